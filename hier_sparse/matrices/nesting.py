"""The hierarchy in a pattern: the sets of features that factors load on, made to nest.

Two sets *cross* if they meet and neither holds the other. Sets that do not cross are the groups of
a tree. Of those that do, the ones that cross fewest are kept, and each of the others grows over the
kept sets that it crosses. That is repeated until none cross.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ..support.memory import check_fits
from ..support.types import Bools, Ints


def nest(pattern: sparse.csc_array) -> tuple[Ints, Ints, Ints]:
    """A tree for the n×k `pattern`, which has no empty column.

    Returns each group's parent, which stands before it, and the group of each feature and of each
    column. The root is group 0.
    """
    n = pattern.shape[0]
    sets, group = _distinct(pattern)
    while (tree := _tree_of(sets)) is None:
        crossing = _crossings(sets)
        kept = _choose(crossing, np.diff(sets.indptr))
        cover = sparse.diags_array(kept * 1.0) @ crossing + sparse.eye_array(len(kept))
        sizes = np.diff(sets.indptr) @ cover
        check_fits(32.0 * np.minimum(sizes, n).sum(), "The groups of these crossed factors")
        grown = sparse.csc_array(sets @ cover)
        # A group that only holds a crossed factor is worth a level if it halves the entries.
        sets, renumbered = _distinct(grown, ~kept & (2 * np.diff(grown.indptr) > n))
        group = np.append(0, renumbered)[group]
    return *tree, group


def _tree_of(sets: sparse.csc_array) -> tuple[Ints, Ints] | None:
    """Each group's parent and each feature's group, for sets by falling size. None if any cross."""
    parent, owner = np.full(sets.shape[1] + 1, -1), np.zeros(sets.shape[0], dtype=np.int64)
    above = np.empty(sets.nnz, owner.dtype)
    for number, (start, stop) in enumerate(pairwise(sets.indptr.tolist()), start=1):
        members = sets.indices[start:stop].astype(np.intp)
        above[start:stop], owner[members] = owner[members], number
    parent[1:] = above[sets.indptr[:-1]]
    return (parent, owner) if (above == parent[1:].repeat(np.diff(sets.indptr))).all() else None


def _distinct(sets: sparse.csc_array, whole: Bools | None = None) -> tuple[sparse.csc_array, Ints]:
    """The distinct sets, largest first, and each column's number among them, from 1.

    A set of all features, or one that is to count as `whole`, is left out and has the number 0.
    """
    sets.sort_indices()
    size, starts = np.diff(sets.indptr), sets.indptr.tolist()
    partial = (size < sets.shape[0]) & (True if whole is None else ~whole)
    order, number = np.argsort(-size, kind="stable"), np.zeros(len(size), np.int64)
    seen: dict[bytes, tuple[int, int]] = {}  # each set's number and first column
    for j in order[partial[order]].tolist():
        members = sets.indices[starts[j] : starts[j + 1]]
        number[j] = seen.setdefault(members.tobytes(), (len(seen) + 1, j))[0]
    distinct = sets[:, [j for _, j in seen.values()]]
    distinct.data = np.ones(distinct.nnz)
    return distinct, number


def _crossings(sets: sparse.csc_array) -> sparse.csr_array:
    """The graph that joins the sets that cross."""
    size, common = np.diff(sets.indptr), (sets.T @ sets).tocoo()
    cross = common.data < np.minimum(size[common.row], size[common.col])
    edges = common.row[cross], common.col[cross]
    return sparse.csr_array((np.ones(len(edges[0])), edges), shape=common.shape)


def _choose(crossing: sparse.csr_array, size: Ints) -> Bools:
    """Sets of which no two cross: first those that cross fewest, and of those the smallest."""
    degree, kept = np.diff(crossing.indptr), np.ones(len(size), dtype=bool)
    order = np.lexsort((size, degree))
    for j in order[degree[order] > 0].tolist():
        if kept[j]:
            kept[crossing.indices[crossing.indptr[j] : crossing.indptr[j + 1]]] = False
    return kept
