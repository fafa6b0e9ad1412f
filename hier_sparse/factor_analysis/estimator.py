"""The scikit-learn estimator of the multilevel factor model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ..hierarchy import Hierarchy
from ..matrices import MLRCovariance
from ..support.errors import warn
from ..support.text import list_some
from ..support.types import Floats, Seed
from .em.complete import CompleteData
from .em.driver import Ascent
from .em.problem import Estimate, Problem
from .em.sources import shard_data
from .observations import Observations, as_covariates, as_table, observe
from .posterior import Posterior
from .table import read_block, row_blocks


@dataclass(frozen=True)
class Progress:
    """What a fit's `callback` is told after each pass."""

    n_iter: int
    loglik: float
    model: Callable[[], "MultilevelFactorAnalysis"]  #: builds a fitted copy of the best iterate


class MultilevelFactorAnalysis(TransformerMixin, BaseEstimator):
    """The factor model y = μ + Fz + e, whose covariance FFᵀ + D is an `MLRCovariance`."""

    def __init__(
        self,
        ranks: Any = 1,
        hierarchy: Hierarchy | None = None,
        fit_intercept: bool = True,
        method: str = "ml",
        accelerate: bool = True,
        shrinkage: float | str = 0.0,
        init: MLRCovariance | None = None,
        tol: float = 1e-8,
        max_iter: int = 2000,
        *,
        random_state: Seed = 0,
    ) -> None:
        self.ranks = ranks
        self.hierarchy = hierarchy
        self.fit_intercept = fit_intercept
        self.method = method
        self.accelerate = accelerate
        self.shrinkage = shrinkage
        self.init = init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(
        self,
        Y: Any,
        y: Any = None,
        *,
        covariates: Any = None,
        sample_weight: Any = None,
        callback: Callable[[Progress], None] | None = None,
    ) -> Self:
        """Maximize the likelihood of Y, samples × features."""
        data = observe(Y, self.hierarchy, covariates, sample_weight, self.fit_intercept)
        problem = self._problem(data)
        init = None if self.init is None else Estimate(self.init, np.empty(0), np.empty(0))
        seed = int(np.random.default_rng(self.random_state).integers(2**62))
        ascent = Ascent(problem, problem.start(init, seed), self.accelerate)

        def snapshot() -> "MultilevelFactorAnalysis":
            return type(self)(**self.get_params(deep=False))._adopt(ascent)

        def on_pass() -> None:
            if callback is not None:
                callback(Progress(len(ascent.history), ascent.best.loglik, snapshot))

        try:
            ascent.run(self.tol, self.max_iter, on_pass)
        finally:
            self._adopt(ascent)
        if not self.converged_:
            warn(f"EM has not converged in max_iter={self.max_iter} passes", ConvergenceWarning)
        return self

    def _problem(self, data: Observations) -> Problem:
        structure = data.hierarchy._structure(self.ranks)
        if data.has_gaps:
            from .missing.problem import IncompleteData

            return IncompleteData(data, structure, self.accelerate)
        team, summary = shard_data(data.table, data.design, structure)
        if not summary.scale.all():
            constant = map(data.hierarchy._features.label, np.flatnonzero(summary.scale == 0))
            raise ValueError(f"these features are constant: {list_some(constant)}")
        return CompleteData(data.hierarchy, structure, team, summary, self.accelerate)

    def _adopt(self, ascent: Ascent) -> Self:
        estimate = ascent.problem.estimate(ascent.best)
        self.covariance_ = estimate.covariance
        first = int(self.fit_intercept)
        self.mean_ = estimate.coefficients[:, :first].sum(axis=1)
        self.coef_ = estimate.coefficients[:, first:]
        self.loglik_, self.history_ = ascent.best.loglik, np.array(ascent.history)
        self.n_iter_, self.converged_ = len(ascent.history), ascent.converged
        self.n_features_in_ = len(self.mean_)
        return self

    def _residuals(self, Y: Any, covariates: Any) -> Iterator[Floats]:
        """Blocks of Y's rows less their means, with the columns in the fitted order."""
        check_is_fitted(self)
        table, names = as_table(Y)
        features = self.covariance_.hierarchy._features
        positions = None if names is None else features.match(names, "the columns of Y")
        columns = slice(None) if positions is None else np.argsort(positions)
        X, _ = as_covariates(covariates, table.shape[0])
        for rows in row_blocks(table):
            block = read_block(table, rows, slice(None))[:, columns]
            yield block - self.mean_ - X[rows] @ self.coef_.T

    def score_samples(self, Y: Any, *, covariates: Any = None) -> Floats:
        """The log density of each row."""
        posterior = Posterior(self.covariance_)
        return np.concatenate([posterior(block)[0] for block in self._residuals(Y, covariates)])

    def score(self, Y: Any, y: Any = None, *, covariates: Any = None) -> float:
        """The mean log density of the rows."""
        return float(self.score_samples(Y, covariates=covariates).mean())

    def transform(self, Y: Any, *, covariates: Any = None) -> Floats:
        """The factors' posterior means, in the order of the columns of F."""
        posterior = Posterior(self.covariance_)
        return np.vstack([posterior(block)[1] for block in self._residuals(Y, covariates)])
