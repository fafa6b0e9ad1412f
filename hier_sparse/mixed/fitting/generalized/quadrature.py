"""Adaptive Gauss-Hermite quadrature, for a model whose only random term is a scalar one.

The likelihood is then a product of one integral for each level. With f(u) = ℓ(u) − u²/2, its mode û
and Laplace's a = Aⱼⱼ, the nodes x and weights w of the normal density give

    criterion = Σⱼ log a − 2 log Σₖ wₖ exp(f(û + xₖ/√a) + xₖ²/2).

With one node this is Laplace's approximation.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import special

from ....support.types import Floats
from ..point import Derivatives
from .laplace import Expansion, LaplacePoint, Likelihood

MAX_NODES = 100
_NEGLIGIBLE = 1e-8  # If a − 1 is smaller, Laplace's gradient is exact and ours would cancel.


class QuadraturePoint(LaplacePoint):
    """Laplace's point, with its integrals improved by quadrature about the same modes."""

    def __init__(self, likelihood: Likelihood, root: Floats, free: Floats, near: Expansion) -> None:
        super().__init__(likelihood, root, free, near)
        block = self.model.gram.blocks[0]
        self._x, self._w = special.roots_hermitenorm(likelihood.nodes)
        self._codes, self._z, self._scale = block.codes, block.Z[:, 0], self.Lambda.item()
        self._shifts = self._x[:, None] / np.sqrt(1 + self.entries)  # nodes × levels
        self._nodes = self.u[:, 0] + self._shifts

    def _by_level(self, rows: Floats) -> Floats:
        return np.bincount(self._codes, rows).astype(np.float64, copy=False)

    def _etas(self) -> Iterator[Floats]:
        """η with every level at its first node, at its second, and so on."""
        return (self.mode.eta + self._z * (self._scale * x)[self._codes] for x in self._shifts)

    @cached_property
    def _logs(self) -> Floats:
        """The logarithm of each node's part of each level's sum."""
        with np.errstate(over="ignore"):
            f = [self._by_level(self.likelihood.rows(eta, self.shape)) for eta in self._etas()]
        own = np.log(self._w / self._w.sum()) + self._x**2 / 2
        return np.array(f) - self._nodes**2 / 2 + own[:, None]

    def _integral(self) -> float:
        return -2 * float(special.logsumexp(self._logs, axis=0).sum())

    @cached_property
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        """The mean of f's gradient over the nodes, plus the effect of their moving with û and a."""
        laplace = LaplacePoint.derivatives.func(self)  # type: ignore[attr-defined]
        if self.entries.max() < _NEGLIGIBLE:
            return laplace
        z, scale, a, u = self._z, self._scale, 1 + self.entries, self.u[:, 0]
        fractions = special.softmax(self._logs, axis=0)
        score, sums, shape_score = self._mean_scores(fractions)
        f_slopes = fractions * (scale * sums - self._nodes)
        stretch = (1 + (f_slopes * self._shifts).sum(axis=0)) / a  # the derivative in a
        leverages = stretch[self._codes] * (scale * z) ** 2
        c = leverages * self._W_slope
        adjoint = scale * self._by_level(z * c) - 2 * f_slopes.sum(axis=0)
        adjoint /= 1 + scale**2 * self.mode.products
        pull = scale * z * adjoint[self._codes]
        in_eta = c - self.mode.curvature * pull
        in_scale = 2 * scale * stretch @ self.products - 2 * np.sum(fractions * sums * self._nodes)
        in_scale += u @ (self._by_level(z * in_eta) + adjoint / scale)
        free = (in_eta - 2 * score) @ self.model.X
        if self.likelihood.family.has_shape:
            _, in_score, in_W = self._shape_slopes(self.mode.eta)
            free = np.append(free, leverages @ in_W + pull @ in_score - 2 * shape_score)
        return laplace._replace(gradient=np.array([[in_scale / (2 * scale)]]), free=free)

    def _mean_scores(self, fractions: Floats) -> tuple[Floats, Floats, float]:
        """The rows' mean score, Σ z·score by node and level, and the shape's mean score."""
        like, mean, sums, shape_score = self.likelihood, np.zeros(len(self._z)), [], 0.0
        for eta, fraction in zip(self._etas(), fractions, strict=True):
            weight = fraction[self._codes]
            eta = np.where(weight > 0, eta, self.mode.eta)  # a node of no weight may overflow
            score = like.family.derivatives(like.y, like.weights, eta, self.shape)[0]
            mean += weight * score
            sums.append(self._by_level(self._z * score))
            if like.family.has_shape:
                shape_score += weight @ self._shape_slopes(eta)[0]
        return mean, np.array(sums), shape_score
