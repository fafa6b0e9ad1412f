"""A fitted linear mixed model, and what can be done with it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse, special

from ..inputs.arrays import as_count
from ..inputs.frames import to_pandas
from ..inputs.types import Frame, Values
from ..matrices import MLRCovariance
from ..support.errors import FitWarning, warn
from ..support.memory import check_fits
from ..support.text import list_some
from ..support.types import Floats, Seed
from ..symbolic import SymbolicFactor
from . import effects, tables
from .estimation import estimate, roots_of, theta_gradient
from .results import Results, contents_of
from .rows import per_row
from .summary import summarize


class MixedModelFit(Results):
    """The result of `lmer` or `lmer_arrays`. It keeps its own copy of the rows, and never changes.

    Attributes
    ----------
    criterion, loglik, aic, bic, sigma : float
    nobs, n_dropped, n_parameters, n_iter : int
    reml, converged, is_singular : bool
    fixed_effects, standard_errors, fitted_values, residuals, icc : Series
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
        """The criterion, the variance components and the fixed effects, as text to print."""
        return summarize(self, self.confint().to_numpy())

    def __repr__(self) -> str:
        flags = ", singular" * self.is_singular + ", not converged" * (not self.converged)
        return (
            f"MixedModelFit({self.formula or list(self.n_groups)!r}, nobs={self.nobs}, "
            f"{'REML' if self.reml else 'ML'} criterion={self.criterion:.4f}{flags})"
        )

    def predict(
        self,
        data: Frame | Mapping[str, Values] | tuple[Values, object] | None = None,
        *,
        random: bool | str | Collection[str] = True,
        new_groups: str = "zero",
        offset: Values | None = None,
    ) -> pd.Series:
        """The expected response, under the index of `data`; NaN where a predictor is missing.

        Parameters
        ----------
        data : DataFrame or mapping, optional
            New rows; by default the fitted ones. After `lmer_arrays`, a pair (X, random).
        random : bool, str or list of str
            The grouping factors whose conditional modes are added: all, none, or those named.
        new_groups : {"zero", "error"}
            A group that was not in the fit, or has no label, gets the random effects' mean, 0.
        offset : str or array_like, optional
            Needed if the fit's `offset` argument was an array.
        """
        if new_groups not in ("zero", "error"):
            raise ValueError(f"new_groups must be 'zero' or 'error', not {new_groups!r}.")
        groups, fit = self._chosen(random), (self._design, self._estimates)
        if data is None:
            if offset is not None:
                raise ValueError("The fitted rows have their offset. Pass `data` with a new one.")
            return self._per_row(effects.fitted(*fit, groups), "predicted")
        rows = self._source.new_rows(data, groups, offset)
        values = effects.predicted(*fit, rows, groups, refuse_new=new_groups == "error")
        return pd.Series(values, rows.index, name="predicted")

    def _chosen(self, random: bool | str | Collection[str]) -> list[str]:
        if isinstance(random, bool | np.bool_):
            return list(self.n_groups) if random else []
        groups = [random] if isinstance(random, str) else list(random)
        if unknown := [name for name in groups if name not in self.n_groups]:
            raise ValueError(
                f"The model has no grouping factor {list_some(unknown)}, "
                f"only {list_some(self.n_groups)}."
            )
        return groups

    def simulate(
        self, n_samples: int = 1, rng: Seed = None, *, conditional: bool = False
    ) -> Floats:
        """Draw responses from the fitted model, as an (n_samples, nobs) array.

        Each has new random effects or, if `conditional`, the conditional modes.
        """
        n_samples = as_count(n_samples, "n_samples")
        check_fits(8 * n_samples * self.nobs, f"{n_samples:,} responses", "Draw them in batches.")
        return np.fromiter(self._draws(rng, conditional), (np.float64, self.nobs), n_samples)

    def _draws(self, rng: Seed, conditional: bool = False) -> Iterator[Floats]:
        generator = np.random.default_rng(rng)
        mean = effects.fitted(self._design, self._estimates, self._chosen(conditional))
        while True:
            yield effects.draw(self._design, self._estimates, mean, generator, not conditional)

    def refit(self, response: Values | None = None, *, reml: bool | None = None) -> "MixedModelFit":
        """Fit again, reusing the matrices and the symbolic analysis and starting from this fit.

        Parameters
        ----------
        response : array_like, optional
            A new left-hand side, already transformed, with a value for each fitted row or for each
            row of the data. A Series is matched by index. By default the same.
        reml : bool, optional
            By default the same.
        """
        y = self._design.y if response is None else self._new_response(to_pandas(response))
        return self._refit(y, self.reml if reml is None else reml, quiet=False)

    def _new_response(self, response: Any) -> Floats:
        index, kept = self._design.index, self._design.kept
        if np.ndim(response) == 2 and 1 in np.shape(response):
            response = np.squeeze(response)
        if np.shape(response) == kept.shape:
            y = per_row(response, pd.DataFrame(index=index), "response")[kept]
        else:
            y = per_row(response, pd.DataFrame(index=index[kept]), "response").copy()
        if np.isnan(y).any():
            raise ValueError("The new response has gaps in rows that were fitted. Call lmer anew.")
        return y

    def _refit(self, y: Floats, reml: bool, quiet: bool) -> "MixedModelFit":
        design, settings = replace(self._design, y=y), replace(self._settings, ecme_steps=0)
        new = estimate(design, self._model, reml, settings, self._estimates.roots, quiet=quiet)
        return MixedModelFit(self._source, design, self._settings, new, self._model)

    def bootstrap(
        self,
        n_samples: int = 500,
        rng: Seed = None,
        *,
        statistic: Callable[["MixedModelFit"], Any] | None = None,
    ) -> pd.DataFrame:
        """The parametric bootstrap: simulate and refit. The result has a row for each sample.

        Its columns are the standard deviations, correlations, `sigma` and the fixed effects, or
        else the number or numbers that `statistic` gives for a fit.
        """
        draws, rows, failures = self._draws(rng), [], 0
        for _ in range(as_count(n_samples, "n_samples", least=1)):
            fit = self._refit(next(draws), self.reml, quiet=True)
            failures += not fit.converged
            new = contents_of(fit)
            value = statistic(fit) if statistic else tables.parameters(new.design, new.estimates)
            rows.append(pd.Series(value))
        if failures:
            warn(f"{failures} of {n_samples} refits did not converge; all are kept.", FitWarning)
        return pd.DataFrame(rows).reset_index(drop=True)

    def confint(
        self, level: float = 0.95, method: str = "wald", *, n_samples: int = 500, rng: Seed = None
    ) -> pd.DataFrame:
        """Confidence intervals.

        "wald" gives the fixed effects' normal intervals. "bootstrap" gives the percentiles of
        `bootstrap(n_samples, rng)`, which cover the variance components too.
        """
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        tails = np.array([1 - level, 1 + level]) / 2
        if method == "wald":
            spread = np.outer(self.standard_errors, special.ndtri(tails))
            table = pd.DataFrame(self._estimates.beta[:, None] + spread, self._design.X.names)
        elif method == "bootstrap":
            table = self.bootstrap(n_samples, rng).quantile(tails).T
        else:
            raise ValueError(f"method must be 'wald' or 'bootstrap', not {method!r}.")
        return table.set_axis([f"{100 * tail:g} %" for tail in tails], axis=1)

    def criterion_at(self, theta: ArrayLike, solver: str | None = None) -> float:
        """The profiled criterion at any `theta`, by "builtin" or "cholmod" (default: the fit's)."""
        point = self._point(roots_of(theta, self._design), solver)
        return float(point.value + point.criterion.constant)

    def gradient_at(self, theta: ArrayLike, solver: str | None = None) -> Floats:
        """The analytic gradient of `criterion_at`."""
        return theta_gradient(self._point(roots_of(theta, self._design), solver))

    @property
    def symbolic(self) -> SymbolicFactor:
        """The analysis of `pattern()` in Bates's ordering, which every evaluation uses."""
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
        names = list(self.n_groups)
        for cells in self._model.gram.cells:
            if not cells.is_nested:
                raise ValueError(
                    f"Only nested factors give a multilevel covariance, and {names[cells.k]!r} is "
                    f"crossed with {names[cells.l]!r}. If labels are reused, nest them with a/b."
                )
        return effects.nested_covariance(self._design, self._estimates)
