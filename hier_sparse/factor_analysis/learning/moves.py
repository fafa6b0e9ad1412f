"""Moving each feature to the leaf whose factors explain it best.

Given the other features, a feature is a regression on the posterior means of its path's factors.
So the most that it can add to the log-likelihood at a leaf is -N/2 log(1 - R²). The means must be
those without the feature, or it would always choose the leaf that it has helped to shape. Leaving
it out changes them by a matrix of rank one, and every R² then follows from six sums along the path.
"""

from collections.abc import Iterator

import numpy as np

from ...compiled.jit import kernel
from ...inputs.table import ranges
from ...support.types import Bools, Floats, Ints
from ...sweeps.products import expand
from ..em.problem import NOISE_FLOOR
from .candidate import Candidate

_BLOCK_CELLS = 2**17
_FEW_MOVES = 0.002  # a round that moves no larger fraction of the features is the last


def fits_by_leaf(model: Candidate) -> Iterator[tuple[slice, int, Floats]]:
    """For blocks of rows: their leaf, and the log density that each would have at every leaf."""
    structure, count, paths = model.structure, model.sample.count, model.paths
    tree, start, last = structure.tree, structure.layout.start, paths.max(axis=1)
    ancestors = tree.paths(np.arange(tree.n_factors))
    Q, root = model.basis
    H = expand(tree, model.loadings, model.root, np.ones(len(model.sample.X)), structure.in_place)
    H /= np.maximum(model.noise - np.einsum("ic,ic->i", H, H), 1e-9 * model.noise)[:, None]

    for leaf, (group, path) in enumerate(zip(model.leaves, paths, strict=True)):
        Z = model.Z[path] * (path >= 0)[:, None]
        overlap, pull = Z @ Q.T, (root * (ancestors == path)).T
        for rows in ranges(start[group], start[group + 1], _BLOCK_CELLS // max(*Q.shape)):
            X, F = model.data(rows), model.loadings[rows]
            E, C = X - F @ Z, X @ Q.T
            ee, ex = np.einsum("it,it->i", E, E), np.einsum("it,it->i", E, X)
            explained = _explained(tree.parent, last, C, H[rows] @ pull, C - F @ overlap, ee, ex)
            fits = -count / 2 * np.log1p(-explained.clip(0, 1 - NOISE_FLOOR))
            yield rows, leaf, fits + model.prior.log_densities(C.T[paths], leaf)


@kernel
def _explained(
    parent: Ints, last: Ints, C: Floats, B: Floats, H: Floats, ee: Floats, ex: Floats
) -> Floats:
    """R² of each feature x on each path's Q - beᵀ, where e is its residual, c = Qx and h = Qe.

    The regressors' Gram matrix is I - bhᵀ - hbᵀ + (e·e)bbᵀ, which Woodbury's identity inverts.
    """
    result, sums = np.empty((len(C), len(last))), np.zeros((len(parent) + 1, 6))
    for i in range(len(C)):
        for j in range(len(parent)):
            b, h, g = B[i, j], H[i, j], C[i, j] - B[i, j] * ex[i]
            for k, product in enumerate((g * g, b * g, h * g, b * b, b * h, h * h)):
                sums[j + 1, k] = sums[parent[j] + 1, k] + product
        for leaf in range(len(last)):
            j = last[leaf] + 1
            gg, bg, hg, bb = sums[j, 0], sums[j, 1], sums[j, 2], sums[j, 3]
            bh, hh = sums[j, 4] - 1, sums[j, 5] - ee[i]
            determinant = max(bh * bh - bb * hh, 1e-9)
            result[i, leaf] = gg + (hh * bg * bg - 2 * bh * bg * hg + bb * hg * hg) / determinant
    return result


def after_moves(model: Candidate, least: int, rounds: int) -> Candidate:
    """Rounds of moves and EM, while they raise `log_joint`. Each leaf keeps `least` features."""
    for _ in range(rounds):
        features, targets = _best_moves(model, least)
        while len(features):
            owner = model.structure.layout.owner.copy()
            owner[features] = targets
            if (moved := model.with_owners(owner)).log_joint > model.log_joint:
                model = moved
                break
            # Each move gains if it is the only one. Together they may undo each other.
            features, targets = features[: len(features) // 4], targets[: len(features) // 4]
        if len(features) <= _FEW_MOVES * len(model.sample.X):
            break
    return model


def _best_moves(model: Candidate, least: int) -> tuple[Ints, Ints]:
    """The features that would gain by a move, those that gain most first, and where each goes."""
    layout, log_sizes = model.structure.layout, np.log(model.sizes)
    gain, best = np.zeros(len(model.sample.X)), np.zeros(len(model.sample.X), dtype=np.int64)
    for rows, leaf, fits in fits_by_leaf(model) if len(model.leaves) > 1 else ():
        fits += log_sizes
        gain[rows], best[rows] = fits.max(axis=1) - fits[:, leaf], fits.argmax(axis=1)
    for group in model.leaves:
        own = gain[layout.start[group] : layout.start[group + 1]]
        own[np.argsort(own)[:least]] = 0.0
    movers = np.argsort(-gain)[: np.count_nonzero(gain > 1e-6)]
    return layout.order[movers], model.leaves[best[movers]]


def dissolved(model: Candidate, allowed: Bools, place: int) -> Candidate:
    """The model without a leaf, whose features go to their next best ones.

    Of the `allowed` leaves, it is the one at `place` in the order of what that loses.
    """
    layout, log_sizes = model.structure.layout, np.log(model.sizes)
    loss, next_best = np.zeros(len(log_sizes)), np.zeros(len(model.sample.X), dtype=np.int64)
    for rows, leaf, fits in fits_by_leaf(model):
        fits += log_sizes
        own, fits[:, leaf] = fits[:, leaf].sum(), -np.inf
        loss[leaf] += own - fits.max(axis=1).sum()
        next_best[rows] = model.leaves[fits.argmax(axis=1)]
    ranked = model.leaves[allowed][np.argsort(loss[allowed])]
    owner, rows = layout.owner.copy(), layout.rows(ranked[place % len(ranked)])
    owner[layout.order[rows]] = next_best[rows]
    return model.with_owners(owner)
