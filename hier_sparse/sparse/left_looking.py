"""The left-looking method: L one column at a time, from the columns to its left.

    x = A[j:, j] - Σ L[j:, k] d_k L[j, k],      d_j = x_j,      L[j:, j] = x / d_j,

over the k for which L[j, k] is an entry. A finished column waits in the list of the next row that
it has, so the list of j holds just those k when j's turn comes.
"""

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..support.types import Floats, Ints
from .analysis import Analysis
from .columns import ColumnFactor, in_ranges
from .pivots import Pivots, take_pivot


class LeftLooking:
    """The pattern of L."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._pattern = analysis, analysis.in_order().pattern()

    def __call__(self, values: Floats, pivots: Pivots) -> ColumnFactor:
        A, n = self._analysis, self._analysis.n
        A.check_fits(8.0 * A.nnz)
        L = self._pattern.indptr, self._pattern.indices, np.empty(self._pattern.nnz)
        work = np.zeros(n), np.full(n, -1), *np.empty((2, n), np.int64)
        arrays = A.indptr, A.indices, values, *L, pivots, *work
        in_ranges(np.diff(L[0]), lambda start, stop: _columns(start, stop, *arrays))
        return ColumnFactor(sparse.csc_array(L[::-1], shape=(n, n)), pivots)


@noalloc_kernel
def _columns(
    start: int, stop: int, indptr: Ints, indices: Ints, A: Floats, starts: Ints, rows: Ints,
    L: Floats, pivots: Pivots, x: Floats, waiting: Ints, behind: Ints, place: Ints,
) -> None:  # fmt: skip
    for j in range(start, stop):
        for entry in range(indptr[j], indptr[j + 1]):
            x[indices[entry]] = A[entry]
        k = waiting[j]
        while k >= 0:
            multiple = L[place[k]] * pivots.values[k]
            for p in range(place[k], starts[k + 1]):
                x[rows[p]] -= L[p] * multiple
            following = behind[k]
            _wait(k, place[k] + 1, starts, rows, waiting, behind, place)
            k = following
        x[j] = pivot = take_pivot(pivots, j, x[j])
        for p in range(starts[j], starts[j + 1]):
            L[p], x[rows[p]] = x[rows[p]] / pivot, 0.0
        _wait(j, starts[j] + 1, starts, rows, waiting, behind, place)


@noalloc_kernel
def _wait(
    k: int, p: int, starts: Ints, rows: Ints, waiting: Ints, behind: Ints, place: Ints
) -> None:
    """Put column k in the list of the row of its entry p, if it has that many."""
    if p < starts[k + 1]:
        place[k], behind[k], waiting[rows[p]] = p, waiting[rows[p]], k
