"""Whether a Cholesky factorization of Σ has met a singular matrix, in any units."""

import numpy as np

from ...matrices import parts_of
from ...support.errors import AccuracyWarning, NotPositiveDefiniteError, warn
from ...support.types import Floats, Ints
from ..accuracy.condition import EPSILON
from .base import MLRFactorization

# Rounding can leave a singular Σ with a small positive pivot, so one below this fraction of its
# feature's variance calls for a look at the inverse.
_SUSPECT_PIVOT = 1e-7
# Σ_ii (Σ⁻¹)_ii is at most the condition number. Above this, hardly two digits are right.
_MOST_INFLATION = 3e13


def check_definite(factorization: MLRFactorization, pivots: Floats, order: Ints) -> None:
    """Raise LinAlgError if Σ is singular to working precision, and warn if it is nearly so.

    `pivots[k]` is the variance of feature `order[k]` given those before it.
    """
    covariance = factorization.covariance
    variances = parts_of(covariance).variances
    with np.errstate(invalid="ignore", divide="ignore"):
        fraction = pivots / variances[order]
    if fraction.min() > _SUSPECT_PIVOT:
        return
    lost = ~(fraction > 4 * EPSILON)
    if not lost.any() and (factorization.inverse_diagonal() * variances).max() < _MOST_INFLATION:
        return
    # Pivots after the first that is mere rounding mean nothing.
    rounding = ~(fraction > 1e3 * EPSILON)
    feature = order[rounding.argmax() if rounding.any() else fraction.argmin()]
    name, noise = parts_of(covariance).features.describe(feature), covariance.noise[feature]
    remedy = "Give it more noise, or leave it out with `marginal`."
    if lost.any() or noise <= EPSILON * variances[feature]:
        cause = "other features determine it" if variances[feature] else "it has no variance"
        raise NotPositiveDefiniteError(
            f"Σ is not positive definite to working precision at {name}: {cause}, and its noise "
            f"is {noise:g}. {remedy}",
            feature,
        )
    warn(
        f"Σ is nearly singular, so results may have no correct digits: other features all but "
        f"determine {name}, whose noise is {noise:g}. {remedy}",
        AccuracyWarning,
    )
