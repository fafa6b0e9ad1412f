"""Counts, whose mean has a linear logarithm."""

import numpy as np
from scipy import special

from ....support.types import Floats
from .base import Discrete, Pair

_LARGE_SHAPE = 1e3  # Beyond this, differences of log Γ cancel, and Stirling's series is exact.


class Poisson(Discrete):
    name, link = "poisson", "log"

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta)

    mean_slope = mean

    def variance(self, mean: Floats, k: float) -> Floats:
        return mean + mean**2 / k

    def deviance(self, y: Floats, mean: Floats, k: float) -> Floats:
        return 2 * special.kl_div(y, mean)

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        """The variance of the logarithm of a log-normal with the same mean and variance."""
        return float(np.log1p(1 / np.average(y, weights=w) + 1 / k))

    def start(self, y: Floats, w: Floats) -> Floats:
        return np.log(y + 0.5)

    def loglik(self, y: Floats, w: Floats, eta: Floats, k: float) -> Floats:
        return w * (y * eta - np.exp(eta))

    def constant(self, y: Floats, w: Floats) -> float:
        return -float(w @ special.gammaln(y + 1))

    def derivatives(self, y: Floats, w: Floats, eta: Floats, k: float) -> Pair:
        mean = np.exp(eta)
        return w * (y - mean), w * mean

    def weights(self, w: Floats, eta: Floats, k: float) -> Pair:
        return (v := w * np.exp(eta)), v

    def draw(self, mean: Floats, w: Floats, k: float, rng: np.random.Generator) -> Floats:
        return rng.poisson(mean).astype(np.float64)


class NegativeBinomial(Poisson):
    """The variance is μ + μ²/k. Below, p is μ/(μ + k)."""

    name, has_shape, is_canonical = "negative_binomial", True, False

    def deviance(self, y: Floats, mean: Floats, k: float) -> Floats:
        return 2 * (special.rel_entr(y, mean) - (y + k) * np.log1p((y - mean) / (mean + k)))

    def loglik(self, y: Floats, w: Floats, eta: Floats, k: float) -> Floats:
        return w * (y * eta - (y + k) * np.log1p(np.exp(eta) / k))

    def shape_terms(self, y: Floats, k: float) -> Pair:
        """The rest of the log-likelihood, log(Γ(y + k)/(Γ(k) kʸ)), and its derivative in log k."""
        if k < _LARGE_SHAPE:
            value = special.gammaln(y + k) - special.gammaln(k) - y * np.log(k)
            return value, k * (special.digamma(y + k) - special.digamma(k)) - y
        log, fraction = np.log1p(y / k), y / (y + k)
        value = (y + k - 0.5) * log - y - fraction / (12 * k)
        return value, k * log - y + fraction / 2 + fraction * (2 - fraction) / (12 * k)

    def shape_slopes(self, y: Floats, w: Floats, eta: Floats, k: float) -> tuple[Floats, ...]:
        """The derivatives in log k of `loglik`, of the score and of the expected curvature."""
        mean = np.exp(eta)
        p = mean / (mean + k)
        return (
            w * ((y + k) * p - k * np.log1p(mean / k)),
            w * (y - mean) * p * (1 - p),
            w * k * p**2,
        )

    def derivatives(self, y: Floats, w: Floats, eta: Floats, k: float) -> Pair:
        mean = np.exp(eta)
        rest = k / (mean + k)
        return w * (y - mean) * rest, w * (1 + y / k) * mean * rest**2

    def weights(self, w: Floats, eta: Floats, k: float) -> Pair:
        mean = np.exp(eta)
        rest = k / (mean + k)
        return (v := w * mean * rest), v * rest

    def draw(self, mean: Floats, w: Floats, k: float, rng: np.random.Generator) -> Floats:
        return super().draw(rng.gamma(k, mean / k), w, k, rng)
