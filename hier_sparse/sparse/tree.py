"""The tree of a factor's fronts, and its cuts into tasks.

A cut follows from the pattern alone, never from the number of threads, so every thread count does
the same arithmetic. A task is a small subtree, a run of small siblings, or a short chain of the
fronts above those.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.threads import thread_count
from ..support.types import Bools, Floats, Ints
from ..symbolic.supernodes import Supernodes
from .front import update_sizes

# A tree is cut into about so many subtrees, unless they would be too small to repay a task: in
# nanoseconds for a factorization, and in entries of the factor for a solve.
_SUBTREES, _LEAST_WORK = 256, 2e6
_SOLVE_SUBTREES, _LEAST_ENTRIES = 8, 4e5


class Cut(NamedTuple):
    """Tasks, numbered by their last fronts. Every list of fronts is in postorder."""

    owner: Ints  #: each front's task
    fronts: list[Ints]  #: each task's own
    steps: list[Ints]  #: those, and their children that other tasks own
    above: list[int]  #: the task that takes each one's updates, or -1
    below: list[list[int]]  #: the inverse of that
    preorder: list[int]


def cut(nodes: Supernodes, work: Floats, limit: float, may_wait: Bools | None = None) -> Cut:
    """Tasks of about the work `limit`. A subtree stays with its parent unless it `may_wait`."""
    parent, count = nodes.parent, len(nodes.parent)
    if work.sum() <= 2 * limit:
        every = np.arange(count)
        return Cut(np.zeros(count, np.int16), [every], [every], [-1], [[]], [0])
    last, may_wait = (
        np.empty(count, np.int64),
        np.ones(count, bool) if may_wait is None else may_wait,
    )
    room = np.zeros(count), np.full(count + 1, -1), np.zeros(count + 1, np.int64)
    _find_last_fronts(parent, work, _subtree_sums(parent, work), may_wait, limit, last, *room)
    ends = np.flatnonzero(last == np.arange(count))
    owner: np.ndarray = np.searchsorted(ends, last).astype(np.int16)  # which sorts fastest
    taker = np.append(owner, np.int16(-1))[parent]
    passed = np.flatnonzero((taker != owner) & (parent >= 0))
    fronts, taken = _groups(np.arange(count), owner, len(ends)), _groups(passed, taker, len(ends))
    steps = [np.insert(x, np.searchsorted(x, y), y) for x, y in zip(fronts, taken, strict=True)]
    above = taker[ends].tolist()
    below: list[list[int]] = [[] for _ in range(len(ends) + 1)]
    for task, taking in enumerate(above):
        below[taking].append(task)
    preorder, waiting = [], below.pop()[::-1]
    while waiting:
        preorder.append(waiting.pop())
        waiting += below[preorder[-1]][::-1]
    return Cut(owner, fronts, steps, above, below, preorder)


def _groups(fronts: Ints, task: Ints, count: int) -> list[Ints]:
    ends = np.bincount(task[fronts], minlength=count).cumsum()
    return np.split(fronts[np.argsort(task[fronts], kind="stable")], ends[:-1])


def _subtree_sums(parent: Ints, values: np.ndarray) -> Floats:
    sums = np.append(values, 0.0)
    _add_upwards(parent, sums)
    return sums[:-1]


@noalloc_kernel
def _add_upwards(parent: Ints, sums: Floats) -> None:
    for s in range(len(parent)):
        sums[parent[s]] += sums[s]


@noalloc_kernel
def _find_last_fronts(
    parent: Ints, work: Floats, subtree: Floats, may_wait: Bools, limit: float, last: Ints,
    load: Floats, run: Ints, heavy: Ints,
) -> None:  # fmt: skip
    """Give each front the `last` one of its task, by which the task's `load` is kept too.

    A front is heavy if its subtree is over the limit. It counts its `heavy` children, and has a
    `run` that is being filled with the others. Index -1 serves the roots.
    """
    for s in range(len(parent) - 1, -1, -1):
        p = parent[s]
        if subtree[s] > limit:
            last[s] = s
            heavy[p] += 1
        elif p >= 0 and (subtree[p] <= limit or not may_wait[s]):
            last[s] = last[p]
        else:
            if run[p] < 0 or load[run[p]] >= limit / 2:
                run[p] = s
            last[s] = run[p]
        load[last[s]] += work[s]
    for s in range(len(parent)):  # short chains and tiny runs join their parents
        p = parent[s]
        if last[s] == s and p >= 0:
            is_short_chain = heavy[p] == 1 and load[s] + load[p] <= limit
            if is_short_chain if subtree[s] > limit else load[s] < limit / 8:
                last[s] = p
                load[p] += load[s]
    for s in range(len(parent) - 1, -1, -1):
        last[s] = last[last[s]]


class PanelLayout(NamedTuple):
    """`Supernodes` with their rows: all that a kernel needs to read a factor."""

    parent: Ints
    first: Ints
    row_start: Ints
    panel_start: Ints
    rows: Ints  #: the rows below each supernode's pivots, ascending, from row_start[s]


class FrontTree:
    """A factor's `layout`, and what the sweeps derive from it. A front may have no pivots."""

    def __init__(self, nodes: Supernodes, rows: Ints) -> None:
        self.nodes, self.layout = nodes, PanelLayout(*nodes, rows)
        self.largest_front = int((nodes.widths + nodes.below).max(initial=0))
        self.work = nodes.work()
        self._total_work = float(self.work.sum())

    def threads(self) -> int:
        """How many threads a factorization or a selected inverse can keep busy."""
        return thread_count(self._total_work / 2)

    @cached_property
    def update_sizes(self) -> Ints:
        """The entries of each front's update."""
        return update_sizes(self.nodes.below)

    @cached_property
    def tasks(self) -> Cut:
        """For the factorization and the selected inverse.

        Many siblings' updates may wait at once, so those of small subtrees may do so only if they
        are not much larger than their part of the factor.
        """
        nodes, limit = self.nodes, max(self._total_work / _SUBTREES, _LEAST_WORK)
        entries = _subtree_sums(nodes.parent, np.diff(nodes.panel_start))
        return cut(nodes, self.work, limit, self.update_sizes <= 2 * entries)

    @cached_property
    def solve_tasks(self) -> Cut:
        """A coarser cut, since a solve does so little with each entry."""
        entries = np.diff(self.nodes.panel_start) + 20.0
        return cut(self.nodes, entries, max(entries.sum() / _SOLVE_SUBTREES, _LEAST_ENTRIES))

    @cached_property
    def home(self) -> Ints:
        """The front of each column."""
        fronts = np.arange(len(self.nodes.parent), dtype=self.layout.rows.dtype)
        return np.repeat(fronts, self.nodes.widths)

    @cached_property
    def depths(self) -> tuple[Ints, Ints]:
        """Each column's distance from the root, and the columns on each front's path to the root.

        The first tells apart the columns of one path. The second has a 0 at index -1.
        """
        depth = np.empty(self.nodes.first[-1], self.layout.rows.dtype)
        reach = np.zeros(len(self.nodes.parent) + 1, np.int64)
        _find_depths(self.layout, reach, depth)
        return depth, reach

    def places(self, rows: Ints, columns: Ints) -> Ints:
        """Where the panels hold these entries, or their mirror images."""
        places = np.empty(len(rows), np.int64)
        _find_places(self.layout, self.home, rows, columns, places)
        return places


