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

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Ints
from .tree import subtree_sums


def column_counts(indptr: Ints, indices: Ints, parent: Ints, postorder: Ints) -> Ints:
    """The counts, with the diagonal, from a pattern or its lower triangle. O(entries · log n)."""
    weight, work = np.zeros(len(parent), np.int64), np.empty((3, len(parent)), np.int64)
    _weigh(indptr, indices, parent, postorder, weight, work)
    return subtree_sums(parent, weight)


@strict_kernel
def _weigh(
    indptr: Ints, indices: Ints, parent: Ints, postorder: Ints, weight: Ints, work: Ints
) -> None:
    """An entry whose row has an earlier one below it would add +1 and -1, and is passed over."""
    n, rows = len(parent), pointer_at(indices, 0)
    previous = pointer_at(work, 0)  # the place in postorder of each row's latest entry
    first = pointer_at(work, n)  # that of each node's first descendant
    link = pointer_at(work, 2 * n)  # a finished node points towards the root, any other at itself
    for j in range(n):
        previous[j], first[j], link[j] = -1, n, j
    for place in range(n):
        j = postorder[place]
        first[j] = subtree = min(first[j], place)
        for entry in range(indptr[j], indptr[j + 1]):
            i = rows[entry]
            if previous[i] < subtree and i >= j:
                weight[j] += 1
                if previous[i] != -1:
                    shared = postorder[previous[i]]
                    while link[shared] != shared:  # to the common ancestor, halving the path
                        link[shared] = link[link[shared]]
                        shared = link[shared]
                    weight[shared] -= 1
            previous[i] = place
        if parent[j] != -1:
            weight[parent[j]] -= 1
            link[j], first[parent[j]] = parent[j], min(first[parent[j]], subtree)
