"""The search for a tree, a level at a time from the root."""

from collections.abc import Sequence

import numpy as np

from ...hierarchy import Hierarchy
from ..em.problem import NOISE_FLOOR
from ..identifiability import covariance_parameters
from .counts import chosen
from .draft import Draft, fitted, hierarchy_of, likelier
from .holdout import Holdout
from .leaves import deepened
from .level import Level, fewest_features
from .sample import Sample
from .subspaces import principal, unit

_LAST_ROUNDS = 10  # of moves
_SMALL = 200  # features, up to which the search is repeated without the root's factors
_AS_GOOD = 1.2  # a misfit up to so many times another: an RMSEA within a tenth of it


def with_counts(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int], rng: np.random.Generator
) -> Hierarchy:
    """The tree with so many groups at each level below the root."""
    sample = sample.compact()
    return _plainest(_grown(sample, ranks, counts, rng), sample, rng).hierarchy


def with_chosen_counts(sample: Sample, ranks: Sequence[int], rng: np.random.Generator) -> Hierarchy:
    """The tree whose numbers of groups predict held-out rows best. All rows then improve it."""
    training, *held = sample.divided(rng)
    training, holdout = training.compact(), Holdout(*held)
    draft = _root(training, ranks[0], rng)
    for depth in range(1, len(ranks)):
        level = Level(fewest_features(ranks[depth]), sum(ranks), rng)
        draft, rivals = deepened(draft, ranks[: depth + 1], rng), []
        if lean := _lean(draft, rng):
            rivals.append(level.settled(chosen(lean, level, holdout).with_ranks(draft.ranks, rng)))
        draft = chosen(draft, level, holdout, rivals)
    sample = sample.compact()
    draft = level.improved(level.settled(draft.on(sample)), thorough=True)
    return _plainest(level.settled(draft.refilled(), _LAST_ROUNDS), sample, rng).hierarchy


def _grown(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int], rng: np.random.Generator
) -> Draft:
    draft = _root(sample, ranks[0], rng)
    for depth, count in enumerate(counts, 1):
        least = min(fewest_features(ranks[depth]), len(sample.X) // counts[-1])
        level, last = Level(least, sum(ranks), rng), depth == len(counts)
        bare = deepened(draft, ranks[: depth + 1], rng)
        draft = level.with_count(bare, count)
        if count > 1 and (lean := _lean(bare, rng)):
            lean = level.with_count(lean, count)
            lean = level.improved(lean, thorough=False) if last else lean
            rival = level.settled(lean.with_ranks(draft.ranks, rng))
            draft = likelier(draft if draft.sample is rival.sample else draft.on(rival.sample), rival)
        draft = level.improved(draft, thorough=last)
    return level.settled(draft.refilled(), _LAST_ROUNDS)


def _lean(draft: Draft, rng: np.random.Generator) -> Draft | None:
    """A second start for the first level, with one factor a group, if it has more.

    A root of several factors takes over those of the clearest groups, and so hides them.
    """
    if len(draft.ranks) > 2 or max(draft.ranks) == 1:
        return None
    return deepened(
        _root(draft.sample, min(draft.ranks[0], 1), rng), (min(draft.ranks[0], 1), 1), rng
    )


def _root(sample: Sample, rank: int, rng: np.random.Generator) -> Draft:
    flat = hierarchy_of({(): np.arange(len(sample.X))})
    return fitted(sample, flat, (rank,), {(): unit(principal(sample.X, rank, rng))}).refilled()


def _plainest(draft: Draft, sample: Sample, rng: np.random.Generator) -> Draft:
    """The tree that is found without the root's factors, if with them it fits about as well.

    Among a few small groups, the root can take over one group's factor. That frees its features to
    go wherever they mend a little of the model's misfit, which is likelier but means nothing.
    """
    n, ranks = len(sample.X), draft.ranks
    if not ranks[0] or len(draft.leaves) == 1 or n > min(_SMALL, sample.count / 2):
        return draft
    plain = _grown(sample, (0, *ranks[1:]), draft.counts, rng)
    plain = fitted(plain.sample, plain.hierarchy, ranks, None, passes=12).refilled()
    return plain if _misfit(plain) < _AS_GOOD * max(_misfit(draft), 0) else draft


def _misfit(draft: Draft) -> float:
    """The deviance from a free covariance, beyond what chance would give if the model were true."""
    n, count = len(draft.X), draft.sample.count
    correlations = draft.X @ draft.X.T
    np.fill_diagonal(correlations, 1.0)
    logdet = np.log(np.linalg.eigvalsh(correlations).clip(min=NOISE_FLOOR)).sum()
    deviance = -count * (n * np.log(2 * np.pi) + n + logdet) - 2 * draft.loglik
    freedom = n * (n + 1) / 2 - covariance_parameters(draft.structure)
    return deviance * (1 - (2 * n + 11) / (6 * count)) - freedom  # with Bartlett's correction
