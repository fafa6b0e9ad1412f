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
from .draft import Draft

_BLOCK_CELLS = 2**17
_FEW = 0.002  # a round that moves no larger share of the features is the last


def fits_by_leaf(draft: Draft) -> Iterator[tuple[slice, int, Floats]]:
    """For blocks of rows: their leaf, and the log density that each would have at every leaf."""
    structure, count, paths = draft.structure, draft.sample.count, draft.paths
    tree, start, last = structure.tree, structure.layout.start, paths.max(axis=1)
    ancestors = tree.paths(np.arange(tree.n_factors))
    Q, root = draft.basis
    H = expand(tree, draft.loadings, draft.root, np.ones(len(draft.sample.X)), structure.in_place)
    H /= np.maximum(draft.noise - np.einsum("ic,ic->i", H, H), 1e-9 * draft.noise)[:, None]

    for leaf, (group, path) in enumerate(zip(draft.leaves, paths, strict=True)):
        Z = draft.Z[path] * (path >= 0)[:, None]
        overlap, pull = Z @ Q.T, (root * (ancestors == path)).T
        for rows in ranges(start[group], start[group + 1], _BLOCK_CELLS // max(*Q.shape)):
            X, F = draft.data(rows), draft.loadings[rows]
            E, C = X - F @ Z, X @ Q.T
            ee, ex = np.einsum("it,it->i", E, E), np.einsum("it,it->i", E, X)
            explained = _explained(tree.parent, last, C, H[rows] @ pull, C - F @ overlap, ee, ex)
            fits = -count / 2 * np.log1p(-explained.clip(0, 1 - NOISE_FLOOR))
            yield rows, leaf, fits + draft.prior.log_densities(C.T[paths], leaf)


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


def settled(draft: Draft, least: int, rounds: int) -> Draft:
    """Rounds of moves and EM, while they raise `merit`. Each leaf keeps `least` features."""
    for _ in range(rounds):
        features, targets = _best_moves(draft, least)
        while len(features):
            owner = draft.structure.layout.owner.copy()
            owner[features] = targets
            if (moved := draft.with_owners(owner)).merit > draft.merit:
                draft = moved
                break
            # Each move gains if it is the only one. Together they may undo each other.
            features, targets = features[: len(features) // 4], targets[: len(features) // 4]
        if len(features) <= _FEW * len(draft.sample.X):
            break
    return draft


def _best_moves(draft: Draft, least: int) -> tuple[Ints, Ints]:
    """The features that would gain by a move, those that gain most first, and where each goes."""
    layout, shares = draft.structure.layout, np.log(draft.sizes)
    gain, best = np.zeros(len(draft.sample.X)), np.zeros(len(draft.sample.X), dtype=np.int64)
    for rows, leaf, fits in fits_by_leaf(draft) if len(draft.leaves) > 1 else ():
        fits += shares
        gain[rows], best[rows] = fits.max(axis=1) - fits[:, leaf], fits.argmax(axis=1)
    for group in draft.leaves:
        own = gain[layout.start[group] : layout.start[group + 1]]
        own[np.argsort(own)[:least]] = 0.0
    movers = np.argsort(-gain)[: np.count_nonzero(gain > 1e-6)]
    return layout.order[movers], draft.leaves[best[movers]]


def dissolved(draft: Draft, allowed: Bools, place: int) -> Draft:
    """The draft without a leaf, whose features go to their next best ones.

    Of the `allowed` leaves, it is the one at `place` in the order of what that loses.
    """
    layout, shares = draft.structure.layout, np.log(draft.sizes)
    loss, next_best = np.zeros(len(shares)), np.zeros(len(draft.sample.X), dtype=np.int64)
    for rows, leaf, fits in fits_by_leaf(draft):
        fits += shares
        own, fits[:, leaf] = fits[:, leaf].sum(), -np.inf
        loss[leaf] += own - fits.max(axis=1).sum()
        next_best[rows] = draft.leaves[fits.argmax(axis=1)]
    ranked = draft.leaves[allowed][np.argsort(loss[allowed])]
    owner, rows = layout.owner.copy(), layout.rows(ranked[place % len(ranked)])
    owner[layout.order[rows]] = next_best[rows]
    return draft.with_owners(owner)
