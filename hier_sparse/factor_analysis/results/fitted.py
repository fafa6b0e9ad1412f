"""A fitted model's attributes, and what it says of new rows."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from sklearn.exceptions import NotFittedError

from ...inputs.frames import to_pandas
from ...inputs.names import Features
from ...inputs.samples import as_covariates, as_weights, covariates_in
from ...inputs.table import as_table
from ...inputs.types import Aligned, Data, Values
from ...matrices import MLRCovariance, parts_of
from ...support.memory import check_fits
from ...support.types import Floats
from ..data.observations import check_no_infinity
from ..fitting.fit import Fit
from .posterior import Posterior

Model = TypeVar("Model", bound="FittedModel")


class FittedModel:
    """The part of `MultilevelFactorAnalysis` that reads a `Fit`."""

    def _adopt(self, fit: Fit) -> None:
        self._state = fit
        self.covariance_, self.mean_, self.coef_ = fit.covariance, fit.mean, fit.coef
        self.loglik_, self.history_, self.n_iter_ = fit.loglik, fit.history, len(fit.history)
        self.converged_, self.n_samples_ = fit.converged, fit.n_samples
        self.n_features_in_, self.n_parameters_ = len(fit.mean), fit.n_parameters
        self.fit_indices_ = fit.indices
        self.score_std_ = float(np.sqrt(fit.n_cells / 2) / fit.n_samples)
        names = fit.covariance.hierarchy.feature_names
        vars(self).pop("feature_names_in_", None)
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    @property
    def _fit(self) -> Fit:
        if "_state" not in vars(self):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first")
        return self._state

    @property
    def _covariance(self) -> MLRCovariance:
        return self._fit.covariance

    @property
    def noise_variance_(self) -> Floats:
        """The diagonal of D."""
        return self._covariance.noise

    @property
    def components_(self) -> Floats:
        """Fᵀ as a dense s×n array, as in scikit-learn. `covariance_.F` is the sparse form."""
        size = 8 * parts_of(self._covariance).structure.tree.n_factors * self._covariance.shape[0]
        check_fits(size, "A dense F", "Use covariance_.F or loadings().")
        return self._covariance.F.T.toarray()

    def get_covariance(self) -> Floats:
        """Σ as a dense array. It covers pairs of features that were never seen together."""
        return self._covariance.toarray()

    def get_precision(self) -> Floats:
        """Σ⁻¹ as a dense array."""
        return self._covariance.inverse().toarray()

    def predict_mean(self, covariates: Values) -> Floats:
        """The mean of the features for each row of covariates: `mean_ + covariates @ coef_.T`."""
        fit, X = self._fit, to_pandas(covariates)
        return fit.mean + _covariates(fit, X, len(X)) @ fit.coef.T

    def score_samples(self, Y: Data, covariates: Values | None = None) -> Floats:
        """The log density of each row's observed values."""
        posterior = Posterior(self._covariance)
        blocks = AlignedTable(self, Y, covariates).residuals()
        return np.concatenate([posterior(block)[0] for block in blocks])

    def score(
        self,
        Y: Data,
        y: Values | None = None,
        sample_weight: Values | None = None,
        *,
        covariates: Values | None = None,
    ) -> float:
        """The mean log density of the rows that are not empty. `y` is as for `fit`."""
        loglik, count = self._total(Y, covariates_in(y, covariates), sample_weight)
        return loglik / count

    def aic(
        self, Y: Data, covariates: Values | None = None, sample_weight: Values | None = None
    ) -> float:
        """Akaike's criterion, -2 log-likelihood + 2 `n_parameters_`. Lower is better."""
        return self._fit.criteria(*self._total(Y, covariates, sample_weight))["aic"]

    def bic(
        self, Y: Data, covariates: Values | None = None, sample_weight: Values | None = None
    ) -> float:
        """Schwarz's criterion, -2 log-likelihood + `n_parameters_` log N. Lower is better."""
        return self._fit.criteria(*self._total(Y, covariates, sample_weight))["bic"]

    def impute(
        self, Y: Data, covariates: Values | None = None, return_std: bool = False
    ) -> Aligned | tuple[Aligned, Aligned]:
        """Y with each gap filled by its mean given the rest of its row.

        With `return_std`, also the standard deviations of the filled values, and 0 for the others.
        They take the model as true. A DataFrame comes back as one, and lists of them as one.
        """
        rows, posterior = AlignedTable(self, Y, covariates), Posterior(self._covariance)
        check_fits(24 * np.prod(rows.table.shape, dtype=float), "The filled table")
        filled, deviations = np.empty(rows.table.shape), np.zeros(rows.table.shape)
        for where, block, mean in rows.blocks():
            gaps, filled[where] = np.isnan(block), block
            if gaps.any():
                means, variances = posterior.fill(block - mean)
                filled[where] = np.where(gaps, mean + means, block)
                deviations[where] = np.sqrt(variances) * gaps
        return (rows.like(filled), rows.like(deviations)) if return_std else rows.like(filled)

    def _factor_means(self, Y: Any, covariates: Any) -> Floats:
        posterior = Posterior(self._covariance)
        blocks = AlignedTable(self, Y, covariates).residuals()
        return np.vstack([posterior(block)[1] for block in blocks])

    def _total(
        self, Y: Any, covariates: Any, sample_weight: Any, covariance: MLRCovariance | None = None
    ) -> tuple[float, float]:
        """The weighted log-likelihood, and the weight of the rows that are not empty."""
        rows = AlignedTable(self, Y, covariates)
        posterior = Posterior(self._covariance if covariance is None else covariance)
        weights, loglik, count = as_weights(sample_weight, rows.table.shape[0]), 0.0, 0.0
        for where, block, mean in rows.blocks():
            loglik += float(weights[where] @ posterior(block - mean)[0])
            count += float(weights[where] @ ~np.isnan(block).all(axis=1))
        if not count:
            raise ValueError("every value of Y is missing")
        return loglik, count


