"""What CHOLMOD does not give for its factor: the whole pattern, and the inverse's diagonal."""

import numpy as np
from scipy import sparse

from ..support.jit import kernel
from ..support.types import Floats, Ints


def on_pattern(L: sparse.csc_array, pattern: sparse.csc_array) -> sparse.csc_array:
    """L with every entry of its symbolic `pattern` stored: CHOLMOD leaves out those that are 0."""

    def keys(A: sparse.csc_array) -> Ints:
        return np.arange(A.shape[1]).repeat(np.diff(A.indptr)) * A.shape[0] + A.indices

    L.eliminate_zeros()
    values = np.zeros(pattern.nnz)
    values[np.searchsorted(keys(pattern), keys(L))] = L.data
    return sparse.csc_array((values, pattern.indices, pattern.indptr), shape=L.shape)


def diagonal_of_inverse(L: sparse.csc_array, pivots: Floats) -> Floats:
    """The diagonal of (L diag(pivots) Lᵀ)⁻¹, as sums of squares down the columns of L⁻¹.

    L is unit lower triangular with sorted indices, and stores its whole symbolic pattern. Where a
    tiny pivot makes its entries as large as ρ, the error is ρ times machine epsilon; that of
    Takahashi's recurrence would be ρ² times.
    """
    diagonal = np.zeros(len(pivots))
    _sum_along_paths(
        L.indptr.astype(np.int64), L.indices.astype(np.int64), L.data, pivots, diagonal
    )
    return diagonal


@kernel
def _sum_along_paths(starts: Ints, rows: Ints, L: Floats, pivots: Floats, out: Floats) -> None:
    """out_j = Σ_k x_k² / pivot_k for Lx = e_j. That x lies on j's path in the elimination tree."""
    x = np.zeros(len(pivots))
    for j in range(len(pivots)):
        k, x[j] = j, 1.0
        while k >= 0:
            value, x[k] = x[k], 0.0
            out[j] += value * (value / pivots[k])
            below, stop = starts[k] + 1, starts[k + 1]
            for p in range(below, stop):
                x[rows[p]] -= L[p] * value
            k = rows[below] if below < stop else -1
