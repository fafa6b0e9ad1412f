"""One fit, from checked data to the fitted values: its method, its starts and its diagnostics."""

from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from ...hierarchy import Hierarchy, skeleton_of
from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import covariance_of, marginal_of
from ...support.progress import Progress
from ...support.threads import single_threaded_blas
from ...support.types import Floats
from ..data.observations import Observations
from ..em.cluster import shard_dask_array
from ..em.complete import CompleteData
from ..em.driver import EMRun
from ..em.problem import HEYWOOD, Estimate, Iterate, Moments, Problem, perturbed
from ..em.sources import shard_data
from ..maxima.budget import Budget
from ..maxima.polish import Likelihood, Polish, margin_of
from ..maxima.search import SAME_MAXIMUM, StartCounts, search
from ..maxima.starts import Starts, random_loadings
from ..missing.linkage import warn_if_unlinked
from ..missing.problem import IncompleteData
from ..results.absolute_fit import MOST_FEATURES, FitIndices, fit_indices
from . import diagnostics
from .frobenius import FrobeniusFit
from .identifiability import covariance_parameters, warn_if_unidentified
from .rotation import canonical
from .settings import FitOptions
from .shrinkage import shrink

_LEAST_TOL = 1e-9  # starts are compared no more finely, since rounding would decide
_POLISH_PASSES = 200  # A run that has converged is polished only if so many passes are left.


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
    starts: StartCounts = StartCounts()
    indices: FitIndices | None = None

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


def likelihood_of(data: Observations, settings: FitOptions) -> Likelihood:
    """The likelihood of a table, with gaps or without."""
    structure = skeleton_of(data.hierarchy).structure(settings.ranks)
    if not data.has_gaps:
        shard = shard_dask_array if data.table.kind == "dask" else shard_data
        shards, summary = shard(data.table, data.design, structure)
        return CompleteData(data.hierarchy, structure, shards, summary, settings.accelerate)
    if settings.method == "frobenius":
        raise ValueError('method="frobenius" needs complete data, and Y has NaN: use method="ml"')
    return IncompleteData(data, structure, settings.accelerate)


