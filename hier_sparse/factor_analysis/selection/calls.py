"""Choosing ranks: by AIC, BIC or cross-validation, among candidates or within a total."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import permutations

import pandas as pd
from sklearn.base import clone

from ...hierarchy import LevelRanks, Ranks
from ...hierarchy.ranks import describe_ranks
from ...inputs.arrays import as_count
from ...inputs.types import Data, Values
from ...support.types import Seed
from ..estimator import MultilevelFactorAnalysis
from ..learning.calls import is_auto
from .criteria import Criteria, Dataset
from .group_ranks import ranks_by_group

Counts = tuple[int, ...]  #: a rank per level
_PATIENCE = 3  # An open-ended search tries so many factors beyond the best.


@dataclass(frozen=True, repr=False)
class RankSearch:
    """The ranks that a search chose, the model with those ranks, and a table of all that it tried.

    The table has "loglik", "n_parameters", "aic", "bic", "converged" and, if that was the
    criterion, "cv": -2 times the held-out log-likelihood, summed over the folds. Lower criteria
    are better.
    """

    ranks: LevelRanks
    model: MultilevelFactorAnalysis
    table: pd.DataFrame

    def __repr__(self) -> str:
        table = self.table.round(1)
        if any(isinstance(entry, dict) for ranks in table.index for entry in ranks):
            table.index = pd.Index(map(describe_ranks, table.index), name="ranks")
        return f"Chose ranks {self.ranks} among\n{table}"


def select_ranks(
    model: MultilevelFactorAnalysis,
    Y: Data,
    candidates: Iterable[Ranks] | None = None,
    criterion: str = "bic",
    *,
    by_group: bool = False,
    covariates: Values | None = None,
    sample_weight: Values | None = None,
    cv: int = 5,
    random_state: Seed = 0,
    callback: Callable[[LevelRanks], object] | None = None,
) -> RankSearch:
    """Fit copies of `model` with different ranks, and keep the best.

    Parameters
    ----------
    model : MultilevelFactorAnalysis
        Gives the hierarchy and every other setting. It is not changed.
    Y, covariates, sample_weight
        As for `fit`.
    candidates : iterable of ranks, optional
        By default, factors are added one at a time, each to the level where it helps most, until
        three in a row do not help or `Linkage.max_ranks` is reached.
    criterion : {"bic", "aic", "cv"}
    by_group : bool
        Go on from the best of those, and let each group gain or lose factors, or trade them with
        the groups above it, for as long as that helps. No group gets more than its size identifies.
        These steps are many, so each takes one start where `n_init` is "auto".
    cv : int
        The number of folds. Each takes its fraction of every block of rows with the same gaps.
        A row is never held out if a column would be constant without it.
    random_state
        For the folds.
    callback : callable, optional
        Called with each set of ranks once it is fitted.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> truth = hs.MLRCovariance(hs.Hierarchy.flat(9), 2, [[2, 0], [0, 2], [1, 1]] * 3, noise=1)
    >>> select_ranks(hs.MultilevelFactorAnalysis(), truth.sample(300, rng=0), [1, 2, 3]).ranks
    (2,)
    """
    if is_auto(model):  # every fit learns a tree of its own
        if by_group:
            raise ValueError("by_group needs groups that stay: pass the tree of learn_hierarchy")
        if candidates := None if candidates is None else list(candidates):
            model = clone(model).set_params(ranks=candidates[0])
    data = Dataset.of(Y, covariates, sample_weight)
    search = _with_callback(Criteria(model, data, criterion, cv, random_state), callback)
    if candidates is None:
        tried: list[LevelRanks] = [_best_by_level(search)]
    elif not (tried := [search.skeleton.structure(ranks).ranks for ranks in candidates]):
        raise ValueError("there are no candidates")
    best = min(tried, key=search.loss)
    return _result(search, ranks_by_group(search, best) if by_group else best)


def allocate_ranks(
    model: MultilevelFactorAnalysis,
    Y: Data,
    total: int,
    criterion: str = "bic",
    *,
    covariates: Values | None = None,
    sample_weight: Values | None = None,
    cv: int = 5,
    random_state: Seed = 0,
    callback: Callable[[LevelRanks], object] | None = None,
) -> RankSearch:
    """Share a total rank R among the levels. The other arguments are those of `select_ranks`.

    Each factor goes to the level where it helps most. Then single factors move from level to
    level for as long as that helps, so the result is a local optimum.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> h = hs.Hierarchy.balanced(18, [3])
    >>> truth = hs.MLRCovariance(h, (0, 2), [[2, 0], [0, 2], [1, 1]] * 6, noise=1)
    >>> allocate_ranks(hs.MultilevelFactorAnalysis(hierarchy=h), truth.sample(300, rng=0), 2).ranks
    (0, 2)
    """
    data = Dataset.of(Y, covariates, sample_weight)
    search = _with_callback(Criteria(model, data, criterion, cv, random_state), callback)
    if as_count(total, "total") > sum(search.most):
        raise ValueError(
            f"a total of {total} is more than the data supports by level: {search.most}"
        )
    ranks, before = (0,) * len(search.most), None
    for _ in range(total):
        ranks = _grown(search, ranks)
    while ranks != before:
        moves = [
            _changed(_changed(ranks, a, -1), b, 1) for a, b in permutations(range(len(ranks)), 2)
        ]
        before, ranks = ranks, _best(search, [ranks, *moves])
    return _result(search, ranks)


def _with_callback(search: Criteria, callback: Callable[[LevelRanks], object] | None) -> Criteria:
    """Translate the search's progress for a public callback, which takes the latest ranks."""
    if callback is not None:
        search.progress = lambda done, total, step: callback(next(reversed(search.rows)))
    return search


def _best_by_level(search: Criteria) -> Counts:
    best = ranks = (0,) * len(search.most)
    while sum(ranks) < min(sum(best) + _PATIENCE, sum(search.most)):
        ranks = _grown(search, ranks)
        best = _best(search, [best, ranks])
    return best


def _changed(ranks: Counts, level: int, step: int) -> Counts:
    return (*ranks[:level], ranks[level] + step, *ranks[level + 1 :])


def _grown(search: Criteria, ranks: Counts) -> Counts:
    return _best(search, [_changed(ranks, level, 1) for level in range(len(ranks))])


def _best(search: Criteria, candidates: list[Counts]) -> Counts:
    """The best of those that the data supports."""

    def is_supported(ranks: Counts) -> bool:
        return all(0 <= rank <= most for rank, most in zip(ranks, search.most, strict=True))

    return min(filter(is_supported, candidates), key=search.loss)


def _result(search: Criteria, ranks: LevelRanks) -> RankSearch:
    model = search.fit(ranks)
    index = pd.Index(list(search.rows), name="ranks", tupleize_cols=False)
    return RankSearch(ranks, model, pd.DataFrame(list(search.rows.values()), index))
