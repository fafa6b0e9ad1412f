"""The squares of HᵀX, where H and X have their patterns from two unrelated trees.

A factor of X meets a factor of H only in the rows that they share. So while a walk goes over H's
rows, each factor of X needs sums for just one path of H: that of the last row on which it was seen.
"""

import numpy as np

from ..support.jit import kernel, lean_kernel
from ..support.types import Floats, Ints
from .factor_tree import FactorTree
from .products import path_width


@kernel
def overlap_squares(
    tree: FactorTree, H: Floats, other: FactorTree, X: Floats, last_factor: Ints
) -> Floats:
    """The squared length of each row of HᵀX, in a time that is linear in n.

    X has its rows in H's order. Row i loads on the path of `other` that ends at last_factor[i].
    """
    squares, path = np.zeros(len(tree.parent)), np.empty(tree.width, np.int64)
    sums, seen_at = np.zeros((len(other.parent), tree.width)), np.full(len(other.parent), -1)
    for run in range(len(tree.run_factor)):
        factor = above = tree.run_factor[run]
        width = path_width(tree, factor)
        path[width:] = -1
        while above >= 0:
            path[tree.depth[above]], above = above, tree.parent[above]
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            j = last_factor[i]
            while j >= 0:
                if seen_at[j] != factor:
                    _close(tree, seen_at[j], path, sums, j, squares)
                    seen_at[j] = factor
                x = X[i, other.depth[j]]
                for c in range(width):
                    sums[j, c] += x * H[i, c]
                j = other.parent[j]
    path[:] = -1
    for k in range(len(sums)):
        _close(tree, seen_at[k], path, sums, k, squares)
    return squares


@lean_kernel
def _close(
    tree: FactorTree, factor: int, path: Ints, sums: Floats, j: int, squares: Floats
) -> None:
    """The sums of `factor` and its ancestors are complete, as far as those are not on `path`."""
    while factor >= 0 and path[tree.depth[factor]] != factor:
        c = tree.depth[factor]
        squares[factor] += sums[j, c] ** 2
        sums[j, c], factor = 0.0, tree.parent[factor]
