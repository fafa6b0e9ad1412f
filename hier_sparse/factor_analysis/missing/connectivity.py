"""Whether blocks overlap enough to determine a covariance.

Each block determines a group's loadings up to a rotation, and q shared features of the group tie
the rotations of two blocks for q factors. So a group of rank q is *linked* if a connected set of
blocks sees all of its features, where two blocks are joined if they share q of them. A block that
sees nothing of a parent outside the group cannot tell their factors apart, so it needs the
parent's rank as well. A group is also linked if each pair of its features is seen together.
"""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from ...hierarchy import Structure
from ...hierarchy.layout import Layout
from ...support.types import Bools, Ints
from ..table import ranges
from .pattern import number_rows

_CELLS = 2**22  # of one product


def is_linked(seen: Bools, need: Ints | int) -> bool:
    """Whether the blocks × features mask is linked, if block k must share need[k] features."""
    need = np.broadcast_to(need, len(seen))
    if _sees_every_pair(seen):
        return True
    M, free = seen.astype(np.float32), seen.sum(axis=1) >= need
    seeds = np.flatnonzero(seen[:, seen.sum(axis=0).argmin()])  # a cover has one of these
    for seed in seeds[np.argsort(-seen[seeds].sum(axis=1))]:
        if not free[seed]:
            continue
        queue, covered, free[seed] = np.array([seed]), seen[seed].copy(), False
        while len(queue) and not covered.all():
            others = np.flatnonzero(free)
            batch, queue = np.split(queue, [max(_CELLS // len(seen), 1)])
            joined = M[batch] @ M[others].T >= np.maximum(need[batch, None], need[others])
            found = others[joined.any(axis=0)]
            free[found], queue = False, np.append(queue, found)
            covered |= seen[found].any(axis=0)
        if covered.all():
            return True
    return False


def _sees_every_pair(seen: Bools) -> bool:
    """Two features that are each in most blocks must meet, so only the others are looked at."""
    cells = seen[:, number_rows(seen.T)[1]]
    rare = np.flatnonzero(2 * cells.sum(axis=0) <= len(cells))
    M = cells.astype(np.float32)
    return all((M[:, rare[part]].T @ M).all() for part in ranges(0, len(rare), 256))


def largest_rank(seen: Bools) -> int:
    """The largest q for which the mask is linked: its number of features if there is no limit."""
    return bisect_left(range(1, seen.shape[1] + 1), True, key=lambda q: not is_linked(seen, q))


def group_counts(seen: Bools, layout: Layout) -> Ints:
    """Blocks × groups: how many of a group's features each block sees. `seen` is in tree order."""
    before = np.zeros((len(seen), seen.shape[1] + 1), dtype=np.int32)
    np.cumsum(seen, axis=1, out=before[:, 1:])
    return before[:, layout.start[layout.end]] - before[:, layout.start[:-1]]


def unlinked_groups(seen: Bools, structure: Structure) -> Iterator[tuple[int, Ints]]:
    """Each group that is not linked, with the features that each block would have to share."""
    layout, counts = structure.layout, group_counts(seen, structure.layout)
    rank = np.diff(structure.first_factor)
    for group in np.flatnonzero((rank > 0) & (counts.max(axis=0) < layout.size)):
        need, above = np.full(len(seen), rank[group]), layout.parent[group]
        while above >= 0:
            need += rank[above] * (counts[:, above] == counts[:, group])
            above = layout.parent[above]
        if not is_linked(seen[:, layout.rows(group)], need):
            yield int(group), need
