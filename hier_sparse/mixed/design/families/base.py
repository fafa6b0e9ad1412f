"""What a response's distribution must give, as functions of the linear predictor η.

Each function takes a value per row. `w` multiplies a row's log-likelihood; for a binomial
proportion y it is the number of trials. `k` is the negative binomial's shape, and otherwise unused.
"""

import numpy as np

from ....support.types import Floats

Pair = tuple[Floats, Floats]


class Family:
    """The normal distribution with the identity link, and what every other one overrides."""

    name, link = "normal", "identity"
    has_shape = False
    is_canonical = True  # the curvature does not depend on y

    def mean(self, eta: Floats) -> Floats:
        return eta

    def mean_slope(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def variance(self, mean: Floats, k: float) -> Floats:
        """The variance of a row of weight 1, divided by σ²."""
        return np.ones_like(mean)

    def deviance(self, y: Floats, mean: Floats, k: float) -> Floats:
        """Twice the log-likelihood that a row of weight 1 loses against mean = y."""
        return (y - mean) ** 2

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        """The noise's variance on the scale of η, over σ²."""
        return float(np.mean(1 / w))


class Discrete(Family):
    """A family that Laplace's approximation can fit: its log-likelihood is concave in η."""

    def start(self, y: Floats, w: Floats) -> Floats:
        """An η whose mean is near y."""
        raise NotImplementedError

    def loglik(self, y: Floats, w: Floats, eta: Floats, k: float) -> Floats:
        """The log-likelihood, without the terms that lack η."""
        raise NotImplementedError

    def constant(self, y: Floats, w: Floats) -> float:
        """The sum of the terms that lack both η and k."""
        raise NotImplementedError

    def derivatives(self, y: Floats, w: Floats, eta: Floats, k: float) -> Pair:
        """The score, and the curvature: the first derivative in η, and minus the second."""
        raise NotImplementedError

    def weights(self, w: Floats, eta: Floats, k: float) -> Pair:
        """The expected curvature, and its derivative in η."""
        raise NotImplementedError

    def draw(self, mean: Floats, w: Floats, k: float, rng: np.random.Generator) -> Floats:
        raise NotImplementedError
