"""The result of symbolic analysis."""

import operator
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import chain, pairwise

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..inputs.square import nonzero_rows
from ..inputs.types import MatrixOrGraph
from ..support.memory import check_fits
from ..support.types import Ints, Seed
from .counts import column_counts
from .orderings.choice import Ordering, choose_permutation, ordering_name
from .pattern import Labels, OrderedLabels, as_row_numbers, from_columns, permuted, read_pattern
from .structure import factor_rows, inverse_rows, walks_up
from .tree import elimination_tree, path_lengths, postorder

_BYTES_PER_ENTRY = 9  # an int64 row index and a bool


def symbolic_factor(
    A: MatrixOrGraph,
    ordering: Ordering = "natural",
    *,
    labels: Iterable[Hashable] | None = None,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
) -> "SymbolicFactor":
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
    >>> arrow = nx.star_graph(5)  # node 0 is the hub
    >>> symbolic_factor(arrow)
    SymbolicFactor(n=6, ordering='natural', nnz=21, fill=10, flops=91, height=6)
    >>> symbolic_factor(arrow, "reverse").parent
    array([ 5,  5,  5,  5,  5, -1])
    """
    pattern, names = read_pattern(A, labels)
    perm = choose_permutation(pattern, names, ordering, sizes, rng)
    return SymbolicFactor(pattern, perm, names, ordering_name(ordering))


class SymbolicFactor:
    """The shape of L in `A[perm][:, perm]` = L D Lᵀ. `symbolic_factor` makes one.

    Arrays are read-only int64, indexed by the columns of L; column k is row `perm[k]` of A.
    Totals are Python integers, which cannot overflow. No entry is assumed to cancel.

    Attributes
    ----------
    n : int
        The number of rows.
    ordering : str
        The ordering's name, or "given".
    perm : ndarray
        The rows of A in the order of their elimination.
    parent : ndarray
        The elimination tree: the first row below the diagonal in each column, or -1 at a root.
    postorder : ndarray
        The columns, each directly after its descendants. `perm[postorder]` has the same fill.
    column_counts : ndarray
        The entries in each column of L, with the diagonal.
    nnz, matrix_nnz : int
        The entries in L and in the lower triangle of A, both with the diagonal.
    fill : int
        The entries of L that A lacks.

    Examples
    --------
    >>> s = symbolic_factor(nx.cycle_graph("abcd"))
    >>> s.column_counts, s.fill
    (array([3, 3, 2, 1]), 1)
    >>> s.pattern().toarray().astype(int)
    array([[1, 0, 0, 0],
           [1, 1, 0, 0],
           [0, 1, 1, 0],
           [1, 1, 1, 1]])
    >>> list(s.tree.edges)
    [('b', 'a'), ('c', 'b'), ('d', 'c')]
    """

    def __init__(self, pattern: sparse.csc_array, perm: Ints, names: Labels, ordering: str) -> None:
        A = self._matrix = permuted(pattern, perm)
        self._names = names
        self.n, self.ordering, self.perm = len(perm), ordering, as_row_numbers(perm)
        self.parent = elimination_tree(A.indptr, A.indices)
        self.postorder = postorder(self.parent)
        self.column_counts = column_counts(A.indptr, A.indices, self.parent, self.postorder)
        self._path_lengths = path_lengths(self.parent)
        self.nnz = int(self.column_counts.sum())
        self.matrix_nnz = (int(A.nnz) + self.n) // 2
        self.fill = self.nnz - self.matrix_nnz
        for array in (self.perm, self.parent, self.postorder, self.column_counts):
            array.flags.writeable = False

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        """The name of each column of L: its label or node, or else its row number in A."""
        return OrderedLabels(self._names[row] for row in self.perm.tolist())

    @cached_property
    def flops(self) -> int:
        """The operations of a Cholesky factorization: the sum of the squared column counts."""
        columns = np.bincount(self.column_counts)
        counts = np.flatnonzero(columns)
        return sum(
            c * c * k for c, k in zip(counts.tolist(), columns[counts].tolist(), strict=True)
        )

    @property
    def height(self) -> int:
        """The nodes on the tree's longest path: the steps that cannot be taken side by side."""
        return int(self._path_lengths.max(initial=0))

    @property
    def inverse_nnz(self) -> int:
        """The entries in L⁻¹, with the diagonal."""
        return int(self._path_lengths.sum())

    @property
    def supernodes(self) -> list[range]:
        """The longest runs of columns that are a full triangle above one set of full rows."""
        return [range(*ends) for ends in pairwise(self._supernode_bounds().tolist())]

    @property
    def n_supernodes(self) -> int:
        """The number of supernodes."""
        return len(self._supernode_bounds()) - 1

    @cached_property
    def tree(self) -> nx.DiGraph:
        """The elimination tree as a frozen graph, with edges from parent to child.

        Its nodes are the labels, if the rows have any (a graph's do), and otherwise the columns
        of L, as in `parent`. Each has the attributes `column`, `row` (in A) and `count`.
        """
        nodes = range(self.n) if isinstance(self._names, range) else self.labels
        tree = nx.DiGraph()
        tree.add_nodes_from(
            (nodes[j], {"column": j, "row": int(self.perm[j]), "count": int(self.column_counts[j])})
            for j in range(self.n)
        )
        tree.add_edges_from(
            (nodes[above], nodes[j]) for j, above in enumerate(self.parent.tolist()) if above != -1
        )
        return nx.freeze(tree)

    def pattern(self) -> sparse.csc_array:
        """The entries of L, as a boolean matrix. Raises TooLargeError if they cannot be held."""
        starts = _column_starts(self.column_counts, "L")
        return from_columns(starts, factor_rows(self._matrix, np.arange(self.n), starts))

    def inverse_pattern(self) -> sparse.csc_array:
        """The entries of L⁻¹: in each column, its ancestors in the tree. Refuses like `pattern`."""
        starts = _column_starts(self._path_lengths, "L⁻¹")
        return from_columns(starts, inverse_rows(self.parent, starts))

    def matrix_pattern(self) -> sparse.csc_array:
        """The entries in the lower triangle of `A[perm][:, perm]`. The others of L are fill."""
        return sparse.tril(self._matrix, format="csc")

    def row_subtree(self, i: int) -> Ints:
        """The columns in which row i of L has entries, in increasing order and ending with i.

        They are the paths up the tree from the entries in that row of A, as far as i.

        Examples
        --------
        >>> symbolic_factor(nx.cycle_graph(5)).row_subtree(4)
        array([0, 1, 2, 3, 4])
        """
        (i,) = nonzero_rows([operator.index(i)], self.n).tolist()
        entries = self._matrix.indices[self._matrix.indptr[i] : self._matrix.indptr[i + 1]]
        paths = walks_up(self.parent, entries[entries < i].tolist(), stop=i)
        return np.array(sorted(chain([i], *paths)), np.int64)

    def reach(self, b: ArrayLike | sparse.sparray | sparse.spmatrix) -> Ints:
        """The entries of x in L x = b, in increasing order: the paths from b's up to the roots.

        Parameters
        ----------
        b : sequence of int, or vector
            The rows in which b has entries; or b itself, sparse or of floats or booleans. Rows are
            those of L, so a right-hand side of A is `b[perm]`.

        Examples
        --------
        >>> symbolic_factor(nx.star_graph(5), "reverse").reach([1, 3])
        array([1, 3, 5])
        """
        paths = walks_up(self.parent, nonzero_rows(b, self.n).tolist())
        return np.array(sorted(chain(*paths)), np.int64)

    def _supernode_bounds(self) -> Ints:
        counts = self.column_counts
        is_bound = np.ones(self.n + 1, bool)
        is_bound[1:-1] = (self.parent[:-1] != np.arange(1, self.n)) | (
            counts[:-1] != counts[1:] + 1
        )
        return np.flatnonzero(is_bound)

    def __repr__(self) -> str:
        return (
            f"SymbolicFactor(n={self.n:,}, ordering={self.ordering!r}, nnz={self.nnz:,}, "
            f"fill={self.fill:,}, flops={self.flops:,}, height={self.height:,})"
        )


def _column_starts(counts: Ints, name: str) -> Ints:
    total = int(counts.sum())
    check_fits(
        2 * _BYTES_PER_ENTRY * total,
        f"The pattern of {name} has {total:,} entries. Working with it",
        "The counts need no pattern; a fill-reducing ordering may give one that fits.",
    )
    return np.concatenate([[0], np.cumsum(counts)])
