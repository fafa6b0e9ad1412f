"""The model without random effects. It starts the search, and shows whether β can be finite."""

import numpy as np
from scipy import linalg

from ....support.types import Floats
from ...design.families import POISSON
from .laplace import Likelihood

_MIN_DECREASE = 1e-8  # A step that predicts a smaller decrease of the deviance has stalled.
_DIVERGING_STEP = 0.02  # If two steps stall while η still moves by this much, β runs to infinity.
_MAX_STEPS = 100


def without_random_effects(likelihood: Likelihood) -> tuple[Floats, Floats, Floats | None]:
    """The standardized β, its η, and any direction of separation, by Newton's method.

    Random effects have a density everywhere, so the mixed model has the same separation.
    """
    X, y, w, offset = likelihood.model.X, likelihood.y, likelihood.weights, likelihood.offset
    family = POISSON if likelihood.family.has_shape else likelihood.family
    if X.shape[1] == 0:
        return np.zeros(0), offset, None

    def loglik(eta: Floats) -> float:
        return family.loglik(y, w, eta, np.inf).sum()

    def newton(right: Floats, curvature: Floats) -> Floats:
        values, vectors, _ = linalg.lapack.dsyevd((X.T * curvature) @ X)
        return vectors @ (right @ X @ vectors / np.maximum(values, 1e-15 * values[-1] + 1e-300))

    eta = family.start(y, w)
    score, curvature = family.derivatives(y, w, eta, np.inf)
    beta = newton(score + curvature * (eta - offset), curvature)
    with np.errstate(all="ignore"):
        eta = offset + X @ beta
        if not np.isfinite(loglik(eta)):
            raise ValueError(
                f"The offset reaches {abs(offset).max():.3g}, at which the mean overflows. It is "
                "on the scale of the link: for an exposure, give its logarithm."
            )
        stalled = 0
        for _ in range(_MAX_STEPS):
            score, curvature = family.derivatives(y, w, eta, np.inf)
            step = newton(score, curvature)
            size = abs(change := X @ step).max()
            stalled = stalled + 1 if score @ change < _MIN_DECREASE else 0
            if stalled == 2 or size < _DIVERGING_STEP / 10:
                return beta, eta, step if size > _DIVERGING_STEP else None
            length, now = 1.0, loglik(eta) if size > 1 else -np.inf
            while length * size > 1 and not loglik(eta + length * change) >= now:
                length /= 2
            beta, eta = beta + length * step, eta + length * change
    return beta, eta, None
