"""The scikit-learn estimator of the multilevel factor model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from ..hierarchy import Hierarchy, Ranks, skeleton_of
from ..inputs.arrays import as_count
from ..inputs.samples import covariates_in
from ..inputs.square import as_symmetric
from ..inputs.table import Table, as_table
from ..inputs.types import Data, Values
from ..matrices import MLRCovariance
from ..support.errors import warn
from ..support.types import Floats, Seed
from .data.observations import Observations, hierarchy_of_columns, observe
from .em.complete import CompleteData
from .em.problem import Estimate
from .em.sources import shard_covariance
from .fitting.diagnostics import check_variances
from .fitting.fit import Fitting, aligned, likelihood_of
from .fitting.settings import FitOptions
from .inference.methods import FactorInference
from .learning.calls import hierarchy_for
from .maxima.polish import Likelihood
from .results.fitted import adopt
from .results.interpretation import Interpretation


@dataclass(frozen=True)
class Progress:
    """What a fit's `callback` is told after each pass."""

    n_iter: int
    loglik: float
    model: Callable[[], "MultilevelFactorAnalysis"]  #: builds a fitted copy of the best iterate


Callback = Callable[[Progress], object] | None


class MultilevelFactorAnalysis(Interpretation, FactorInference, TransformerMixin, BaseEstimator):
    """The factor model y = μ + Bx + Fz + e, in which each group of features has its own factors.

    Its covariance FFᵀ + D is an `MLRCovariance` (Parshakova, Hastie and Boyd, 2025). Missing
    values are fitted by likelihood. Without a hierarchy this is ordinary factor analysis.

    Parameters
    ----------
    ranks : int or sequence
        The factors of each group, by level, the root's first. A level's entry is one number for
        all of its groups, or a dict or Series with a number for each.
    hierarchy : Hierarchy or "auto", optional
        If it and the data both name the features, they are aligned by name. "auto" calls
        `learn_hierarchy` in each fit, unless `init` or a warm start brings a tree.
        `covariance_.hierarchy` is the result.
    fit_intercept : bool
    method : {"ml", "frobenius"}
        Maximum likelihood by EM, or least squares against the sample covariance.
    accelerate : bool
        False gives the paper's plain iteration.
    shrinkage : float or "auto"
        "auto" gives the empirical Bayes covariance of a new sample, which predicts far better
        when samples are few. A number is its strength: 0 is none, and 1 is that of "auto".
    init : MLRCovariance, optional
        The start. By default the first is a top-down sweep of principal components.
    tol : float
        Stop when less than this much log-likelihood per observed value is left to gain. For
        "frobenius", when less than this fraction of ‖Σ‖² is.
    max_iter : int
        The most passes over the data from each start.
    n_init : int or "auto"
        "auto" searches for the best maximum, from as many starts as the problem can afford and
        their disagreement calls for. It keeps to one start with `init`, a warm start,
        `accelerate=False` or "frobenius". With a number, all starts but the first are random.
    n_groups : int or sequence of int, optional
        For `hierarchy="auto"`: the groups of each level below the root. By default they are chosen.
    warm_start : bool
        Start from the last fit, if there is one.
    random_state : int, numpy.random.Generator or None
        For the starts. The default makes fits repeatable.

    Attributes
    ----------
    covariance_ : MLRCovariance
        In the data's order of columns, and in the canonical rotation: within each group FᵀD⁻¹F is
        diagonal and decreasing, and each factor's standardized loadings have a positive sum.
    mean_ : ndarray of shape (n,)
    coef_ : ndarray of shape (n, p)
        The coefficients of the covariates.
    loglik_ : float
        The total log-likelihood of the data.
    history_ : ndarray
        The best log-likelihood after each pass, before any shrinkage. For "frobenius" it is
        ‖S‖² - ‖Σ - S‖², over the start's ‖Σ‖². It never falls. It follows the first start, and
        jumps to any better maximum that the search finds; or else the best of `n_init` starts.
    n_iter_, converged_
    fit_indices_ : named tuple or None
        `chi2`, `df` and `pvalue` against the saturated model, and `rmsea`, `cfi`, `tli` and `srmr`,
        as lavaan defines them. It needs the maximum likelihood, and a sample covariance of full
        rank and at most 500 features.
    n_parameters_ : int
        The free parameters of Σ and of the mean.
    n_samples_ : float
        The weight of the rows that are not empty.
    score_std_ : float
        The standard deviation that the mean log-likelihood of so many samples has under the model
        (the paper's Appendix B).

    Examples
    --------
    >>> h = Hierarchy.balanced(12, n_groups=[3])
    >>> Y = MLRCovariance(h, (1, 1), [[2, 1], [1, 2], [1, -1]] * 4, noise=1).sample(500, rng=0)
    >>> model = MultilevelFactorAnalysis((1, 1), h).fit(Y)
    >>> model.covariance_, model.converged_
    (MLRCovariance(12 features, ranks (1, 1), 4 factors), True)
    >>> model.transform(Y).shape
    (500, 4)
    """

    def __init__(
        self,
        ranks: Ranks = 1,
        hierarchy: Hierarchy | Literal["auto"] | None = None,
        fit_intercept: bool = True,
        method: str = "ml",
        accelerate: bool = True,
        shrinkage: float | str = 0.0,
        init: MLRCovariance | None = None,
        tol: float = 1e-8,
        max_iter: int = 5000,
        *,
        n_init: int | str = "auto",
        warm_start: bool = False,
        random_state: Seed = 0,
        n_groups: int | Sequence[int] | None = None,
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
        self.n_init = n_init
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_groups = n_groups

    def fit(
        self,
        Y: Data,
        y: Values | None = None,
        sample_weight: Values | None = None,
        *,
        covariates: Values | None = None,
        callback: Callback = None,
    ) -> Self:
        """Fit the model. After Ctrl-C, it holds the best iterate so far.

        Parameters
        ----------
        Y : samples × features
            An array, a frame, a SciPy sparse array, a Dask array or an AnnData; or a list of frames
            whose columns overlap. NaN and NA are missing values.
        y : optional
            scikit-learn's target, which is ignored if it has one dimension. With two, it is taken
            as `covariates`.
        sample_weight : array_like of shape (N,), optional
            A row of weight 2 counts as two such rows.
        covariates : array_like of shape (N, p), optional
            Regressors for every feature's mean, matched to the rows by position.
        callback : callable, optional
            Called after each pass with an object that has `n_iter`, `loglik` and `model()`, a
            fitted copy of the best iterate. `Checkpoint` is such a callback.
        """
        settings, covariates = FitOptions.of(self), covariates_in(y, covariates)
        hierarchy = hierarchy_for(self, Y, covariates=covariates, sample_weight=sample_weight)
        data = observe(Y, hierarchy, covariates, sample_weight, settings.intercept)
        return self._maximize(likelihood_of(data, settings), settings, data, callback)

    def fit_covariance(
        self, covariance: Values, n_samples: int, mean: Values = 0.0, *, callback: Callback = None
    ) -> Self:
        """Fit the model to a covariance or correlation matrix, as they are often published.

        The matrix is taken as it is. With the divisor `n_samples`, and not `n_samples` - 1, the
        fit is that of the data. `mean` is used only to score later rows.
        """
        settings = FitOptions.of(self)
        matrix, names = as_symmetric(covariance, "the covariance")
        given = hierarchy_for(self, covariance, n_samples=n_samples)
        hierarchy = hierarchy_of_columns(given, Table(matrix, columns=names))
        skeleton = skeleton_of(hierarchy)
        structure, features = skeleton.structure(settings.ranks), skeleton.features
        check_variances(matrix, features)
        means = features.vector(mean, "mean")[:, None]
        if means.any() and not settings.intercept:
            raise ValueError("a mean was given, but fit_intercept is False")
        n_samples = as_count(n_samples, "n_samples", least=2)
        shards, summary = shard_covariance(
            matrix, means[:, : int(settings.intercept)], n_samples, structure
        )
        likelihood = CompleteData(hierarchy, structure, shards, summary, settings.accelerate)
        return self._maximize(likelihood, settings, None, callback)

    def _maximize(
        self,
        likelihood: Likelihood,
        settings: FitOptions,
        data: Observations | None,
        callback: Callback,
    ) -> Self:
        init = self._start(likelihood)
        fitting = Fitting(likelihood, settings, data)

        def snapshot() -> "MultilevelFactorAnalysis":
            return adopt(type(self)(**self.get_params(deep=False)), fitting.fit())

        def progress(n_iter: int, total: int, step: str) -> None:
            if callback is not None:
                callback(Progress(n_iter, fitting.runs[-1].history[-1], snapshot))

        try:
            fitting.run(init, progress)
        except BaseException:
            if fitting.runs:
                self._adopt(fitting.fit())
            raise
        self._adopt(fitting.fit(final=True))
        if not self.converged_:
            warn(
                f"The fit has not converged in max_iter={self.max_iter} passes. Raise max_iter, "
                "or set warm_start=True and fit again to go on from here.",
                ConvergenceWarning,
            )
        return self

    def _start(self, likelihood: Likelihood) -> Estimate | None:
        hierarchy = likelihood.hierarchy
        if not (self.warm_start and self.__sklearn_is_fitted__()):
            if self.init is None:
                return None
            return Estimate(aligned(self.init, hierarchy, self.ranks, "init"))
        fit = self._fit
        covariance = aligned(fit.covariance, hierarchy, self.ranks, "the last fit (warm_start)")
        coefficients = np.hstack([fit.mean[:, None][:, : int(fit.intercept)], fit.coef])
        same = (
            fit.covariance.hierarchy == hierarchy
            and coefficients.shape == likelihood.summary.coefficients.shape
        )
        return Estimate(covariance, coefficients if same else None)

    def transform(self, Y: Data, covariates: Values | None = None) -> Floats:
        """The factors' means given each row's observed values, in the order of F's columns."""
        return self._factor_means(Y, covariates)

    def fit_transform(
        self, Y: Data, y: Values | None = None, *, covariates: Values | None = None, **options: Any
    ) -> Floats:
        """`fit` and then `transform`. `y` is always ignored, as a pipeline needs."""
        table = as_table(Y)
        self.fit(table, covariates=covariates, **options)
        named = replace(table, columns=self.covariance_.hierarchy.feature_names)
        return self._factor_means(named, covariates)

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan, tags.input_tags.sparse = self.method == "ml", True
        return tags


def _taking_Y(method: Callable[..., Any]) -> Callable[..., Any]:
    """scikit-learn's wrapper for `set_output` calls the data X. Let it be called Y as well."""

    @wraps(method)
    def call(self: Any, *arguments: Any, **options: Any) -> Any:
        return method(self, *([options.pop("Y")] if "Y" in options else []), *arguments, **options)

    return call


for _name in ("transform", "fit_transform"):
    setattr(MultilevelFactorAnalysis, _name, _taking_Y(vars(MultilevelFactorAnalysis)[_name]))
