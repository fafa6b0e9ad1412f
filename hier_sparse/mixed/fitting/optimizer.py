"""Minimize a criterion over the covariance matrices T: ECME steps, then Newton steps.

The variables are the entries of T, not of a root or a logarithm, so a zero variance is an ordinary
point of a convex set: a step can land on it exactly, and the gradient there says whether to leave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...inputs.arrays import as_count
from ...support.types import Floats
from .chart import Chart, Visit
from .point import Point, Slope
from .small import square_root

_SUFFICIENT = 1e-4  # the share of the predicted fall that a step must achieve
_NOISE = 1e-14  # of the criterion, relative to its size
_HIDDEN = 1e-5  # a fall that rounding may hide when variances are far apart
_LARGEST = 1e7  # a relative standard deviation at which the I in A is lost to rounding
_MOST_HALVINGS = 30
_USUAL_STEPS = 9  # a search that needs more is in a flat valley

Report = Callable[[float], object]
P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Settings:
    """How a model is fitted. `nodes` are those of a generalized model's quadrature."""

    solver: str = "builtin"
    tol: float = 1e-6
    max_iter: int = 200
    ecme_steps: int = 1
    nodes: int = 1

    def __post_init__(self) -> None:
        for name in ("max_iter", "ecme_steps"):
            as_count(getattr(self, name), name)
        as_count(self.nodes, "nodes", least=1)
        if not 0 < self.tol < np.inf:
            raise ValueError(f"tol must be a positive number, not {self.tol!r}.")


@dataclass(frozen=True)
class Optimum(Generic[P]):
    """Where the search ended, the criterion after each step, and the last gradient seen."""

    point: P
    history: list[float]
    converged: bool
    slope: Slope | None


def minimize(
    point: P, settings: Settings, ecme_steps: int = 0, report: Report | None = None
) -> Optimum[P]:
    """Search from `point` until a step promises to lower the criterion by less than `tol`."""
    history, converged, slope = [point.value + point.constant], False, None
    visits: list[Visit] = []
    while len(history) <= settings.max_iter and not converged:
        slope = point.slope
        if len(history) <= ecme_steps:
            point = point.moved(ecme_step(point), point.free)
        else:
            better, fall = _newton_step(point, visits, settings.tol)
            converged = abs(fall) < (settings.tol if better else max(settings.tol, _HIDDEN))
            if better is None:
                break
            if not converged and len(history) > ecme_steps + _USUAL_STEPS:
                better = _extend(visits[-1], better)
            visits = [*visits, Visit(point.root, point.free, slope)][-point.memory :]
            point = better
        history.append(point.value + point.constant)
        if report:
            report(history[-1])
    return Optimum(
        point, history, bool(converged and max(point.lengths.tolist()) < _LARGEST), slope
    )


def ecme_step(point: Point) -> Floats:
    """(14) or (15) of Bates: T becomes the mean of E[b bᵀ | y]/σ², which is T − T·gradient·T/m."""
    root, model = point.root, point.model
    change = root.T.dot(point.slope.gradient).dot(root) / model.levels
    return root.dot(square_root(np.eye(len(root)) - change, model.term))


def _newton_step(start: P, visits: list[Visit], tol: float) -> tuple[P | None, float]:
    """A lower point, if halving the step finds one, and the fall that the whole step promised."""
    chart = Chart(start, visits)
    bound = start.value + _NOISE * (abs(start.value) + len(start.model.X))
    for halvings in range(1 if abs(chart.fall) < tol else _MOST_HALVINGS):
        length = 0.5**halvings
        point = try_moving(start, *chart.along(length))
        if point and point.value <= bound - _SUFFICIENT * length * max(chart.fall, 0):
            return point, chart.fall
    return None, chart.fall


def _extend(start: Visit, point: P) -> P:
    """Double the way from `start` to `point`, two steps long, for as long as that helps.

    With few levels a singular T can turn along the cone's boundary at almost no cost, which no
    convex model in T shows. That valley is straight in the roots, so they are extrapolated.
    """
    model, steps, free_step = point.model, [], point.free - start.free
    for old, new in zip(model.split(start.root), model.split(point.root), strict=True):
        U, _, Vt = np.linalg.svd(new.T @ old)  # turn the new root to face the old one
        steps.append(new @ U @ Vt - old)
    for length in 2.0 ** np.arange(1, 10):
        root = start.root + length * model.join(steps)
        further = try_moving(point, root, start.free + length * free_step)
        if further is None or further.value >= point.value:
            break
        point = further
    return point


def try_moving(point: P, root: Floats, free: Floats) -> P | None:
    try:
        return point.moved(root, free)
    except np.linalg.LinAlgError:
        return None
