"""From a caller's table or covariance matrix to a `Sample`.

Its features and its samples are sorted by keys that their units, signs and order do not change.
Random choices then fall on the same ones however they were given.
"""

from typing import NamedTuple

import numpy as np

from ...hierarchy import Hierarchy, skeleton_of
from ...inputs.arrays import as_count
from ...inputs.square import as_symmetric
from ...inputs.table import Table, as_table
from ...inputs.types import Data, Values
from ...support.memory import check_fits
from ...support.types import Bools, Floats, Ints
from ..data.design import MeanDesign
from ..data.observations import Observations, hierarchy_of_columns, observe
from ..data.published import is_covariance
from ..data.row_order import by_content
from ..em.sources import Summary, correlation_root, probe
from ..em.standardize import standardize
from ..fitting.diagnostics import check_features, check_variances
from ..missing.blocks import Blocks
from ..missing.pattern import Pattern
from ..missing.regression import standardize_observed
from .sample import Sample

_CLIP = 2.5  # Heavy tails are clipped at so many standard deviations.
_MOST_ROWS = 5_000  # So many rows are simulated for a covariance, unless its rank needs more.


class Reading(NamedTuple):
    """Checked input."""

    hierarchy: Hierarchy  #: the given one, or a flat one, over the caller's columns
    sample: Sample
    order: Ints  #: the column in each of the sample's rows


def read(
    Y: Data,
    hierarchy: Hierarchy | None,
    n_samples: int | None,
    covariates: Values | None,
    sample_weight: Values | None,
    intercept: bool,
    rng: np.random.Generator | None = None,
) -> Reading:
    """With `n_samples`, Y is a covariance. With `rng` too, it gets rows that can be held out."""
    if n_samples is None:
        if is_covariance(table := as_table(Y)):
            raise ValueError("Y is a covariance or correlation matrix: give its n_samples")
        data = observe(table, hierarchy, covariates, sample_weight, intercept)
        return Reading(data.hierarchy, *_of_table(data))
    if covariates is not None or sample_weight is not None:
        raise ValueError("a covariance matrix has no rows for covariates or sample_weight")
    matrix, names = as_symmetric(Y, "the covariance (as n_samples is given, Y is one)")
    hierarchy = hierarchy_of_columns(hierarchy, Table(matrix, columns=names))
    count = as_count(n_samples, "n_samples", least=2)
    return Reading(hierarchy, *_of_covariance(matrix, count, hierarchy, rng))


def _of_table(data: Observations) -> tuple[Sample, Ints]:
    (N, n), design = data.table.shape, data.design
    check_fits(48 * N * n, f"Learning from {N:,} samples of {n:,} features", "Take fewer rows.")
    weights, gaps = design.root_weight**2, None
    if data.has_gaps:
        table = data.table.read()
        gaps, pattern = np.isnan(table).T, Pattern(~np.isnan(table))
        blocks = Blocks(skeleton_of(Hierarchy.flat(n)).structure(0), pattern)
        X, summary = standardize_observed(table, data, blocks, (~gaps @ weights)[blocks.order])
        X = X[np.ix_(np.argsort(blocks.order), np.argsort(pattern.row_order))]
    else:
        X, coefficients, scale = standardize(data.table, slice(0, n), design, np.arange(n))
        summary = Summary(design.total_weight, coefficients, scale, X @ probe(N))
    check_features(summary, skeleton_of(data.hierarchy).features)

    _clip_heavy_tails(X, design, gaps)
    rows = by_content(X, weights)
    rows = rows[weights[rows] > 0]
    order = np.argsort(np.abs(X[:, rows] @ probe(len(rows))[:, 0]), kind="stable")
    count = max(design.total_weight, 1 / (weights @ weights))  # also for weights that sum to 1
    X, gaps = X[np.ix_(order, rows)], None if gaps is None else gaps[np.ix_(order, rows)]
    weights = weights[rows]
    return Sample(X, count, weights, gaps, np.ones(n)), order


def _clip_heavy_tails(X: Floats, design: MeanDesign, gaps: Bools | None) -> None:
    """Clip the rows whose kurtosis is far beyond a normal sample's, and standardize them again.

    Otherwise two features that jump in the same sample would look like a group.
    """
    weights, squares = design.root_weight**2, X * X
    seen = squares.sum(axis=1)
    kurtosis = np.square(squares, out=squares) @ (1 / np.where(weights, weights, 1.0)) / seen
    heavy = kurtosis > 3 + 5 * np.sqrt(24 * (weights @ weights) / seen)
    rows, seen = X[heavy], seen[heavy, None]
    for _ in range(3):
        rows = rows.clip(-_CLIP * design.root_weight, _CLIP * design.root_weight)
        rows -= rows @ design.basis / seen @ design.basis.T
        rows *= 1.0 if gaps is None else ~gaps[heavy]
        rows *= np.sqrt(seen) / np.linalg.norm(rows, axis=1, keepdims=True)
    X[heavy] = rows


def _of_covariance(
    matrix: Floats, n_samples: int, hierarchy: Hierarchy, rng: np.random.Generator | None
) -> tuple[Sample, Ints]:
    """Given their covariance, normal samples are its root times a random orthonormal frame."""
    n, features = len(matrix), skeleton_of(hierarchy).features
    check_variances(matrix, features)
    X, scale = correlation_root(matrix)
    check_features(Summary(n_samples, X[:, :0], scale, X @ probe(X.shape[1])), features)
    order = np.argsort(((matrix / scale / scale[:, None]) ** 2).sum(axis=1))
    X = X[order]
    if rng is not None:
        X *= np.copysign(1.0, X[:, -1:])  # neither the features' signs
        X *= np.copysign(1.0, probe(n)[:, 0] @ X)  # nor those of the eigenvectors may matter
        m = max(min(n_samples, _MOST_ROWS), X.shape[1])
        X = X @ np.linalg.qr(rng.standard_normal((m, X.shape[1])))[0].T
    return Sample(X, n_samples, np.full(X.shape[1], 1 / X.shape[1]), None, np.ones(n)), order
