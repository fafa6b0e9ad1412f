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
from .newton import PastPoint, QuadraticModel
from .point import Derivatives, Point
from .small_matrices import square_root

_ARMIJO = 1e-4  # A step must achieve this fraction of the predicted decrease.
_RELATIVE_ROUNDING = 1e-14  # The criterion's rounding error is about this fraction of its size.
_HIDDEN_DECREASE = 1e-5  # Rounding may hide this decrease when the variances are far apart.
_MAX_RELATIVE_SD = 1e7  # Beyond this standard deviation, the I in A is lost to rounding.
_MAX_HALVINGS = 30
_USUAL_STEPS = 9  # A search that needs more is in a flat valley, and starts to extrapolate.

Report = Callable[[float], object]
P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class MixedSettings:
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
    derivatives: Derivatives | None


def minimize(
    point: P, settings: MixedSettings, ecme_steps: int = 0, report: Report | None = None
) -> Optimum[P]:
    """Search from `point` until a step promises to lower the criterion by less than `tol`."""
    history, converged, derivatives = [point.value + point.constant], False, None
    iterates: list[PastPoint] = []
    while len(history) <= settings.max_iter and not converged:
        derivatives = point.derivatives
        if len(history) <= ecme_steps:
            point = point.moved(ecme_step(point), point.free)
        else:
            better, decrease = _newton_step(point, iterates, settings.tol)
            converged = abs(decrease) < (
                settings.tol if better else max(settings.tol, _HIDDEN_DECREASE)
            )
            if better is None:
                break
            if not converged and len(history) > ecme_steps + _USUAL_STEPS:
                better = _extrapolate(iterates[-1], better)
            iterates = [*iterates, PastPoint(point.root, point.free, derivatives)][-point.memory :]
            point = better
        history.append(point.value + point.constant)
        if report:
            report(history[-1])
    converged = bool(converged and max(point.lengths.tolist()) < _MAX_RELATIVE_SD)
    return Optimum(point, history, converged, derivatives)


def ecme_step(point: Point) -> Floats:
    """(14) or (15) of Bates: T becomes the mean of E[b bᵀ | y]/σ², which is T − T·gradient·T/m."""
    root, model = point.root, point.model
    change = root.T.dot(point.derivatives.gradient).dot(root) / model.levels
    return root.dot(square_root(np.eye(len(root)) - change, model.term))


def _newton_step(start: P, iterates: list[PastPoint], tol: float) -> tuple[P | None, float]:
    """A lower point, if backtracking finds one, and the decrease predicted for the full step."""
    quadratic = QuadraticModel(start, iterates)
    bound = start.value + _RELATIVE_ROUNDING * (abs(start.value) + len(start.model.X))
    for halvings in range(1 if abs(quadratic.decrease) < tol else _MAX_HALVINGS):
        length = 0.5**halvings
        point = try_moving(start, *quadratic.along(length))
        if point and point.value <= bound - _ARMIJO * length * max(quadratic.decrease, 0):
            return point, quadratic.decrease
    return None, quadratic.decrease


def _extrapolate(start: PastPoint, point: P) -> P:
    """Keep doubling the last two steps, from `start` to `point`, while the criterion decreases.

    With few levels a singular T can turn along the cone's boundary at almost no cost, which no
    convex model in T shows. That valley is straight in the roots, so they are extrapolated.
    """
    model, steps, free_step = point.model, [], point.free - start.free
    for old, new in zip(model.split(start.root), model.split(point.root), strict=True):
        U, _, Vt = np.linalg.svd(new.T @ old)  # Procrustes: align the new root with the old one.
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
