"""From a caller's matrix or graph, and an ordering, to its `SymbolicFactor`."""

from collections.abc import Hashable, Iterable, Sequence

from ..inputs.types import MatrixOrGraph
from ..support.types import Seed
from .factor import SymbolicFactor
from .orderings.choice import Ordering, choose_permutation, ordering_name
from .pattern import read_pattern


def symbolic_factor(
    A: MatrixOrGraph,
    ordering: Ordering = "natural",
    *,
    labels: Iterable[Hashable] | None = None,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
) -> SymbolicFactor:
    """The elimination tree and the size of L in `A[perm][:, perm]` = L D Lᵀ, without forming L.

    Once the order is known, the time is nearly linear in the entries of A, however much L fills.

    Parameters
    ----------
    A : sparse matrix, array or networkx graph
        Only its pattern is read, which must be symmetric. A stored zero counts as an entry, and
        so does the whole diagonal, but not the padding of the formats BSR and DIA. A graph's rows
        are its nodes, in the order of `list(A)`.
    ordering : str, sequence or callable
        "natural", "reverse", "random", "rcm" (reverse Cuthill-McKee), "minimum_degree" (exact,
        in plain Python), "amd" (approximate, compiled), "mmd" (SuperLU's), "nested_dissection" or
        "metis", "auto" (the better of "amd" and that), "bates" (see `bates_ordering`), or one for
        `register_ordering`. Or the rows in the order of elimination: by label or by number. Where
        both would fit, what the library returned keeps its meaning, and any other sequence is
        taken as labels, with a warning.
    labels : sequence, optional
        A distinct name for each row. A graph's are its nodes.
    sizes : sequence of int, optional
        For "bates": the rows of each grouping factor.
    rng : int or numpy.random.Generator
        For "random".

    Examples
    --------
    >>> import networkx as nx
    >>> arrow = nx.star_graph(5)  # node 0 is the hub
    >>> symbolic_factor(arrow)
    SymbolicFactor(n=6, ordering='natural', nnz=21, fill=10, flops=91, height=6)
    >>> symbolic_factor(arrow, "reverse").parent
    array([ 5,  5,  5,  5,  5, -1])
    """
    pattern, names = read_pattern(A, labels)
    perm = choose_permutation(pattern, names, ordering, sizes, rng)
    return SymbolicFactor(pattern, perm, names, ordering_name(ordering))
