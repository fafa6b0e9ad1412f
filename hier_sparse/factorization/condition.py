"""Norms, backward errors and iterative refinement, from products and solves alone."""

from collections.abc import Callable

import numpy as np

from ..support.types import Floats

EPSILON = float(np.finfo(np.float64).eps)
#: Backward errors: rounding level, and the most that goes without a warning.
GOOD, POOR = 2 * EPSILON, 100 * EPSILON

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
        if error <= GOOD:
            break
        X = X + solve(residual)
    return best, least
