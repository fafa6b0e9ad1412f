"""The result of symbolic analysis."""

import operator
from collections.abc import Hashable
from functools import cached_property
from itertools import chain, pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..inputs.square import nonzero_rows
from ..support.errors import warn
from ..support.memory import check_fits
from ..support.types import Ints
from .counts import column_counts
from .pattern import Labels, OrderedLabels, RowNumbers, from_columns, permuted, triangles
from .structure import factor_rows, inverse_rows, walks_up
from .tree import elimination_tree, path_lengths, postorder

if TYPE_CHECKING:
    import networkx as nx

_BYTES_PER_ENTRY = 9  # an int64 row index and a bool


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
    >>> import networkx as nx, hier_sparse as hs
    >>> s = hs.symbolic_factor(nx.cycle_graph("abcd"))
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

    def __init__(
        self,
        pattern: sparse.csc_array,
        perm: Ints,
        names: Labels | None = None,
        ordering: str = "given",
    ) -> None:
        self._pattern, self._names = pattern, range(len(perm)) if names is None else names
        self.n, self.ordering = len(perm), ordering
        perm = np.array(perm, np.int64)
        upper, lower = triangles(pattern, perm)
        self.perm: Ints = perm.view(RowNumbers)
        self.parent = elimination_tree(*upper)
        self.postorder = postorder(self.parent)
        self.column_counts = column_counts(*lower, self.parent, self.postorder)
        self.nnz, self.matrix_nnz = int(self.column_counts.sum()), int(lower[0][-1])
        self.fill = self.nnz - self.matrix_nnz
        for array in (self.perm, self.parent, self.postorder, self.column_counts):
            array.setflags(write=False)

    @cached_property
    def _matrix(self) -> sparse.csc_array:
        A = permuted(self._pattern, self.perm)
        return from_columns(A.indptr, A.indices)

    @cached_property
    def _path_lengths(self) -> Ints:
        return path_lengths(self.parent)

    @cached_property
    def labels(self) -> tuple[Hashable, ...]:
        """The name of each column of L: its label or node, or else its row number in A."""
        return OrderedLabels(self._names[row] for row in self.perm.tolist())

    @cached_property
    def flops(self) -> int:
        """The operations of a Cholesky factorization: the sum of the squared column counts."""
        if self.n < 2**21:  # then no sum overflows
            return int(self.column_counts.dot(self.column_counts))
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
    def tree(self) -> "nx.DiGraph":
        """The elimination tree as a frozen graph, with edges from parent to child.

        Its nodes are the labels, if the rows have any (a graph's do), and otherwise the columns
        of L, as in `parent`. Each has the attributes `column`, `row` (in A) and `count`.
        """
        import networkx as nx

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
        return from_columns(starts, factor_rows(self._pattern, self.perm, starts))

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
        >>> import networkx as nx, hier_sparse as hs
        >>> hs.symbolic_factor(nx.cycle_graph(5)).row_subtree(4)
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
            those of L, so a right-hand side of A is `b[perm]`. Integers are always rows, with a
            warning if they look like b itself.

        Examples
        --------
        >>> import networkx as nx, hier_sparse as hs
        >>> hs.symbolic_factor(nx.star_graph(5), "reverse").reach([1, 3])
        array([1, 3, 5])
        """
        if not sparse.issparse(b) and (given := np.asarray(b)).dtype.kind in "iu":
            rows = np.unique(given)
            is_every_row = self.n > 2 and np.array_equal(rows, np.arange(self.n))
            if given.size == self.n > 1 and not is_every_row:
                warn(
                    f"These {self.n:,} integers could be the rows in which b has entries, or b "
                    "itself. They are taken as rows. Pass a set for rows, or floats for b."
                )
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
