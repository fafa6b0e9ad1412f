"""What can be read off a fitted mixed model. Every table is a fresh copy."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.types import Floats
from ..design.data import Design
from ..design.source import Source
from ..fitting.criterion import Criterion, LinearPoint
from ..fitting.estimates import Estimates, conditional_blocks, standardized, theta_of
from ..fitting.generalized.estimation import point_at
from ..fitting.generalized.laplace import Likelihood
from ..fitting.model import Model
from ..fitting.optimizer import MixedSettings
from ..fitting.point import Point
from . import effects, tables


class Contents(NamedTuple):
    """The arguments that make a fit."""

    source: Source
    design: Design
    settings: MixedSettings
    estimates: Estimates


class Results:
    """The attributes of `MixedModelFit`."""

    def __init__(
        self,
        source: Source,
        design: Design,
        settings: MixedSettings,
        estimates: Estimates,
        model: Model | None = None,
    ) -> None:
        self._source, self._design = source, design
        self._settings, self._estimates = settings, estimates
        if model is not None:
            self._model = model

    @cached_property
    def _model(self) -> Model:
        """A loaded fit does its analysis again only if asked for something that needs it."""
        return Model(self._design)

    def _point(self, at: Estimates, solver: str | None = None) -> Point:
        """The criterion at the roots of `at` and, in a generalized model, its β and shape."""
        design, model, solver = self._design, self._model, solver or self._settings.solver
        root = standardized(model, at.roots)
        if design.is_linear:
            return LinearPoint(Criterion(model, design.y - design.offset, at.reml, solver), root)
        likelihood = Likelihood(design, model, solver, self.nodes)
        return point_at(likelihood, root, model.fixed_basis.R @ at.beta, at.shape, self._eta())

    def _own_point(self) -> Point:
        return self._point(self._estimates, "builtin")

    def _eta(self) -> Floats:
        return effects.fitted_rows(self._design, self.n_groups).predictor(self._estimates)

    def _per_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._design.index[self._design.kept], name=name)

    @property
    def formula(self) -> str | None:
        """The formula, or None for a fit from arrays."""
        return None if self._source.recipe is None else self._source.recipe.formula

    @property
    def family(self) -> str:
        """The response's distribution: "normal", "binomial", "poisson" or "negative_binomial"."""
        return self._design.family.name

    @property
    def link(self) -> str:
        """The function of the mean that is linear in the effects."""
        return self._design.family.link

    @property
    def nodes(self) -> int:
        """The number of quadrature nodes; 1 is Laplace's approximation, or a linear model."""
        return self._settings.nodes

    @property
    def shape(self) -> float | None:
        """The negative binomial's k, with which a mean μ has the variance μ + μ²/k; else None."""
        return self._estimates.shape if self._design.family.has_shape else None

    @property
    def reml(self) -> bool:
        """Whether the criterion is REML's or maximum likelihood's."""
        return self._estimates.reml

    @property
    def criterion(self) -> float:
        """−2 log-likelihood: the deviance, or the REML criterion."""
        return self._estimates.history[-1]

    @property
    def loglik(self) -> float:
        """The log-likelihood, restricted for REML."""
        return -self.criterion / 2

    @property
    def n_parameters(self) -> int:
        """The number of fixed effects, variances and covariances, with any σ or shape."""
        has_scale = self._design.is_linear or self._design.family.has_shape
        return len(self._estimates.beta) + len(self.theta) + has_scale

    @property
    def aic(self) -> float:
        """The criterion plus 2 for each parameter."""
        return self.criterion + 2 * self.n_parameters

    @property
    def bic(self) -> float:
        """The criterion plus log(nobs) for each parameter."""
        return self.criterion + float(np.log(self.nobs)) * self.n_parameters

    @property
    def nobs(self) -> int:
        """The number of rows fitted."""
        return len(self._design.y)

    @property
    def n_dropped(self) -> int:
        """The number of rows left out because they have a gap."""
        return len(self._design.kept) - self.nobs

    @property
    def n_groups(self) -> dict[str, int]:
        """The number of levels of each grouping factor."""
        return {grouping.name: grouping.n_levels for grouping in self._design.groupings}

    @property
    def converged(self) -> bool:
        """Whether the last step promised less than `tol`."""
        return self._estimates.converged

    @property
    def is_singular(self) -> bool:
        """Whether a variance is zero or a term's effects are perfectly correlated."""
        return self._estimates.is_singular

    @property
    def n_iter(self) -> int:
        """The number of ECME and Newton steps."""
        return len(self._estimates.history) - 1

    @property
    def history(self) -> Floats:
        """The criterion at the start and after each step."""
        return np.array(self._estimates.history)

    @property
    def sigma(self) -> float:
        """The residual standard deviation of a row of weight 1; 1 in a generalized model."""
        return self._estimates.sigma

    @property
    def theta(self) -> Floats:
        """lme4's θ: by columns, each term's lower triangular Λ, where its covariance is σ²ΛΛᵀ."""
        return theta_of(self._estimates.roots)

    @property
    def fixed_effects(self) -> pd.Series:
        """β, by name."""
        return pd.Series(self._estimates.beta.copy(), self._design.X.names, name="Estimate")

    @property
    def standard_errors(self) -> pd.Series:
        """The standard errors of the fixed effects."""
        errors = np.sqrt(np.diag(self._estimates.beta_covariance))
        return pd.Series(errors, self._design.X.names, name="Std. Error")

    @property
    def fixed_covariance(self) -> pd.DataFrame:
        """The covariance matrix of the fixed effects' estimates."""
        names = self._design.X.names
        return pd.DataFrame(self._estimates.beta_covariance.copy(), names, names)

    @property
    def dropped_columns(self) -> list[str]:
        """The fixed effects left out as collinear with earlier ones."""
        return self._design.X.dropped

    @property
    def variance_components(self) -> pd.DataFrame:
        """lme4's table: variances and deviations or, with `var2`, covariances and correlations."""
        rows = tables.component_rows(self._design, self._estimates)
        return pd.DataFrame(rows, columns=["grp", "var1", "var2", "vcov", "sdcor"])

    @property
    def random_covariances(self) -> dict[str, pd.DataFrame]:
        """The covariance matrix of each random term."""
        pairs = zip(self._design.terms, tables.covariances(self._estimates), strict=True)
        return {term.name: pd.DataFrame(C, term.Z.names, term.Z.names) for term, C in pairs}

    @property
    def icc(self) -> pd.Series:
        """Each grouping factor's fraction of the variance that the fixed effects leave.

        With random slopes or weights, variances are averaged over the rows. In a generalized model
        they are on the scale of the link, where the noise has the variance π²/3 (logit),
        1 (probit), π²/6 (cloglog) or log(1 + 1/mean + 1/shape) (counts).
        """
        return tables.variance_fractions(self._design, self._estimates)

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """The conditional modes: for each grouping factor, a table of levels by effects."""
        return tables.by_group(self._design, self._estimates.modes)

    @property
    def coefficients(self) -> dict[str, pd.DataFrame]:
        """For each grouping factor, the fixed effects plus each level's random effects."""
        fixed = self.fixed_effects
        return {name: tables.coefficients(fixed, b) for name, b in self.random_effects.items()}

    @cached_property
    def _conditional(self) -> list[Floats]:
        return conditional_blocks(self._own_point())

    @property
    def conditional_variances(self) -> dict[str, Floats]:
        """The covariance of a level's effects given y, β and θ: (levels, q, q) for each factor."""
        pairs = zip(self.n_groups, self._conditional, strict=True)
        return {name: self.sigma**2 * blocks for name, blocks in pairs}

    @property
    def conditional_sd(self) -> dict[str, pd.DataFrame]:
        """The roots of the conditional variances, laid out like `random_effects`."""
        modes = self.random_effects
        return {
            name: pd.DataFrame(np.einsum("jaa->ja", S) ** 0.5, *modes[name].axes)
            for name, S in self.conditional_variances.items()
        }

    @property
    def fitted_values(self) -> pd.Series:
        """The mean at offset + Xβ + Zb for the rows fitted, under their index in the data."""
        return self._per_row(self._design.family.mean(self._eta()), "fitted")

    @property
    def residuals(self) -> pd.Series:
        """The response minus the fitted values."""
        return self._per_row(self._design.y - self.fitted_values.to_numpy(), "residual")

    @property
    def pearson_residuals(self) -> pd.Series:
        """Each residual over its standard deviation given the random effects, times σ."""
        design, mean = self._design, self.fitted_values.to_numpy()
        variance = design.family.variance(mean, self._estimates.shape) / design.weights
        return self.residuals / np.sqrt(np.maximum(variance, np.finfo(float).tiny))

    @property
    def deviance_residuals(self) -> pd.Series:
        """The signed root of each row's deviance given the random effects."""
        design, mean = self._design, self.fitted_values.to_numpy()
        deviance = design.weights * design.family.deviance(design.y, mean, self._estimates.shape)
        return np.sign(self.residuals) * np.sqrt(np.maximum(deviance, 0))


def contents_of(fit: Results) -> Contents:
    """All that a fit holds, for the library's own code."""
    return Contents(fit._source, fit._design, fit._settings, fit._estimates)  # noqa: SLF001
