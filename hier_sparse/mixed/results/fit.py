"""A fitted mixed model, and what can be done with it."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ...inputs.arrays import as_count, as_floats
from ...inputs.types import Values
from ...matrices import MLRCovariance
from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Floats, Seed
from ...symbolic import SymbolicFactor
from ..design.data import Design
from ..design.response import with_response
from ..fitting.estimates import roots_of, theta_gradient
from ..fitting.estimation import estimate
from ..fitting.point import Point
from . import effects, tables
from .accessors import contents_of
from .inference.hypotheses import limits, tails
from .inference.methods import FitTests
from .inference.profile import profile_limits
from .summary import summarize

_METHODS = ("wald", "satterthwaite", "profile", "bootstrap")


class MixedModelFit(FitTests):
    """The result of `lmer`, `lmer_arrays` or `glmer`. It copies its rows, and never changes.

    Attributes
    ----------
    family, link : str
    criterion, loglik, aic, bic, sigma, shape : float
    nobs, n_dropped, n_parameters, n_iter, nodes : int
    reml, converged, is_singular : bool
    fixed_effects, standard_errors, icc : Series
    fitted_values, residuals, pearson_residuals, deviance_residuals : Series
    variance_components, fixed_covariance : DataFrame
    random_effects, conditional_sd, coefficients, random_covariances : dict of DataFrame
    conditional_variances : dict of ndarray
    theta, history : ndarray

    Examples
    --------
    >>> from hier_sparse import lmer
    >>> fit = lmer("y ~ 1 + (1 | g)", {"y": [1, 3, 5, 7, 9, 11], "g": list("aabbcc")})
    >>> fit.variance_components[["grp", "vcov"]].round(3)
            grp  vcov
    0         g  15.0
    1  Residual   2.0
    >>> fit.predict({"g": ["c", "new"]}).round(3).tolist()
    [9.75, 6.0]
    """

    def summary(self) -> str:
        """The criterion, the variance components and the fixed effects' tests, as text."""
        return summarize(self, self.tests(), self.confint(method="satterthwaite").to_numpy())

    def __repr__(self) -> str:
        flags = ", singular" * self.is_singular + ", not converged" * (not self.converged)
        family = "" if self._design.is_linear else f"{self.family}({self.link}), "
        return (
            f"MixedModelFit({self.formula or list(self.n_groups)!r}, {family}nobs={self.nobs}, "
            f"{'REML' if self.reml else 'ML'} criterion={self.criterion:.4f}{flags})"
        )

    def refit(self, response: Values | None = None, *, reml: bool | None = None) -> "MixedModelFit":
        """Fit again, reusing the matrices and the symbolic analysis and starting from this fit.

        Parameters
        ----------
        response : array_like, optional
            A new left-hand side, already transformed, with a value for each fitted row or for each
            row of the data. A Series is matched by index. By default the same. A binomial one
            may be labels, proportions of the same trials, or columns of successes and failures.
            An array of floats from 0 to 1, as from `simulate`, is never taken for labels.
        reml : bool, optional
            By default the same.
        """
        design = self._design
        if response is not None:
            design = with_response(design, self._source.recipe, response)
        return self._refit(design, self.reml if reml is None else reml, quiet=False)

    def _refit(self, design: Design, reml: bool, quiet: bool) -> "MixedModelFit":
        new = estimate(design, self._model, reml, self._settings, self._estimates, quiet=quiet)
        return MixedModelFit(self._source, design, self._settings, new, self._model)

    def bootstrap(
        self,
        n_samples: int = 500,
        rng: Seed = None,
        *,
        statistic: Callable[["MixedModelFit"], Any] | None = None,
    ) -> pd.DataFrame:
        """The parametric bootstrap: simulate and refit. The result has a row for each sample.

        Its columns are the standard deviations, correlations, any `sigma` or `shape`, and the fixed
        effects, or else the number or numbers that `statistic` gives for a fit.
        """
        draws, rows, failures = self._draws(rng), [], 0
        for _ in range(as_count(n_samples, "n_samples", least=1)):
            fit = self._refit(replace(self._design, y=next(draws)), self.reml, quiet=True)
            failures += not fit.converged
            new = contents_of(fit)
            value = statistic(fit) if statistic else tables.parameters(new.design, new.estimates)
            rows.append(pd.Series(value))
        if failures:
            warn(f"{failures} of {n_samples} refits did not converge; all are kept.", FitWarning)
        return pd.DataFrame(rows).reset_index(drop=True)

    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        n_samples: int = 500,
        rng: Seed = None,
        parameters: str | Collection[str] | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals.

        Parameters
        ----------
        level : float
        method : {"wald", "satterthwaite", "profile", "bootstrap"}
            The first two give the fixed effects' normal and t intervals. The others cover the
            columns of `bootstrap`: by the likelihood, after refitting a REML fit by maximum
            likelihood, or as percentiles of `bootstrap(n_samples, rng)`.
        parameters : str or list of str, optional
            The rows wanted. Only those are profiled.

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> fit = lmer("y ~ 1 + (1 | g)", {"y": [1, 3, 5, 7, 9, 11], "g": list("aabbcc")})
        >>> fit.confint(method="profile", parameters="sigma").round(2)
               2.5 %  97.5 %
        sigma   0.75    4.18
        """
        ends, names = tails(level), self._design.X.names
        if method not in _METHODS:
            raise ValueError(f"method must be one of {list_some(_METHODS)}, not {method!r}.")
        if method in ("profile", "bootstrap"):
            names = list(tables.parameters(self._design, self._estimates).index)
        wanted = _places(parameters, names)
        if method == "profile":
            values = profile_limits(self._maximum(), level, wanted)
        elif method == "bootstrap":
            values = self.bootstrap(n_samples, rng).quantile(ends).T.to_numpy()[wanted]
        else:
            df = np.inf if method == "wald" else self.tests()["df"].to_numpy()
            both = limits(self._estimates.beta, self.standard_errors.to_numpy(), df, level)
            values = np.column_stack(list(both.values()))[wanted]
        return pd.DataFrame(values, [names[j] for j in wanted], [f"{100 * x:g} %" for x in ends])

    def _maximum(self) -> Point:
        best = contents_of(self.refit(reml=False) if self.reml else self).estimates
        if not best.converged:
            raise ValueError("The fit did not converge, so it has no maximum to profile about.")
        return self._point(best, "builtin")

    def criterion_at(self, theta: ArrayLike, solver: str | None = None) -> float:
        """The criterion at any `theta`, by "builtin" or "cholmod" (default: the fit's).

        A linear model's is profiled over β and σ. A generalized model's is at the fit's β and
        shape, unless they follow `theta` in the same vector.
        """
        point = self._point_at(theta, solver)
        return float(point.value + point.constant)

    def gradient_at(self, theta: ArrayLike, solver: str | None = None) -> Floats:
        """The analytic gradient of `criterion_at`."""
        point = self._point_at(theta, solver)
        gradient, given = theta_gradient(point), np.ravel(theta)
        if len(given) == len(gradient):
            return gradient
        R = self._model.fixed_basis.R
        in_beta, in_log_shape = np.split(point.derivatives.free, [len(R)])
        shape = given[len(gradient) + len(R) :]
        return np.concatenate([gradient, in_beta @ R, in_log_shape / shape])

    def _point_at(self, theta: ArrayLike, solver: str | None) -> Point:
        at, values = self._estimates, np.atleast_1d(as_floats(theta, "theta"))
        if not self._design.is_linear and values.shape == (self.n_parameters,):
            values, beta, shape = np.split(values, np.cumsum([len(self.theta), len(at.beta)]))
            if not (np.isfinite(beta).all() and np.all(shape > 0)):
                raise ValueError("The fixed effects must be finite, and the shape positive.")
            at = replace(at, beta=beta, shape=float(shape.min(initial=np.inf)))
        return self._point(replace(at, roots=roots_of(values, self._design)), solver)

    @property
    def symbolic(self) -> SymbolicFactor:
        """The analysis of `pattern()` in Bates's ordering. Small models are solved without it."""
        return self._model.gram.symbolic

    def pattern(self) -> sparse.csc_array:
        """The pattern of ZᵀZ, as ones. Effects are in the order of `random_effects`, by rows."""
        matrix = self._model.gram.matrix.copy()
        matrix.data[:] = 1.0
        return matrix

    def marginal_covariance(self) -> MLRCovariance:
        """The covariance of the fitted rows' responses, if the grouping factors are nested.

        Their mean is `predict(random=False)`.
        """
        if not self._design.is_linear:
            raise ValueError("Only a linear model's responses have a multilevel covariance.")
        names = list(self.n_groups)
        for cells in self._model.gram.cells:
            if not cells.is_nested:
                raise ValueError(
                    f"Only nested factors give a multilevel covariance, and {names[cells.k]!r} is "
                    f"crossed with {names[cells.l]!r}. If labels are reused, nest them with a/b."
                )
        return effects.nested_covariance(self._design, self._estimates)


def _places(wanted: str | Collection[str] | None, names: list[str]) -> list[int]:
    if wanted is None:
        return list(range(len(names)))
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(f"There is no interval for {list_some(unknown)}, only {list_some(names)}.")
    return [names.index(name) for name in wanted]
