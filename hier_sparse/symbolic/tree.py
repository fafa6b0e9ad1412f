"""The elimination tree: parent[j] is the first row below the diagonal in column j of L.

A parent always comes after its children, and a root's parent is -1. The algorithm is from
Liu, *The role of elimination trees in sparse factorization*, 1990.
"""

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Ints


def elimination_tree(indptr: Ints, indices: Ints) -> Ints:
    """The parents, from a pattern or its upper triangle, in O(entries · log n)."""
    parent = np.empty(len(indptr) - 1, np.int64)
    _adopt(indptr, indices, parent, np.empty_like(parent))
    return parent


@strict_kernel
def _adopt(indptr: Ints, indices: Ints, parent: Ints, shortcuts: Ints) -> None:
    """The columns before k form a forest. Column k adopts the root of every tree it touches."""
    rows = pointer_at(indices, 0)
    shortcut = pointer_at(shortcuts, 0)  # some ancestor, so that no path is climbed twice
    for k in range(len(parent)):
        parent[k] = shortcut[k] = -1
        for entry in range(indptr[k], indptr[k + 1]):
            j = rows[entry]
            while j < k:
                above = shortcut[j]
                shortcut[j] = k
                if above == -1:
                    parent[j] = k
                    break
                j = above


def subtree_sums(parent: Ints, weight: np.ndarray) -> np.ndarray:
    """For each node, the sum of `weight` over itself and its descendants."""
    total = weight.copy()
    _add_upwards(parent, total)
    return total


@strict_kernel
def _add_upwards(parent: Ints, total: np.ndarray) -> None:
    for j in range(len(parent)):
        if parent[j] != -1:
            total[parent[j]] += total[j]


def postorder(parent: Ints) -> Ints:
    """The nodes, each directly after its descendants, and siblings in increasing order."""
    n = len(parent)
    order = np.empty(n, np.int64)
    _hand_out_places(parent, np.zeros(n + 1, np.int64), np.empty(n + 1, np.int64), order)
    return order


@strict_kernel
def _hand_out_places(parent: Ints, descendants: Ints, last_free: Ints, order: Ints) -> None:
    """A subtree takes as many consecutive places as it has nodes, and hands them out from the end.

    Index -1 serves the roots.
    """
    for j in range(len(parent)):
        descendants[parent[j]] += descendants[j] + 1
    last_free[-1] = len(parent) - 1
    for j in range(len(parent) - 1, -1, -1):
        place = last_free[parent[j]]
        order[place] = j
        last_free[parent[j]] -= descendants[j] + 1
        last_free[j] = place - 1


def path_lengths(parent: Ints) -> Ints:
    """The number of nodes on the path from each node to its root, both included."""
    length = np.ones(len(parent), np.int64)
    _add_downwards(parent, length)
    return length


@strict_kernel
def _add_downwards(parent: Ints, total: Ints) -> None:
    for j in range(len(parent) - 1, -1, -1):
        if parent[j] != -1:
            total[j] += total[parent[j]]
