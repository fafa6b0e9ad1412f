"""Rooting a long chain of the elimination tree at its middle, so that two threads can share it.

Minimum degree eats a band from one end. Eating it from both makes no more fill: the filled graph is
chordal, and any of its cliques can come last (Liu, "Equivalent sparse matrix reordering by
elimination tree rotations", 1988).
"""

import numpy as np
from scipy import sparse

from ...compiled.jit import strict_kernel
from ...support.types import Ints
from ..factor import SymbolicFactor
from ..pattern import inverse_permutation
from ..tree import subtree_sums

_LEAST_ROWS, _MOST_COUNT = 20_000, 200  # with longer columns, BLAS has threads of its own


def from_both_ends(pattern: sparse.csc_array, s: SymbolicFactor) -> Ints | None:
    """The rotated order, or None unless a chain of short columns holds much of the tree."""
    if s.n < _LEAST_ROWS or s.column_counts.max() > _MOST_COUNT:
        return None
    n, perm, parent = s.n, np.array(s.perm), s.parent.copy()
    path = np.flatnonzero(subtree_sums(parent, np.ones(n, np.int64)) > n // 2)
    if len(path) < n // 8:
        return None
    meets = np.full(n, n)
    meets[path] = path
    _first_meetings(
        pattern.indptr, pattern.indices, perm, inverse_permutation(perm), parent, path, meets
    )
    others = np.ones(n, bool)
    others[path] = False
    return np.concatenate([perm[others], perm[path[np.argsort(-meets[path], kind="stable")]]])


@strict_kernel
def _first_meetings(
    indptr: Ints, indices: Ints, perm: Ints, position: Ints, parent: Ints, path: Ints, meets: Ints
) -> None:
    """For each node of the path, the first column of the path that has it as a row."""
    for j in range(len(parent) - 1, -1, -1):  # any other node stands for where it joins the path
        if meets[j] != j and parent[j] >= 0:
            meets[j] = meets[parent[j]]
    for t in range(len(path) - 1, -1, -1):
        j = path[t]
        for entry in range(indptr[perm[j]], indptr[perm[j] + 1]):
            i = position[indices[entry]]
            if i < j:
                meets[j] = min(meets[j], meets[i])
