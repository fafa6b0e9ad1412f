"""−2 log-likelihood with no parameter profiled out, in coordinates of which any one can be held."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....support.types import Floats
from ...fitting.blocks import level_sums
from ...fitting.criterion import LinearPoint
from ...fitting.estimates import lower_root
from ...fitting.point import Point
from .satterthwaite import fixed_covariance


class Gradient(NamedTuple):
    """A value, and its derivatives in the root and in the free parameters."""

    value: float
    root: Floats
    free: Floats


class Surface:
    """The deviance near an ML fit, by the effects' standardized root and the free parameters.

    The root is in the units of the response. The free parameters are the standardized β and then
    log σ or log shape, if there is one. `precision` and `information` are about half its curvature
    in each column of the root, and all of it in the free parameters.
    """

    def __init__(self, point: Point) -> None:
        self._near, self.model = point, point.model
        if isinstance(point, LinearPoint):
            criterion, sigma = point.criterion, point.sigma
            beta = (
                criterion.least_squares
                - criterion.scale * point.R[-1, -1] * point.R_inverse[:-1, -1]
            )
            self.free = np.append(beta, np.log(sigma))
            information = 2 * np.linalg.inv(fixed_covariance(point))
            self.information = linalg.block_diag(information, 4.0 * criterion.n)
        else:
            sigma, self.free, self.information = 1.0, point.free, point.free_information()
        self.root, self.precision = sigma * point.axes, 2 * point.slope.precision / sigma**2

    def __call__(self, root: Floats, free: Floats) -> Gradient:
        if isinstance(self._near, LinearPoint):
            return _linear(self._near.moved(root / np.exp(free[-1])), free[:-1], np.exp(free[-1]))
        self._near = point = self._near.moved(root, free)
        return Gradient(point.value, 2 * point.slope.gradient @ root, point.slope.free)


def _linear(point: LinearPoint, beta: Floats, sigma: float) -> Gradient:
    """log|A| + n log σ² + (y − Xβ)ᵀV⁻¹(y − Xβ)/σ²."""
    criterion, model = point.criterion, point.model
    residual = point.R @ np.append(criterion.least_squares - beta, criterion.scale) / sigma
    scores, squares = point.scores @ residual[:, None], residual @ residual
    observed = level_sums(model.gram.layout, model.term, scores, scores, 1)
    in_root = 2 * (point.slope.precision - observed) @ point.root
    in_sigma = 2 * (criterion.n - squares) - np.sum(in_root * point.root)
    return Gradient(
        point.factor.logdet + 2 * criterion.n * np.log(sigma) + squares,
        in_root / sigma,
        np.append(-2 * (residual @ point.R)[:-1] / sigma, in_sigma),
    )


class Coordinates:
    """The entries of a triangular root in the data's units, then β, then log σ or log shape.

    The effects `first` lead the root, so that the entry (i, i) of the first is its standard
    deviation. If there are two, the second's entries (j, j) and (j, i) are replaced by its standard
    deviation and by the angle whose cosine is their correlation.
    """

    def __init__(self, surface: Surface, first: tuple[int, ...] = ()) -> None:
        model, self._surface = surface.model, surface
        order = np.array([*first, *(i for i in range(len(model.term)) if i not in first)])
        self._R, term = model.basis.R[:, order], model.term[order]
        self._rows, self._columns = np.nonzero(np.tril(term[:, None] == term))
        self._order, self._is_polar = order, len(first) == 2
        self.n_roots, extra = len(self._rows), np.eye(len(surface.free) - model.X.shape[1])
        self._R_free = linalg.block_diag(model.fixed_basis.R, extra)
        root = lower_root((model.basis.R_inverse @ surface.root)[order][:, order].copy())
        free = np.linalg.solve(self._R_free, surface.free)
        self.best = np.concatenate([root[self._rows, self._columns], free])
        # A root of the Hessian, roughly.
        half = np.linalg.cholesky(2 * surface.precision).T @ self._R
        metric = np.concatenate(
            [half[:, self._rows] * (self._columns == c) for c in range(len(order))]
        )
        self.metric = linalg.block_diag(
            metric, np.linalg.cholesky(surface.information).T @ self._R_free
        )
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
        at = self._surface(self._R @ triangle, self._R_free @ x[self.n_roots :])
        gradient = (self._R.T @ at.root)[self._rows, self._order[self._columns]]
        if self._is_polar:
            gradient[:3] = gradient[:3] @ jacobian
        return at.value, np.concatenate([gradient, at.free @ self._R_free])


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
