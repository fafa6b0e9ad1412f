"""Method "smw": the recursive Sherman-Morrison-Woodbury inverse.

§5.1 of Parshakova, Hastie and Boyd (2025) adds one level at a time, from the deepest. With Σ₊ for
the noise and the levels below l,

    (Σ₊ + F_l F_lᵀ)⁻¹ = Σ₊⁻¹ - H_l H_lᵀ,    H_l = Σ₊⁻¹ F_l P^(-1/2),    P = I + F_lᵀ Σ₊⁻¹ F_l.

The blocks of P are those that the up sweep factors, and the down sweep gathers the recursion's
updates of Σ₊⁻¹F_l into one small matrix per path. So every H_l comes from one product with the
loadings, where the paper rewrites them once per level. The root of P is the triangular one.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ..matrices import MLRCovariance, MLRMatrix
from ..matrices.sparse_forms import factor_matrix
from ..support.types import Floats
from ..sweeps import updown
from ..sweeps.products import expand, project
from .base import Plan
from .fronts import FrontalFactorization


class SMWFactorization(FrontalFactorization):
    """Σ⁻¹ = D⁻¹ - Σ_l H_l H_lᵀ, in which each H_l has the pattern of F_l."""

    method = "smw"

    def __init__(self, covariance: MLRCovariance) -> None:
        super().__init__(covariance)
        self._H = super()._inverse_loadings()

    def _inverse_loadings(self) -> Floats:
        return self._H

    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        tree, order = self._structure.tree, self._structure.layout.order
        ones = np.ones(len(B))
        factors = project(tree, self._H, ones, B, order)
        X = expand(tree, self._H, -factors, ones, order, plus=(self._weights, B))
        factors /= np.sqrt(self._pivots)[:, None]
        updown.solve_down(tree, self._triangle, factors)  # Z = G HᵀB
        return X, factors

    @property
    def H(self) -> list[sparse.csc_array]:
        """The H_l as new sparse arrays, the root's first."""
        self._check_pivots()
        structure = self._structure
        counts = np.bincount(structure.level, minlength=len(structure.ranks))
        H = factor_matrix(structure, self._H)
        return [H[:, start:stop] for start, stop in pairwise([0, *np.cumsum(counts)])]

    def inverse(self) -> MLRMatrix:
        """Σ⁻¹ on the same hierarchy and ranks: `right` holds the H_l, `left` their negatives."""
        diagonal = self._inverse_diagonal()  # where the two terms cancel, if anywhere
        self._checked_diagonal(diagonal, self._entry_losses(diagonal).max())
        hierarchy = self.covariance.hierarchy
        return MLRMatrix._from_sorted(hierarchy, self._structure, -self._H, self._H, self._weights)

    @property
    def nnz(self) -> int:
        return int((self._structure.row_width + 1).sum())


class SMWPlan(Plan):
    """The H_l have the pattern of F, so nothing is left to analyze."""

    method = "smw"

    def _factorize(self, covariance: MLRCovariance) -> SMWFactorization:
        return SMWFactorization(covariance)
