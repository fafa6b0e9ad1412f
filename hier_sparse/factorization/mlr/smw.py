"""Method "smw": the recursive Sherman-Morrison-Woodbury inverse.

§5.1 of Parshakova, Hastie and Boyd (2025) adds one level at a time, from the deepest. With Σ₊ for
the noise and the levels below l,

    (Σ₊ + F_l F_lᵀ)⁻¹ = Σ₊⁻¹ - H_l H_lᵀ,    H_l = Σ₊⁻¹ F_l P^(-1/2),    P = I + F_lᵀ Σ₊⁻¹ F_l.

The blocks of P are those that the up sweep factors, and the down sweep gathers the recursion's
updates of Σ₊⁻¹F_l into one small matrix per path. So every H_l comes from one product with the
loadings, where the paper rewrites them once per level. The root of P is the triangular one.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...matrices import MLRCovariance, MLRMatrix
from ...matrices.mlr import matrix_of
from ...matrices.sparse_forms import factor_matrix
from ...support.types import Floats
from ...sweeps import updown
from ...sweeps.products import expand, project
from .base import MLRPlan
from .guard import Guard
from .swept import SweptFactorization, UpSweep


class SMWFactorization(SweptFactorization):
    """Σ⁻¹ = D⁻¹ - Σ_l H_l H_lᵀ, in which each H_l has the pattern of F_l."""

    method = "smw"

    def __init__(self, covariance: MLRCovariance) -> None:
        sweep = UpSweep(covariance, "smw")
        guard = Guard("smw", covariance, sweep.pivots, sweep.precisions)
        super().__init__(covariance, sweep, guard)
        self._H = sweep.inverse_loadings()

    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        tree, order = self._structure.tree, self._structure.layout.order
        ones = np.ones(len(B))
        factors = project(tree, self._H, ones, B, order)
        X = expand(tree, self._H, -factors, ones, order, plus=(self._sweep.weights, B))
        factors /= np.sqrt(self._sweep.pivots)[:, None]
        updown.solve_down(tree, self._sweep.triangle, factors)  # Z = G HᵀB
        return X, factors

    def inverse_diagonal(self) -> Floats:
        return self._guard.inverse_diagonal(self._solve_once, self._sweep.inverse_diagonal(self._H))

    @property
    def H(self) -> list[sparse.csc_array]:
        """The H_l as new sparse arrays, the root's first."""
        self._guard.check_pivots()
        structure = self._structure
        counts = np.bincount(structure.level, minlength=len(structure.ranks))
        H = factor_matrix(structure, self._H)
        return [H[:, start:stop] for start, stop in pairwise([0, *np.cumsum(counts)])]

    def inverse(self) -> MLRMatrix:
        """Σ⁻¹ on the same hierarchy and ranks: `right` holds the H_l, `left` their negatives."""
        self._guard.check_inverse(self._sweep.inverse_diagonal(self._H))
        parts = replace(self._parts, left=-self._H, right=self._H, diagonal=self._sweep.weights)
        return matrix_of(parts, MLRMatrix)

    @property
    def nnz(self) -> int:
        return int((self._structure.row_width + 1).sum())


class SMWPlan(MLRPlan):
    """The H_l have the pattern of F, so nothing is left to analyze."""

    method = "smw"

    def _factorize(self, covariance: MLRCovariance) -> SMWFactorization:
        return SMWFactorization(covariance)
