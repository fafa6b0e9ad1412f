"""Choosing the numbers of groups by the likelihood of held-out rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...support.types import Floats
from ..fitting.shrinkage import shrink
from ..results.posterior import Posterior
from . import branches, leaves
from .candidate import Candidate
from .local_search import LocalSearch
from .moves import dissolved

_MOST_ROUNDS = 6
_MOST_FAILURES = 3  # of tries to improve a trial; only the chosen tree gets the full search
_FEW_FEATURES = 100  # Among so few, one feature's place may decide between two counts.


@dataclass(frozen=True)
class Trial:
    """A model, and the log density that it gives each held-out row."""

    model: Candidate
    densities: Floats
    weights: Floats
    caution: float  #: multiplies the standard errors that `beats` demands

    @property
    def score(self) -> float:
        return float(self.weights @ self.densities)

    def beats(self, other: "Trial", errors: float) -> bool:
        """Whether the score is higher by more than so many standard errors of the difference."""
        lead = self.score - other.score
        error = np.linalg.norm(self.weights * (self.densities - other.densities - lead))
        return bool(lead > self.caution * errors * error)


class Holdout:
    """Held-out samples × features, with NaN for gaps, and their weights."""

    def __init__(self, rows: Floats, weights: Floats, caution: float = 1.0) -> None:
        self._rows, self._weights, self._caution = rows, weights / weights.sum(), caution

    def trial(self, model: Candidate) -> Trial:
        """The model is shrunk first, so that a needless factor costs little."""
        model = model.reimputed()
        sample = model.sample
        posterior = Posterior(shrink(model.covariance, sample.summary, 1.0))
        rows = self._rows / sample.scale
        densities = posterior(rows)[0] - ~np.isnan(rows) @ np.log(sample.scale)
        return Trial(model, densities, self._weights, self._caution)


def simplest(trials: Iterable[Trial]) -> Trial:
    """The one with the fewest groups among those within a standard error of the best."""
    trials = list(trials)
    best = max(trials, key=lambda trial: trial.score)
    close = (trial for trial in trials if not best.beats(trial, 1.0))
    return min(close, key=lambda trial: (len(trial.model.skeleton.groups), -trial.score))


def chosen(
    model: Candidate, local: LocalSearch, holdout: Holdout, rivals: Sequence[Candidate] = ()
) -> Candidate:
    """Grow a model whose leaves have no siblings into the one that predicts best.

    The best of many trials is biased upwards, so it must lead by two standard errors to have
    groups, and in `log_joint` too where that can be compared.
    """
    plain = simplest(_regroupings(holdout.trial(model), local, holdout))
    best = simplest([plain, *map(holdout.trial, rivals)])
    for _ in range(_MOST_ROUNDS):
        before = best
        best = simplest(_resizings(best, local, holdout))
        best = simplest(_regroupings(best, local, holdout))
        best = simplest(_neighbours(best, local, holdout))
        if not best.beats(before, 2.0):
            break
    is_likelier = model.sample.gaps is not None or best.model.log_joint > plain.model.log_joint
    return (best if is_likelier and best.beats(plain, 2.0) else plain).model


def _resizings(trial: Trial, local: LocalSearch, holdout: Holdout) -> list[Trial]:
    """Trials of more leaves while that helps, and then of merging those back."""
    trials = [trial]
    while (
        len(trials) < 2 or trials[-1].score > trials[-2].score or len(trials[-1].model.leaves) < 4
    ):
        model = trials[-1].model
        wide = local.wider(model, len(model.leaves))
        if len(wide.leaves) == len(model.leaves):
            break
        trials.append(holdout.trial(wide))
    wide = trials[-1].model
    merged = list(leaves.merges(wide, local.rng))

    @cache
    def score(merges: int) -> float:
        narrow = leaves.with_leaves(wide, merged[merges], wide.ranks)
        trials.append(holdout.trial(local.after_moves(narrow, 1)))
        return trials[-1].score

    low, high = 0, len(merged) - 1
    while high - low > 1:  # a golden section search
        left = low + round(0.382 * (high - low))
        right = max(low + high - left, left + 1)
        low, high = (low, right - 1) if score(left) > score(right) else (left + 1, high)
    score(low), score(high)
    return trials


def _regroupings(trial: Trial, local: LocalSearch, holdout: Holdout) -> Iterator[Trial]:
    """The trial, and its leaves under the likeliest few trees."""
    yield trial
    model, steps = trial.model, np.eye(len(trial.model.ranks) - 2, dtype=int)
    spans, seen = branches.spans(model, local.width, local.rng), []
    for choices in [[0] * len(steps), *steps, *(2 * steps)]:
        paths, scores = branches.regrouped(model, spans, None, local.rng, choices)
        if paths not in seen:
            seen.append(paths)
            yield holdout.trial(local.after_moves(branches.with_paths(model, paths, scores), 1))


def _neighbours(trial: Trial, local: LocalSearch, holdout: Holdout) -> list[Trial]:
    """The trial, and those with one leaf more, or one less, for as long as they are as good."""
    trials, small = [trial], len(trial.model.sample.X) <= _FEW_FEATURES

    def add(model: Candidate) -> bool:
        trials.append(
            holdout.trial(local.improved(model, True, _MOST_FAILURES) if small else model)
        )
        return simplest(trials) is trials[-1]

    def latest() -> Candidate:
        return simplest(trials).model

    if small:
        add(trial.model)
        while (wide := local.wider(latest(), 1)).counts != latest().counts and add(wide):
            pass
    while (count := len(latest().leaves)) > 1:
        if not add(local.after_moves(dissolved(latest(), np.ones(count, dtype=bool), 0), 1)):
            break
    return trials
