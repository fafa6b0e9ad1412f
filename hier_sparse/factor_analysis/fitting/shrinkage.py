"""Empirical Bayes: from the maximum likelihood Σ to the covariance that predicts a new sample.

Given the factors, each feature is a regression with R coefficients. From few samples, those are
noisy and the residual variance is too small. Across the features there is enough to learn priors
for both, on the scale of unit variances:

    noise d_i ~ scaled inverse χ²(a, b),    loadings f_i ~ N(±m, Γ), with m and Γ by finest group.

A new sample then has the loadings' posterior means, and as its noise the posterior mean of d_i plus
the loadings' posterior variances. The latter count N / (N - R - 1) times: the fit whitens its own
samples' factors, and on that scale a new sample's have the mean of an inverse Wishart.

`strength` scales every sampling variance and correction: 0 is maximum likelihood, and 1 is Bayes'
rule. Everything fades as the samples grow.
"""

import numpy as np
from scipy import optimize, special

from ...hierarchy import Structure
from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import with_loadings
from ...support.types import Floats, Ints
from ...sweeps.products import expand, project
from ..em.sources import Summary
from .rotation import principal_axes

_MIN_DEGREES_OF_FREEDOM = 3.0  # an inverse χ² has no mean with 2 degrees of freedom or fewer
_MOST_FEATURES = 20_000  # enough to estimate the two parameters of the noise's prior


def shrink(covariance: MLRCovariance, summary: Summary, strength: float) -> MLRCovariance:
    """The predictive covariance, from the maximum likelihood one."""
    structure = parts_of(covariance).structure
    tree, order = structure.tree, structure.layout.order
    variance, samples = summary.scale[order] ** 2, summary.counts[order]
    spare = np.maximum(samples - strength * summary.coefficients.shape[1], 1.0)
    freedom = np.maximum(spare - strength * structure.row_width, 1.0)

    squares = samples * parts_of(covariance).diagonal / variance
    count, typical = _noise_prior(squares, freedom)
    count = max(strength * count, 0.0)
    noise = (squares + count * typical) / np.maximum(
        freedom + count - 2 * strength, _MIN_DEGREES_OF_FREEDOM - 2
    )

    if not tree.n_factors:
        return with_loadings(covariance, parts_of(covariance).left, noise * variance)
    F = parts_of(principal_axes(covariance, 1 / variance)).left
    F = F * np.sqrt(samples / spare / variance)[:, None]
    centre = _prior_means(structure, F)
    offset, uncertainty = _posterior_offsets(structure, F - centre, strength * noise / spare)
    noise += uncertainty * spare / np.maximum(freedom - strength, 1.0)
    F = (centre + offset) * np.sqrt(variance)[:, None]
    return with_loadings(covariance, F, noise * variance)


def _finest_groups(structure: Structure) -> tuple[Ints, Ints, Ints]:
    """The sets of features that share a path: their first rows, their sizes, and each row's set."""
    sizes = np.diff(structure.layout.start)
    sizes, first_rows = sizes[sizes > 0], structure.layout.start[:-1][sizes > 0]
    return first_rows, sizes, np.repeat(np.arange(len(sizes)), sizes)


def _prior_means(structure: Structure, F: Floats) -> Floats:
    """For each feature, the mean loadings of the rest of its group, and of one row of zeros.

    Features are first turned to load positively on their leading factor, so that reversing one
    changes nothing else.
    """
    first_rows, sizes, group = _finest_groups(structure)
    sign = np.sign(F[:, :1])
    return (sign * np.add.reduceat(sign * F, first_rows)[group] - F) / sizes[group, None]


def _posterior_offsets(structure: Structure, F: Floats, error: Floats) -> tuple[Floats, Floats]:
    """The posterior means of the loadings' offsets F, and each feature's sum of their variances.

    `error` is the sampling variance of each of a feature's loadings. Γ is the second moment of the
    group's offsets less their mean error. A small group borrows R rows' worth of that moment from
    the mean squares of each factor over all of its features.
    """
    tree, rows, ones = structure.tree, structure.in_place, np.ones(len(F))
    width, (first_rows, sizes, group) = tree.width, _finest_groups(structure)
    squares = project(tree, F * F, ones, ones[:, None], rows)[:, 0]
    squares /= structure.layout.size[structure.group]
    borrowed = np.append(squares, 0.0)[tree.paths(tree.last_factor()[first_rows])]

    # A separate chain of R factors for each group turns the products into one per group.
    factors = np.arange(len(sizes) * width)
    chains = tree._replace(parent=np.where(factors % width, factors - 1, -1), depth=factors % width)
    chains = chains.with_rows((group + 1) * width - 1)
    moment = project(chains, F, ones, F, rows).reshape(-1, width, width)
    moment += width * borrowed[:, :, None] * np.eye(width)
    values, axes = np.linalg.eigh(moment / (sizes + width)[:, None, None])

    # No variance is taken to be nearer to 0 than so many features can tell.
    mean_error = (np.bincount(group, error) / sizes)[:, None]
    prior = np.maximum(values - mean_error, mean_error * np.sqrt(2 / (sizes + width))[:, None])
    kept = (prior * (values > 1e-12 * values[:, -1:]))[group]  # a short path has axes of 0
    kept /= kept + error[:, None]
    rotated = expand(chains, F, np.ascontiguousarray(axes).reshape(-1, width), ones, rows) * kept
    means = expand(chains, rotated, np.ascontiguousarray(axes.mT).reshape(-1, width), ones, rows)
    return means * structure.on_path(), kept.sum(axis=1) * error


def _noise_prior(squares: Floats, freedom: Floats) -> tuple[float, float]:
    """(a, b) of greatest marginal likelihood: squares / (freedom·b) follows F(freedom, a).

    Heywood cases say nothing of the true noise, so they are raised to a tenth of the first decile.
    """
    step = max(len(squares) // _MOST_FEATURES, 1)
    estimates, half = (squares / freedom)[::step], freedom[::step] / 2
    squares = 2 * half * np.maximum(estimates, np.quantile(estimates, 0.1) / 10)

    def loss_and_gradient(logs: Floats) -> tuple[float, list[float]]:
        a, b = np.exp(logs)
        total, ratio = half + a / 2, squares / (a * b)
        loss = total * np.log1p(ratio) + half * np.log(a * b) + special.betaln(half, a / 2)
        by_b = np.mean(half - total * ratio / (1 + ratio))
        by_a = a / 2 * np.mean(np.log1p(ratio) + special.digamma(a / 2) - special.digamma(total))
        return float(loss.mean()), [by_a + by_b, by_b]

    most = np.log(max(len(squares), 2.0))  # the prior cannot be worth more than its features
    start = [min(1.0, most), np.log(np.median(estimates))]
    bounds = [(0, most), (-20, 20)]
    best = optimize.minimize(loss_and_gradient, start, jac=True, bounds=bounds, tol=1e-13)
    a, b = np.exp(best.x)
    return float(a), float(b)
