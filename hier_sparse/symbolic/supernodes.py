"""Relaxed supernodes: sets of columns of L that are stored and eliminated as one dense front.

A column joins its parent's supernode while the zeros that this stores cost less than a front of
its own would (Ashcraft and Grimes, 1989). The columns are then numbered anew, supernode by
supernode, which changes neither the tree nor the fill.
"""

from typing import Any, NamedTuple

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..compiled.subroutines import inlined
from ..support.types import Floats, Ints

# Nanoseconds, of which only the ratios matter: a front as such, an entry of its update, a stored
# entry of L with its share of some solves, and a multiply-add.
_FRONT, _UPDATE_ENTRY, _STORED_ENTRY, _MULTIPLY_ADD = 100.0, 1.2, 6.0, 0.05


class Supernodes(NamedTuple):
    """The tree of supernodes, in a postorder in which each one's largest child comes first.

    The front of supernode s has its k pivots, the columns first[s], ..., first[s + 1] - 1, and then
    the b rows below them. Its part of L is a *panel* of k + b rows, stored by columns.
    """

    parent: Ints
    first: Ints
    row_start: Ints  #: the running sum of the b, from 0
    panel_start: Ints  #: the running sum of the panels' sizes, from 0

    @property
    def widths(self) -> Ints:
        """Each k."""
        return self.first[1:] - self.first[:-1]

    @property
    def below(self) -> Ints:
        """Each b."""
        return self.row_start[1:] - self.row_start[:-1]

    def work(self) -> Floats:
        """Each front's predicted nanoseconds."""
        return nanoseconds(self.widths, self.below)


@inlined
def nanoseconds(k: Any, b: Any) -> Any:
    """The predicted time of fronts with k pivots and b rows below them."""
    flops = k * (k * (k / 6 + b / 2) + b * (b / 2))
    return _FRONT + _UPDATE_ENTRY * b * (b / 2) + k * (k + b) * 1.5 + _MULTIPLY_ADD * flops


def relaxed_supernodes(parent: Ints, counts: Ints) -> tuple[Supernodes, Ints]:
    """The supernodes of an elimination tree with its column counts, and each column's number."""
    width, top = np.empty(len(parent), np.int64), np.empty(len(parent), np.int64)
    count = _merge(parent, counts, width, np.zeros(len(parent)), top)
    place, starts = np.empty(len(parent), np.int64), np.zeros((3, count + 1), np.int64)
    _largest_first(parent, top, count, np.zeros((3, len(parent) + 1), np.int64), place)
    supernodes = Supernodes(np.empty(count, np.int64), starts[0], starts[1], starts[2])
    _number_columns(parent, counts, width, place, supernodes, top)
    return supernodes, top


@strict_kernel
def _merge(parent: Ints, counts: Ints, width: Ints, zeros: Floats, top: Ints) -> int:
    """Give each column the `top` column of its supernode, and that one the `width`. Count those."""
    count = len(parent)
    for j in range(len(parent)):
        width[j], top[j] = 1, j
    for j in range(len(parent)):
        p = parent[j]
        if p < 0:
            continue
        below, merged = counts[j] - 1, width[p] + counts[p] - 1
        padding = zeros[j] + zeros[p] + width[j] * (merged - below)
        cost = padding * (_STORED_ENTRY + _MULTIPLY_ADD * (merged + width[j] / 2))
        cost += _STORED_ENTRY * min(width[j] + width[p], 16) ** 2 / 2  # a small panel's upper part
        if merged == below or cost <= _FRONT + _UPDATE_ENTRY * below * below / 2:
            width[p] += width[j]
            zeros[p], top[j], count = padding, p, count - 1
    for j in range(len(parent) - 1, -1, -1):
        top[j] = top[top[j]]
    return count


@strict_kernel
def _largest_first(parent: Ints, top: Ints, count: int, work: Ints, place: Ints) -> None:
    """Give each top column its supernode's `place` in a postorder.

    Few fronts are open at once in it, since one opens when its first child ends. A subtree hands
    out its places from the end. Index n serves the roots.
    """
    n = len(parent)
    size, largest, free = pointer_at(work, 0), pointer_at(work, n + 1), pointer_at(work, 2 * n + 2)
    for j in range(n):
        if top[j] == j:
            p = top[parent[j]] if parent[j] >= 0 else n
            size[j] += 1
            size[p] += size[j]
            largest[p] = max(largest[p], size[j] if p < n else 0)
    free[n] = count - 1
    for j in range(n - 1, -1, -1):
        if top[j] == j:
            p = top[parent[j]] if parent[j] >= 0 else n
            if largest[p] == size[j]:
                place[j], largest[p] = place[p] - size[p] + size[j], 0
            else:
                place[j] = free[p]
                free[p] -= size[j]
            free[j] = place[j] - 1


@strict_kernel
def _number_columns(
    parent: Ints, counts: Ints, width: Ints, place: Ints, supernodes: Supernodes, top: Ints
) -> None:
    """Fill in the supernodes. Each column's `top` gives way to its number."""
    above, first, row_start, panel_start = supernodes
    for j in range(len(parent)):
        if top[j] == j:
            s, k, b = place[j], width[j], counts[j] - 1
            above[s] = place[top[parent[j]]] if parent[j] >= 0 else -1
            first[s + 1], row_start[s + 1], panel_start[s + 1] = k, b, k * (k + b)
    for s in range(len(above)):
        first[s + 1] += first[s]
        row_start[s + 1] += row_start[s]
        panel_start[s + 1] += panel_start[s]
    for j in range(len(parent)):
        last = top[j]
        top[j] = first[place[last] + 1] - width[last]
        width[last] -= 1
