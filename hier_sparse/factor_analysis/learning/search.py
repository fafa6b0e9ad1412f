"""The search for a tree, a level at a time from the root."""

from collections.abc import Sequence

import numpy as np

from ...hierarchy import Hierarchy
from ..em.problem import NOISE_FLOOR
from ..fitting.identifiability import covariance_parameters
from .counts import Holdout, chosen
from .draft import Draft, fitted, hierarchy_of, likelier
from .leaves import deepened
from .level import Level, fewest_features
from .sample import Sample
from .subspaces import principal, unit

_LAST_ROUNDS = 10  # The search ends with up to so many rounds of moves.
_CHEAP = 5e5  # With up to so many values, the rank-one tree is grown to every level.
_SMALL = 200  # Up to so many, the search is repeated without the root's factors.
_AS_GOOD = 0.2  # A misfit that is larger by this fraction has an RMSEA within a tenth.
_CHANCE = 6.0  # A smaller difference in deviance may be chance.


def search(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int] | None, rng: np.random.Generator
) -> Hierarchy:
    """The tree with `counts` groups at each level below the root, or with those that predict best.

    Among a few small groups, the root can take over one group's factor. That frees its features to
    go wherever they mend a little of the model's misfit, which is likelier but means nothing. So
    the tree that is found without the root's factors is kept, if with them it fits about as well.
    """

    def find(ranks: Sequence[int]) -> Draft:
        if counts is None:
            return _with_chosen_counts(sample, ranks, rng)
        return _with_counts(sample.compact(), ranks, counts, rng)

    draft = find(ranks)
    if ranks[0] and len(draft.leaves) > 1 and _is_small(sample):
        plain = find((0, *ranks[1:]))
        plain = fitted(plain.sample, plain.hierarchy, ranks, None, passes=30).refilled()
        misfit = _misfit(draft)
        if _misfit(plain) < misfit + max(_AS_GOOD * misfit, _CHANCE):
            return plain.hierarchy
    return draft.hierarchy


def _with_chosen_counts(sample: Sample, ranks: Sequence[int], rng: np.random.Generator) -> Draft:
    """Most rows find the tree and the rest choose its counts. All rows then improve it."""
    training, rows, weights = sample.divided(rng)
    training, holdout = training.compact(), Holdout(rows, weights)
    draft, lean = _root(training, ranks[0], rng), _root(training, min(ranks[0], 1), rng)
    for depth in range(1, len(ranks)):
        level = Level(fewest_features(ranks[depth]), sum(ranks), rng)
        draft, rivals = deepened(draft, ranks[: depth + 1], rng), []
        if _has_rival(training, ranks, depth):
            lean = chosen(deepened(lean, (*lean.ranks, 1), rng), level, holdout)
            rivals.append(level.settled(lean.with_ranks(draft.ranks, rng)))
        draft = chosen(draft, level, holdout, rivals)
        if len(draft.leaves) == 1 and _is_small(sample) and _is_refuted(draft):
            # Few held-out rows prove little, but the others have shown that something is missing.
            bolder = chosen(draft, level, Holdout(rows, weights, caution=0.25), rivals)
            if _misfit(bolder) < (1 - _AS_GOOD) * _misfit(draft):
                draft = bolder
    sample = sample.compact()
    draft = level.improved(level.settled(draft.on(sample).refilled()), thorough=True)
    return level.settled(draft.refilled(), _LAST_ROUNDS)


def _with_counts(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int], rng: np.random.Generator
) -> Draft:
    draft, lean = _root(sample, ranks[0], rng), _root(sample, min(ranks[0], 1), rng)
    for depth, count in enumerate(counts, 1):
        least = min(fewest_features(ranks[depth]), len(sample.X) // counts[-1])
        level, last = Level(least, sum(ranks), rng), depth == len(counts)
        draft = level.with_count(deepened(draft, ranks[: depth + 1], rng), count)
        if _has_rival(sample, ranks, depth):
            lean = level.with_count(deepened(lean, (*lean.ranks, 1), rng), count)
            if last or sample.X.size <= _CHEAP:
                lean = level.improved(lean, thorough=False)
            rival = level.settled(lean.with_ranks(draft.ranks, rng))
            draft = likelier(draft if sample.gaps is None else draft.on(rival.sample), rival)
        draft = level.improved(draft, thorough=last)
    return level.settled(draft.refilled(), _LAST_ROUNDS)


def _has_rival(sample: Sample, ranks: Sequence[int], depth: int) -> bool:
    """Whether a tree with one factor for each group is grown to this level as a second start.

    Spare factors take over those of the clearest groups below them, and so hide those groups.
    """
    return max(ranks) > 1 and (depth == 1 or sample.X.size <= _CHEAP)


def _is_small(sample: Sample) -> bool:
    """Whether the features are few, and the samples enough for a test of fit."""
    return len(sample.X) <= min(_SMALL, sample.count / 2)


def _root(sample: Sample, rank: int, rng: np.random.Generator) -> Draft:
    """The flat model. Where many values are missing, it takes long to fill them."""
    flat = hierarchy_of({(): np.arange(len(sample.X))})
    draft = fitted(sample, flat, (rank,), {(): unit(principal(sample.X, rank, rng))})
    for _ in range(1 + int(15 * (1 - sample.seen.mean())) * (rank > 0)):
        draft = draft.refilled()
    return draft


def _misfit(draft: Draft) -> float:
    """The deviance from a free covariance, beyond what chance would give if the model were true."""
    n, count = len(draft.sample.X), draft.sample.count
    correlations = draft.sample.X @ draft.sample.X.T
    np.fill_diagonal(correlations, 1.0)
    logdet = np.log(np.linalg.eigvalsh(correlations).clip(min=NOISE_FLOOR)).sum()
    deviance = -count * (n * np.log(2 * np.pi) + n + logdet) - 2 * draft.loglik
    return deviance * (1 - (2 * n + 11) / (6 * count)) - _freedom(draft)  # Bartlett's correction


def _is_refuted(draft: Draft) -> bool:
    """Whether the misfit is above four of its standard deviations."""
    return _misfit(draft) > 4 * np.sqrt(2 * max(_freedom(draft), 1))


def _freedom(draft: Draft) -> float:
    n = len(draft.sample.X)
    return n * (n + 1) / 2 - covariance_parameters(draft.structure)
