"""Minimize the criterion over the covariance matrices T: ECME steps, then Newton steps.

The variables are the entries of T, not of a root or a logarithm, so a zero variance is an ordinary
point of a convex set: a step can land on it exactly, and the gradient there says whether to leave.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..support.arrays import as_count
from ..support.types import Floats
from .cone import Cone, square_root, symmetric_basis
from .criterion import Criterion, Point, Slope

_FLATTEST = 1e-8  # the least curvature, where that of a well-determined direction is near 1
_SUFFICIENT = 1e-4  # the share of the predicted fall that a step must achieve
_NOISE = 1e-14  # of the criterion, relative to its size
_SECANTS = 3
_NEARBY = 0.3  # a relative change in T over which the Hessian counts as constant
_MOST_HALVINGS = 30


@dataclass(frozen=True)
class Settings:
    """How a model is fitted."""

    solver: str = "builtin"
    tol: float = 1e-7
    max_iter: int = 200
    ecme_steps: int = 1

    def __post_init__(self) -> None:
        for name in ("max_iter", "ecme_steps"):
            as_count(getattr(self, name), name)
        if not 0 < self.tol < np.inf:
            raise ValueError(f"tol must be a positive number, not {self.tol!r}.")


@dataclass(frozen=True)
class Optimum:
    """Where the search ended, the criterion after each step, and the last gradient seen."""

    point: Point
    history: list[float]
    converged: bool
    slopes: list[Slope]


def minimize(
    criterion: Criterion, roots: list[Floats], settings: Settings, report: Callable[[float], object]
) -> Optimum:
    """Search from `roots` until a step promises to lower the criterion by less than `tol`."""
    point = criterion.at(roots)
    history, slopes, converged = [point.value], list[Slope](), False
    visited: list[tuple[list[Floats], list[Floats]]] = []
    while len(history) <= settings.max_iter and not converged:
        slopes = point.slopes
        if len(history) <= settings.ecme_steps:
            point = criterion.at(ecme_step(point))
        else:
            chart = _Chart(point)
            hessian = chart.hessian(visited[-_SECANTS:])
            visited.append((chart.covariances, chart.gradients))
            step = chart.cone.best_step(chart.x, chart.gradient, hessian)
            fall = -(chart.gradient + hessian @ step / 2) @ step
            converged = abs(fall) < settings.tol
            better = _line_search(chart, step, fall, 1 if converged else _MOST_HALVINGS)
            if better is None:
                converged = abs(fall) < max(settings.tol, 1e-5)  # what rounding can hide
                break
            point = better
        history.append(point.value)
        report(point.value + criterion.constant)
    return Optimum(point, [x + criterion.constant for x in history], bool(converged), slopes)


def ecme_step(point: Point) -> list[Floats]:
    """(14) or (15) of Bates: T becomes the mean of E[b bᵀ | y]/σ², which is T − T·gradient·T/m."""
    return [
        root @ square_root(np.eye(len(root)) - root.T @ slope.gradient @ root / len(slope.scores))
        for root, slope in zip(point.roots, point.slopes, strict=True)
    ]


def _line_search(chart: "_Chart", step: Floats, fall: float, trials: int) -> Point | None:
    """The first of ever shorter steps that lowers the criterion. All stay in the convex cone."""
    start = chart.point
    allowance = _NOISE * (abs(start.value) + start.criterion.n)
    for length in 0.5 ** np.arange(trials):
        try:
            point = start.criterion.at(chart.roots(chart.x + length * step))
        except np.linalg.LinAlgError:
            continue
        if point.value <= start.value - _SUFFICIENT * length * max(fall, 0) + allowance:
            return point
    return None


class _Chart:
    """Coordinates x = C T C about a point, in which the Fisher information is close to I."""

    def __init__(self, point: Point) -> None:
        self.point, self.cone = point, Cone([len(root) for root in point.roots])
        self.covariances = [root @ root.T for root in point.roots]
        self.gradients = [slope.gradient for slope in point.slopes]
        scales = [_half_powers(s.precision / np.sqrt(len(s.scores)), 0.0) for s in point.slopes]
        self._C, self._C_inverse = zip(*scales, strict=True)
        self.x = self._coordinates(self._C, self.covariances)
        self.gradient = self._coordinates(self._C_inverse, self.gradients)

    def _coordinates(self, scales: tuple[Floats, ...], matrices: list[Floats]) -> Floats:
        return self.cone.vector([C @ M @ C for C, M in zip(scales, matrices, strict=True)])

    def roots(self, x: Floats) -> list[Floats]:
        pairs = zip(self._C_inverse, self.cone.matrices(x), strict=True)
        return [C_inverse @ square_root(M) for C_inverse, M in pairs]

    def hessian(self, visited: list[tuple[list[Floats], list[Floats]]]) -> Floats:
        """The information, corrected by BFGS to agree with the gradients of points nearby."""
        H = _definite(self._information())
        sizes = np.sqrt([len(slope.scores) for slope in self.point.slopes])
        for covariances, gradients in visited:
            s = self.x - self._coordinates(self._C, covariances)
            y = self.gradient - self._coordinates(self._C_inverse, gradients)
            distances = [np.linalg.norm(s[part]) for part in self.cone.parts]
            Hs = H @ s
            if np.all(distances < _NEARBY * sizes) and s @ y > 0.05 * (s @ Hs) > 0:
                H = H + np.outer(y, y) / (s @ y) - np.outer(Hs, Hs) / (s @ Hs)
        return _definite(H)

    def _information(self) -> Floats:
        """The average information (Gilmour, Thompson and Cullis, 1995), from rescaled scores.

        It replaces the Fisher information's traces by quadratic forms in the scores. Giving the
        scores the sum of squares that the model expects makes it good far from the optimum too:
        for balanced groups, one step is exact.
        """
        model = self.point.criterion.model
        vectors = np.zeros((model.gram.size, self.cone.size))
        terms = model.by_term(vectors), self.point.slopes, self._C_inverse, self.cone.parts
        for view, slope, C, part in zip(*terms, strict=True):
            wanted = _half_powers(C @ slope.expected @ C, _FLATTEST)[0]
            whitening = _half_powers(C @ slope.observed @ C, _FLATTEST**2)[1]
            q = len(C)
            directions = C @ symmetric_basis(q).reshape(-1, q, q) @ wanted @ whitening @ C
            view[:, :, part] = np.tensordot(slope.scores, directions.T, axes=1)
        return self.point.information(vectors)


def _half_powers(matrix: Floats, floor: float) -> tuple[Floats, Floats]:
    """The symmetric square root and its inverse, with no eigenvalue below `floor` or rounding."""
    values, vectors = (matrix[0], np.eye(1)) if len(matrix) == 1 else np.linalg.eigh(matrix)
    roots = np.sqrt(np.maximum(values, max(floor, 1e-15 * abs(values[-1]), 1e-100)))
    return (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T


def _definite(H: Floats) -> Floats:
    values, vectors = np.linalg.eigh((H + H.T) / 2)
    return (vectors * np.maximum(values, _FLATTEST)) @ vectors.T
