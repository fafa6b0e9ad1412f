"""What a fitted model says of given rows: their log densities and their factors."""

import numpy as np

from ..factorization import sweeps
from ..matrices import MLRCovariance
from ..matrices.products import expand, project
from ..support.types import Floats


class Posterior:
    """The factors' distribution given complete rows. The up sweep is made once, for all rows."""

    def __init__(self, covariance: MLRCovariance) -> None:
        structure, F = covariance._structure, covariance._left
        self._covariance, self._weights = covariance, 1 / covariance._diagonal
        self._triangle = project(structure.tree, F, self._weights, F, structure.in_place)
        sweeps.eliminate(structure.tree, self._triangle)
        self._pivots = sweeps.pivots(structure.tree, self._triangle)

    def __call__(self, residuals: Floats) -> tuple[Floats, Floats]:
        """For N×n residuals, each row's log density, and its N×s factor means in F's order."""
        structure, F = self._covariance._structure, self._covariance._left
        tree, order, X = structure.tree, structure.layout.order, np.array(residuals.T, order="C")
        Z = project(tree, F, self._weights, X, order)
        sweeps.solve(tree, self._triangle, self._pivots, Z)

        # yᵀΣ⁻¹y = ‖D^(-1/2)(y - Fz)‖² + ‖z‖², a sum with nothing to cancel.
        root = np.sqrt(self._weights)
        errors = expand(tree, F, Z, -root, order, plus=(root, X))
        distance = np.einsum("it,it->t", errors, errors) + np.einsum("jt,jt->t", Z, Z)
        logdet = np.log(self._pivots).sum() - np.log(self._weights).sum()
        return -(len(X) * np.log(2 * np.pi) + logdet + distance) / 2, Z[structure.f_order].T
