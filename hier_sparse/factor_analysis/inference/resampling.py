"""The parametric and nonparametric bootstraps: Algorithms 3 and 4 of "Linked Factor Analysis"."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ...inputs.table import Table
from ...support.errors import FitWarning
from ...support.threads import single_threaded_blas
from ...support.types import Floats, Ints
from ..data.observations import rows_to_keep
from ..fitting.rotation import matched
from ..results.fitted import adopt, fit_of

# Drawing within a smaller block would understate the spread, down to none for a single row.
_SMALLEST_BLOCK = 10
_LEAST_NOISE = 0.2  # EM leaves a small noise slowly, so a start has this fraction at least.


def loadings_and_noise(model: Any) -> Floats:
    """The default statistic: n×(R+1)."""
    return np.column_stack([model.covariance_.loadings, model.covariance_.noise])


def strata(block: Ints) -> Ints:
    """The sets within which rows are drawn: the blocks, with the small ones pooled."""
    pooled = np.where(np.bincount(block)[block] < _SMALLEST_BLOCK, -1, block)
    return np.unique(pooled, return_inverse=True)[1]


@dataclass(frozen=True)
class Resampler:
    """Draws data like a model's own, refits it, and takes a statistic."""

    model: Any
    values: Floats  #: N×n, with NaN
    covariates: Floats
    stratum: Ints | None  #: None to draw from the model
    statistic: Callable[[Any], Any]
    rotated: dict[bool, list[int]]  #: the model's `varimax_groups`

    def __call__(self, seeds: list[int]) -> list[tuple[Floats, bool]]:
        """For each seed, the statistic and whether its fit converged."""
        # One thread rounds alike in every process, so the number of jobs changes nothing.
        with single_threaded_blas(threads=1), warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            warnings.simplefilter("ignore", ConvergenceWarning)
            fits = (self._refit(*self._draw(np.random.default_rng(seed))) for seed in seeds)
            return [(np.asarray(self.statistic(fit), dtype=float), fit.converged_) for fit in fits]

    def _draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        if self.stratum is None:
            Y = self.model.covariance_.sample(len(self.values), rng)
            Y += self.model.predict_mean(self.covariates)
            Y[np.isnan(self.values)] = np.nan
            return Y, self.covariates
        sizes = np.bincount(self.stratum)
        places = (np.cumsum(sizes) - sizes)[self.stratum] + rng.integers(sizes[self.stratum])
        rows = np.argsort(self.stratum, kind="stable")[places]
        drawn = np.bincount(rows, minlength=len(rows)) > 0
        needed = rows_to_keep(Table(self.values), self.covariates, drawn, among=np.ones_like(drawn))
        rows = np.append(rows, np.flatnonzero(needed))
        return self.values[rows], self.covariates[rows]

    def _refit(self, Y: Floats, covariates: Floats) -> Any:
        """A fit that starts near the model, with its factors matched to the model's."""
        original = self.model.covariance_
        lacking = _LEAST_NOISE * original.diagonal() - original.noise
        init = original.add_diagonal(lacking.clip(min=0))
        options = {"hierarchy": original.hierarchy, "ranks": original.ranks, "n_init": 1}
        table = Table(Y, columns=original.hierarchy.feature_names)
        fit = clone(self.model).set_params(init=init, **options).fit(table, covariates=covariates)
        rotated = matched(fit.covariance_, original, self.rotated)
        return adopt(fit, replace(fit_of(fit), covariance=rotated))
