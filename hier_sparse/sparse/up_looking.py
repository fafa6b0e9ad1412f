"""The up-looking method: L one row at a time, each by a triangular solve with the rows above.

    L₁₁ y = a,      l = y / d,      d_k = a_kk - l·y,

where a is row k of A left of the diagonal. The entries of y lie on the paths of the elimination
tree from a's entries up to k, the *row subtree*, so the analysis need give only the tree and the
column counts.
"""

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64
from ..support.types import Floats, Ints
from .analysis import Analysis
from .columns import ColumnFactor, in_ranges
from .pivots import Pivots, take_pivot


class UpLooking:
    """The tree, and A's lower triangle by rows."""

    def __init__(self, analysis: Analysis) -> None:
        analysis.check_fits(16.0 * analysis.nnz)
        self._analysis, self._symbolic = analysis, analysis.in_order()
        self._by_rows = analysis.lower(np.arange(len(analysis.indices))).tocsr()

    def __call__(self, values: Floats, pivots: Pivots) -> ColumnFactor:
        self._analysis.check_fits(16.0 * self._analysis.nnz)
        n, counts, A = self._analysis.n, self._symbolic.column_counts, self._by_rows
        starts = np.append(0, np.cumsum(counts))
        L = starts, np.empty(starts[-1], np.int64), np.empty(starts[-1])
        work = starts[:-1].copy(), np.zeros(n), np.full(n, -1), np.empty(n, np.int64)
        arrays = A.indptr, A.indices, values[A.data], self._symbolic.parent, *L, pivots, *work
        in_ranges(counts, lambda start, stop: _rows(start, stop, *arrays))
        return ColumnFactor(sparse.csc_array(L[::-1], shape=(n, n)), pivots)


@noalloc_kernel
def _rows(
    start: int, stop: int, row_start: Ints, columns: Ints, A: Floats, parent: Ints, starts: Ints,
    rows: Ints, L: Floats, pivots: Pivots, ends: Ints, y: Floats, seen: Ints, stack: Ints,
) -> None:  # fmt: skip
    for k in range(start, stop):
        top, seen[k] = len(y), k
        for entry in range(row_start[k], row_start[k + 1]):
            j, length = as_int64(columns[entry]), 0
            y[j] = A[entry]
            while seen[j] != k:  # climb, until the path meets an earlier one
                stack[length], seen[j] = j, k
                j, length = parent[j], length + 1
            for t in range(length - 1, -1, -1):  # and put it before those, children first
                top -= 1
                stack[top] = stack[t]
        pivot, y[k] = y[k], 0.0
        for t in range(top, len(y)):
            j = stack[t]
            value, y[j] = y[j], 0.0
            for p in range(starts[j] + 1, ends[j]):
                y[rows[p]] -= L[p] * value
            rows[ends[j]], L[ends[j]] = k, value / pivots.values[j]
            pivot -= L[ends[j]] * value
            ends[j] += 1
        take_pivot(pivots, k, pivot)
        rows[ends[k]], L[ends[k]] = k, 1.0
        ends[k] += 1
