"""Backward errors and iterative refinement, from products and solves alone."""

from collections.abc import Callable

import numpy as np

from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from .condition import EPSILON, Operation, largest_eigenvalue

#: Backward errors: rounding level, and the most that goes without a warning.
GOOD, POOR = 2 * EPSILON, 100 * EPSILON

_GOOD_ENOUGH = 16 * EPSILON  # where the norm is underestimated
_MOST_REFINEMENTS = 12
# BLAS is quickest up to this size. Beyond it, it wakes threads that then hinder the sweeps'.
_FEW_ENTRIES = 8_192


def weighted_norms(weights: Floats, X: Floats) -> Floats:
    """The square root of Σ_i weights_i X_ik² for each column k."""
    if X.size <= _FEW_ENTRIES:
        return np.sqrt(weights @ np.square(X))
    return np.sqrt(np.einsum("i,ik,ik->k", weights, X, X))


def backward_errors(
    row_scale: Floats, norm: float, B: Floats, X: Floats, residual: Floats
) -> Floats:
    """‖b - Σx‖ / (‖Σ‖‖x‖ + ‖b‖) by columns, for Σ scaled to a unit diagonal and of that `norm`."""
    peak = np.abs(B).max(axis=0)  # so that no square overflows or vanishes
    peak[peak == 0] = 1.0
    size = norm * weighted_norms(row_scale, X / peak) + weighted_norms(1 / row_scale, B / peak)
    return weighted_norms(1 / row_scale, residual / peak) / np.where(size == 0, 1.0, size)


def refine(
    solve: Callable[[Floats], Floats],
    residual_of: Callable[[Floats, Floats], tuple[Floats, float]],
    B: Floats,
    X: Floats | None = None,
    good: float = GOOD,
) -> tuple[Floats, float]:
    """The best X that iterative refinement reaches, and its backward error.

    `residual_of` takes B and X, and gives B - AX and the backward error.
    """
    best = X = solve(B) if X is None else X
    least = np.inf
    for _ in range(_MOST_REFINEMENTS):
        residual, error = residual_of(B, X)
        if not error < least / 2:
            break
        best, least = X, error
        if error <= good:
            break
        X = X + solve(residual)
    return best, least


class Refinement:
    """Solves that are refined against a product, with a warning if that is not enough."""

    def __init__(self, row_scale: Floats, remedy: str, least_norm: float = 1.0) -> None:
        self._variances, self._remedy, self.least_norm = row_scale, remedy, max(least_norm, 1.0)
        self._norm: float | None = None  # a better bound, found when a result first looks poor

    def solve(self, solve_once: Operation, times: Operation, B: Floats) -> Floats:
        def residual_of(B: Floats, X: Floats) -> tuple[Floats, float]:
            residual = B - times(X)
            errors = backward_errors(self._variances, self._norm or self.least_norm, B, X, residual)
            return residual, float(errors.max())

        X, error = refine(solve_once, residual_of, B, good=_GOOD_ENOUGH)
        if not error <= POOR and self._norm is None:
            self._norm = max(largest_eigenvalue(times, self._variances**-0.5), self.least_norm)
        if not error <= POOR and not (error := residual_of(B, X)[1]) <= POOR:
            message = f"refinement left this solve with a backward error of {error:.0e}"
            warn(f"{message}. {self._remedy}", AccuracyWarning)
        return X
