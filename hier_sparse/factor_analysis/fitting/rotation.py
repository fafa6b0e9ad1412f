"""Rotations of each group's factors. None of them changes Σ."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import with_loadings
from ...support.types import Floats
from ...sweeps import updown
from ...sweeps.products import expand, project

_VARIMAX_STARTS = 12
_VARIMAX_WORK = 2e5  # Fewer starts are taken where starts × features × rank² would exceed this.


def principal_axes(covariance: MLRCovariance, weights: Floats) -> MLRCovariance:
    """Rotate so that within each group, Fᵀ diag(weights) F is diagonal and decreasing.

    Each factor's sign makes the sum of its standardized loadings positive.
    """
    structure, F = parts_of(covariance).structure, parts_of(covariance).left
    tree, rows = structure.tree, structure.in_place
    gram = project(tree, F, weights, F, rows)
    axes = np.zeros_like(gram)
    for band in structure.bands():  # A band's groups have one rank, so their blocks can be stacked.
        rank = band.tree.width
        factors = (structure.first_factor[band.groups, None] + np.arange(rank)).ravel()
        vectors = np.linalg.eigh(gram[factors, band.columns].reshape(-1, rank, rank))[1]
        axes[factors, band.columns] = vectors[:, :, ::-1].reshape(-1, rank)
    return _signed(with_loadings(covariance, expand(tree, F, axes, np.ones(len(F)), rows)))


def canonical(covariance: MLRCovariance) -> MLRCovariance:
    """The rotation of maximum likelihood factor analysis, which does not depend on units."""
    return principal_axes(covariance, 1 / parts_of(covariance).diagonal)


def _signed(covariance: MLRCovariance) -> MLRCovariance:
    parts = parts_of(covariance)
    structure, F, weights = parts.structure, parts.left, parts.whole_diagonal() ** -0.5
    sums = project(structure.tree, F, weights, np.ones((len(F), 1)), structure.in_place)
    return flipped(covariance, sums[:, 0] < 0)


def flipped(covariance: MLRCovariance, factors: np.ndarray) -> MLRCovariance:
    """The covariance with the signs of some factors changed, given as a mask."""
    structure, F = parts_of(covariance).structure, parts_of(covariance).left
    signs = updown.path_diagonal(structure.tree, np.where(factors, -1.0, 1.0))
    F = expand(structure.tree, F, signs, np.ones(len(F)), structure.in_place)
    return with_loadings(covariance, F)


def varimax(covariance: MLRCovariance, groups: Iterable[int], normalize: bool) -> MLRCovariance:
    """Kaiser's varimax of the standardized loadings, in each of these groups of the layout."""
    F = parts_of(covariance).left.copy()
    for place, standardized in _blocks(covariance, groups):
        rotation = _varimax_rotation(_unit_rows(standardized) if normalize else standardized)
        strength = ((standardized @ rotation) ** 2).sum(axis=0)
        F[place] = F[place] @ rotation[:, np.argsort(-strength)]
    return _signed(with_loadings(covariance, F))


def varimax_groups(covariance: MLRCovariance) -> dict[bool, list[int]]:
    """The groups that are not in the canonical rotation, by the `normalize` that they had."""
    parts, found = parts_of(covariance), {True: list[int](), False: list[int]()}
    moved = np.abs(np.abs(parts_of(canonical(covariance)).left) - np.abs(parts.left))
    moved = moved > 1e-6 * np.sqrt(parts.whole_diagonal())[:, None]
    for group in np.flatnonzero(parts.structure.rank > 1).tolist():
        [(place, standardized)] = _blocks(covariance, [group])
        if moved[place].any():
            raw, unit = (
                _sweep(x.T[:, None].copy()) for x in (standardized, _unit_rows(standardized))
            )
            found[unit <= raw].append(group)
    return found


def matched(
    covariance: MLRCovariance, target: MLRCovariance, rotated: dict[bool, list[int]]
) -> MLRCovariance:
    """A canonical fit, rotated as `target` was (`varimax_groups`), with its order and its signs."""
    for normalize, groups in rotated.items():
        covariance = varimax(covariance, groups, normalize) if groups else covariance
    goal, F, groups = parts_of(target), parts_of(covariance).left.copy(), sum(rotated.values(), [])
    pairs = zip(_blocks(target, groups), _blocks(covariance, groups), strict=True)
    for (place, old), (_, new) in pairs:
        F[place] = F[place][:, linear_sum_assignment(np.abs(old.T @ new), maximize=True)[1]]
    tree, rows = goal.structure.tree, goal.structure.in_place
    products = project(tree, F, 1 / goal.whole_diagonal(), goal.left, rows)
    return flipped(with_loadings(covariance, F), updown.pivots(tree, products) < 0)


def _blocks(
    covariance: MLRCovariance, groups: Iterable[int]
) -> Iterator[tuple[tuple[slice, slice], Floats]]:
    """For each group that has factors to rotate: where its loadings are, and those standardized."""
    parts = parts_of(covariance)
    for group in groups:
        rows, columns = parts.structure.layout.rows(group), parts.structure.columns(group)
        if parts.structure.rank[group] > 1:
            variance = (parts.left[rows] ** 2).sum(axis=1) + parts.diagonal[rows]
            yield (rows, columns), parts.left[rows, columns] / np.sqrt(variance)[:, None]


def _unit_rows(loadings: Floats) -> Floats:
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings / np.where(lengths > 0, lengths, 1.0)


def _varimax_rotation(loadings: Floats) -> Floats:
    """The best of several starts, since over two factors can give several maxima."""
    n, rank = loadings.shape
    count = int(np.clip(_VARIMAX_WORK / (n * rank**2), 1, _VARIMAX_STARTS)) if rank > 2 else 1
    rotations = np.linalg.qr(np.random.default_rng(0).standard_normal((count, rank, rank)))[0]
    rotations[0] = np.eye(rank)
    stacked = np.concatenate([loadings @ rotations, rotations], axis=1).transpose(2, 0, 1).copy()
    for _ in range(1000):
        if _sweep(stacked, n) < 1e-9:
            break
    criteria = (stacked[:, :, :n] ** 2).var(axis=2).sum(axis=0)
    return stacked[:, np.argmax(criteria >= criteria.max() * (1 - 1e-9)), n:].T


def _sweep(columns: Floats, n: int | None = None) -> float:
    """Rotate each pair of factors by its best angle (Kaiser, 1958), and return the largest angle.

    `columns` is factors × starts × rows. The first n rows count, and the others just follow.
    With a pair as the complex numbers z, the angle is a quarter of that of the variance of z².
    """
    largest = 0.0
    for a, b in combinations(range(len(columns)), 2):
        z = columns[a] + 1j * columns[b]
        squares = z[:, :n] ** 2
        fourth = squares**2
        spread = fourth.mean(axis=1) - squares.mean(axis=1) ** 2
        angles = np.angle(spread) / 4 * (np.abs(spread) > 1e-12 * np.abs(fourth).mean(axis=1))
        z *= np.exp(-1j * angles)[:, None]
        columns[a], columns[b] = z.real, z.imag
        largest = max(largest, float(np.abs(angles).max()))
    return largest
