"""A start for blocks that overlap only in part.

Fitted all at once, distant blocks each settle on their own rotation of the factors, and EM cannot
rotate one to match another: the likelihood has many such local maxima. So the fit spreads from the
largest block, through the overlaps. Each stage's new features start with no loadings, and learn
them from factors that the earlier features have already fixed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ...hierarchy import Hierarchy, Structure
from ...inputs.table import Table
from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import covariance_of, marginal_of
from ...support.types import Bools, Floats
from ..data.design import MeanDesign
from ..data.observations import Observations
from ..em.driver import EMRun
from ..em.problem import Estimate, Problem, perturbed
from .pattern import Pattern

_MIN_OVERLAP = 0.8  # a block belongs to a stage that has this fraction of its features
_GROWTH = 1.15  # a stage has at least so many times the features of the one before
_PASSES, _TOL = 30, 1e-6  # These limit the EM of each stage.
_LEAST_NOISE = 0.2  # as a fraction of the variance: no feature should pin a factor so early


def spreading_start(
    residuals: Floats,
    weights: Floats,
    pattern: Pattern,
    hierarchy: Hierarchy,
    structure: Structure,
    problem_of: Callable[[Observations, Structure], Problem],
    seed: int,
) -> MLRCovariance | None:
    """A covariance for N×n residuals of variance 1, or None if there is nothing to spread."""
    n, rng, begun = hierarchy.n_features, np.random.default_rng(seed), False
    F, noise = np.zeros((n, structure.tree.width)), np.ones(n)  # in tree order
    for blocks, features in stages(pattern, pattern.block_weights(weights)):
        rows = blocks[pattern.block]
        features = features & (np.nansum(residuals[rows] ** 2, axis=0) > 0)
        if rows.sum() <= structure.tree.width or not features.any():
            continue
        chosen = np.flatnonzero(features)
        part = marginal_of(covariance_of(hierarchy, structure, F, noise), chosen)
        own = parts_of(part).structure
        design = MeanDesign(np.empty((rows.sum(), 0)), (), False, weights[rows])
        table = Table(residuals[np.ix_(rows, features)])
        problem = problem_of(Observations(table, part.hierarchy, design, True, None), own)
        init = Estimate(perturbed(part, rng))
        em_run = EMRun(problem, problem.start(init if begun else None, seed), accelerate=True)
        em_run.run(_TOL, _PASSES)
        fitted, begun = parts_of(problem.estimate(em_run.best).covariance), True
        places = structure.layout.row[chosen[own.layout.order]]
        F[places, : own.tree.width] = fitted.left[:, : F.shape[1]]
        noise[places] = np.maximum(fitted.diagonal, _LEAST_NOISE)
    return perturbed(covariance_of(hierarchy, structure, F, noise), rng) if begun else None


def stages(pattern: Pattern, weight: Floats) -> Iterator[tuple[Bools, Bools]]:
    """Growing sets of blocks, each with its features, short of the whole table.

    There are none if a single block holds most features, as with scattered gaps.
    """
    sizes, seen = np.bincount(pattern.cell), pattern.cell_seen.T
    counts = np.maximum(seen @ sizes, 1)
    reached, last = seen[np.argmax(counts * np.sqrt(weight))].copy(), 0
    while sizes[reached].sum() < _MIN_OVERLAP * sizes.sum():
        overlap = seen @ (sizes * reached) / counts
        inside = overlap >= _MIN_OVERLAP
        if sizes[reached].sum() >= _GROWTH * last:
            last = sizes[reached].sum()
            yield inside, reached[pattern.cell]
        adds = seen[:, ~reached].any(axis=1) & ~(inside & (~inside).any())
        if not adds.any():
            return
        reached |= seen[np.argmax(np.where(adds, overlap, -1))]
