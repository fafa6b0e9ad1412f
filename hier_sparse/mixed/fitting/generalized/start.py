"""The model without random effects. It starts the search, and shows whether β can be finite."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....support.types import Floats
from ...design.families import POISSON
from .laplace import Likelihood

_SETTLED = 1e-8  # the fall in the deviance that a step promises
_STILL_MOVING = 0.02  # two steps in η that are so large, yet gain nothing, run to infinity
_MOST_STEPS = 100


class Start(NamedTuple):
    """Standardized coefficients, their η, and any direction in which the fit improves for ever."""

    beta: Floats
    eta: Floats
    separation: Floats | None


def without_random_effects(likelihood: Likelihood) -> Start:
    """Newton's method. Random effects have a density everywhere, so they cure no separation."""
    X, y, w, offset = likelihood.model.X, likelihood.y, likelihood.weights, likelihood.offset
    family = POISSON if likelihood.family.has_shape else likelihood.family
    if X.shape[1] == 0:
        return Start(np.zeros(0), offset, None)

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
        for _ in range(_MOST_STEPS):
            score, curvature = family.derivatives(y, w, eta, np.inf)
            step = newton(score, curvature)
            size = abs(change := X @ step).max()
            stalled = stalled + 1 if score @ change < _SETTLED else 0
            if stalled == 2 or size < _STILL_MOVING / 10:
                return Start(beta, eta, step if size > _STILL_MOVING else None)
            length, now = 1.0, loglik(eta) if size > 1 else -np.inf
            while length * size > 1 and not loglik(eta + length * change) >= now:
                length /= 2
            beta, eta = beta + length * step, eta + length * change
    return Start(beta, eta, None)