class Fitting:
    """Maximizes from each start in turn. `fit` may be called as soon as `runs` has an entry."""

    def __init__(
        self, likelihood: Likelihood, settings: FitOptions, data: Observations | None = None
    ) -> None:
        self._likelihood, self._settings = likelihood, settings
        self._names = data.covariate_names if data else None
        hierarchy, structure = likelihood.hierarchy, likelihood.structure
        summary = likelihood.summary
        diagnostics.check_features(summary, skeleton_of(hierarchy).features)
        count = summary.n_samples
        if data is not None:
            count = diagnostics.check_weights(data.design.weights, structure.tree.width)
        spare = count - summary.coefficients.shape[1]
        warn_if_unidentified(hierarchy, structure, spare)
        if isinstance(likelihood, IncompleteData):
            warn_if_unlinked(likelihood.pattern, hierarchy, structure)
        if settings.method == "ml" and not settings.strength:
            diagnostics.warn_if_few_samples(int(structure.row_width.max()), spare)
        self._problem: Problem = likelihood
        if settings.method == "frobenius" and isinstance(likelihood, CompleteData):
            self._problem = FrobeniusFit(likelihood)
        self.runs: list[EMRun | Polish] = []  # the best that has ended, and the one under way
        self._start_counts = StartCounts()

    @cached_property
    def _budget(self) -> Budget:
        if self._settings.method != "ml":
            return Budget()
        likelihood, has_gaps = self._likelihood, isinstance(self._likelihood, IncompleteData)
        p = likelihood.summary.coefficients.shape[1] * has_gaps
        budget = Budget.of(likelihood.structure, likelihood.block_sizes(), p, is_held=has_gaps)
        return budget if self._settings.accelerate else Budget(budget.in_memory)

    @cached_property
    def _moments(self) -> Moments:
        return self._likelihood.moments()

    def run(self, init: Estimate | None, progress: Progress) -> None:
        """The first start is `init` or the principal components.

        A count of starts makes the others random. With neither that nor `init`, a search follows.
        """
        settings, rng = self._settings, np.random.default_rng(self._settings.random_state)
        searches, ends = init is None and settings.n_init is None, []
        for number in range(settings.n_init or 1):
            seed = int(rng.integers(2**62))
            start = init and Estimate(perturbed(init.covariance, rng), init.coefficients)
            start = self._random(rng) if number else start
            em_run = EMRun(self._problem, self._problem.start(start, seed), settings.accelerate)
            self.runs = [self._best(), em_run] if number else [em_run]
            self._maximize(em_run, searches, progress)
            ends.append(self.runs[-1].loglik)
            near = max(ends) - SAME_MAXIMUM * max(settings.tol, _LEAST_TOL) * self._problem.n_cells
            self._start_counts = StartCounts(len(ends), sum(end >= near for end in ends))
        if searches and isinstance(polish := self.runs[-1], Polish) and polish.converged:
            self._search(polish, rng, progress)

    def _maximize(self, em_run: EMRun, searches: bool, progress: Progress) -> None:
        """EM, and then the polish if EM is slow or is to be compared with other starts."""
        tol, limit, budget = self._settings.tol, self._settings.max_iter, self._budget
        with single_threaded_blas() if budget.searches else nullcontext():  # once, not every pass
            em_run.run(tol, int(min(limit, budget.em_passes)), progress)
        left = limit - len(em_run.history)
        if left and (
            not em_run.converged or (searches and budget.searches and left > _POLISH_PASSES)
        ):
            with single_threaded_blas():
                self.runs[-1] = polish = Polish(self._likelihood, self._moments, em_run, left)
                polish.run(tol, progress)

    def _search(self, polish: Polish, rng: np.random.Generator, progress: Progress) -> None:
        """Too large a problem gets only moves that free a stuck factor, and only if it has one."""
        settings, budget, data = self._settings, self._budget, self._moments
        starts = Starts(data, self._likelihood.structure, rng)
        stuck = polish.best.least_noise <= HEYWOOD
        passes = max(budget.search_passes, stuck * polish.lbfgs.passes)
        kinds = starts.kinds() if budget.searches else repeat(starts.freed)
        margin = margin_of(data, max(settings.tol, _LEAST_TOL))
        with single_threaded_blas():
            better, counts = search(data, polish.lbfgs, kinds, passes, settings.max_iter, margin)
            if better is not None:
                polish.move_to(better, settings.max_iter)
                polish.run(settings.tol, progress)
        self._start_counts = counts

    def _best(self) -> EMRun | Polish:
        return max(self.runs, key=lambda run: run.loglik)

    def _random(self, rng: np.random.Generator) -> Estimate:
        """Loadings that explain about 40% of each variance, and noise for the rest."""
        hierarchy, structure = self._likelihood.hierarchy, self._likelihood.structure
        F = random_loadings(structure, 0.4 / np.maximum(structure.row_width, 1), rng)
        scale = self._likelihood.summary.scale[structure.layout.order]
        return Estimate(covariance_of(hierarchy, structure, F * scale[:, None], 0.6 * scale**2))

    def fit(self, final: bool = False) -> Fit:
        """The best iterate so far, shrunk and rotated. If it is `final`, its faults are named."""
        run, summary, settings = self._best(), self._likelihood.summary, self._settings
        best = run.best
        estimate, loglik = self._problem.estimate(best), best.loglik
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
            history=np.array(run.history),
            converged=run.converged,
            n_samples=summary.n_samples,
            n_cells=float(self._likelihood.n_cells),
            starts=self._start_counts,
            indices=self._indices(best) if final else None,
        )

    def _indices(self, best: Iterate) -> FitIndices | None:
        likelihood, summary = self._likelihood, self._likelihood.summary
        n, rows = len(summary.scale), likelihood.block_sizes().sum()
        if self._settings.strength or not self._budget.in_memory or n > min(MOST_FEATURES, rows):
            return None
        fitted, intercept = likelihood.parameters(best), self._settings.intercept
        with single_threaded_blas():
            return fit_indices(
                self._moments, likelihood.structure, fitted, summary.n_samples, intercept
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
    same_tree = parts.structure.layout.same_grouping(structure.layout)
    if not parts.structure.same_pattern(structure):
        if same_tree or not np.array_equal(parts.structure.offsets, structure.offsets):
            raise ValueError(
                f"{what} has ranks {covariance.ranks}, and the model {structure.ranks}"
            )
        raise ValueError(f"{what} is on another hierarchy than the model's {hierarchy!r}")
    return covariance_of(hierarchy, structure, parts.left, parts.diagonal)
