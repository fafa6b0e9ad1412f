"""What "ldl" and "smw" have in common: the up sweep over Σ's fronts."""

import numpy as np

from ..matrices import MLRCovariance
from ..support.types import Floats
from ..sweeps import updown
from ..sweeps.products import expand, project
from .guard import NoiseFirstFactorization


class FrontalFactorization(NoiseFirstFactorization):
    """The triangle of I + FᵀD⁻¹F = Kᵀ Δ K, in O(nR²) time and O(sR) memory."""

    def __init__(self, covariance: MLRCovariance) -> None:
        super().__init__(covariance)
        tree, F = self._structure.tree, covariance._left
        self._weights = 1.0 / covariance._diagonal
        self._triangle = project(tree, F, self._weights, F, self._structure.in_place)
        self._precisions = 1.0 + updown.pivots(tree, self._triangle)
        updown.eliminate(tree, self._triangle)
        self._pivots = updown.pivots(tree, self._triangle)
        if not 0 < self._pivots.min(initial=1.0) <= self._pivots.max(initial=1.0) < np.inf:
            raise self._breakdown()

    def logdet(self) -> float:
        self._check_pivots()
        return float(np.log(self.covariance._diagonal).sum() + np.log(self._pivots).sum())

    def _inverse_loadings(self) -> Floats:
        """The loadings of H = D⁻¹FG, where GGᵀ = (I + FᵀD⁻¹F)⁻¹, so that Σ⁻¹ = D⁻¹ - HHᵀ."""
        tree = self._structure.tree
        root = updown.posterior_root(tree, self._triangle)
        return expand(tree, self.covariance._left, root, self._weights, self._structure.in_place)

    def _inverse_diagonal(self) -> Floats:
        H = self._inverse_loadings()
        return self.covariance._unsorted(self._weights - np.einsum("ic,ic->i", H, H))
