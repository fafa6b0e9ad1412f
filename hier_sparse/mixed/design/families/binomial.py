"""Successes in a number of trials, under three links."""

import numpy as np
from scipy import special

from ....support.types import Floats
from .base import Discrete, Pair


class Binomial(Discrete):
    """With p the mean and q = 1 − p, a link gives log p, log q and the hazards p′/p and p′/q."""

    name, is_canonical = "binomial", False

    def _logs(self, eta: Floats) -> Pair:
        raise NotImplementedError

    def _hazards(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The hazards p′/p and p′/q, and then their derivatives."""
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
