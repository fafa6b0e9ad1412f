"""The criteria by which ranks are compared: AIC, BIC and cross-validation."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ...hierarchy import LevelRanks, skeleton_of
from ...inputs.arrays import as_count
from ...inputs.frames import to_pandas
from ...inputs.samples import as_covariates, as_weights
from ...inputs.table import Table, as_table
from ...inputs.types import Data, Values
from ...matrices.covariance import marginal_of
from ...support.errors import FitWarning
from ...support.progress import Progress
from ...support.types import Bools, Floats, Ints, Seed
from ..data.observations import hierarchy_of_columns, rows_to_keep
from ..data.row_order import by_content
from ..estimator import MultilevelFactorAnalysis
from ..learning.calls import outline_for
from ..missing.linkage import Linkage
from ..results.fitted import AlignedTable, fit_of
from ..results.posterior import Posterior

_CRITERIA = ("aic", "bic", "cv")


class Dataset(NamedTuple):
    """A table with its covariates and its rows' weights."""

    table: Table
    covariates: Any
    weights: Floats

    def take(self, rows: Bools) -> "Dataset":
        """The rows of a mask."""
        X = as_covariates(self.covariates, len(rows))[0]
        return Dataset(self.table.take(rows), X[rows], self.weights[rows])

    @classmethod
    def of(cls, Y: Data, covariates: Values | None, weights: Values | None) -> "Dataset":
        """A caller's arguments."""
        table = as_table(Y)
        return cls(table, to_pandas(covariates), as_weights(weights, table.shape[0]))


class Criteria:
    """Fits each set of ranks once, and remembers its criteria in `rows`."""

    def __init__(
        self,
        model: MultilevelFactorAnalysis,
        data: Dataset,
        criterion: str,
        cv: int,
        random_state: Seed,
    ) -> None:
        if criterion not in _CRITERIA:
            raise ValueError(f"criterion must be one of {_CRITERIA}, not {criterion!r}")
        self._model = clone(model).set_params(init=None, warm_start=False)
        self._criterion, self._starts = criterion, model.n_init
        self.progress: Progress | None = None
        hierarchy = hierarchy_of_columns(outline_for(model, data.table), data.table)
        table = replace(data.table, columns=hierarchy.feature_names)  # so that it warns once
        self._data, self.skeleton = data._replace(table=table), skeleton_of(hierarchy)
        linkage = Linkage(table, hierarchy)
        self.most = linkage.max_ranks()
        self.rows: dict[LevelRanks, dict[str, float]] = {}
        count, self._held = as_count(cv, "cv", least=2), []
        if criterion == "cv":
            order = _content_order(self._data)
            block = pd.factorize(linkage.block_of_row[order])[0]
            self._held = list(self._held_out(folds(block, count, random_state)[np.argsort(order)]))
        self._fits = lru_cache(maxsize=4)(self._quiet_fits)

    def _held_out(self, fold: Ints) -> Iterator[Bools]:
        """Each fold's rows, less any without which a column would be constant."""
        table, covariates, weights = self._data
        X = as_covariates(covariates, len(fold))[0]
        for number in np.unique(fold):
            held = fold == number
            held &= ~rows_to_keep(table, X, ~held & (weights > 0), among=weights > 0)
            if held.any():
                yield held

    def use_single_start(self) -> None:
        """From now on, judge ranks by a single start: there are too many to search for each."""
        self._starts = 1 if self._starts == "auto" else self._starts

    def fit(self, ranks: LevelRanks) -> MultilevelFactorAnalysis:
        """A copy of the caller's model with these ranks, fitted to all rows."""
        model = self._fit(ranks, self._data, self._model.n_init)
        self.loss(ranks)
        self.rows[ranks] |= _row(model)
        return model

    def _fit(self, ranks: LevelRanks, data: Dataset, starts: int | str) -> MultilevelFactorAnalysis:
        model = clone(self._model).set_params(ranks=ranks, n_init=starts)
        return model.fit(data.table, sample_weight=data.weights, covariates=data.covariates)

    def _quiet_fits(self, ranks: LevelRanks) -> list[MultilevelFactorAnalysis]:
        """The fit to all rows, and then each fold's. Only the chosen model's warnings matter."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            samples = chain([self._data], (self._data.take(~held) for held in self._held))
            return [self._fit(ranks, sample, self._starts) for sample in samples]

    def _trials(self, ranks: LevelRanks) -> Iterator[tuple[MultilevelFactorAnalysis, Dataset]]:
        """Each model with the rows on which the criterion judges it."""
        whole, *trained = self._fits(ranks)
        if not trained:
            yield whole, self._data
        yield from zip(trained, map(self._data.take, self._held), strict=True)

    def loss(self, ranks: LevelRanks) -> float:
        """The chosen criterion."""
        if ranks not in self.rows:
            row = _row(self._fits(ranks)[0])
            if self._criterion == "cv":
                row["cv"] = -2 * sum(
                    float(weights @ model.score_samples(table, X))
                    for model, (table, X, weights) in self._trials(ranks)
                )
            self.rows[ranks] = row
            if self.progress:
                self.progress(len(self.rows), 0, "ranks")  # The total is not known.
        return self.rows[ranks][self._criterion]

    def group_losses(self, ranks: LevelRanks, groups: Ints) -> Floats:
        """The criterion of each group's features alone, counting only its own loadings."""
        self.loss(ranks)
        layout, rank = self.skeleton.layout, self.skeleton.structure(ranks).rank[groups]
        cost = {"aic": 2.0, "bic": np.log(self._data.weights.sum()), "cv": 0.0}[self._criterion]
        losses = cost * (layout.size[groups] * rank - rank * (rank - 1) / 2)
        members = [np.sort(layout.order[layout.rows(group)]) for group in groups]
        for model, (table, X, weights) in self._trials(ranks):
            posteriors = [Posterior(marginal_of(model.covariance_, own)) for own in members]
            for rows, block, mean in AlignedTable(model, table, X).blocks():
                for k, (own, posterior) in enumerate(zip(members, posteriors, strict=True)):
                    losses[k] -= 2 * weights[rows] @ posterior(block[:, own] - mean[:, own])[0]
        return losses


def _row(model: MultilevelFactorAnalysis) -> dict[str, float]:
    fit = fit_of(model)
    sizes = {"loglik": fit.loglik, "n_parameters": fit.n_parameters}
    return sizes | fit.criteria() | {"converged": fit.converged}


def _content_order(data: Dataset) -> Ints:
    """So that the folds hold the same rows however the table is sorted."""
    Y = np.hstack([data.table.read(), as_covariates(data.covariates, len(data.weights))[0]])
    Y = np.ma.masked_invalid(Y, copy=False)
    X = ((Y - Y.mean(axis=0)) / Y.std(axis=0)).filled(0.0).T / np.sqrt(len(Y))
    return by_content(X, data.weights / data.weights.sum())


def folds(block: Ints, count: int, random_state: Seed) -> Ints:
    """Assign the rows to folds, block by block and at random within each."""
    order = np.lexsort((np.random.default_rng(random_state).random(len(block)), block))
    return np.argsort(order) % count
