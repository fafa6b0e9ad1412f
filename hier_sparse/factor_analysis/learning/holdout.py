"""Judging drafts by rows that they have not seen."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...support.types import Floats
from ..fitting.shrinkage import shrink
from ..results.posterior import Posterior
from .draft import Draft


@dataclass(frozen=True)
class Trial:
    """A draft, and the log density that it gives each held-out row."""

    draft: Draft
    densities: Floats
    weights: Floats
    caution: float  #: scales every margin

    @property
    def score(self) -> float:
        return float(self.weights @ self.densities)

    def beats(self, other: "Trial", errors: float) -> bool:
        """Whether the score is higher by more than so many standard errors of the difference."""
        lead = self.score - other.score
        error = np.linalg.norm(self.weights * (self.densities - other.densities - lead))
        return bool(lead > self.caution * errors * error)


class Holdout:
    """Samples × features with NaN for gaps, and their weights."""

    def __init__(self, rows: Floats, weights: Floats, caution: float = 1.0) -> None:
        self._caution = caution
        self._rows, self._weights = rows, weights / weights.sum()

    def trial(self, draft: Draft) -> Trial:
        """The draft is shrunk first, so that a needless factor costs little."""
        draft = draft.refilled()
        sample = draft.sample
        posterior = Posterior(shrink(draft.covariance, sample.summary, 1.0))
        rows = self._rows / sample.scale
        densities = posterior(rows)[0] - ~np.isnan(rows) @ np.log(sample.scale)
        return Trial(draft, densities, self._weights, self._caution)


def simplest(trials: Iterable[Trial]) -> Trial:
    """The one with the fewest groups among those within a standard error of the best."""
    trials = list(trials)
    best = max(trials, key=lambda trial: trial.score)
    close = (trial for trial in trials if not best.beats(trial, 1.0))
    return min(close, key=lambda trial: (len(trial.draft.skeleton.groups), -trial.score))