@noalloc_kernel
def _find_depths(layout: PanelLayout, reach: Ints, depth: Ints) -> None:
    parent, first = layout.parent, layout.first
    for s in range(len(parent) - 1, -1, -1):
        reach[s] = reach[parent[s]] + first[s + 1] - first[s]
        for j in range(first[s], first[s + 1]):
            depth[j] = reach[s] - 1 - (j - first[s])


@noalloc_kernel
def find_row(rows: Ints, low: int, high: int, row: int) -> int:
    """The place of `row`, which is among the ascending rows[low:high], and most often the first."""
    while rows[low] != row:
        middle = (low + high) // 2
        low, high = (middle, high) if rows[middle] <= row else (low + 1, middle)
    return low


@noalloc_kernel
def _find_places(layout: PanelLayout, home: Ints, rows: Ints, columns: Ints, places: Ints) -> None:
    _, first, row_start, panel_start, below = layout
    for t in range(len(rows)):
        i, j = as_int64(max(rows[t], columns[t])), min(rows[t], columns[t])
        s = home[j]
        k, b, place = first[s + 1] - first[s], row_start[s + 1] - row_start[s], i - first[s]
        if place >= k:
            place = k + find_row(pointer_at(below, row_start[s]), as_int64(0), b, i)
        places[t] = panel_start[s] + (j - first[s]) * (k + b) + place
