"""The squares of HᵀX, where H and X have their patterns from two unrelated trees.

A factor of X meets a factor of H only in the rows that they share. So while a walk goes over H's
rows, each factor of X needs sums for just one path of H: that of the last row on which it was seen.
"""

import numpy as np

from ..compiled.jit import kernel, noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .factor_tree import FactorTree
from .products import path_width
from .scattered import Scattered


@kernel
def overlap_squares(tree: FactorTree, H: Floats, X: Scattered) -> Floats:
    """The squared length of each row of HᵀX, in a time that is linear in n."""
    R, groups = tree.width, X.groups
    squares, path = np.zeros(len(tree.parent)), np.empty(R, np.int64)
    sums, seen_at = np.zeros((X.n_factors, R)), np.full(len(groups), -1)
    for run in range(len(tree.run_factor)):
        factor = above = tree.run_factor[run]
        width = path_width(tree, factor)
        path[width:] = -1
        while above >= 0:
            path[tree.depth[above]], above = above, tree.parent[above]
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            g, h = X.group[i], pointer_at(H, i * R)
            while g >= 0:
                first, rank = groups[g, 0], groups[g, 1]
                if seen_at[g] != factor:
                    _close(tree, seen_at[g], path, sums, first, rank, squares)
                    seen_at[g] = factor
                x = pointer_at(X.loadings, i * X.loadings.shape[1] + groups[g, 2])
                for k in range(rank):
                    own, multiple = pointer_at(sums, (first + k) * R), x[k]
                    for c in range(width):
                        own[c] += multiple * h[c]
                g = groups[g, 3]
    path[:] = -1
    for g in range(len(groups)):
        _close(tree, seen_at[g], path, sums, groups[g, 0], groups[g, 1], squares)
    return squares


@noalloc_kernel
def _close(
    tree: FactorTree, factor: int, path: Ints, sums: Floats, first: int, rank: int, squares: Floats
) -> None:
    """A group's sums for `factor` and its ancestors are complete, unless those are on `path`."""
    while factor >= 0 and path[tree.depth[factor]] != factor:
        column, total = pointer_at(sums, first * tree.width + tree.depth[factor]), 0.0
        for k in range(rank):
            total += column[k * tree.width] ** 2
            column[k * tree.width] = 0.0
        squares[factor] += total
        factor = tree.parent[factor]
