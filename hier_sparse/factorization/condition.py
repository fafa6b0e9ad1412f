"""Norms and backward errors, from products alone."""

from collections.abc import Callable

import numpy as np

from ..support.types import Floats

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
