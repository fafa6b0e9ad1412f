"""The squares of HᵀX, where H and X have their patterns from two unrelated trees.

A factor of X meets a factor of H only in the rows that they share. So while a walk goes over H's
rows, each factor of X needs sums for just one path of H: that of the last row on which it was seen.
"""

import numpy as np

from ..support.blas import onward
from ..support.jit import kernel, lean_kernel
from ..support.types import Floats, Ints
from .factor_tree import FactorTree
from .products import path_width


@kernel
def overlap_squares(
    tree: FactorTree, H: Floats, other: FactorTree, X: Floats, last_factor: Ints, place: Ints
) -> Floats:
    """The squared length of each row of HᵀX, in a time that is linear in n.

    X has its rows in H's order. Row i loads on the path of `other` that ends at last_factor[i],
    and `place` numbers the factors within their groups.
    """
    s, R = len(place), tree.width
    squares, path = np.zeros(len(tree.parent)), np.empty(R, np.int64)
    sums, seen_at = np.zeros((s, R)), np.full(s, -1)
    for run in range(len(tree.run_factor)):
        factor = above = tree.run_factor[run]
        width = path_width(tree, factor)
        path[width:] = -1
        while above >= 0:
            path[tree.depth[above]], above = above, tree.parent[above]
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            j, h = last_factor[i], onward(H, i * R)
            while j >= 0:
                first, count = j - place[j], place[j] + 1
                if seen_at[j] != factor:
                    _close(tree, seen_at[j], path, sums, first, count, squares)
                    seen_at[j] = factor
                x = onward(X, i * X.shape[1] + other.depth[first])
                for k in range(count):
                    own, multiple = onward(sums, (first + k) * R), x[k]
                    for c in range(width):
                        own[c] += multiple * h[c]
                j = other.parent[first]
    path[:] = -1
    for j in range(s):
        _close(tree, seen_at[j], path, sums, j - place[j], place[j] + 1, squares)
    return squares


@lean_kernel
def _close(
    tree: FactorTree, factor: int, path: Ints, sums: Floats, first: int, count: int, squares: Floats
) -> None:
    """Some rows' sums for `factor` and its ancestors are complete, unless those are on `path`."""
    while factor >= 0 and path[tree.depth[factor]] != factor:
        column, total = onward(sums, first * tree.width + tree.depth[factor]), 0.0
        for k in range(count):
            total += column[k * tree.width] ** 2
            column[k * tree.width] = 0.0
        squares[factor] += total
        factor = tree.parent[factor]
