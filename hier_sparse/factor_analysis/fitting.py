"""One fit, from checked data to the fitted values: its method, its starts and its diagnostics."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..hierarchy import Hierarchy, skeleton_of
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import covariance_of, marginal_of
from ..support.types import Floats
from . import diagnostics
from .em.cluster import shard_dask_array
from .em.complete import CompleteData
from .em.driver import Ascent
from .em.problem import Estimate, Problem, revived
from .em.sources import shard_data
from .frobenius import FrobeniusFit
from .identifiability import covariance_parameters, warn_if_unidentified
from .missing.linkage import warn_if_unlinked
from .missing.problem import IncompleteData
from .observations import Observations
from .rotation import canonical
from .settings import Settings
from .shrinkage import shrink

Likelihood = CompleteData | IncompleteData


@dataclass(frozen=True)
class Fit:
    """All that a fitted model keeps. A saved model holds these fields."""

    covariance: MLRCovariance
    mean: Floats
    coef: Floats
    intercept: bool
    covariate_names: tuple[Hashable, ...] | None
    loglik: float
    history: Floats
    converged: bool
    n_samples: float
    n_cells: float

    @property
    def n_parameters(self) -> int:
        """The free parameters of Σ and of the mean."""
        means = len(self.mean) * (self.intercept + self.coef.shape[1])
        return covariance_parameters(parts_of(self.covariance).structure) + means

    def criteria(self, *total: float) -> dict[str, float]:
        """AIC and BIC of a log-likelihood and a count of rows; by default, those of the fit."""
        loglik, count = total or (self.loglik, self.n_samples)
        costs = {"aic": 2.0, "bic": float(np.log(count))}
        return {name: cost * self.n_parameters - 2 * loglik for name, cost in costs.items()}


def likelihood_of(data: Observations, settings: Settings) -> Likelihood:
    """The likelihood of a table, with gaps or without."""
    structure = skeleton_of(data.hierarchy).structure(settings.ranks)
    if not data.has_gaps:
        shard = shard_dask_array if data.table.kind == "dask" else shard_data
        team, summary = shard(data.table, data.design, structure)
        return CompleteData(data.hierarchy, structure, team, summary, settings.accelerate)
    if settings.method == "frobenius":
        raise ValueError('method="frobenius" needs complete data, and Y has NaN: use method="ml"')
    return IncompleteData(data, structure, settings.accelerate)


class Fitting:
    """Climbs from each start in turn. `fit` may be called at any time after the first has begun."""

    def __init__(self, likelihood: Likelihood, settings: Settings, covariate_names: Any) -> None:
        self._likelihood, self._settings, self._names = likelihood, settings, covariate_names
        hierarchy, structure = likelihood.hierarchy, likelihood.structure
        summary = likelihood.summary
        diagnostics.check_features(summary, skeleton_of(hierarchy).features)
        spare = summary.n_samples - summary.coefficients.shape[1]
        warn_if_unidentified(hierarchy, structure, spare)
        if isinstance(likelihood, IncompleteData):
            warn_if_unlinked(likelihood.pattern, hierarchy, structure.ranks)
        if settings.method == "ml" and not settings.strength:
            diagnostics.warn_if_few_samples(int(structure.row_width.max()), spare)
        self._problem: Problem = likelihood
        if settings.method == "frobenius" and isinstance(likelihood, CompleteData):
            self._problem = FrobeniusFit(likelihood)
        self._ascents: list[Ascent] = []  # the best that has finished, and the one under way

    @property
    def begun(self) -> bool:
        """Whether there is an iterate yet."""
        return bool(self._ascents)

    def run(self, init: Estimate | None, on_pass: Callable[[int, float], None]) -> None:
        """The first start is `init` or the principal components; the others are random."""
        settings, rng = self._settings, np.random.default_rng(self._settings.random_state)
        for number in range(settings.n_init):
            seed = int(rng.integers(2**62))
            start = init and Estimate(revived(init.covariance, rng), init.coefficients)
            start = self._random(rng) if number else start
            ascent = Ascent(self._problem, self._problem.start(start, seed), settings.accelerate)
            self._ascents = [self._best(), ascent] if number else [ascent]
            ascent.run(settings.tol, settings.max_iter, on_pass)

    def _best(self) -> Ascent:
        return max(self._ascents, key=lambda ascent: ascent.best.loglik)

    def _random(self, rng: np.random.Generator) -> Estimate:
        """Loadings that explain about 40% of each variance, and noise for the rest."""
        structure = self._likelihood.structure
        scale = self._likelihood.summary.scale[structure.layout.order]
        size = scale * np.sqrt(0.4 / np.maximum(structure.row_width, 1))
        on_path = structure.on_path()
        F = rng.standard_normal(on_path.shape) * size[:, None] * on_path
        hierarchy = self._likelihood.hierarchy
        return Estimate(covariance_of(hierarchy, structure, F, 0.6 * scale**2))

    def fit(self, final: bool = False) -> Fit:
        """The best iterate so far, shrunk and rotated. If it is `final`, its faults are named."""
        ascent, summary, settings = self._best(), self._likelihood.summary, self._settings
        estimate, loglik = self._problem.estimate(ascent.best), ascent.best.loglik
        covariance, coefficients = estimate.covariance, estimate.coefficients
        assert coefficients is not None
        if settings.strength:
            covariance = shrink(covariance, summary, settings.strength)
        if settings.strength or settings.method != "ml":
            loglik = self._likelihood.start(Estimate(covariance, coefficients), 0).loglik
        if final:
            diagnostics.warn_if_on_floor(covariance, summary)
        first = int(settings.intercept)
        return Fit(
            covariance=canonical(covariance),
            mean=coefficients[:, :first].sum(axis=1),
            coef=coefficients[:, first:],
            intercept=settings.intercept,
            covariate_names=self._names,
            loglik=loglik,
            history=np.array(ascent.history),
            converged=ascent.converged,
            n_samples=summary.n_samples,
            n_cells=float(self._likelihood.n_cells),
        )


def aligned(covariance: Any, hierarchy: Hierarchy, ranks: Any, what: str) -> MLRCovariance:
    """A caller's covariance in the order of a fit's features. It must have their structure."""
    if not isinstance(covariance, MLRCovariance):
        raise TypeError(f"{what} must be an MLRCovariance, not {type(covariance).__name__}")
    if covariance.hierarchy.feature_names and hierarchy.feature_names:
        positions = parts_of(covariance).features.match(hierarchy.feature_names, "the data")
        if positions is not None and (positions != np.arange(len(positions))).any():
            covariance = marginal_of(covariance, positions)
    parts, structure = parts_of(covariance), skeleton_of(hierarchy).structure(ranks)
    if covariance.ranks != structure.ranks:
        raise ValueError(f"{what} has ranks {covariance.ranks}, and the model {structure.ranks}")
    if not parts.structure.layout.same_grouping(structure.layout):
        raise ValueError(f"{what} is on another hierarchy than the model's {hierarchy!r}")
    return covariance_of(hierarchy, structure, parts.left, parts.diagonal)
