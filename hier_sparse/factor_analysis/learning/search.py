"""The search for a tree, a level at a time from the root."""

from collections.abc import Sequence

import numpy as np

from ...hierarchy import Hierarchy
from ..em.problem import NOISE_FLOOR
from ..fitting.identifiability import covariance_parameters
from .candidate import Candidate, fitted, hierarchy_of, more_probable
from .counts import Holdout, chosen
from .leaves import deepened
from .local_search import LocalSearch, fewest_features
from .sample import Sample
from .subspaces import principal, unit

_LAST_ROUNDS = 10  # The search ends with up to so many rounds of moves.
_FEW_VALUES = 5e5  # With up to so many values, the rank-one tree is grown to every level.
_FEW_FEATURES = 200  # Up to so many, the search is repeated without the root's factors.
_MISFIT_TOLERANCE = 0.2  # A misfit that is larger by this fraction has an RMSEA within a tenth.
_CHANCE_DEVIANCE = 6.0  # A smaller difference in deviance may be chance.


def search(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int] | None, rng: np.random.Generator
) -> Hierarchy:
    """The tree with `counts` groups at each level below the root, or with those that predict best.

    Among a few small groups, the root can take over one group's factor. That frees its features to
    go wherever they mend a little of the model's misfit, which is likelier but means nothing. So
    the tree that is found without the root's factors is kept, if with them it fits about as well.
    """

    def find(ranks: Sequence[int]) -> Candidate:
        if counts is None:
            return _with_chosen_counts(sample, ranks, rng)
        return _with_counts(sample.compact(), ranks, counts, rng)

    model = find(ranks)
    if ranks[0] and len(model.leaves) > 1 and _is_small(sample):
        plain = find((0, *ranks[1:]))
        plain = fitted(plain.sample, plain.hierarchy, ranks, None, passes=30).reimputed()
        misfit = _misfit(model)
        if _misfit(plain) < misfit + max(_MISFIT_TOLERANCE * misfit, _CHANCE_DEVIANCE):
            return plain.hierarchy
    return model.hierarchy


def _with_chosen_counts(
    sample: Sample, ranks: Sequence[int], rng: np.random.Generator
) -> Candidate:
    """Most rows find the tree and the rest choose its counts. All rows then improve it."""
    training, rows, weights = sample.divided(rng)
    training, holdout = training.compact(), Holdout(rows, weights)
    model, rank_one = _root(training, ranks[0], rng), _root(training, min(ranks[0], 1), rng)
    for depth in range(1, len(ranks)):
        local = LocalSearch(fewest_features(ranks[depth]), sum(ranks), rng)
        model, rivals = deepened(model, ranks[: depth + 1], rng), []
        if _has_rival(training, ranks, depth):
            rank_one = chosen(deepened(rank_one, (*rank_one.ranks, 1), rng), local, holdout)
            rivals.append(local.after_moves(rank_one.with_ranks(model.ranks, rng)))
        model = chosen(model, local, holdout, rivals)
        if len(model.leaves) == 1 and _is_small(sample) and _is_refuted(model):
            # Few held-out rows prove little, but the others have shown that something is missing.
            bolder = chosen(model, local, Holdout(rows, weights, caution=0.25), rivals)
            if _misfit(bolder) < (1 - _MISFIT_TOLERANCE) * _misfit(model):
                model = bolder
    sample = sample.compact()
    model = local.improved(local.after_moves(model.on(sample).reimputed()), thorough=True)
    return local.after_moves(model.reimputed(), _LAST_ROUNDS)


def _with_counts(
    sample: Sample, ranks: Sequence[int], counts: Sequence[int], rng: np.random.Generator
) -> Candidate:
    model, rank_one = _root(sample, ranks[0], rng), _root(sample, min(ranks[0], 1), rng)
    for depth, count in enumerate(counts, 1):
        least = min(fewest_features(ranks[depth]), len(sample.X) // counts[-1])
        local, last = LocalSearch(least, sum(ranks), rng), depth == len(counts)
        model = local.with_count(deepened(model, ranks[: depth + 1], rng), count)
        if _has_rival(sample, ranks, depth):
            rank_one = local.with_count(deepened(rank_one, (*rank_one.ranks, 1), rng), count)
            if last or sample.X.size <= _FEW_VALUES:
                rank_one = local.improved(rank_one, thorough=False)
            rival = local.after_moves(rank_one.with_ranks(model.ranks, rng))
            model = more_probable(model if sample.gaps is None else model.on(rival.sample), rival)
        model = local.improved(model, thorough=last)
    return local.after_moves(model.reimputed(), _LAST_ROUNDS)


def _has_rival(sample: Sample, ranks: Sequence[int], depth: int) -> bool:
    """Whether a tree with one factor for each group is grown to this level as a second start.

    Spare factors take over those of the clearest groups below them, and so hide those groups.
    """
    return max(ranks) > 1 and (depth == 1 or sample.X.size <= _FEW_VALUES)


def _is_small(sample: Sample) -> bool:
    """Whether the features are few, and the samples enough for a test of fit."""
    return len(sample.X) <= min(_FEW_FEATURES, sample.count / 2)


def _root(sample: Sample, rank: int, rng: np.random.Generator) -> Candidate:
    """The flat model. Where many values are missing, it takes long to fill them."""
    flat = hierarchy_of({(): np.arange(len(sample.X))})
    model = fitted(sample, flat, (rank,), {(): unit(principal(sample.X, rank, rng))})
    for _ in range(1 + int(15 * (1 - sample.seen.mean())) * (rank > 0)):
        model = model.reimputed()
    return model


def _misfit(model: Candidate) -> float:
    """The deviance from a free covariance, beyond what chance would give if the model were true."""
    n, count = len(model.sample.X), model.sample.count
    correlations = model.sample.X @ model.sample.X.T
    np.fill_diagonal(correlations, 1.0)
    logdet = np.log(np.linalg.eigvalsh(correlations).clip(min=NOISE_FLOOR)).sum()
    deviance = -count * (n * np.log(2 * np.pi) + n + logdet) - 2 * model.loglik
    return deviance * (1 - (2 * n + 11) / (6 * count)) - _freedom(model)  # Bartlett's correction


def _is_refuted(model: Candidate) -> bool:
    """Whether the misfit is above four of its standard deviations."""
    return _misfit(model) > 4 * np.sqrt(2 * max(_freedom(model), 1))


def _freedom(model: Candidate) -> float:
    n = len(model.sample.X)
    return n * (n + 1) / 2 - covariance_parameters(model.structure)
