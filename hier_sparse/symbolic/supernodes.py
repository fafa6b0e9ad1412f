"""Relaxed supernodes: sets of columns of L that are stored and eliminated as one dense front.

A column joins its parent's supernode while the zeros that this stores cost less than a front of
its own would (Ashcraft and Grimes, 1989). The columns are then numbered anew, supernode by
supernode, which changes neither the tree nor the fill.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import noalloc_kernel
from ..support.types import Floats, Ints

# Nanoseconds, of which only the ratios matter: a front as such, an entry of its update, a stored
# entry of L with its share of some solves, and a multiply-add.
_FRONT, _UPDATE_ENTRY, _STORED_ENTRY, _MULTIPLY_ADD = 100.0, 1.2, 6.0, 0.08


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
        return np.diff(self.first)

    @property
    def below(self) -> Ints:
        """Each b."""
        return np.diff(self.row_start)

    def work(self) -> Floats:
        """Each front's predicted nanoseconds."""
        k, b = self.widths.astype(np.float64), self.below
        flops = k * (k * (k / 6 + b / 2) + b * (b / 2))
        return _FRONT + _UPDATE_ENTRY * b * (b / 2) + k * (k + b) * 1.5 + _MULTIPLY_ADD * flops


def relaxed_supernodes(parent: Ints, counts: Ints) -> tuple[Supernodes, Ints]:
    """The supernodes of an elimination tree with its column counts, and each column's number."""
    n = len(parent)
    width, top = np.ones(n, np.int64), np.arange(n)
    _merge(parent, counts, width, np.zeros(n), top)
    tops = np.flatnonzero(width)
    supernode = (np.cumsum(width > 0) - 1)[top]
    above = np.where(parent[tops] >= 0, supernode[parent[tops]], -1)

    place = np.empty(len(tops), np.int64)
    size, largest, free = (np.full(len(tops) + 1, x) for x in (1, -1, 0))
    _largest_first(above, size, largest, free, place)
    in_order = np.empty_like(place)
    in_order[place] = np.arange(len(place))
    k, b = width[tops[in_order]], counts[tops[in_order]] - 1
    starts = (np.concatenate([[0], np.cumsum(x)]) for x in (k, b, k * (k + b)))
    supernodes = Supernodes(np.append(place, -1)[above[in_order]], *starts)
    _number_columns(supernode, supernodes.first[place], top)
    return supernodes, top


@noalloc_kernel
def _merge(parent: Ints, counts: Ints, width: Ints, zeros: Floats, top: Ints) -> None:
    """Give each column the `top` column of its supernode, and that one alone a `width`."""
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
            width[j], zeros[p], top[j] = 0, padding, p
    for j in range(len(parent) - 1, -1, -1):
        top[j] = top[top[j]]


@noalloc_kernel
def _largest_first(parent: Ints, size: Ints, largest: Ints, free: Ints, place: Ints) -> None:
    """A postorder. Few fronts are open at once in it, since one opens when its first child ends.

    A subtree hands out its places from the end. Index -1 serves the roots.
    """
    for s in range(len(parent)):
        p = parent[s]
        size[p] += size[s]
        if p >= 0 and (largest[p] < 0 or size[s] >= size[largest[p]]):
            largest[p] = s
    free[-1] = len(parent) - 1
    for s in range(len(parent) - 1, -1, -1):
        p = parent[s]
        if largest[p] == s:
            place[s] = place[p] - size[p] + size[s]
        else:
            place[s] = free[p]
            free[p] -= size[s]
        free[s] = place[s] - 1


@noalloc_kernel
def _number_columns(supernode: Ints, next_number: Ints, number: Ints) -> None:
    for j in range(len(supernode)):
        number[j] = next_number[supernode[j]]
        next_number[supernode[j]] += 1
