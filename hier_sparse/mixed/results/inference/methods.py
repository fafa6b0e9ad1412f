"""The methods of a fit that test and estimate functions of its fixed effects."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ....inputs.arrays import as_floats
from ....inputs.types import Values
from ....support.text import list_some
from ...fitting.criterion import LinearPoint
from ..prediction import Prediction, check_either
from . import means
from .hypotheses import Tester, as_contrasts, limits
from .satterthwaite import Uncertainty, fixed_covariance, satterthwaite

Weights = Mapping[str, float]
Names = str | Sequence[str]


class FitTests(Prediction):
    """The tests of `MixedModelFit`."""

    @cached_property
    def _tester(self) -> Tester:
        if self._design.is_linear and isinstance(point := self._own_point(), LinearPoint):
            uncertainty = satterthwaite(point, fixed_covariance)
        else:
            uncertainty = Uncertainty.exact(self._standard_covariance())
        return Tester(self._estimates.beta, self._model.fixed_basis.R_inverse, uncertainty)

    def tests(self) -> pd.DataFrame:
        """A t test of each fixed effect against 0, with Satterthwaite's degrees of freedom.

        The columns are `estimate`, `se`, `df`, `t` and `p`. In a generalized model `df` is
        infinite, which makes `t` Wald's z.

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> data = {"y": [1, 3, 5, 8, 9, 13], "x": [0, 1] * 3, "g": list("aabbcc")}
        >>> lmer("y ~ x + (1 | g)", data).tests().loc["x"].round(3).to_dict()
        {'estimate': 3.0, 'se': 0.577, 'df': 2.0, 't': 5.196, 'p': 0.035}
        """
        names = self._design.X.names
        return self._tester.t_tests(np.eye(len(names))).set_axis(names)

    def contrast(
        self,
        L: Values | Weights | Sequence[Weights] | Mapping[str, Weights],
        value: ArrayLike = 0.0,
        *,
        joint: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Test Lβ = value.

        Parameters
        ----------
        L : array_like, mapping or DataFrame
            A weight for each fixed effect, or several such rows. A mapping, a Series or a frame's
            columns go by name, and may leave out the zeros. A mapping of mappings names the rows.
        value : float or array_like
        joint : bool
            One F test of all rows, with the columns of `anova(fit)`. By default each row gets the
            columns of `tests`, and the `lower` and `upper` limits of its interval.
        level : float

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> data = {"y": [1, 3, 5, 8, 9, 13], "x": [0, 1] * 3, "g": list("aabbcc")}
        >>> fit = lmer("y ~ x + (1 | g)", data)
        >>> fit.contrast({"x": 2})[["estimate", "lower", "upper"]].round(2)
           estimate  lower  upper
        0       6.0   1.03  10.97
        """
        matrix, index = as_contrasts(L, self._design.X.names)
        values = as_floats(value, "value")
        if values.shape not in ((), (1,), (len(matrix),)) or not np.isfinite(values).all():
            raise ValueError(f"value must be a number, or one for each of L's {len(matrix)} rows.")
        if joint:
            return pd.DataFrame([self._tester.f_test(matrix, values)])
        table = self._tester.t_tests(matrix, values).set_axis(index)
        return table.assign(**limits(table["estimate"], table["se"], table["df"], level))

    def marginal_means(
        self,
        factors: Names = (),
        *,
        at: Mapping[str, ArrayLike] | None = None,
        level: float = 0.95,
        scale: str = "response",
    ) -> pd.DataFrame:
        """The fixed effects' mean for each combination of `factors`, as emmeans defines it.

        Other factors are averaged over with equal weights, on the scale of the link, and other
        numbers stay at their means. That includes factors such as cut(x, 3), and a nested
        factor is averaged within the other's levels. A mean that needs an empty cell is NaN.

        Parameters
        ----------
        factors : str or list of str
            Columns of the data.
        at : mapping, optional
            For some columns, a value or values to take instead.
        level : float
        scale : {"response", "link"}
            These differ in a generalized model.

        Returns
        -------
        DataFrame
            With the columns `estimate`, `se`, `df`, `lower` and `upper`.

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> data = {"y": [1, 3, 5, 8, 9, 13], "f": list("uv") * 3, "g": list("aabbcc")}
        >>> lmer("y ~ f + (1 | g)", data).marginal_means("f")["estimate"].round(3).to_dict()
        {'u': 5.0, 'v': 8.0}
        """
        check_either("scale", scale, "response", "link")
        grid = means.marginal_means(self._source.recipe, self._design.X, _listed(factors), at or {})
        table = grid.tests(self._tester, self._design.X)
        return self._intervals(table["estimate"], table["se"], table["df"], level, scale)

    def pairwise(
        self,
        factors: Names,
        *,
        by: Names = (),
        at: Mapping[str, ArrayLike] | None = None,
        adjust: str = "tukey",
    ) -> pd.DataFrame:
        """Test the difference of each two `marginal_means`, on the scale of the link.

        Parameters
        ----------
        factors, at
            As in `marginal_means`.
        by : str or list of str
            Compare, and correct, within each combination of these columns.
        adjust : {"tukey", "holm", "bonferroni", "sidak", "fdr", "none"}
            The correction of `p` for the number of comparisons. "fdr" is Benjamini and Hochberg's.

        Returns
        -------
        DataFrame
            With the columns of `tests`.

        Examples
        --------
        >>> from hier_sparse import lmer
        >>> data = {"y": [1, 3, 5, 8, 9, 13], "f": list("uv") * 3, "g": list("aabbcc")}
        >>> lmer("y ~ f + (1 | g)", data).pairwise("f")["p"].round(3).to_dict()
        {'u - v': 0.035}
        """
        if adjust not in means.ADJUSTMENTS:
            raise ValueError(
                f"adjust must be one of {list_some(means.ADJUSTMENTS)}, not {adjust!r}."
            )
        outer = _listed(by)
        grid = means.marginal_means(
            self._source.recipe, self._design.X, outer + _listed(factors), at or {}
        )
        pairs, size = means.differences(grid, len(outer))
        table, step = pairs.tests(self._tester, self._design.X), size * (size - 1) // 2
        families = (table.iloc[start : start + step] for start in range(0, len(table), step))
        return table.assign(p=np.concatenate([means.adjusted(x, adjust, size) for x in families]))


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def tester_of(fit: FitTests) -> Tester:
    """What tests a fit's hypotheses, for the library's own code."""
    return fit._tester  # noqa: SLF001
