"""The methods of a fit that predict and simulate."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.arrays import as_count
from ...inputs.frames import as_frame
from ...inputs.types import Frame, Values
from ...support.memory import check_fits
from ...support.text import list_some
from ...support.types import Floats, Seed
from ..design.rows import per_row
from ..fitting.criterion import LinearPoint
from . import effects
from .accessors import Results
from .inference.hypotheses import limits
from .inference.prediction_variance import PredictionErrors
from .inference.satterthwaite import Uncertainty, fixed_covariance, satterthwaite

NewRows = Frame | Mapping[str, Values] | tuple[Values, object] | None
Groups = bool | str | Collection[str]


def check_either(name: str, value: str, first: str, second: str) -> None:
    if value not in (first, second):
        raise ValueError(f"{name} must be {first!r} or {second!r}, not {value!r}.")


class Prediction(Results):
    """The predictions of `MixedModelFit`."""

    def predict(
        self,
        data: NewRows = None,
        *,
        random: Groups = True,
        new_groups: str = "zero",
        offset: Values | None = None,
        scale: str = "response",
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
        scale : {"response", "link"}
            In a generalized model, the probability or mean count, or else the linear predictor.
        """
        check_either("scale", scale, "response", "link")
        rows = self._select(data, random, new_groups, offset)
        eta = rows.predictor(self._estimates)
        values = self._design.family.mean(eta) if scale == "response" else eta
        return pd.Series(rows.with_gaps(values), rows.index, name="predicted")

    def predict_interval(
        self,
        data: NewRows = None,
        level: float = 0.95,
        *,
        kind: str = "confidence",
        random: Groups = True,
        new_groups: str = "zero",
        offset: Values | None = None,
        weights: Values | None = None,
        scale: str = "response",
    ) -> pd.DataFrame:
        """`predict`, with standard errors and intervals.

        They allow for the errors of the fixed and the random effects, and for a new group's unknown
        effect. In a linear model, Satterthwaite's degrees of freedom allow for the variances' too.

        Parameters
        ----------
        data, random, new_groups, offset, scale
            As in `predict`.
        level : float
        kind : {"confidence", "prediction"}
            An interval for the mean or, in a linear model, for a new response. That adds the noise,
            and the effects that `random` leaves out.
        weights : str or array_like, optional
            Of the new responses. They are needed if the fit had any.

        Returns
        -------
        DataFrame
            With the columns `estimate`, `se`, `df`, `lower` and `upper`.

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> fit = lmer("y ~ 1 + (1 | g)", {"y": [1, 3, 5, 7, 9, 11], "g": list("aabbcc")})
        >>> fit.predict_interval({"g": ["c", "new"]})[["estimate", "se"]].round(2)
           estimate    se
        0      9.75  0.98
        1      6.00  4.51
        """
        check_either("scale", scale, "response", "link")
        check_either("kind", kind, "confidence", "prediction")
        if (is_new := kind == "prediction") and not self._design.is_linear:
            raise ValueError("A new count or outcome has no t interval. Draw some with simulate.")
        rows = self._select(data, random, new_groups, offset, others_as_new=is_new)
        noise = 1 / self._new_weights(data, weights, rows) if is_new else 0.0
        errors, point = PredictionErrors(self._model, rows), self._own_point()
        if isinstance(point, LinearPoint):
            variance = satterthwaite(
                point,
                lambda x: errors.variances(x, x.sigma, fixed_covariance(x)) + x.sigma**2 * noise,
            )
        else:
            variance = Uncertainty.exact(errors.variances(point, 1.0, self._standard_covariance()))
        columns = rows.predictor(self._estimates), np.sqrt(variance.value), variance.df
        estimate, se, df = (pd.Series(rows.with_gaps(x), rows.index) for x in columns)
        return self._intervals(estimate, se, df, level, scale)

    def _standard_covariance(self) -> Floats:
        """The covariance of the standardized β."""
        R = self._model.fixed_basis.R
        return R @ self._estimates.beta_covariance @ R.T

    def _intervals(
        self, eta: pd.Series, se: pd.Series, df: pd.Series, level: float, scale: str
    ) -> pd.DataFrame:
        """Intervals computed on the scale of the link, and then transformed to `scale`."""
        table = {"estimate": eta.to_numpy(), "se": se.to_numpy(), "df": df.to_numpy()}
        table |= limits(table["estimate"], table["se"], table["df"], level)
        if scale == "response":
            family = self._design.family
            with np.errstate(over="ignore"):
                table["se"] = table["se"] * family.mean_slope(table["estimate"])
                table |= {name: family.mean(table[name]) for name in ("estimate", "lower", "upper")}
        return pd.DataFrame(table, eta.index)

    def _new_weights(self, data: Any, weights: Any, rows: effects.Selection) -> Floats | float:
        if weights is None:
            if data is not None and np.any(self._design.weights != 1):
                raise ValueError(
                    "The fit had weights, so new responses need them. Pass weights=..."
                )
            return self._design.weights if data is None else 1.0
        has_columns = data is not None and not isinstance(data, tuple)
        table = as_frame(data) if has_columns else rows.index
        values = per_row(weights, table, "weights")[rows.kept]
        if np.any(values <= 0):
            raise ValueError("weights must be positive.")
        return values

    def _select(
        self, data: Any, random: Groups, new_groups: str, offset: Any, others_as_new: bool = False
    ) -> effects.Selection:
        check_either("new_groups", new_groups, "zero", "error")
        groups = self._chosen(random)
        others = [name for name in self.n_groups if others_as_new and name not in groups]
        if data is not None:
            rows = self._source.new_rows(data, groups, others, offset)
            return effects.new_rows(self._design, rows, groups, others, new_groups == "error")
        if offset is not None:
            raise ValueError("The fitted rows have their offset. Pass `data` with a new one.")
        return effects.fitted_rows(self._design, groups, others)

    def _chosen(self, random: Groups) -> list[str]:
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

        Each has new random effects or, if `conditional`, the conditional modes. A binomial response
        is the proportion of successes in each row's trials.
        """
        n_samples = as_count(n_samples, "n_samples")
        check_fits(8 * n_samples * self.nobs, f"{n_samples:,} responses", "Draw them in batches.")
        return np.fromiter(self._draws(rng, conditional), (np.float64, self.nobs), n_samples)

    def _draws(self, rng: Seed, conditional: bool = False) -> Iterator[Floats]:
        generator = np.random.default_rng(rng)
        rows = effects.fitted_rows(self._design, self._chosen(conditional))
        eta = rows.predictor(self._estimates)
        while True:
            yield effects.draw(self._design, self._estimates, eta, generator, not conditional)
