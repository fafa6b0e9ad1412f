"""Limited-memory BFGS on the `deviance`, with an initial Hessian that is derived from the model.

EM moves a feature's loadings in proportion to its noise d, and the noise in proportion to d², so it
stalls as d nears 0. The initial Hessian replaces d by the feature's variance given all others,
which stays away from 0.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.blas import AS_IS, gemm
from ...compiled.jit import kernel, noalloc_kernel
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import path_width, read_path
from ..em.problem import NOISE_FLOOR, Moments
from .deviance import deviance, times_loadings

MEMORY = 12  #: The Hessian is estimated from so many of the last steps.
_MAX_LINE_SEARCH = 20  # A line search evaluates at most so many points.
_WINDOW = 8  # Convergence is judged by the gain over so many passes.
_MOST_PASSES = 1_000_000  # The record of deviances is no longer than this, whatever the limit.


class LBFGSState(NamedTuple):
    """The arrays that L-BFGS keeps between calls of `descend`."""

    point: Floats
    gradient: Floats
    curvature: Floats
    steps: Floats  #: MEMORY changes of the point, as a ring
    changes: Floats  #: those of the gradient
    stored: Ints  #: one number: the steps that have been stored


class LBFGS:
    """A run of at most `limit` passes, which can be paused. It overwrites `point`."""

    def __init__(self, data: Moments, point: Floats, limit: int) -> None:
        self._data, self.point, self.passes, self.converged = data, point, 1, False
        steps, changes = np.empty((2, MEMORY, *point.shape))
        slopes = np.empty(point.shape), np.empty((len(point), 3))
        self._state = LBFGSState(point, *slopes, steps, changes, np.zeros(1, dtype=np.int64))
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
    def exhausted(self) -> bool:
        """Whether the limit is reached."""
        return self.passes == len(self._values)

    def advance(self, passes: int, margin: float) -> None:
        """Go on for about so many passes, or until under `margin` is left to gain."""
        pause, self.converged = self.passes + passes, False
        while not (self.converged or self.exhausted or self.passes >= pause):
            arguments = self._data, self._state, self._values, self.passes
            self.passes, stationary = descend(*arguments, pause, margin)
            self.converged = (
                stationary and not self.exhausted and self._update_active_bounds() <= margin
            )

    def _update_active_bounds(self) -> float:
        """Put on the floor each noise that is heading there, release others, and return the gain.

        Steps in t can do neither: they only approach 0, and never leave it.
        """
        state, before = self._state, self.value
        height, step = self.point[:, -1] ** 2, -state.curvature[:, 1] / state.curvature[:, 2]
        falls = (height > 0) & ((step < -height) | (height < NOISE_FLOOR / 10))
        rises = step > np.maximum(height, NOISE_FLOOR)
        if not (falls | rises).any():
            return 0.0
        trial, slopes = self.point.copy(), (state.gradient.copy(), state.curvature.copy())
        trial[falls, -1], trial[rises, -1] = 0.0, np.sqrt(step[rises])
        value = deviance(self._data, trial, *slopes)
        if taken := value < before + 1e-9:  # A noise on the floor adds this much rounding.
            state.point[:], state.gradient[:], state.curvature[:] = trial, *slopes
            state.stored[0] = 0
        self._values[self.passes] = min(value, before) if taken else before
        self.passes += 1
        return before - self.value


@kernel
def descend(
    data: Moments, state: LBFGSState, values: Floats, done: int, pause: int, margin: float
) -> tuple[int, bool]:
    """Take steps until `pause` passes are done; return their number, and whether it has converged.

    `values` gets the least deviance after each pass, and its length is the most passes. Converged
    means that the last few passes and the next step together gain less than `margin`.
    """
    point, gradient, curvature = state.point, state.gradient, state.curvature
    trial, slopes, curvatures = (
        np.empty(point.shape),
        np.empty(point.shape),
        np.empty(curvature.shape),
    )
    while done < min(pause, len(values)):
        value, direction = values[done - 1], _direction(data.tree, state)
        slope = -_dot(direction, gradient)
        if done > _WINDOW and values[done - 1 - _WINDOW] - value - slope < margin:
            return done, True

        # Shorten the step until it gains enough, or lengthen it while the slope stays as steep.
        length, best, reached = 1.0, 0.0, value
        slot = state.stored[0] % MEMORY
        step, change = np.zeros(point.shape), np.zeros(point.shape)
        for _ in range(min(_MAX_LINE_SEARCH, len(values) - done)):
            _copy(point, trial)
            _add(best - length, direction, trial)
            new = deviance(data, trial, slopes, curvatures)
            better = new < min(reached, value + 1e-4 * length * slope)
            if better:
                _add(1.0, slopes, change)
                _add(-1.0, gradient, change)
                _add(best - length, direction, step)
                _copy(trial, point)
                _copy(slopes, gradient)
                _copy(curvatures, curvature)
                best, reached = length, new
            values[done] = reached
            done += 1
            if better and -_dot(direction, slopes) < 0.9 * slope:
                length *= 3.0
            elif best:
                break
            else:  # Backtrack to the minimum of a parabola, with safeguards.
                fraction = -slope * length / (2 * (new - value - slope * length))
                length *= min(fraction, 0.5) if fraction > 0.1 else 0.1
        if not best and done < len(values):  # Stop, or restart if there are stored steps.
            if not state.stored[0]:
                return done, margin > 0
            state.stored[0] = 0
        elif _dot(step, change) > 0:
            _copy(step, state.steps[slot])
            _copy(change, state.changes[slot])
            state.stored[0] += 1
    return done, False


@kernel
def _direction(tree: FactorTree, state: LBFGSState) -> Floats:
    """The inverse Hessian's estimate times the gradient, by the two loops of Nocedal (1980)."""
    count, q = state.stored[0], np.empty(state.point.shape)
    _copy(state.gradient, q)
    first, weights, products = max(count - MEMORY, 0), np.empty(MEMORY), np.empty(MEMORY)
    for k in range(count - 1, first - 1, -1):
        j = k % MEMORY
        products[j] = _dot(state.steps[j], state.changes[j])
        weights[j] = _dot(state.steps[j], q) / products[j]
        _add(-weights[j], state.changes[j], q)
    direction = _initial_inverse_hessian(tree, state, q)
    for k in range(first, count):
        j = k % MEMORY
        _add(
            weights[j] - _dot(state.changes[j], direction) / products[j], state.steps[j], direction
        )
    return direction


