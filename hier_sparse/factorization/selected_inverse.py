"""Parts of a sparse matrix's inverse, from its factor and without the rest."""

import numpy as np
from scipy import sparse

from ..support.jit import kernel
from ..support.types import Floats, Ints


def on_pattern(L: sparse.csc_array, pattern: sparse.csc_array) -> sparse.csc_array:
    """L with every entry of its symbolic `pattern` stored: CHOLMOD leaves out those that are 0."""
    L = L.sorted_indices()
    if L.nnz == pattern.nnz:
        return L

    def keys(A: sparse.csc_array) -> Ints:
        return np.arange(A.shape[1]).repeat(np.diff(A.indptr)) * A.shape[0] + A.indices

    L.eliminate_zeros()
    values = np.zeros(pattern.nnz)
    values[np.searchsorted(keys(pattern), keys(L))] = L.data
    return sparse.csc_array((values, pattern.indices, pattern.indptr), shape=L.shape)


def selected_inverse(L: sparse.csc_array, pivots: Floats) -> sparse.csc_array:
    """The entries of (L diag(pivots) Lᵀ)⁻¹ on the pattern of L, by Takahashi's recurrence.

    L is unit lower triangular with sorted indices, and stores its whole symbolic pattern.
    """
    starts, rows = L.indptr.astype(np.int64), L.indices.astype(np.int64)
    values = np.zeros(L.nnz)
    _takahashi(starts, rows, L.data, pivots, values)
    return sparse.csc_array((values, L.indices, L.indptr), shape=L.shape)


def diagonal_of_inverse(L: sparse.csc_array, pivots: Floats) -> Floats:
    """The diagonal of `selected_inverse`, as sums of squares down the columns of L⁻¹.

    Where a tiny pivot of an indefinite matrix makes L's entries as large as ρ, this has an error
    of ρ times machine epsilon, and Takahashi's recurrence one of ρ² times.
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


@kernel
def _takahashi(starts: Ints, rows: Ints, L: Floats, pivots: Floats, Z: Floats) -> None:
    """From the last column, with r its rows below j: Z_rj = -Z_rr L_rj, Z_jj = 1/d - L_rj·Z_rj."""
    place = np.zeros(len(pivots), dtype=np.int64)  # where each row was last stored
    for j in range(len(pivots) - 1, -1, -1):
        below, stop = starts[j] + 1, starts[j + 1]
        for p in range(below, stop):
            place[rows[p]] = p
        for p in range(below, stop):
            k = rows[p]
            total = Z[starts[k]] * L[p]
            for q in range(starts[k] + 1, starts[k + 1]):
                other = place[rows[q]]
                if below <= other < stop:
                    total += Z[q] * L[other]
                    Z[other] -= Z[q] * L[p]
            Z[p] -= total
        Z[starts[j]] = 1.0 / pivots[j]
        for p in range(below, stop):
            Z[starts[j]] -= L[p] * Z[p]
