"""From a symbolic analysis to what the numeric kernels need: supernodes, fronts and places."""

from functools import cached_property
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..inputs.names import Features
from ..support.memory import MemoryBudget, check_fits
from ..support.types import Ints
from ..symbolic import SymbolicFactor
from ..symbolic.pattern import Columns
from ..symbolic.supernodes import relaxed_supernodes
from .tree import FrontTree

_SMALLER = "A fill-reducing ordering may give a smaller one."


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
    Messages count a `block` of rows as one, as the caller of a complex matrix does.

    Attributes
    ----------
    order, position
        Column j of the kernels is row order[j] of A, and position is the inverse of that.
    indptr, indices
        The lower triangle of A[order][:, order]. Each column starts with its diagonal entry.
    source
        The place of each of those entries in the arrays of `pattern`.
    """

    def __init__(self, pattern: sparse.csc_array, symbolic: SymbolicFactor, block: int = 1) -> None:
        index: Any = np.int32 if len(pattern.indices) < 2**31 else np.int64
        if pattern.indices.dtype != index or pattern.indptr.dtype != index:
            arrays = pattern.data, pattern.indices.astype(index), pattern.indptr.astype(index)
            pattern = sparse.csc_array(arrays, shape=pattern.shape)
        self.pattern, self.symbolic, self.perm = pattern, symbolic, np.asarray(symbolic.perm)
        self.n, self.nnz, self.features = symbolic.n, symbolic.nnz, Features(symbolic.n)
        self._block = block
        self._size_message = f"The factor has {self.nnz:,} entries, and", _SMALLER
        self.supernodes, number = relaxed_supernodes(symbolic.parent, symbolic.column_counts)
        self.order, self.position = np.empty(self.n, index), np.empty(self.n, index)
        self.order[number], self.position[self.perm] = self.perm, number
        self.indptr, _, self.source, self._by_rows = self._lower_triangle()

    def _lower_triangle(self) -> tuple[Ints, Ints, Ints, Columns]:
        """Last come the columns that each of its rows has."""
        index: Any = self.order.dtype
        pattern, size = self.pattern, self.symbolic.matrix_nnz
        by_rows = np.zeros(self.n + 1, index), np.empty(size + 1, index)
        lower = np.zeros(self.n + 1, index), np.empty(size, index), np.empty(size, index)
        arrays = pattern.indptr, pattern.indices, self.order, self.position
        _permute_lower_triangle(*arrays, *by_rows, np.empty(size + 1, index), *lower)
        return *lower, by_rows

    @cached_property
    def indices(self) -> Ints:
        """Made again when it is asked for: a definite matrix's fronts do without."""
        return self._lower_triangle()[1]

    @cached_property
    def diagonal(self) -> Ints:
        """Its places in the lower triangle."""
        return self.indptr[:-1].astype(np.intp)

    def row(self, j: SupportsIndex) -> int:
        """The caller's number for column j of the kernels."""
        return int(self.order[j]) // self._block

    def check_fits(self, size: float) -> None:
        """Raise TooLargeError if a factor of `size` bytes cannot be held."""
        check_fits(size, *self._size_message)

    def budget(self) -> MemoryBudget:
        """For the arrays of one sweep."""
        return MemoryBudget(*self._size_message)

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

    @cached_property
    def both_triangles(self) -> sparse.csc_array:
        """The matrix in this order, with each entry's place in the lower triangle as its value."""
        return self.whole(np.arange(len(self.source)), np.arange(self.n, dtype=self.order.dtype))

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
        index: Any = self.order.dtype
        nodes = self.supernodes
        self.check_fits(8.0 * nodes.panel_start[-1])
        rows, relative = np.empty(nodes.row_start[-1], index), np.empty(nodes.row_start[-1], index)
        fronts = FrontLayout(*nodes, rows, relative, self.indptr, np.empty_like(self.source))
        starts, columns = vars(self).pop("_by_rows", None) or self._lower_triangle()[3]
        _front_rows(fronts, starts, columns, np.empty((4, self.n), index))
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


@strict_kernel
def _permute_lower_triangle(
    starts: Ints, rows: Ints, order: Ints, positions: Ints, row_start: Ints, by_rows: Ints,
    places: Ints, indptr: Ints, indices: Ints, source: Ints,
) -> None:  # fmt: skip
    """List the rows with their `places`, and deal them out in order, which sorts each column."""
    columns, place, position = (
        pointer_at(by_rows, 0),
        pointer_at(places, 0),
        pointer_at(positions, 0),
    )
    row, end, count = pointer_at(rows, 0), pointer_at(indptr, 1), 0
    for i in range(len(order)):
        for entry in range(starts[order[i]], starts[order[i] + 1]):
            j = position[row[entry]]
            columns[count], place[count] = j, entry
            count += j <= i  # a branch could not be predicted
        row_start[i + 1] = count
    for t in range(count):
        end[columns[t]] += 1
    for j in range(len(order) - 1, -1, -1):
        end[j] = count = count - end[j]
    for i in range(len(order)):
        for t in range(row_start[i], row_start[i + 1]):
            entry = end[columns[t]]
            pointer_at(indices, entry)[0], pointer_at(source, entry)[0] = i, place[t]
            end[columns[t]] = entry + 1


@strict_kernel
def _front_rows(fronts: FrontLayout, starts: Ints, by_rows: Ints, work: Ints) -> None:
    """Row i joins the fronts on the paths from its entries up to its own, as in `factor_rows`."""
    parent, first, row_start, _, rows, relative, indptr, places = fronts
    n, columns, local = work.shape[1], pointer_at(by_rows, 0), pointer_at(places, 0)
    home, cursor = pointer_at(work, 0), pointer_at(work, n)  # a column's front, and its next entry
    latest, place = pointer_at(work, 2 * n), pointer_at(work, 3 * n)  # a front's last row so far
    for s in range(len(parent)):
        latest[s] = -1
        for j in range(first[s], first[s + 1]):
            home[j], cursor[j] = s, indptr[j]
    for i in range(n):
        latest[home[i]], place[home[i]] = i, i - first[home[i]]
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            s = as_int64(home[j])
            while latest[s] != i:
                latest[s], place[s] = i, place[s] + 1
                slot = row_start[s] + place[s] - (first[s + 1] - first[s])
                s = parent[s]
                rows[slot], relative[slot] = i, place[s] + (latest[s] != i)
            local[cursor[j]] = place[home[j]]
            cursor[j] += 1
