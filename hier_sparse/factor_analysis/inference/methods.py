"""The estimator's methods of inference. Each takes the data to which the model was fitted."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils.parallel import Parallel, delayed

from ...inputs.arrays import as_count
from ...inputs.samples import as_weights
from ...inputs.table import as_table
from ...inputs.types import Data, Values
from ...matrices import MLRCovariance, parts_of
from ...support.errors import FitWarning, warn
from ...support.types import Floats, Seed
from ..data.published import is_covariance, rows_like
from ..fitting.fit import aligned
from ..fitting.identifiability import covariance_parameters
from ..fitting.rotation import varimax_groups
from ..missing.pattern import distinct_rows
from ..results.fitted import AlignedTable, FittedModel
from .information import Information
from .resampling import Resampler, loadings_and_noise, strata
from .results import (
    Bootstrap,
    ConfidenceRegion,
    LikelihoodRatio,
    StandardErrors,
    standard_errors_of,
)

_DRAWS_PER_TASK = 10


class FactorInference(FittedModel):
    """The part of `MultilevelFactorAnalysis` that says how sure a fit is."""

    def standard_errors(
        self,
        Y: Data | None = None,
        covariates: Values | None = None,
        sample_weight: Values | None = None,
        information: str = "expected",
    ) -> StandardErrors:
        """Asymptotic standard errors of the `loadings`, the `noise` and the `covariance` entries.

        They come from the information matrix, bordered by the constraints of the canonical
        rotation. Models of over 5,000 parameters are refused: use `bootstrap` for those.
        A noise that rests on its floor (a Heywood case) is held there: its own error is 0, and the
        others are conditional on it.

        Parameters
        ----------
        Y, covariates, sample_weight
            Those of the fit. After `fit_covariance`, Y is that matrix. The expected information of
            a fit without gaps needs none of them.
        information : {"expected", "observed"}
            Fisher's expected information is the paper's. It needs gaps that do not depend on the
            data; the observed information is also right when they depend on observed values.
        """
        if information not in ("observed", "expected"):
            raise ValueError(f'information must be "observed" or "expected", not {information!r}')
        fit, covariance = self._fit, self._covariance
        matrix = Information(covariance, fit.intercept + fit.coef.shape[1])
        self._check_maximum()
        if any(varimax_groups(covariance).values()):
            raise ValueError(
                "standard errors are those of the canonical rotation, before varimax: "
                "use bootstrap for a rotated model"
            )
        if Y is not None:
            data = self._residuals(Y, covariates, sample_weight)
        elif information == "observed" or fit.n_cells < (1 - 1e-12) * fit.n_samples * len(fit.mean):
            raise ValueError("with gaps, or for the observed information, pass the data of the fit")
        else:
            data = np.zeros((1, len(fit.mean))), np.ones((1, 1)), np.array([fit.n_samples])
        free = matrix.covariance(*data, information == "observed")
        return standard_errors_of(covariance, matrix, free)

    def likelihood_ratio_test(
        self,
        Y: Data,
        covariance: MLRCovariance,
        covariates: Values | None = None,
        sample_weight: Values | None = None,
    ) -> LikelihoodRatio:
        """Test that Σ is `covariance`, which has the model's hierarchy and ranks.

        The result has `statistic`, `df` and `pvalue`. The mean stays at its estimate.
        """
        self._check_maximum()
        self._check_data(Y, covariates, sample_weight)
        own = self._covariance
        null = aligned(covariance, own.hierarchy, own.ranks, "the covariance to test")
        statistic = 2 * (self._fit.loglik - self._total(Y, covariates, sample_weight, null)[0])
        df = covariance_parameters(parts_of(own).structure)
        return LikelihoodRatio(statistic, df, float(stats.chi2.sf(statistic, df)))

    def confidence_region(
        self,
        Y: Data,
        level: float = 0.95,
        covariates: Values | None = None,
        sample_weight: Values | None = None,
    ) -> ConfidenceRegion:
        """The covariances that `likelihood_ratio_test` accepts: ask `covariance in region`."""
        return ConfidenceRegion(
            lambda covariance: self.likelihood_ratio_test(Y, covariance, covariates, sample_weight),
            covariance_parameters(parts_of(self._covariance).structure),
            level,
        )

    def bootstrap(
        self,
        Y: Data,
        statistic: Callable[[Any], Any] = loadings_and_noise,
        n_samples: int = 200,
        *,
        parametric: bool = False,
        covariates: Values | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> Bootstrap:
        """Refit to resampled data. The result has `samples`, `standard_error` and `interval()`.

        Parameters
        ----------
        Y, covariates
            Those of the fit, which must have had no weights.
        statistic : callable
            Takes a fitted model and returns an array. The default is the n×R loadings beside the
            noise. Each refit is rotated as this model is, canonically or by `varimax`, and its
            factors are matched to this model's in order and sign.
        n_samples : int
        parametric : bool
            Draw from the fitted model, and keep every gap where it is. Otherwise draw rows with
            replacement within each block; blocks of under 10 rows are pooled. A draw in which a
            column would be constant gets a row in which it differs.
        n_jobs : int, optional
            Processes, as in scikit-learn. The result does not depend on it.
        random_state : int or numpy.random.Generator
        """
        self._check_data(Y, covariates, None)
        rows = AlignedTable(self, Y, covariates)
        values = np.vstack([block for _, block, _ in rows.blocks()])
        kept = ~np.isnan(values).all(axis=1)
        stratum = None if parametric else strata(distinct_rows(np.isnan(values[kept]))[0])
        rotated = varimax_groups(self._covariance)
        resampler = Resampler(
            self, values[kept], rows.covariates[kept], stratum, statistic, rotated
        )
        count = as_count(n_samples, "n_samples", least=2)
        seeds = np.random.default_rng(random_state).integers(2**62, size=count).tolist()
        tasks = (seeds[i : i + _DRAWS_PER_TASK] for i in range(0, count, _DRAWS_PER_TASK))
        draws = [draw for task in Parallel(n_jobs)(map(delayed(resampler), tasks)) for draw in task]
        if failed := sum(not converged for _, converged in draws):
            warn(f"{failed} of {count} refits did not converge: raise max_iter", FitWarning)
        estimate: Floats = np.asarray(statistic(self), dtype=float)
        return Bootstrap(estimate, np.array([value for value, _ in draws]))

    def _residuals(self, Y: Any, covariates: Any, weights: Any) -> tuple[Floats, Floats, Floats]:
        """The residuals, the design and the weights of the fit's data, or of its covariance."""
        fit, table = self._fit, as_table(Y)
        if covariates is None and weights is None and is_covariance(table):
            table, weights = rows_like(Y, fit.n_samples)
            positions = table.match(parts_of(fit.covariance).features)
            means = fit.mean if positions is None else fit.mean[positions]
            table = replace(table, values=table.values + np.resize(means, table.shape[1]))
        self._check_data(table, covariates, weights)
        rows = AlignedTable(self, table, covariates)
        X = rows.covariates
        design = np.hstack([np.ones((len(X), 1)), X - X.mean(axis=0)]) if fit.intercept else X
        return np.vstack(list(rows.residuals())), design, as_weights(weights, len(X))

    def _check_data(self, Y: Any, covariates: Any, sample_weight: Any) -> None:
        loglik = self._total(Y, covariates, sample_weight)[0]
        if abs(loglik - self._fit.loglik) > 1e-6 * self._fit.n_cells:
            raise ValueError(
                f"this is not the data of the fit: its log-likelihood is {loglik:,.2f}, and not "
                f"{self._fit.loglik:,.2f}. Pass the same table, covariates and weights."
            )

    def _check_maximum(self) -> None:
        history = self._fit.history
        if not len(history) or history[-1] != self._fit.loglik:
            raise ValueError('this needs the maximum likelihood: method="ml" and no shrinkage')