def fit_of(model: FittedModel) -> Fit:
    """All that a model has learnt, for the library's own code."""
    return model._fit  # noqa: SLF001


def adopt(model: Model, fit: Fit) -> Model:
    """`model`, with its fitted attributes set from `fit`."""
    model._adopt(fit)  # noqa: SLF001
    return model


def _covariates(fit: Fit, covariates: Any, n_rows: int) -> Floats:
    """Covariates in the order in which they were fitted."""
    X, names = as_covariates(covariates, n_rows)
    fitted, count = fit.covariate_names, fit.coef.shape[1]
    if X.shape[1] != count:
        raise ValueError(f"the model has {count} covariate(s), but {X.shape[1]} were given")
    if fitted is None or names is None or count == 1:
        return X
    positions = Features(count, fitted).match(names, "the covariates")
    return X if positions is None else X[:, np.argsort(positions)]


class AlignedTable:
    """A caller's table, read in blocks of rows with its columns in the model's order."""

    def __init__(self, model: FittedModel, Y: Data, covariates: Values) -> None:
        self._fit = fit_of(model)
        features = parts_of(self._fit.covariance).features
        self.table = as_table(Y)
        self._positions = self.table.match(features)
        if self.table.shape[1] != features.count:
            raise ValueError(
                f"X has {self.table.shape[1]} features, but {type(model).__name__} is expecting "
                f"{features.count} features as input"
            )
        self.covariates = _covariates(self._fit, covariates, self.table.shape[0])

    def blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some rows, their values, and their means."""
        columns = slice(None) if self._positions is None else np.argsort(self._positions)
        for rows in self.table.row_blocks():
            block = self.table.read(rows)[:, columns]
            check_no_infinity(block, rows.start, self._fit.covariance.hierarchy)
            yield rows, block, self._fit.mean + self.covariates[rows] @ self._fit.coef.T

    def residuals(self) -> Iterator[Floats]:
        """Each block less its means."""
        return (block - mean for _, block, mean in self.blocks())

    def like(self, values: Floats) -> Any:
        """Values in the model's order of columns, as a table like the caller's."""
        return self.table.like(values if self._positions is None else values[:, self._positions])
