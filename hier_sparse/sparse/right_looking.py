"""The right-looking method, with the place of every update listed beforehand.

    d_j = a_jj,      a_ik ← a_ik - a_ij a_kj / d_j  for entries i ≥ k > j,      l_ij = a_ij / d_j.

The list is as long as the arithmetic, so it suits a small factor with short columns that is made
again and again. That has fronts too small to repay their assembly.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .analysis import Analysis
from .columns import ColumnFactor
from .pivots import Pivots

# A front as such takes as long as so many updates. A longer list would leave the cache.
_UPDATES_PER_FRONT, _MOST_UPDATES = 600, 1_000_000


def suits(analysis: Analysis) -> bool:
    """Whether this is quicker than the multifrontal method."""
    most = min(_UPDATES_PER_FRONT * len(analysis.supernodes.parent), _MOST_UPDATES)
    return (analysis.symbolic.flops + analysis.nnz) // 2 <= most


class RightLooking(ColumnFactor):
    """A factor that `factor` fills with new values."""

    def __init__(self, analysis: Analysis, pivots: Pivots) -> None:
        n, pattern = analysis.n, analysis.in_order().pattern()
        starts, rows = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)
        L = sparse.csc_array((np.empty(len(rows)), rows, starts), shape=(n, n))
        super().__init__(L, pivots)

        columns, entries = np.repeat(np.arange(n), np.diff(starts)), np.arange(len(rows))
        counts = np.where(rows > columns, starts[columns + 1] - entries, 0)
        kj = np.repeat(entries, counts)  # each update's entries (k, j) and (i, j)
        ij = kj + np.arange(len(kj)) - np.repeat(counts.cumsum() - counts, counts)
        targets, places = (
            np.searchsorted(columns * n + rows, j.astype(np.int64) * n + i).astype(np.int32)
            for i, j in ((rows[ij], rows[kj]), (analysis.indices, analysis.columns()))
        )
        self._for_factor: tuple[Any, ...] = places, L.indptr, targets, L.data, self.pivots.values
        self._for_solve = L.indptr, analysis.order[rows], L.data, self.pivots.values

    def factor(self, values: Floats) -> "RightLooking":
        _eliminate(values, *self._for_factor)
        return self

    def solve_vector(self, b: Floats, x: Floats) -> bool:
        """x = A⁻¹b, both in the caller's order, if b is finite. They may be one array."""
        return _solve(*self._for_solve, b, x)


@strict_kernel
def _eliminate(
    A: Floats, places: Ints, starts: Ints, targets: Ints, entries: Floats, d: Floats
) -> None:
    L, target = pointer_at(entries, 0), pointer_at(targets, 0)
    for entry in range(len(entries)):
        L[entry] = 0.0
    for entry in range(len(A)):
        L[places[entry]] = A[entry]
    for j in range(len(d)):
        column, count = pointer_at(L, starts[j]), starts[j + 1] - starts[j]
        d[j], reciprocal, column[0] = column[0], 1 / column[0], 1.0
        for k in range(1, count):
            multiplier = column[k] * reciprocal
            for i in range(count - k):
                L[target[i]] -= column[k + i] * multiplier
            column[k], target = multiplier, pointer_at(target, count - k)


@strict_kernel
def _solve(
    starts: Ints, all_rows: Ints, entries: Floats, d: Floats, b: Floats, solution: Floats
) -> bool:
    L, rows, x = pointer_at(entries, 0), pointer_at(all_rows, 0), pointer_at(solution, 0)
    is_finite = True
    for j in range(len(b)):
        is_finite &= abs(b[j]) < np.inf
    if not is_finite:
        return False
    for j in range(len(b)):
        x[j] = b[j]
    for j in range(len(d)):
        known = x[rows[starts[j]]]
        x[rows[starts[j]]] = known / d[j]
        for entry in range(starts[j] + 1, starts[j + 1]):
            x[rows[entry]] -= L[entry] * known
    for j in range(len(d) - 1, -1, -1):
        rest = x[rows[starts[j]]]
        for entry in range(starts[j + 1] - 1, starts[j], -1):  # the latest unknown comes last
            rest -= L[entry] * x[rows[entry]]
        x[rows[starts[j]]] = rest
    return True
