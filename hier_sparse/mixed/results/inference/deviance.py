"""−2 log-likelihood with no parameter profiled out, in coordinates of which any one can be held."""

import numpy as np
from scipy import linalg

from ....support.types import Floats
from ...fitting.criterion import LinearPoint
from ...fitting.estimates import lower_root
from ...fitting.gram_kernels import level_sums
from ...fitting.point import Point
from .satterthwaite import fixed_covariance

# The deviance, and its derivatives in the root and in the free parameters.
ValueAndGradient = tuple[float, Floats, Floats]


class Deviance:
    """The deviance near an ML fit, by the effects' standardized root and the free parameters.

    The root is in the units of the response. The free parameters are the standardized β and then
    log σ or log shape, if there is one. `precision` and `information` are about half its curvature
    in each column of the root, and all of it in the free parameters.
    """

    def __init__(self, point: Point) -> None:
        self._near, self.model = point, point.model
        if isinstance(point, LinearPoint):
            criterion, sigma = point.criterion, point.sigma
            shift = criterion.scale * point.R[-1, -1] * point.R_inverse[:-1, -1]
            self.free = np.append(criterion.least_squares - shift, np.log(sigma))
            information = 2 * np.linalg.inv(fixed_covariance(point))
            self.information = linalg.block_diag(information, 4.0 * criterion.n)
        else:
            sigma, self.free, self.information = 1.0, point.free, point.free_information()
        self.root, self.precision = sigma * point.axes, 2 * point.derivatives.precision / sigma**2

    def __call__(self, root: Floats, free: Floats) -> ValueAndGradient:
        if isinstance(self._near, LinearPoint):
            return _linear(self._near.moved(root / np.exp(free[-1])), free[:-1], np.exp(free[-1]))
        self._near = point = self._near.moved(root, free)
        return point.value, 2 * point.derivatives.gradient @ root, point.derivatives.free


def _linear(point: LinearPoint, beta: Floats, sigma: float) -> ValueAndGradient:
    """log|A| + n log σ² + (y − Xβ)ᵀV⁻¹(y − Xβ)/σ²."""
    criterion, model = point.criterion, point.model
    residual = point.R @ np.append(criterion.least_squares - beta, criterion.scale) / sigma
    scores, squares = point.scores @ residual[:, None], residual @ residual
    observed = level_sums(model.gram.layout, model.term, scores, scores, 1)
    in_root = 2 * (point.derivatives.precision - observed) @ point.root
    in_sigma = 2 * (criterion.n - squares) - np.sum(in_root * point.root)
    value = point.factor.logdet + 2 * criterion.n * np.log(sigma) + squares
    return value, in_root / sigma, np.append(-2 * (residual @ point.R)[:-1] / sigma, in_sigma)


class ProfileCoordinates:
    """The entries of a triangular root in the data's units, then β, then log σ or log shape.

    The effects `first` lead the root, so that the entry (i, i) of the first is its standard
    deviation. If there are two, the second's entries (j, j) and (j, i) are replaced by its standard
    deviation and by the angle whose cosine is their correlation.
    """

    def __init__(self, deviance: Deviance, first: tuple[int, ...] = ()) -> None:
        model, self._deviance = deviance.model, deviance
        order = np.array([*first, *(i for i in range(len(model.term)) if i not in first)])
        self._R, term = model.basis.R[:, order], model.term[order]
        self._rows, self._columns = np.nonzero(np.tril(term[:, None] == term))
        self._order, self._is_polar = order, len(first) == 2
        self.n_roots, extra = len(self._rows), np.eye(len(deviance.free) - model.X.shape[1])
        self._R_free = linalg.block_diag(model.fixed_basis.R, extra)
        root = lower_root((model.basis.R_inverse @ deviance.root)[order][:, order].copy())
        free = np.linalg.solve(self._R_free, deviance.free)
        self.best = np.concatenate([root[self._rows, self._columns], free])
        # metricᵀ metric approximates the Hessian, and preconditions the search.
        half = np.linalg.cholesky(2 * deviance.precision).T @ self._R
        by_column = [half[:, self._rows] * (self._columns == c) for c in range(len(order))]
        free_metric = np.linalg.cholesky(deviance.information).T @ self._R_free
        self.metric = linalg.block_diag(np.concatenate(by_column), free_metric)
        self.diagonal = np.flatnonzero(self._rows == self._columns)
        if self._is_polar:
            self.best[1:3] = np.arctan2(self.best[2], self.best[1]), np.hypot(*self.best[1:3])
            self.metric[:, :3] = self.metric[:, :3] @ _cartesian(self.best[:3])[1]

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The deviance and its gradient."""
        entries, triangle = x[: self.n_roots].copy(), np.zeros(self._R.shape)
        if self._is_polar:
            entries[:3], jacobian = _cartesian(x[:3])
        triangle[self._rows, self._order[self._columns]] = entries
        free = self._R_free @ x[self.n_roots :]
        value, in_root, in_free = self._deviance(self._R @ triangle, free)
        gradient = (self._R.T @ in_root)[self._rows, self._order[self._columns]]
        if self._is_polar:
            gradient[:3] = gradient[:3] @ jacobian
        return value, np.concatenate([gradient, in_free @ self._R_free])


def _cartesian(x: Floats) -> tuple[Floats, Floats]:
    """The first three entries of the root from (sd, angle, sd), and their Jacobian."""
    (first, angle, second), signs = x, np.where(x < 0, -1.0, 1.0)
    cos, sin, second = np.cos(angle), np.sin(angle), abs(second)
    jacobian = [
        [signs[0], 0, 0],
        [0, -second * sin, signs[2] * cos],
        [0, second * cos, signs[2] * sin],
    ]
    return np.array([abs(first), second * cos, second * sin]), np.array(jacobian)
