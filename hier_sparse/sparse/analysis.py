"""From a symbolic analysis to what the numeric kernels need: supernodes, fronts and places."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.memory import MemoryBudget, check_fits
from ..support.types import Ints
from ..symbolic import SymbolicFactor
from ..symbolic.supernodes import relaxed_supernodes
from .tree import FrontTree


class FrontLayout(NamedTuple):
    """A `PanelLayout`, and where each number goes in its front."""

    parent: Ints
    first: Ints
    row_start: Ints
    panel_start: Ints
    rows: Ints
    relative: Ints  #: the place of each of those in the parent's front
    indptr: Ints  #: the columns of A's lower triangle
    local: Ints  #: the place of each of their entries in its column of the front


class Analysis:
    """How the kernels hold a matrix and its factor, for one `SymbolicFactor` of its pattern.

    They work in an `order` that keeps each supernode's columns together, and has the same tree.

    Attributes
    ----------
    order, position
        Column j of the kernels is row order[j] of A, and position is the inverse of that.
    indptr, indices
        The lower triangle of A[order][:, order]. Each column starts with its diagonal entry.
    source
        The place of each of those entries in the arrays of `pattern`.
    largest_front
        The number of its rows.
    """

    def __init__(self, pattern: sparse.csc_array, symbolic: SymbolicFactor) -> None:
        index: Any = np.int32 if pattern.nnz < 2**31 else np.int64
        if pattern.indices.dtype != index or pattern.indptr.dtype != index:
            arrays = pattern.data, pattern.indices.astype(index), pattern.indptr.astype(index)
            pattern = sparse.csc_array(arrays, shape=pattern.shape)
        self.pattern, self.symbolic, self.perm = pattern, symbolic, np.asarray(symbolic.perm)
        self.n, self.nnz = symbolic.n, symbolic.nnz
        self.supernodes, number = relaxed_supernodes(symbolic.parent, symbolic.column_counts)
        self.order, self.position = np.empty((2, self.n), index)
        self.order[number], self.position[self.perm] = self.perm, number
        self.indptr, _, self.source = self._lower_triangle()
        self.largest_front = int((self.supernodes.widths + self.supernodes.below).max(initial=0))

    def _lower_triangle(self) -> tuple[Ints, Ints, Ints]:
        pattern, index = self.pattern, self.order.dtype
        indptr, size = np.zeros(self.n + 1, index), (pattern.nnz + self.n) // 2
        indices, source = np.empty(size, index), np.empty(size, index)
        _permute_lower_triangle(
            pattern.indptr, pattern.indices, self.order, self.position, indptr, indices, source
        )
        return indptr, indices, source

    @cached_property
    def indices(self) -> Ints:
        """Made again when it is asked for: the multifrontal method does without."""
        return self._lower_triangle()[1]

    def check_fits(self, size: float) -> None:
        """Raise TooLargeError if a factor of `size` bytes cannot be held."""
        check_fits(size, *self._size_message())

    def budget(self) -> MemoryBudget:
        """For the arrays of one sweep."""
        return MemoryBudget(*self._size_message())

    def _size_message(self) -> tuple[str, str]:
        remedy = "A fill-reducing ordering may give a smaller one."
        return f"The factor has {self.nnz:,} entries, and", remedy

    def lower(self, values: np.ndarray) -> sparse.csc_array:
        """The lower triangle that has these entries. It shares its arrays."""
        matrix = sparse.csc_array((values, self.indices, self.indptr), shape=(self.n, self.n))
        matrix.has_canonical_format = True
        return matrix

    def whole(
        self, values: np.ndarray, number: Ints, kept: np.ndarray | slice = slice(None)
    ) -> sparse.csc_array:
        """The symmetric matrix that has the `kept` of these entries, with row j at number[j]."""
        rows, columns = number[self.indices[kept]], number[self.columns()[kept]]
        values = values[kept]
        off = rows != columns
        places = np.append(rows, columns[off]), np.append(columns, rows[off])
        return sparse.csc_array((np.append(values, values[off]), places), shape=(self.n, self.n))

    def columns(self) -> Ints:
        """The column of each entry of the lower triangle."""
        return np.repeat(np.arange(self.n), np.diff(self.indptr))

    def locate(self, rows: Ints, columns: Ints) -> Ints:
        """Where entries of A, or their mirror images, are in the lower triangle; -1 if nowhere."""
        i, j = self.position[rows].astype(np.int64), self.position[columns].astype(np.int64)
        wanted = np.minimum(i, j) * self.n + np.maximum(i, j)
        keys = self.columns() * self.n + self.indices
        places = np.searchsorted(keys, wanted)
        return np.where(keys[places] == wanted, places, -1)

    @cached_property
    def fronts(self) -> FrontLayout:
        """The rows of each front, and the places of its children's rows and of A's among them."""
        nodes, index = self.supernodes, self.order.dtype
        self.check_fits(8.0 * nodes.panel_start[-1])
        rows, relative = np.empty((2, nodes.row_start[-1]), index)
        fronts = FrontLayout(*nodes, rows, relative, self.indptr, np.empty_like(self.source))
        home = np.repeat(np.arange(len(nodes.parent), dtype=index), nodes.widths)
        arrays = self.pattern.indptr, self.pattern.indices, self.order, self.position
        latest = np.full(len(nodes.parent), -1)
        _front_rows(fronts, *arrays, home, nodes.widths, latest, self.indptr.copy())
        return fronts

    def in_order(self) -> SymbolicFactor:
        """The tree and the pattern of L, numbered as the kernels have them."""
        return SymbolicFactor(self.pattern, self.order)

    @cached_property
    def tree(self) -> FrontTree:
        """The fronts of a factor in this order."""
        return FrontTree(self.supernodes, self.fronts.rows)

    @cached_property
    def places(self) -> Ints:
        """Where the panels of such a factor hold each entry of the lower triangle."""
        return self.tree.places(self.indices, self.columns().astype(self.indices.dtype))


@noalloc_kernel
def _permute_lower_triangle(
    starts: Ints, rows: Ints, order: Ints, position: Ints, indptr: Ints, indices: Ints, source: Ints
) -> None:
    """Count each column's entries, then append the rows in order, which leaves them sorted."""
    total = 0
    for j in range(len(order)):
        indptr[j + 1] = total
        column = pointer_at(rows, starts[order[j]])
        for t in range(starts[order[j] + 1] - starts[order[j]]):
            total += position[column[t]] >= j
    for i in range(len(order)):
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            j = position[rows[entry]]
            if j <= i:
                indices[indptr[j + 1]], source[indptr[j + 1]] = i, entry
                indptr[j + 1] += 1


@noalloc_kernel
def _front_rows(
    fronts: FrontLayout, starts: Ints, entries: Ints, order: Ints, position: Ints, home: Ints,
    height: Ints, latest: Ints, cursor: Ints,
) -> None:  # fmt: skip
    """Row i joins the fronts on the paths from its entries up to its own, as in `factor_rows`.

    `home` is each column's supernode, `height` counts each front's rows so far, and `latest` is
    the last of them.
    """
    parent, first, row_start, _, rows, relative, _, local = fronts
    for i in range(len(order)):
        own, as_pivot = home[i], i - first[home[i]]
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            j = position[entries[entry]]
            if j > i:
                continue
            s = as_int64(home[j])
            local[cursor[j]] = as_pivot if s == own else height[s] - (latest[s] == i)
            cursor[j] += 1
            while s != own and latest[s] != i:
                slot = row_start[s] + height[s] - (first[s + 1] - first[s])
                rows[slot] = latest[s] = i
                height[s] += 1
                s = parent[s]
                relative[slot] = as_pivot if s == own else height[s] - (latest[s] == i)
