"""Rotations of each group's factors. None of them changes Σ."""

from collections.abc import Callable, Iterable

import numpy as np

from ..hierarchy import Structure
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import with_loadings
from ..support.types import Floats
from ..sweeps.products import expand, project


def by_group(structure: Structure, matrix: Floats, change: Callable[[Floats], Floats]) -> Floats:
    """Apply `change` to each level's stack of diagonal blocks of a path matrix; the rest is 0."""
    result, level = np.zeros_like(matrix), structure.level
    for number in np.unique(level):
        rank = structure.ranks[number]
        place = level == number, slice(*structure.offsets[number : number + 2])
        result[place] = change(matrix[place].reshape(-1, rank, rank)).reshape(-1, rank)
    return result


def principal_axes(covariance: MLRCovariance, weights: Floats) -> MLRCovariance:
    """Rotate so that within each group, Fᵀ diag(weights) F is diagonal and decreasing.

    Each factor's sign makes the sum of its standardized loadings positive.
    """
    structure, F = parts_of(covariance).structure, parts_of(covariance).left
    tree, rows = structure.tree, structure.in_place
    gram = project(tree, F, weights, F, rows)
    axes = by_group(structure, gram, lambda blocks: np.linalg.eigh(blocks)[1][:, :, ::-1])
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
    signs = np.zeros((len(factors), F.shape[1]))
    signs[np.arange(len(factors)), structure.tree.depth] = np.where(factors, -1.0, 1.0)
    F = expand(structure.tree, F, signs, np.ones(len(F)), structure.in_place)
    return with_loadings(covariance, F)


def varimax(covariance: MLRCovariance, groups: Iterable[int], normalize: bool) -> MLRCovariance:
    """Kaiser's varimax of the standardized loadings, in each of these groups of the layout."""
    parts = parts_of(covariance)
    structure, F, deviation = parts.structure, parts.left.copy(), np.sqrt(parts.whole_diagonal())
    for group in groups:
        level, rows = structure.layout.level[group], structure.layout.rows(group)
        block = F[rows, slice(*structure.offsets[level : level + 2])]
        if block.shape[1] > 1:
            standardized = block / deviation[rows, None]
            lengths = np.linalg.norm(standardized, axis=1, keepdims=True) if normalize else 1.0
            turn = _varimax_turn(standardized / np.where(lengths > 0, lengths, 1.0))
            strength = ((standardized @ turn) ** 2).sum(axis=0)
            block[:] = block @ turn[:, np.argsort(-strength)]
    return _signed(with_loadings(covariance, F))


def _varimax_turn(loadings: Floats) -> Floats:
    """Each step takes the rotation nearest to the gradient of the criterion."""
    turn, reached = np.eye(loadings.shape[1]), 0.0
    for _ in range(1000):
        turned = loadings @ turn
        U, values, Vt = np.linalg.svd(
            loadings.T @ (turned * (turned**2 - (turned**2).mean(axis=0)))
        )
        turn, before, reached = U @ Vt, reached, values.sum()
        if reached <= before * (1 + 1e-13):
            break
    return turn
