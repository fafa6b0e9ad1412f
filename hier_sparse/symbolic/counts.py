"""The number of entries in each column of L, without forming L.

Row i of L is a subtree of the elimination tree: the union of the paths from the entries of row i
of A up to i. A column's count is the number of these row subtrees that hold it. Give weights to

    each entry j ≤ i of row i                                         +1
    the lowest common ancestor of two that are adjacent in postorder  -1
    the parent of i                                                   -1

Then the weights at and below a node sum to 1 if row i's subtree holds it, and otherwise to 0. So
one sum over the tree counts all rows at once (Gilbert, Ng and Peyton, 1994).
"""

import numpy as np

from ..compiled.jit import kernel
from ..support.types import Ints
from .tree import subtree_sums


@kernel
def column_counts(indptr: Ints, indices: Ints, parent: Ints, postorder: Ints) -> Ints:
    """The counts, with the diagonal, in O(entries of A · log n)."""
    n = len(parent)
    weight = np.zeros(n, np.int64)
    previous = np.full(n, -1, np.int64)  # each row's latest entry
    link = np.arange(n)  # a finished node points towards the root, any other at itself
    for j in postorder:
        for entry in range(indptr[j], indptr[j + 1]):
            i = indices[entry]
            if i >= j:
                weight[j] += 1
                if previous[i] != -1:
                    weight[_first_unfinished(link, previous[i])] -= 1
                previous[i] = j
        if parent[j] != -1:
            weight[parent[j]] -= 1
            link[j] = parent[j]
    return subtree_sums(parent, weight)


@kernel
def _first_unfinished(link: Ints, j: int) -> int:
    """The lowest ancestor that j shares with the node being visited. Halves the path to it."""
    while link[j] != j:
        link[j] = link[link[j]]
        j = link[j]
    return j
