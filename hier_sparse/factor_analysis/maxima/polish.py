"""Polishing the result of EM by L-BFGS, which converges where EM is slow."""

from dataclasses import replace

import numpy as np

from ...support.progress import Progress
from ...support.types import Floats
from ..em.complete import CompleteData
from ..em.driver import EMRun
from ..em.problem import Iterate, Moments
from ..missing.problem import IncompleteData
from .deviance import parameters_of, point_of
from .quasi_newton import LBFGS

Likelihood = CompleteData | IncompleteData


def margin_of(data: Moments, tol: float) -> float:
    """The deviance that stands for a log-likelihood of `tol` per observed value."""
    return 2 * tol * float(data.weight @ data.seen.sum(axis=1))


class Polish:
    """Goes on from an `EMRun`, and has its attributes. They too are usable whenever it stops."""

    def __init__(self, likelihood: Likelihood, data: Moments, em_run: EMRun, limit: int) -> None:
        self._likelihood, self._data = likelihood, data
        self.history, self.converged = list(em_run.history), False
        self._loglik, summary = em_run.best.loglik, likelihood.summary
        self._constant = -float(summary.counts @ np.log(np.sqrt(2 * np.pi) * summary.scale))
        self.lbfgs = LBFGS(data, point_of(*likelihood.parameters(em_run.best)), limit)

    @property
    def loglik(self) -> float:
        """That of `best`."""
        return max(self._loglik, self._loglik_of(self.lbfgs.value))

    @property
    def best(self) -> Iterate:
        """The iterate of the point that is reached."""
        iterate = self._likelihood.evaluate(parameters_of(self.lbfgs.point))
        return replace(iterate, loglik=self.loglik)

    def move_to(self, point: Floats, limit: int) -> None:
        """Go on from a better point, which another start has found."""
        self.lbfgs, self.converged = LBFGS(self._data, point, limit), False

    def run(self, tol: float, progress: Progress) -> None:
        """Descend to a hundredth of `tol`, since a slow ridge hides what is left to gain."""
        lbfgs, margin, reported = self.lbfgs, margin_of(self._data, tol) / 100, 0
        while not (lbfgs.converged or (lbfgs.exhausted and reported)):
            lbfgs.advance(1, margin)
            for value in lbfgs.values[reported:].tolist():
                self._loglik = max(self._loglik, self._loglik_of(value))
                self.history.append(self._loglik)
                progress(len(self.history), 0, "L-BFGS")  # The total is not known.
            reported = lbfgs.passes
        self.converged = lbfgs.converged

    def _loglik_of(self, deviance: float) -> float:
        return self._constant - self._likelihood.summary.n_samples * deviance / 2
