"""A factor by supernodes, A = C S Cᵀ with S = diag(±1), in the order of its analysis."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.threads import map_threads, thread_count
from ..support.types import Floats, Ints
from ..symbolic.pattern import inverse_permutation
from ..symbolic.structure import factor_rows
from . import solves
from .analysis import Analysis, FrontLayout
from .pivots import Pivots
from .schedule import Schedule
from .takahashi import selected_inverse


class Panels:
    """What the multifrontal method leaves. Any other factor can be copied into one."""

    def __init__(self, analysis: Analysis, C: Floats, pivots: Pivots) -> None:
        self._analysis, self._C, self.pivots = analysis, C, pivots

    @classmethod
    def of(cls, analysis: Analysis, L: sparse.csc_array, pivots: Pivots, roots: Floats) -> "Panels":
        """C = L diag(roots), for a unit lower triangle whose zeros need not be stored."""
        C, index = np.zeros(analysis.fronts.panel_start[-1]), sparse.get_index_dtype(maxval=L.nnz)
        starts, rows = (x.astype(index, copy=False) for x in (L.indptr, L.indices))
        place = np.empty(analysis.n, np.int64)
        _from_columns(analysis.fronts, starts, rows, L.data, roots, place, C)
        return cls(analysis, C, pivots)

    def lower(self) -> sparse.csc_array:
        """The unit lower triangle L = C |D|^(-1/2), with its whole pattern stored."""
        return self.lower_in(self._analysis.order)

    def lower_in(self, perm: Ints) -> sparse.csc_array:
        """L for any order of A's rows that has the same elimination tree."""
        analysis, n = self._analysis, self._analysis.n
        index = sparse.get_index_dtype(maxval=analysis.nnz)
        analysis.check_fits((8.0 + np.dtype(index).itemsize) * analysis.nnz + 48.0 * n)
        number, starts = inverse_permutation(analysis.position[perm]), np.zeros(n + 1, index)
        starts[1:][number[analysis.position[analysis.perm]]] = analysis.symbolic.column_counts
        np.cumsum(starts, out=starts)
        rows, values = factor_rows(analysis.pattern, perm, starts), np.empty(analysis.nnz)
        place = np.empty(n, np.int64)
        _to_columns(analysis.fronts, self._C, number, place, starts, rows, values)
        return sparse.csc_array((values, rows, starts), shape=(n, n))

    def solve(self, X: Floats) -> Floats:
        """A⁻¹X, in the place of X."""
        self.forward(X)
        if self._signs is not None:
            X *= self._signs
        return self.backward(X)

    def forward(self, X: Floats) -> Floats:
        """C⁻¹X, in the place of X."""
        fronts, schedule = self._analysis.fronts, self._schedule(X)
        mine, shared = schedule.is_in_a_share, schedule.top_columns

        def sweep(nodes: Ints) -> Floats:
            spill = np.empty(X.shape)
            spill[shared] = 0.0
            solves.forward(fronts, nodes, mine, self._C, X, spill, self._room(X))
            return spill[shared]

        if schedule.shares:
            X[shared] += sum(map_threads(sweep, schedule.shares, uses_blas=X.shape[1] > 1))
        solves.forward(fronts, schedule.top_alone, mine, self._C, X, X, self._room(X))
        return X

    def backward(self, X: Floats) -> Floats:
        """C⁻ᵀX, in the place of X."""
        schedule = self._schedule(X)

        def sweep(nodes: Ints) -> None:
            solves.backward(self._analysis.fronts, nodes, self._C, X, self._room(X))

        sweep(schedule.top_alone)
        if schedule.shares:
            map_threads(sweep, schedule.shares, uses_blas=X.shape[1] > 1)
        return X

    def multiply(self, X: Floats) -> Floats:
        """CX."""
        product = np.zeros(X.shape)
        solves.multiply(self._analysis.fronts, self._C, X, product)
        return product

    def inverse(self) -> Floats:
        """A⁻¹ at the entries of A's lower triangle."""
        return selected_inverse(self._analysis, self._C, self.pivots.values)

    @cached_property
    def _signs(self) -> Floats | None:
        d = self.pivots.values
        return np.sign(d)[:, None] if d.min(initial=1.0) < 0 else None

    def _schedule(self, X: Floats) -> Schedule:
        return self._analysis.schedule(thread_count(len(self._C) * (X.shape[1] + 1) / 2))

    def _room(self, X: Floats) -> Floats:
        return np.empty(self._analysis.largest_front * X.shape[1])


@noalloc_kernel
def _from_columns(
    fronts: FrontLayout, starts: Ints, rows: Ints, L: Floats, roots: Floats, place: Ints, C: Floats
) -> None:
    """A stored zero may lie outside the front, as in CHOLMOD's supernodes, and is passed over."""
    _, first, row_start, panel_start, below, _, _, _ = fronts
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for i in range(m):
            place[first[s] + i if i < k else below[row_start[s] + i - k]] = i
        for j in range(first[s], first[s + 1]):
            column = pointer_at(C, panel_start[s] + (j - first[s]) * m)
            for entry in range(starts[j], starts[j + 1]):
                if L[entry] != 0:
                    column[place[rows[entry]]] = L[entry] * roots[j]


@noalloc_kernel
def _to_columns(
    fronts: FrontLayout, C: Floats, number: Ints, place: Ints, starts: Ints, rows: Ints, L: Floats
) -> None:
    """Column j of the panels, divided by its diagonal entry, is column number[j] of L."""
    _, first, row_start, panel_start, below, _, _, _ = fronts
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for i in range(m):
            place[number[first[s] + i if i < k else below[row_start[s] + i - k]]] = i
        for c in range(k):
            j, column = number[first[s] + c], pointer_at(C, panel_start[s] + c * m)
            for entry in range(starts[j], starts[j + 1]):
                L[entry] = column[place[rows[entry]]] / column[c]
