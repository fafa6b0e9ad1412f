"""Norms, backward errors and iterative refinement, from products and solves alone."""

from collections.abc import Callable

import numpy as np

from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats

Operation = Callable[[Floats], Floats]

EPSILON = float(np.finfo(np.float64).eps)
#: Backward errors: rounding level, and the most that goes without a warning.
GOOD, POOR = 2 * EPSILON, 100 * EPSILON
#: Above this loss, an error of about 2e-10, a result comes with a warning.
MOST_SILENT_LOSS = 1e6
#: Up to this loss, an entry of the inverse's diagonal is right to better than 1e-10.
MOST_ENTRY_LOSS = 5e4
#: So many entries that have lost more are solved for anew.
MOST_REPAIRED = 16

_GOOD_ENOUGH = 16 * EPSILON  # where the norm is underestimated
_MOST_REFINEMENTS = 12
_POWER_STEPS = 20
# BLAS is quickest up to this size. Beyond it, it wakes threads that then hinder the sweeps'.
_FEW_ENTRIES = 8_192


def largest_eigenvalue(apply: Callable[[Floats], Floats], scale: Floats) -> float:
    """A lower bound on ‖SAS‖ by the power method, for S = diag(scale) and a symmetric A.

    `apply` multiplies an n×1 array by A. The start is random but always the same.
    """
    scale = scale[:, None]
    x = np.random.default_rng(0).standard_normal(scale.shape)
    for _ in range(_POWER_STEPS):
        unit = x / np.abs(x).max()
        x = scale * apply(scale * unit)
    peak = np.abs(x).max()
    return float(peak * np.linalg.norm(x / peak) / np.linalg.norm(unit))


def weighted_norms(weights: Floats, X: Floats) -> Floats:
    """The square root of Σ_i weights_i X_ik² for each column k."""
    if X.size <= _FEW_ENTRIES:
        return np.sqrt(weights @ np.square(X))
    return np.sqrt(np.einsum("i,ik,ik->k", weights, X, X))


def backward_errors(
    variances: Floats, norm: float, B: Floats, X: Floats, residual: Floats
) -> Floats:
    """‖b - Σx‖ / (‖Σ‖‖x‖ + ‖b‖) by columns, for Σ scaled to a unit diagonal and of that `norm`."""
    peak = np.abs(B).max(axis=0)  # so that no square overflows or vanishes
    peak[peak == 0] = 1.0
    size = norm * weighted_norms(variances, X / peak) + weighted_norms(1 / variances, B / peak)
    return weighted_norms(1 / variances, residual / peak) / np.where(size == 0, 1.0, size)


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

    def __init__(self, variances: Floats, remedy: str, least_norm: float = 1.0) -> None:
        self._variances, self._remedy, self.least_norm = variances, remedy, max(least_norm, 1.0)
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


def warn_of_loss(what: str, loss: float, remedy: str) -> None:
    """Warn if `loss`, an error in units of machine epsilon, is too large to pass in silence."""
    if not loss <= MOST_SILENT_LOSS:
        digits = min(np.log10(loss), 16)
        warn(f"{what} may have lost {digits:.0f} of 16 digits. {remedy}", AccuracyWarning)
