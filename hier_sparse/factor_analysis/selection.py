"""Choosing ranks: by AIC, BIC or cross-validation, among candidates or within a total."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..hierarchy import skeleton_of
from ..inputs.arrays import as_count
from ..inputs.frames import to_pandas
from ..inputs.samples import as_covariates
from ..inputs.table import as_table
from ..inputs.types import Data, Values
from ..support.errors import FitWarning
from ..support.types import Ints, Seed
from .estimator import MultilevelFactorAnalysis
from .fitted import fit_of
from .missing.linkage import Linkage
from .observations import hierarchy_of_columns

Ranks = tuple[int, ...]
_CRITERIA = ("aic", "bic", "cv")
_PATIENCE = 3  # ranks past the best that an open-ended search tries


@dataclass(frozen=True, repr=False)
class RankSearch:
    """The ranks that a search chose, the model with those ranks, and a table of all that it tried.

    The table has "loglik", "n_parameters", "aic", "bic", "converged" and, if that was the
    criterion, "cv": -2 times the held-out log-likelihood, summed over the folds. Lower criteria
    are better.
    """

    ranks: Ranks
    model: MultilevelFactorAnalysis
    table: pd.DataFrame

    def __repr__(self) -> str:
        return f"Chose ranks {self.ranks} among\n{self.table.round(1)}"


def select_ranks(
    model: MultilevelFactorAnalysis,
    Y: Data,
    candidates: Iterable[int | Sequence[int]] | None = None,
    criterion: str = "bic",
    *,
    covariates: Values | None = None,
    cv: int = 5,
    random_state: Seed = 0,
    callback: Callable[[Ranks], object] | None = None,
) -> RankSearch:
    """Fit copies of `model` with different ranks, and keep the best.

    Parameters
    ----------
    model : MultilevelFactorAnalysis
        Gives the hierarchy and every other setting. It is not changed.
    Y, covariates
        As for `fit`.
    candidates : iterable of ranks, optional
        By default, factors are added one at a time, each to the level where it helps most, until
        three in a row do not help or `Linkage.max_ranks` is reached.
    criterion : {"bic", "aic", "cv"}
    cv : int
        The number of folds. Each takes its share of every block of rows with the same gaps.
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
    search = _Search(model, Y, covariates, criterion, cv, random_state, callback)
    if candidates is not None:
        tried = [search.normal(ranks) for ranks in candidates]
        if not tried:
            raise ValueError("there are no candidates")
        return search.result(min(tried, key=search.loss))
    best = ranks = (0,) * len(search.most)
    while sum(ranks) < min(sum(best) + _PATIENCE, sum(search.most)):
        ranks = search.grown(ranks)
        best = min(best, ranks, key=search.loss)
    return search.result(best)


def allocate_ranks(
    model: MultilevelFactorAnalysis,
    Y: Data,
    total: int,
    criterion: str = "bic",
    *,
    covariates: Values | None = None,
    cv: int = 5,
    random_state: Seed = 0,
    callback: Callable[[Ranks], object] | None = None,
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
    search = _Search(model, Y, covariates, criterion, cv, random_state, callback)
    if as_count(total, "total") > sum(search.most):
        raise ValueError(
            f"a total of {total} is more than the data supports by level: {search.most}"
        )
    ranks, before = (0,) * len(search.most), None
    for _ in range(total):
        ranks = search.grown(ranks)
    while ranks != before:
        moves = [
            _changed(_changed(ranks, a, -1), b, 1) for a, b in permutations(range(len(ranks)), 2)
        ]
        before, ranks = ranks, min([ranks, *filter(search.allows, moves)], key=search.loss)
    return search.result(ranks)


def _changed(ranks: Ranks, level: int, step: int) -> Ranks:
    return (*ranks[:level], ranks[level] + step, *ranks[level + 1 :])


class _Search:
    """Fits each set of ranks once, and remembers its criteria."""

    def __init__(
        self,
        model: Any,
        Y: Data,
        covariates: Values,
        criterion: str,
        cv: int,
        random_state: Seed,
        callback: Any,
    ) -> None:
        if criterion not in _CRITERIA:
            raise ValueError(f"criterion must be one of {_CRITERIA}, not {criterion!r}")
        self._model = clone(model).set_params(init=None, warm_start=False)
        table, self._covariates = as_table(Y), to_pandas(covariates)
        self._criterion, self._callback = criterion, callback
        self._hierarchy = hierarchy_of_columns(model.hierarchy, table)
        self._table = replace(table, columns=self._hierarchy.feature_names)  # so it warns once
        linkage = Linkage(self._table, self._hierarchy)
        self._rows: dict[Ranks, dict[str, float]] = {}
        self.most = linkage.max_ranks()
        self._fold = _folds(linkage.block_of_row, as_count(cv, "cv", least=2), random_state)

    def normal(self, ranks: int | Sequence[int]) -> Ranks:
        return skeleton_of(self._hierarchy).structure(ranks).ranks

    def allows(self, ranks: Ranks) -> bool:
        return all(0 <= rank <= most for rank, most in zip(ranks, self.most, strict=True))

    def grown(self, ranks: Ranks) -> Ranks:
        larger = (_changed(ranks, level, 1) for level in range(len(ranks)))
        return min(filter(self.allows, larger), key=self.loss)

    def loss(self, ranks: Ranks) -> float:
        if ranks not in self._rows:
            with warnings.catch_warnings():  # only those of the chosen model matter
                warnings.simplefilter("ignore", FitWarning)
                warnings.simplefilter("ignore", ConvergenceWarning)
                self._rows[ranks] = self._criteria(ranks)
            if self._callback is not None:
                self._callback(ranks)
        return self._rows[ranks][self._criterion]

    def _criteria(self, ranks: Ranks) -> dict[str, float]:
        fit = self._fit(ranks, self._table, self._covariates)
        row = {"loglik": fit.loglik_, "n_parameters": fit.n_parameters_} | fit_of(fit).criteria()
        row["converged"] = fit.converged_
        if self._criterion == "cv":
            X, row["cv"] = as_covariates(self._covariates, len(self._fold))[0], 0.0
            for fold in np.unique(self._fold):
                held = self._fold == fold
                trained = self._fit(ranks, self._table.take(~held), X[~held])
                row["cv"] -= 2 * trained.score_samples(self._table.take(held), X[held]).sum()
        return row

    def _fit(self, ranks: Ranks, table: Any, covariates: Any) -> MultilevelFactorAnalysis:
        return clone(self._model).set_params(ranks=ranks).fit(table, covariates=covariates)

    def result(self, ranks: Ranks) -> RankSearch:
        self.loss(ranks)
        index = pd.Index(list(self._rows), name="ranks", tupleize_cols=False)
        table = pd.DataFrame(list(self._rows.values()), index)
        return RankSearch(ranks, self._fit(ranks, self._table, self._covariates), table)


def _folds(block: Ints, count: int, random_state: Seed) -> Ints:
    """Deal the rows out to folds, block by block and at random within each."""
    order = np.lexsort((np.random.default_rng(random_state).random(len(block)), block))
    return np.argsort(order) % count
