"""The elimination tree: parent[j] is the first row below the diagonal in column j of L.

A parent always comes after its children, and a root's parent is -1. The algorithm is from
Liu, *The role of elimination trees in sparse factorization*, 1990.
"""

import numpy as np

from ..compiled.jit import kernel
from ..support.types import Ints


@kernel
def elimination_tree(indptr: Ints, indices: Ints) -> Ints:
    """The parents, from a pattern, in O(entries · log n).

    The columns before k form a forest. Column k adopts the root of every tree that it touches.
    """
    n = len(indptr) - 1
    parent = np.full(n, -1, np.int64)
    shortcut = np.full(n, -1, np.int64)  # some ancestor, so that no path is climbed twice
    for k in range(n):
        for entry in range(indptr[k], indptr[k + 1]):
            j = indices[entry]
            while j < k:
                above = shortcut[j]
                shortcut[j] = k
                if above == -1:
                    parent[j] = k
                    break
                j = above
    return parent


@kernel
def subtree_sums(parent: Ints, weight: Ints) -> Ints:
    """For each node, the sum of `weight` over itself and its descendants."""
    total = weight.copy()
    for j in range(len(parent)):
        if parent[j] != -1:
            total[parent[j]] += total[j]
    return total


@kernel
def postorder(parent: Ints) -> Ints:
    """The nodes, each directly after its descendants, and siblings in increasing order.

    A subtree takes as many consecutive places as it has nodes, and hands them out from the end.
    """
    n = len(parent)
    size = subtree_sums(parent, np.ones(n, np.int64))
    order = np.empty(n, np.int64)
    last_free = np.empty(n + 1, np.int64)  # index -1 serves the roots
    last_free[-1] = n - 1
    for j in range(n - 1, -1, -1):
        place = last_free[parent[j]]
        order[place] = j
        last_free[parent[j]] -= size[j]
        last_free[j] = place - 1
    return order


@kernel
def path_lengths(parent: Ints) -> Ints:
    """The number of nodes on the path from each node to its root, both included."""
    length = np.ones(len(parent), np.int64)
    for j in range(len(parent) - 1, -1, -1):
        if parent[j] != -1:
            length[j] += length[parent[j]]
    return length
