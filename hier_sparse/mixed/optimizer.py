"""Minimize the criterion over the covariance matrices T: ECME steps, then Newton steps.

The variables are the entries of T, not of a root or a logarithm, so a zero variance is an ordinary
point of a convex set: a step can land on it exactly, and the gradient there says whether to leave.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..inputs.arrays import as_count
from ..support.types import Floats
from .cone import Cone, square_root, symmetric_basis
from .criterion import Criterion, Point, Slope

_FLATTEST = 1e-8  # the least curvature, where that of a well-determined direction is near 1
_SAMPLING_ERROR = 0.3  # over the number of levels: an estimated curvature is no lower
_NEARBY = 0.3  # a relative change in T over which the Hessian counts as constant
_SUFFICIENT = 1e-4  # the share of the predicted fall that a step must achieve
_NOISE = 1e-14  # of the criterion, relative to its size
_HIDDEN = 1e-5  # a fall that rounding may hide when variances are far apart
_LARGEST = 1e7  # a relative standard deviation at which the I in A is lost to rounding
_MOST_HALVINGS = 30
_USUAL_STEPS = 9  # a search that needs more is in a flat valley

Report = Callable[[float], object]


@dataclass(frozen=True)
class Settings:
    """How a model is fitted."""

    solver: str = "builtin"
    tol: float = 1e-6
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


@dataclass(frozen=True)
class _Visit:
    """What is remembered of a point once its factor is gone."""

    roots: list[Floats]
    slopes: list[Slope]


def minimize(
    criterion: Criterion, roots: list[Floats], settings: Settings, report: Report
) -> Optimum:
    """Search from `roots` until a step promises to lower the criterion by less than `tol`."""
    point = criterion.at(roots)
    history, converged = [point.value], False
    slopes: list[Slope] = []
    last: _Visit | None = None
    while len(history) <= settings.max_iter and not converged:
        slopes = point.slopes
        if len(history) <= settings.ecme_steps:
            point = criterion.at(ecme_step(point))
        else:
            better, fall = _newton_step(point, last, settings.tol)
            converged = abs(fall) < (settings.tol if better else max(settings.tol, _HIDDEN))
            if better is None:
                break
            if last and not converged and len(history) > settings.ecme_steps + _USUAL_STEPS:
                better = _extend(last.roots, better)
            last, point = _Visit(point.roots, slopes), better
        history.append(point.value)
        report(point.value + criterion.constant)
    converged = converged and max(lengths[0] for lengths in point.lengths) < _LARGEST
    return Optimum(point, [x + criterion.constant for x in history], bool(converged), slopes)


def ecme_step(point: Point) -> list[Floats]:
    """(14) or (15) of Bates: T becomes the mean of E[b bᵀ | y]/σ², which is T − T·gradient·T/m."""
    return [
        root @ square_root(np.eye(len(root)) - root.T @ slope.gradient @ root / len(slope.scores))
        for root, slope in zip(point.roots, point.slopes, strict=True)
    ]


def _newton_step(start: Point, last: _Visit | None, tol: float) -> tuple[Point | None, float]:
    """A lower point, if halving the step finds one, and the fall that the whole step promised."""
    chart = _Chart(start)
    hessian = chart.hessian(last)
    step = chart.cone.best_step(chart.x, chart.gradient, hessian)
    fall = -float((chart.gradient + hessian @ step / 2) @ step)
    bound = start.value + _NOISE * (abs(start.value) + start.criterion.n)
    for length in 0.5 ** np.arange(1 if abs(fall) < tol else _MOST_HALVINGS):
        point = _try(start.criterion, chart.roots(chart.x + length * step))
        if point and point.value <= bound - _SUFFICIENT * length * max(fall, 0):
            return point, fall
    return None, fall


def _extend(start: list[Floats], point: Point) -> Point:
    """Double the way from `start` to `point`, two steps long, for as long as that helps.

    With few levels a singular T can turn along the cone's boundary at almost no cost, which no
    convex model in T shows. That valley is straight in the roots, so they are extrapolated.
    """
    steps = []
    for old, new in zip(start, point.roots, strict=True):
        U, _, Vt = np.linalg.svd(new.T @ old)  # turn the new root to face the old one
        steps.append(new @ U @ Vt - old)
    for length in 2.0 ** np.arange(1, 10):
        roots = [root + length * step for root, step in zip(start, steps, strict=True)]
        further = _try(point.criterion, roots)
        if further is None or further.value >= point.value:
            break
        point = further
    return point


def _try(criterion: Criterion, roots: list[Floats]) -> Point | None:
    try:
        return criterion.at(roots)
    except np.linalg.LinAlgError:
        return None


class _Chart:
    """Coordinates x = C T C about a point, in which the Fisher information is close to I."""

    def __init__(self, point: Point) -> None:
        self.point, self.cone = point, Cone([len(root) for root in point.roots])
        scales = [_half_powers(s.precision / np.sqrt(len(s.scores)), 0.0) for s in point.slopes]
        self._C, self._C_inverse = zip(*scales, strict=True)
        self.x, self.gradient = self._position(point.roots), self._gradient(point.slopes)

    def _position(self, roots: list[Floats]) -> Floats:
        scaled = [C @ root for C, root in zip(self._C, roots, strict=True)]
        return self.cone.vector([root @ root.T for root in scaled])

    def _gradient(self, slopes: list[Slope]) -> Floats:
        pairs = zip(self._C_inverse, slopes, strict=True)
        return self.cone.vector([C @ slope.gradient @ C for C, slope in pairs])

    def roots(self, x: Floats) -> list[Floats]:
        pairs = zip(self._C_inverse, self.cone.matrices(x), strict=True)
        return [C_inverse @ square_root(M) for C_inverse, M in pairs]

    def hessian(self, last: _Visit | None) -> Floats:
        """The information, corrected by BFGS to agree with the last gradient if that is nearby."""
        levels = [len(slope.scores) for slope in self.point.slopes]
        sizes = np.repeat(np.sqrt(levels), [part.stop - part.start for part in self.cone.parts])
        both = np.outer(sizes, sizes)
        H = _at_least(self._information() * both, _SAMPLING_ERROR) / both
        if last is not None:
            s, y = self.x - self._position(last.roots), self.gradient - self._gradient(last.slopes)
            Hs = H @ s
            if np.all(abs(s) < _NEARBY * sizes) and s @ y > 0.05 * (s @ Hs) > 0:
                H = H + np.outer(y, y) / (s @ y) - np.outer(Hs, Hs) / (s @ Hs)
        return _at_least(H, _FLATTEST)

    def _information(self) -> Floats:
        """The average information, from rescaled scores.

        It replaces the Fisher information's traces by quadratic forms in the scores. Giving the
        scores the sum of squares that the model expects makes it good far from the optimum too.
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


def _at_least(H: Floats, floor: float) -> Floats:
    """H with no eigenvalue below `floor`."""
    values, vectors = np.linalg.eigh((H + H.T) / 2)
    return (vectors * np.maximum(values, floor)) @ vectors.T
