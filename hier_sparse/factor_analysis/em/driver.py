"""The iteration of EM: its steps, their acceleration, and the rule for stopping."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...support.progress import Progress
from ...support.threads import single_threaded_blas
from .problem import NOISE_FLOOR, Iterate, Problem, is_multilevel, starting_floor

_SMALL_NOISE = 0.05  # EM is slow to move a noise that is under this fraction of its variance.
_SCORING_WAIT = 10  # So many passes precede the first scoring step, and follow one that fails.
_FLOOR_DECAY = 0.75  # Each pass multiplies the floor on the noise by this.
_LAST_HIGH_FLOOR = 1e-3  # From here, the floor drops straight to NOISE_FLOOR.


class _OutOfPasses(Exception):
    """The limit on passes is reached."""


class EMRun:
    """One run of EM from one start. Whenever it stops, even by Ctrl-C, its attributes are usable.

    Acceleration adds three things, none of which can lower `best`:

    - Momentum (Nesterov's), which restarts when a step would lower the likelihood.
    - A floor on the noise that falls by degrees from the start's least noise, on several levels.
    - Fisher scoring steps for a noise that is slowly nearing zero (see `scoring_noise`).

    Attributes
    ----------
    best : Iterate
    history : list of float
        The log-likelihood of `best` after each pass.
    converged : bool
    """

    def __init__(self, problem: Problem, start: Iterate, accelerate: bool) -> None:
        self.problem, self.best, self.converged = problem, start, False
        self.history: list[float] = []
        self._accelerate = accelerate
        self._current, self._last_update = start, start.update
        self._logliks = [start.loglik]  # the log-likelihood after each step that was taken
        self._n_steps, self._backoff, self._next_scoring = 0, 0, _SCORING_WAIT
        lowers_floor = accelerate and is_multilevel(problem.structure)
        highest = starting_floor(problem.structure) if lowers_floor else NOISE_FLOOR
        self._floor = max(min(start.least_noise, highest), NOISE_FLOOR)

    @property
    def loglik(self) -> float:
        """That of `best`."""
        return self.best.loglik

    def run(self, tol: float, max_iter: int, progress: Progress | None = None) -> None:
        """Run until under `tol` per observed value is left to gain, or for `max_iter` passes."""
        self._max_iter, self._progress = max_iter, progress
        margin = tol * self.problem.n_cells
        with suppress(_OutOfPasses):
            while not self.converged:
                self._step()
                if self._is_unbound() and self._has_converged(margin):
                    gain = self._scoring_step() if self._has_small_noise() else -np.inf
                    self.converged = not gain > margin / 100

    def _step(self) -> None:
        if len(self.history) >= self._next_scoring and self._has_small_noise():
            self._scoring_step()
        elif self._n_steps and self._accelerate:
            self._momentum_step()
        else:
            self._plain_step()

    def _plain_step(self) -> None:
        self._move_to(
            self._evaluate(self.problem.advance, self._current.update, self._lower_floor())
        )
        self._n_steps = 1

    def _momentum_step(self) -> None:
        update = self._current.update
        point = update + self._n_steps / (self._n_steps + 1) * (update - self._last_update)
        candidate = self._evaluate(self.problem.advance, point, self._lower_floor())
        if candidate.loglik >= self._current.loglik:
            self._move_to(candidate)
            self._n_steps += 1
        else:
            self._n_steps = 0

    def _scoring_step(self) -> float:
        """Try a scoring step, and return its gain over a plain step.

        Taking it costs the momentum, so it must gain more than the last few passes did. Each
        time that it does not, the wait for the next try grows.
        """
        recent_gain = self._logliks[-1] - self._logliks[-4:][0]
        plain = self._evaluate(self.problem.advance, self._current.update, self._floor)
        candidate = self._evaluate(self.problem.scoring_step, self._current, plain)
        gain = candidate.loglik - plain.loglik
        if gain > max(recent_gain / 2, self._rounding):
            self._move_to(candidate)
            self._n_steps, self._backoff = 0, 2
        else:
            self._backoff = min(max(2 * self._backoff, _SCORING_WAIT), 8 * _SCORING_WAIT)
        self._next_scoring = len(self.history) + self._backoff
        return gain

    def _evaluate(self, one_pass: Callable[..., Iterate], *arguments: object) -> Iterate:
        if len(self.history) >= self._max_iter:
            raise _OutOfPasses
        with np.errstate(all="ignore"), single_threaded_blas():
            iterate = one_pass(*arguments)
        if self.best.loglik < iterate.loglik < np.inf:
            self.best = iterate
        self.history.append(self.best.loglik)
        if self._progress:
            self._progress(len(self.history), self._max_iter, "EM")
        return iterate

    def _move_to(self, iterate: Iterate) -> None:
        self._last_update, self._current = self._current.update, iterate
        self._logliks.append(iterate.loglik)

    def _lower_floor(self) -> float:
        floor = min(self._floor * _FLOOR_DECAY, self._current.least_noise)
        self._floor = floor if floor > _LAST_HIGH_FLOOR else NOISE_FLOOR
        return self._floor

    def _is_unbound(self) -> bool:
        """Whether no noise is held up by a floor that has yet to fall."""
        return self._floor == NOISE_FLOOR or self._current.least_noise > self._floor

    def _has_small_noise(self) -> bool:
        return self._accelerate and self._is_unbound() and self._current.least_noise < _SMALL_NOISE

    @property
    def _rounding(self) -> float:
        return 1e-14 * self.problem.n_cells

    def _has_converged(self, margin: float) -> bool:
        """Whether the recent gain, plus the gain that it predicts, is under `margin`.

        Gains do not depend on units. They must be shrinking, which they are not on leaving a
        plateau; then later gains are taken to shrink at the same rate (Aitken's rule).
        """
        window = max(3, len(self._logliks) // 10)
        if len(self._logliks) <= 2 * window:
            return False
        first, middle, last = (self._logliks[-1 - k * window] for k in (2, 1, 0))
        earlier, recent = middle - first, last - middle
        if recent <= self._rounding:
            return margin > 0
        return recent < earlier and recent / (1 - recent / earlier) < margin
