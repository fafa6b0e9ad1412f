"""A factor by columns, A = L D Lᵀ, as the textbook methods leave it."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..support.progress import report
from ..support.types import Floats, Ints
from .front import FLOPS_PER_CALL
from .pivots import Pivots


class ColumnFactor:
    """L is unit lower triangular, and each of its columns starts with the diagonal."""

    def __init__(self, L: sparse.csc_array, pivots: Pivots) -> None:
        self._L, self.pivots = L, pivots

    def lower(self) -> sparse.csc_array:
        return self._L

    def solve(self, X: Floats) -> Floats:
        """A⁻¹X, in the place of X."""
        _solve(self._L.indptr, self._L.indices, self._L.data, self.pivots.values, X)
        return X


def in_ranges(counts: Ints, run: Callable[[int, int], None]) -> None:
    """Call `run` for consecutive ranges of the columns, each a fraction of a second's work."""
    work = np.cumsum(counts.astype(np.float64) ** 2)
    cuts = np.searchsorted(
        work, np.arange(FLOPS_PER_CALL / 8, work[-1], FLOPS_PER_CALL / 8)
    ).tolist()
    for start, stop in pairwise([0, *cuts, len(counts)]):
        if start:
            report(work[start], work[-1])
        run(start, stop)


@strict_kernel
def _solve(starts: Ints, rows: Ints, L: Floats, d: Floats, X: Floats) -> None:
    for c in range(X.shape[1]):
        for j in range(len(d)):
            x = X[j, c]
            for p in range(starts[j] + 1, starts[j + 1]):
                X[rows[p], c] -= L[p] * x
        for j in range(len(d) - 1, -1, -1):
            x = X[j, c] / d[j]
            for p in range(starts[j] + 1, starts[j + 1]):
                x -= L[p] * X[rows[p], c]
            X[j, c] = x
