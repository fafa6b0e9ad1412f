"""Distributions of a response, as functions of the linear predictor η.

Each function takes a value per row. `w` multiplies a row's log-likelihood; for a binomial
proportion y it is the number of trials. `k` is the negative binomial's shape, and otherwise unused.
"""

import numpy as np
from scipy import special

from ..support.types import Floats

Pair = tuple[Floats, Floats]
_LARGE_SHAPE = 1e3  # beyond it, differences of log Γ cancel, and Stirling's series is exact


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
        """Of a row of weight 1, over σ²."""
        return np.ones_like(mean)

    def deviance(self, y: Floats, mean: Floats, k: float) -> Floats:
        """Twice the log-likelihood that a row of weight 1 loses against mean = y."""
        return (y - mean) ** 2

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        """The noise's variance on the scale of η, over σ²."""
        return float(np.mean(1 / w))

    def __reduce__(self) -> tuple:
        return find_family, (self.name, self.link)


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


class Binomial(Discrete):
    """With p the mean and q = 1 − p, a link gives log p, log q and the hazards p′/p and p′/q."""

    name, is_canonical = "binomial", False

    def _logs(self, eta: Floats) -> Pair:
        raise NotImplementedError

    def _hazards(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Both, and their derivatives."""
        raise NotImplementedError

    def mean(self, eta: Floats) -> Floats:
        return np.exp(self._logs(eta)[0])

    def mean_slope(self, eta: Floats) -> Floats:
        return self.mean(eta) * self._hazards(eta)[0]

    def variance(self, mean: Floats, k: float) -> Floats:
        return mean * (1 - mean)

    def deviance(self, y: Floats, mean: Floats, k: float) -> Floats:
        return 2 * (special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean))

    def start(self, y: Floats, w: Floats) -> Floats:
        return special.logit((w * y + 0.5) / (w + 1)) / (1 if self.is_canonical else 2)

    def loglik(self, y: Floats, w: Floats, eta: Floats, k: float) -> Floats:
        success, failure = self._logs(eta)
        return w * (y * success + (1 - y) * failure)

    def constant(self, y: Floats, w: Floats) -> float:
        mixed = (y > 0) & (y < 1)
        n, successes = w[mixed], w[mixed] * y[mixed]
        return -float(np.sum(np.log(n + 1) + special.betaln(successes + 1, n - successes + 1)))

    def derivatives(self, y: Floats, w: Floats, eta: Floats, k: float) -> Pair:
        a, b, a_slope, b_slope = self._hazards(eta)
        return w * (y * a - (1 - y) * b), w * ((1 - y) * b_slope - y * a_slope)

    def weights(self, w: Floats, eta: Floats, k: float) -> Pair:
        a, b, a_slope, b_slope = self._hazards(eta)
        return w * a * b, w * (a_slope * b + a * b_slope)

    def draw(self, mean: Floats, w: Floats, k: float, rng: np.random.Generator) -> Floats:
        trials = np.round(w)
        if not np.allclose(trials, w):
            raise ValueError("A binomial response can be drawn only if its weights are whole.")
        return rng.binomial(trials.astype(np.int64), mean) / trials


class Logit(Binomial):
    link, is_canonical = "logit", True

    def _logs(self, eta: Floats) -> Pair:
        success = np.minimum(eta, 0) - np.log1p(np.exp(-abs(eta)))
        return success, success - eta

    def mean(self, eta: Floats) -> Floats:
        return 1 / (1 + np.exp(np.minimum(-eta, 700)))

    def mean_slope(self, eta: Floats) -> Floats:
        return self.variance(self.mean(eta), 0.0)

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        return np.pi**2 / 3

    def derivatives(self, y: Floats, w: Floats, eta: Floats, k: float) -> Pair:
        p = self.mean(eta)
        return w * (y - p), w * p * (1 - p)

    def weights(self, w: Floats, eta: Floats, k: float) -> Pair:
        p = self.mean(eta)
        return (v := w * p * (1 - p)), v * (1 - 2 * p)


class Probit(Binomial):
    link = "probit"

    def _logs(self, eta: Floats) -> Pair:
        return special.log_ndtr(eta), special.log_ndtr(-eta)

    def _hazards(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        a, b = (np.sqrt(2 / np.pi) / special.erfcx(sign * eta / np.sqrt(2)) for sign in (-1, 1))
        return a, b, -a * (a + eta), b * (b - eta)

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        return 1.0


class Cloglog(Binomial):
    link = "cloglog"

    def _logs(self, eta: Floats) -> Pair:
        rate = np.exp(np.clip(eta, -700, 300))
        return np.log(-np.expm1(-rate)), -rate

    def _hazards(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        rate = np.exp(np.clip(eta, -700, 300))
        a = 1 / special.exprel(rate)
        return a, rate, a * (1 - rate - a), rate

    def latent_variance(self, y: Floats, w: Floats, k: float) -> float:
        return np.pi**2 / 6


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
        """That of the logarithm of a log-normal with the same mean and variance."""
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
        log, share = np.log1p(y / k), y / (y + k)
        value = (y + k - 0.5) * log - y - share / (12 * k)
        return value, k * log - y + share / 2 + share * (2 - share) / (12 * k)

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


NORMAL, POISSON = Family(), Poisson()
_FAMILIES = [NORMAL, Logit(), Probit(), Cloglog(), POISSON, NegativeBinomial()]


def find_family(name: str, link: str | None) -> Family:
    """By default with its first link."""
    if not (named := [family for family in _FAMILIES if family.name == name]):
        raise ValueError(
            f"family must be 'binomial', 'poisson' or 'negative_binomial', not {name!r}. "
            "For a normal response, call lmer."
        )
    for family in named:
        if link in (None, family.link):
            return family
    links = " or ".join(repr(family.link) for family in named)
    raise ValueError(f"The link of the {name} family must be {links}, not {link!r}.")
