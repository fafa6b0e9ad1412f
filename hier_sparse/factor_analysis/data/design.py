"""The regressors that every feature shares, with the weights of the rows."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ...support.types import Floats


class MeanDesign:
    """A column of ones if there is an intercept, then the covariates.

    Attributes
    ----------
    weights, total_weight
        A row of weight 2 counts as two such rows.
    root_weight
        √(weights / total_weight). Scaled by it, a column's squared length is its mean square.
    basis
        N×p and orthonormal, with the span of the scaled columns.
    """

    def __init__(
        self, covariates: Floats, names: Sequence[object], intercept: bool, weights: Floats
    ) -> None:
        self.intercept, self.weights, self.total_weight = intercept, weights, float(weights.sum())
        self.root_weight = np.sqrt(weights / self.total_weight)
        self.heaviest_row = slice(weights.argmax(), weights.argmax() + 1)
        ones = np.ones((len(weights), int(intercept)))
        matrix = np.hstack([ones, covariates])

        # Centring first keeps a covariate with a large offset apart from the intercept.
        self._centre = weights @ covariates / self.total_weight * intercept
        scaled = np.hstack([ones, covariates - self._centre]) * self.root_weight[:, None]
        if scaled.shape[1] >= np.count_nonzero(weights):
            raise ValueError(
                f"{np.count_nonzero(weights)} sample(s) leave no variance to fit after the "
                f"{scaled.shape[1]} coefficient(s) of each feature's mean"
            )
        self.basis, self._triangle = np.linalg.qr(scaled)
        rounding = 1e-14 * np.linalg.norm(matrix * self.root_weight[:, None], axis=0)
        least = np.maximum(1e-9 * np.linalg.norm(scaled, axis=0), rounding)
        dependent = np.abs(self._triangle.diagonal()) <= least
        if dependent.any():
            raise ValueError(
                f"covariate {names[dependent.argmax() - intercept]!r} is a linear function of "
                f"{'the intercept and ' * intercept}the covariates before it: leave it out"
            )

    def coefficients(self, along: Floats, origin: Floats | float = 0.0) -> Floats:
        """The columns' coefficients, from the coordinates in `basis` of values less `origin`."""
        if along.size == 0:
            return along
        coefficients = along @ linalg.inv(self._triangle).T
        if self.intercept:
            coefficients[:, 0] += origin - coefficients[:, 1:] @ self._centre
        return coefficients

    def coordinates(self, coefficients: Floats) -> Floats:
        """The inverse of `coefficients`."""
        centred = coefficients.copy()
        if self.intercept:
            centred[:, 0] += coefficients[:, 1:] @ self._centre
        return centred @ self._triangle.T

    @staticmethod
    def above_rounding(scale: Floats, along: Floats, origin: Floats) -> Floats:
        """The residuals' scales, with 0 where they are only the rounding of what was removed."""
        removed = np.hypot(origin, 16 * np.hypot.reduce(along, axis=1, initial=0.0))
        return np.where(scale <= 4 * np.finfo(float).eps * removed, 0.0, scale)
