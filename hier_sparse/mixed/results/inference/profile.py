"""Profile-likelihood intervals.

A limit is where the deviance, minimized over all other parameters, has risen by a χ² quantile.
The root ζ of that rise is nearly linear in the parameter, and its slope comes with the gradient, so
Newton's method needs three or four minimizations.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import optimize, special

from ....support.errors import FitWarning, warn
from ....support.types import Floats
from ...design.data import triangular_factor
from ...fitting.generalized.laplace import LaplacePoint
from ...fitting.point import Point
from .deviance import Deviance, ProfileCoordinates

_ZETA_TOLERANCE = 2e-3  # Once ζ is this close to its target, one more Newton step is enough.
_MAX_STEPS = 40
_LARGEST_LOG_SHAPE = 16.0
_MIN_START = 0.3  # Start this many standard errors from zero, where a root's gradient vanishes.


def profile_limits(point: Point, level: float, wanted: Sequence[int]) -> Floats:
    """Both limits of the `wanted` parameters, which are numbered as in `tables.parameters`."""
    profiles, model = _Profiles(point, special.ndtri((1 + level) / 2)), point.model
    Q, p = len(model.term), model.X.shape[1]
    tasks: list[tuple[int, ...] | int] = []
    for place in model.places:
        effects = range(Q)[place.rows]
        tasks += [*((i,) for i in effects), *combinations(effects, 2)]
    tasks += [*range(p, len(profiles.deviance.free)), *range(p)]
    limits = [profiles.limits(tasks[k]) for k in wanted]
    if profiles.lowest < -1e-2:
        cause = "so the fit is not the maximum and the intervals are too wide. Try another `start`."
        if isinstance(point, LaplacePoint) and point.likelihood.nodes == 1:
            cause = (
                "so the intervals are too wide. With little data in each group that is mostly an "
                "artefact of Laplace's approximation at large variances. For a single scalar "
                "random term, fit again with 25 `nodes`; else take method='bootstrap'."
            )
        found = f"Profiling found a deviance lower than the fit's by {-profiles.lowest:.3g}"
        warn(f"{found}, {cause}", FitWarning)
    return np.array(limits).reshape(-1, 2)


class _Profiles:
    def __init__(self, point: Point, zeta: float) -> None:
        self.deviance, self._zeta, self.lowest = Deviance(point), zeta, 0.0
        self._floor = self.deviance(self.deviance.root, self.deviance.free)[0]
        self._has_shape = len(point.free) > point.model.X.shape[1]
        self._known: dict[tuple[int, ...] | int, Floats] = {}

    def limits(self, task: tuple[int, ...] | int) -> Floats:
        """The limits of free parameter j, of the deviation (i,), or of the correlation (i, j)."""
        if task not in self._known:
            self._known[task] = self._free(task) if isinstance(task, int) else self._effects(task)
        return self._known[task]

    def _free(self, j: int) -> Floats:
        coordinates = ProfileCoordinates(self.deviance)
        if j < self.deviance.model.X.shape[1]:
            return self._both(coordinates, coordinates.n_roots + j, -np.inf, np.inf)
        most = _LARGEST_LOG_SHAPE if self._has_shape else np.inf
        logs = self._both(coordinates, coordinates.n_roots + j, -np.inf, most)
        return np.exp(np.where(logs < most, logs, np.inf))

    def _effects(self, effects: tuple[int, ...]) -> Floats:
        if len(effects) == 1:
            return self._both(ProfileCoordinates(self.deviance, effects), 0, 0.0, np.inf)
        if any(self.limits((i,))[0] == 0 for i in effects):  # with no variance, any correlation
            return np.array([-1.0, 1.0])
        return np.cos(self._both(ProfileCoordinates(self.deviance, effects), 1, 0.0, np.pi))[::-1]

    def _both(self, coordinates: ProfileCoordinates, j: int, least: float, most: float) -> Floats:
        return np.array(
            [self._limit(_Profile(coordinates, j), *end) for end in ((-1, least), (1, most))]
        )

    def _limit(self, profile: "_Profile", sign: int, bound: float) -> float:
        """Newton's method on the distance from the estimate, safeguarded by bisection."""
        inside, outside, room = 0.0, np.inf, sign * (bound - profile.estimate)
        distance = self._zeta * profile.error
        for _ in range(_MAX_STEPS):
            distance = min(distance, room)
            if distance <= inside:
                return bound
            value, slope = profile.at(profile.estimate + sign * distance)
            self.lowest = min(self.lowest, value - self._floor)
            zeta = np.sqrt(max(value - self._floor, 0.0))
            inside, outside = (distance, outside) if zeta < self._zeta else (inside, distance)
            is_rising = sign * slope > 0 and 0 < zeta < np.inf
            step = (self._zeta - zeta) * 2 * zeta / (sign * slope) if is_rising else np.inf
            if abs(zeta - self._zeta) < _ZETA_TOLERANCE and abs(step) < 0.02 * distance:
                return profile.estimate + sign * min(distance + step, room)
            if outside - inside < 1e-5 * inside:
                break
            distance = min(distance + step, 4 * distance)
            if outside < np.inf and not inside < distance < outside:
                distance = (inside + outside) / 2
        return profile.estimate + sign * outside


class _Profile:
    """The deviance as a function of coordinate j, with the others at their best."""

    def __init__(self, coordinates: ProfileCoordinates, j: int) -> None:
        self._chart, self._j, self.estimate = coordinates, j, coordinates.best[j]
        self._others = np.delete(np.arange(len(coordinates.best)), j)
        R = triangular_factor(coordinates.metric[:, [*self._others, j]])
        self._axes = np.linalg.inv(R[:-1, :-1])  # along which the Hessian is about I
        self._trace = -self._axes @ R[:-1, -1]  # how the others follow
        self.error = np.sqrt(2) / abs(R[-1, -1])
        self._x = coordinates.best.copy()
        self._least = np.zeros(len(self._x))
        precisions = np.linalg.norm(coordinates.metric[:, coordinates.diagonal], axis=0)
        self._least[coordinates.diagonal] = _MIN_START / precisions

    def at(self, value: float) -> tuple[float, float]:
        """The least deviance, and its derivative."""
        start = self._x.copy()
        start[self._others] += self._trace * (value - start[self._j])
        start = np.where(abs(start) < self._least, self._least, start)
        start[self._j] = value
        best = [np.inf, np.nan]

        def deviance(z: Floats) -> tuple[float, Floats]:
            x = start.copy()
            x[self._others] += self._axes @ z
            try:
                with np.errstate(all="ignore"):
                    total, gradient = self._chart(x)
            except np.linalg.LinAlgError:
                return np.inf, np.zeros(len(z))
            if total < best[0]:
                best[:] = total, gradient[self._j] + gradient[self._others] @ self._trace
                self._x = x
            return total, gradient[self._others] @ self._axes

        if len(self._others):
            options = {"gtol": 1e-3, "ftol": 0.0, "maxcor": 30}
            origin = np.zeros(len(self._others))
            optimize.minimize(deviance, origin, jac=True, method="L-BFGS-B", options=options)
        else:
            deviance(np.zeros(0))
        return best[0], best[1]