@kernel
def _initial_inverse_hessian(tree: FactorTree, state: LBFGSState, g: Floats) -> Floats:
    """Each feature's own Newton step, plus the step FFᵀg / 2 that they all take together.

    The second is parameter expansion: a factor's loadings join those of the factors above it.
    """
    point, curvature, R, columns = state.point, state.curvature, tree.width, g.shape[1] - 1
    mix, path = times_loadings(tree, point, g, columns), np.empty((R, columns))
    for j in range(len(mix)):
        for c in range(tree.depth[j] + 1, R):
            mix[j, c] = 0.0
    out = np.zeros(g.shape)
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        read_path(tree, factor, mix, path)
        gemm(AS_IS, AS_IS, length, columns, width, point[start:], path, out[start:])
    for i in range(len(g)):
        for c in range(columns):
            out[i, c] = out[i, c] / 2 + g[i, c] / curvature[i, 0]
        second_derivative = 4 * point[i, -1] ** 2 * curvature[i, 2] + 2 * abs(curvature[i, 1])
        out[i, -1] = g[i, -1] / (second_derivative + 0.01 * curvature[i, 0])
    return out


@noalloc_kernel
def _dot(a: Floats, b: Floats) -> float:
    total, x, y = 0.0, a.flat, b.flat
    for i in range(a.size):
        total += x[i] * y[i]
    return total


@noalloc_kernel
def _add(multiple: float, source: Floats, target: Floats) -> None:
    x, y = source.flat, target.flat
    for i in range(source.size):
        y[i] += multiple * x[i]


@noalloc_kernel
def _copy(source: Floats, target: Floats) -> None:
    x, y = source.flat, target.flat
    for i in range(source.size):
        y[i] = x[i]
