"""One quasi-Newton run, which can be paused and taken up again."""

import numpy as np

from ...support.types import Floats
from ..em.problem import NOISE_FLOOR, Moments
from ..em.shards import Parameters
from .deviance import deviance
from .quasi_newton import MEMORY, Walk, descend

_MOST_PASSES = 1_000_000  # for which there is room, however large the limit


def point_of(loadings: Floats, noise: Floats) -> Floats:
    """Parameters as `deviance` takes them."""
    return np.column_stack([loadings, np.sqrt(np.maximum(noise - NOISE_FLOOR, 0.0))]).copy("C")


def parameters_of(point: Floats) -> Parameters:
    """The inverse of `point_of`."""
    return Parameters(point[:, :-1].copy(), NOISE_FLOOR + point[:, -1] ** 2)


class Descent:
    """Lowers the deviance from `point`, which it takes over, in at most `limit` passes."""

    def __init__(self, data: Moments, point: Floats, limit: int) -> None:
        self._data, self.point, self.passes, self.converged = data, point, 1, False
        steps, changes = np.empty((2, MEMORY, *point.shape))
        slopes = np.empty(point.shape), np.empty((len(point), 3))
        self._walk = Walk(point, *slopes, steps, changes, np.zeros(1, dtype=np.int64))
        self._values = np.empty(min(limit, _MOST_PASSES))
        self._values[0] = deviance(data, point, *slopes)

    @property
    def values(self) -> Floats:
        """The least deviance after each pass."""
        return self._values[: self.passes]

    @property
    def value(self) -> float:
        """The deviance of `point`."""
        return self._values.item(self.passes - 1)

    @property
    def spent(self) -> bool:
        """Whether the limit is reached."""
        return self.passes == len(self._values)

    def advance(self, passes: int, margin: float) -> None:
        """Go on for about so many passes, or until under `margin` is left to gain."""
        pause, self.converged = self.passes + passes, False
        while not (self.converged or self.spent or self.passes >= pause):
            state = self._data, self._walk, self._values, self.passes
            self.passes, settled = descend(*state, pause, margin)
            self.converged = settled and not self.spent and self._mind_the_floor() <= margin

    def _mind_the_floor(self) -> float:
        """Put on the floor each noise that is heading there, lift each that should not be on it,
        and return the gain. Steps in t can do neither: they only near 0, and never leave it."""
        walk, before = self._walk, self.value
        height, step = self.point[:, -1] ** 2, -walk.curvature[:, 1] / walk.curvature[:, 2]
        falls = (height > 0) & ((step < -height) | (height < NOISE_FLOOR / 10))
        rises = step > np.maximum(height, NOISE_FLOOR)
        if not (falls | rises).any():
            return 0.0
        trial, slopes = self.point.copy(), (walk.gradient.copy(), walk.curvature.copy())
        trial[falls, -1], trial[rises, -1] = 0.0, np.sqrt(step[rises])
        value = deviance(self._data, trial, *slopes)
        if taken := value < before + 1e-9:  # the rounding that a noise on the floor brings
            walk.point[:], walk.gradient[:], walk.curvature[:] = trial, *slopes
            walk.stored[0] = 0
        self._values[self.passes] = min(value, before) if taken else before
        self.passes += 1
        return before - self.value
