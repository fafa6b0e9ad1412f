"""The tree of a factor's fronts, and its cuts into tasks.

A cut follows from the pattern alone, never from the number of threads, so every thread count does
the same arithmetic. A task is a small subtree, a run of small siblings, or a short chain of the
fronts above those.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..compiled.subroutines import inlined
from ..support.threads import thread_count
from ..support.types import Bools, Floats, Ints
from ..symbolic.supernodes import Supernodes, nanoseconds
from ..symbolic.tree import subtree_sums
from .front import update_size
from .pivoting import SEARCH_BLOCK

# A tree is cut into about so many subtrees, unless they would be too small to repay a task: in
# nanoseconds for a factorization, and in entries of the factor for a solve.
_SUBTREES, _LEAST_WORK = 256, 2e6
_SOLVE_SUBTREES, _LEAST_ENTRIES = 8, 4e5
_ENTRIES_PER_FRONT = 20.0  # that take a solve as long as a front as such


class Cut(NamedTuple):
    """Tasks, numbered by their last fronts. Every list of fronts is in postorder."""

    owner: Ints  #: each front's task
    fronts: list[Ints]  #: each task's own
    steps: list[Ints]  #: those, and their children that other tasks own
    above: list[int]  #: the task that takes each one's updates, or -1
    below: list[list[int]]  #: the inverse of that
    preorder: list[int]


def _uncut(count: int) -> Cut:
    every = np.arange(count)
    return Cut(np.zeros(count, np.int16), [every], [every], [-1], [[]], [0])


def cut(nodes: Supernodes, work: Floats, limit: float, may_wait: Bools | None = None) -> Cut:
    """Tasks of about the work `limit`. A subtree stays with its parent unless it `may_wait`."""
    parent, count = nodes.parent, len(nodes.parent)
    last, may_wait = (
        np.empty(count, np.int64),
        np.ones(count, bool) if may_wait is None else may_wait,
    )
    room = np.zeros(count), np.full(count + 1, -1), np.zeros(count + 1, np.int64)
    _find_last_fronts(parent, work, subtree_sums(parent, work), may_wait, limit, last, *room)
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


@strict_kernel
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
    """A factor's `layout`, and what the sweeps derive from it. A front may have no pivots.

    One whose columns were delayed keeps the cut for the solves of the tree that was `planned`.

    Attributes
    ----------
    update_sizes
        The entries of each front's update.
    largest_front, total_work, stack_size
        Its rows; predicted nanoseconds; the entries of the updates that one sweep holds at once.
    """

    def __init__(self, nodes: Supernodes, rows: Ints, planned: "FrontTree | None" = None) -> None:
        self.nodes, self.layout, self._planned = nodes, PanelLayout(*nodes, rows), planned
        self.update_sizes = np.empty(len(nodes.parent), np.int64)
        self.largest_front, self.total_work, self.stack_size = _measure(nodes, self.update_sizes)

    def threads(self) -> int:
        """How many threads a factorization or a selected inverse can keep busy."""
        return thread_count(self.total_work / 2) if self.total_work > 2 * _LEAST_WORK else 1

    @cached_property
    def work(self) -> Floats:
        return self.nodes.work()

    @cached_property
    def tasks(self) -> Cut:
        """For the factorization and the selected inverse.

        Many siblings' updates may wait at once, so those of small subtrees may do so only if they
        are not much larger than their part of the factor.
        """
        nodes, limit = self.nodes, max(self.total_work / _SUBTREES, _LEAST_WORK)
        if self.total_work <= 2 * limit:
            return _uncut(len(nodes.parent))
        entries = subtree_sums(nodes.parent, np.diff(nodes.panel_start))
        return cut(nodes, self.work, limit, self.update_sizes <= 2 * entries)

    @cached_property
    def record_sizes(self) -> list[int]:
        """For each of the `tasks`, the room for its fronts' records if no column is delayed."""
        k, m = self.nodes.widths, self.nodes.widths + self.nodes.below
        kept, passing = (3 + m) * k, m * (np.minimum(k, SEARCH_BLOCK) + 1)
        return [int(kept[own].sum() + passing[own].max()) for own in self.tasks.fronts]

    @cached_property
    def solve_tasks(self) -> Cut:
        """A coarser cut, since a solve does so little with each entry."""
        if self._planned:
            return self._planned.solve_tasks
        starts, count = self.nodes.panel_start, len(self.nodes.parent)
        total = int(starts[-1]) + _ENTRIES_PER_FRONT * count
        if total <= 2 * (limit := max(total / _SOLVE_SUBTREES, _LEAST_ENTRIES)):
            return _uncut(count)
        return cut(self.nodes, np.diff(starts) + _ENTRIES_PER_FRONT, limit)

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


@strict_kernel
def _measure(nodes: Supernodes, sizes: Ints) -> tuple[int, float, int]:
    """A front is in the stack from the end of its first child until its own."""
    parent, first, row_start, _ = nodes
    largest, work, height, highest = 0, 0.0, 0, 0
    for s in range(len(parent)):
        sizes[s] = -1
    for s in range(len(parent)):
        k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        largest, work = max(largest, k + b), work + nanoseconds(k, b)
        for opened in (s, max(parent[s], s)):
            if sizes[opened] < 0:
                sizes[opened] = update_size(row_start[opened + 1] - row_start[opened])
                height += sizes[opened]
        highest, height = max(highest, height), height - sizes[s]
    return largest, work, highest + 1


@strict_kernel
def _find_depths(layout: PanelLayout, reach: Ints, depth: Ints) -> None:
    parent, first = layout.parent, layout.first
    for s in range(len(parent) - 1, -1, -1):
        reach[s] = reach[parent[s]] + first[s + 1] - first[s]
        for j in range(first[s], first[s + 1]):
            depth[j] = reach[s] - 1 - (j - first[s])


@inlined
def find_row(rows: Ints, low: int, high: int, row: int) -> int:
    """The place of `row`, which is among the ascending rows[low:high], and most often the first."""
    while rows[low] != row:
        middle = (low + high) // 2
        low, high = (middle, high) if rows[middle] <= row else (low + 1, middle)
    return low


@strict_kernel
def _find_places(layout: PanelLayout, home: Ints, rows: Ints, columns: Ints, places: Ints) -> None:
    _, first, row_start, panel_start, below = layout
    for t in range(len(rows)):
        i, j = as_int64(max(rows[t], columns[t])), min(rows[t], columns[t])
        s = home[j]
        k, b, place = first[s + 1] - first[s], row_start[s + 1] - row_start[s], i - first[s]
        if place >= k:
            place = k + find_row(pointer_at(below, row_start[s]), as_int64(0), b, i)
        places[t] = panel_start[s] + (j - first[s]) * (k + b) + place
