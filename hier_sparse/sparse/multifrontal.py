"""The multifrontal method (Duff and Reid, 1983): the tree's sweep, with a dense front per node.

A front is *opened* with A's entries in its pivots' columns. Each child *extend-adds* its update to
it as soon as that is known, so one update waits per open front, however many children there are.
Then its pivots are eliminated, which leaves a panel of the factor and an update for its parent.

Each task keeps its open fronts in a stack of its own, which grows from both ends: a parent opens at
the other end from its first child, which can then be dropped. A task that ends hands the stack to
the one above. Children are added in postorder, whichever of them is ready first.
"""

from collections.abc import Generator
from functools import partial
from time import monotonic
from typing import NamedTuple

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..compiled.subroutines import inlined
from ..compiled.vectors import add, clear
from ..support.progress import report
from ..support.tasks import Job, Task, run_tasks
from ..support.types import Floats, Ints
from .analysis import Analysis, FrontLayout
from .delays import Search, delay, enlarge
from .front import (
    FLOPS_PER_CALL,
    MOST_PLAIN_ROWS,
    MOST_UNTILED,
    SLAB,
    eliminate,
    eliminate_in_tiles,
    from_diagonal,
    front_work,
    new_spare,
    update_column,
)
from .panels import Panels
from .pivoting import eliminate_pivoting
from .pivots import Pivots

_UNOPENED, _OPEN, _ELIMINATED = range(3)  # the stages of a front
_PAUSE, _NO_ROOM, _LARGE_FRONT = range(3)  # why the kernel returns
_LOW, _HIGH, _NEEDED = range(3)  # the entries at either end of a stack, and the size that it needs
_MOST_ADDED_UNTILED = 600  # rows of an update
_SECONDS_PER_REPORT = 0.2


class _State(NamedTuple):
    """Arrays by front. Only its `owner` writes a front's entries."""

    owner: Ints
    size: Ints  #: its entries in a stack
    place: Ints  #: where they start; if negative, from the end
    stage: np.ndarray


def multifrontal(analysis: Analysis, values: Floats, pivots: Pivots) -> Panels:
    """Factor the matrix whose lower triangle has these values, in the order of the analysis."""
    return Sweep(analysis, pivots).factor(values)


class Sweep:
    """The numeric phase, which can be run again. With `pivots` the order is fixed.

    The panels are then made in place in C. A subclass that searches for pivots passes None. Then
    each panel lies behind its update in the stack, and the methods that are empty here keep what
    the search needs.
    """

    def __init__(self, analysis: Analysis, pivots: Pivots | None) -> None:
        self._fronts, self._tree = fronts, tree = analysis.fronts, analysis.tree
        self._pivots, self._cut, self._budget = pivots, tree.tasks, analysis.budget()
        size, count, starts = tree.update_sizes, len(tree.update_sizes), fronts.panel_start
        size = size if pivots else size + (starts[1:] - starts[:-1])
        place, stage = np.empty(count, np.int64), np.empty(count, np.int8)
        self._state = _State(self._cut.owner, size, place, stage)
        self.C = self._budget.empty(starts[-1] if pivots else 0)
        self._analysis, self._is_plain = analysis, tree.largest_front <= MOST_PLAIN_ROWS
        self._room = None
        if pivots and self._is_plain and len(self._cut.steps) == 1:  # nothing will interrupt it
            stack = self._budget.empty(tree.stack_size)
            self._room = self.C, stack, np.zeros(3, np.int64), stack, stack, pivots, None

    def tasks(self, values: Floats) -> list[Task]:
        self._values, self._reported = values, monotonic()
        self._stacks: dict[int, Floats] = {}  # of the tasks that have ended
        self._state.stage.fill(_UNOPENED)
        return [*map(self._task, range(len(self._cut.steps)))]

    def factor(self, values: Floats) -> Panels:
        """The panels in a fixed order, which the next run overwrites."""
        assert self._pivots
        self.run(values)
        return Panels(self._analysis, self.C, self._pivots)

    def run(self, values: Floats) -> None:
        if self._room:
            self._state.stage.fill(_UNOPENED)
            steps = self._cut.steps[0]
            _sweep(steps, 0, 0, 0, np.inf, self._fronts, self._state, values, *self._room)
            return
        may_grow = not self._pivots and len(self._fronts.indptr) > MOST_PLAIN_ROWS
        uses_blas = may_grow or not self._is_plain
        run_tasks(self.tasks(values), self._cut.preorder, self._tree.threads(), uses_blas)
        self._budget.release(*self._stacks.values())
        self._stacks.clear()

    def _task(self, task: int) -> Task:
        cut, state, steps = self._cut, self._state, self._cut.steps[task]
        stack = lent = np.empty(0)
        heights, t = np.zeros(3, np.int64), 0
        while t < len(steps):
            if (lender := int(cut.owner[steps[t]])) != task:
                yield lender
                lent = self._stacks[lender]
                self._take_over(task, lender)
            if not len(stack):
                stack = self._budget.empty(self._likely_height(task))
            if lender != task and self._is_added_in_tiles(steps[t]):
                stack = yield from self._add_in_tiles(steps[t], lent, stack, heights)
                t, reason = t + 1, _PAUSE
            else:
                t, reason = _sweep(
                    steps, t, task, lender, FLOPS_PER_CALL, self._fronts, state, self._values,
                    self.C, stack, heights, lent, new_spare(), self._pivots, self._search(task),
                )  # fmt: skip
            if lender != task and steps[t - 1] >= cut.fronts[lender][-1] and t:
                self._budget.release(self._stacks.pop(lender))
                lent = np.empty(0)
            self._make_room(task)
            if heights[_NEEDED] > len(stack):
                stack = self._grown(stack, heights[_NEEDED], heights[_LOW], heights[_HIGH])
            if reason == _LARGE_FRONT:
                yield from self._eliminate_in_tiles(task, steps[t], *self._front(steps[t], stack))
                state.stage[steps[t]] = _ELIMINATED
            self._report()
            yield None
        self._stacks[task] = stack

    def _likely_height(self, task: int) -> int:
        """Mostly enough for a task's stack: the largest front, its parent and its child."""
        if len(self._cut.fronts) == 1:
            return self._tree.stack_size + (0 if self._pivots else 3 * self._tree.largest_front**2)
        sizes = self._state.size[self._cut.fronts[task]]
        return min(sizes.sum(), 3 * sizes.max()) + 1

    def _search(self, task: int) -> Search | None:
        """What the kernel needs for pivoting."""
        return None

    def _take_over(self, task: int, lender: int) -> None:
        """Take in the columns that a task below has delayed."""

    def _make_room(self, task: int) -> None:
        """Give the search the room that it has asked for."""

    def _eliminate_in_tiles(
        self, task: int, s: int, panel: Floats, update: Floats, m: int, k: int
    ) -> Task:
        assert self._pivots
        return eliminate_in_tiles(panel, update, m, k, self._pivots, self._fronts.first[s])

    def _grown(self, array: Floats, needed: int, low: int, high: int = 0) -> Floats:
        """A larger array with the same `low` first entries and `high` last ones."""
        new = self._budget.empty(max(needed, 3 * len(array) // 2))
        new[:low], new[len(new) - high :] = array[:low], array[len(array) - high :]
        self._budget.release(array)
        return new

    def _front(self, s: int, stack: Floats) -> tuple[Floats, Floats, int, int]:
        """An open front's panel and update, its rows and its pivots."""
        fronts, update = self._fronts, stack[self._state.place[s] :]
        k = int(fronts.first[s + 1] - fronts.first[s])
        m = k + int(fronts.row_start[s + 1] - fronts.row_start[s])
        if self._pivots:
            return self.C[fronts.panel_start[s] :], update, m, k
        return update[self._state.size[s] - m * k :], update, m, k

    def _is_added_in_tiles(self, s: int) -> bool:
        return self._fronts.row_start[s + 1] - self._fronts.row_start[s] > _MOST_ADDED_UNTILED

    def _add_in_tiles(
        self, s: int, lent: Floats, stack: Floats, heights: Ints
    ) -> Generator[list[Job], None, Floats]:
        """Open the parent of s, and add its update. It returns the stack, which may have grown."""
        fronts, state, p = self._fronts, self._state, self._fronts.parent[s]
        relative = fronts.relative[slice(*fronts.row_start[s : s + 2])]
        b, is_open = len(relative), state.stage[p] != _UNOPENED
        while not (is_open or _push(state, p, False, len(stack), heights)):
            stack = self._grown(stack, heights[_NEEDED], heights[_LOW], heights[_HIGH])
        panel, update, m, k = front = self._front(p, stack)
        entries = fronts.indptr[fronts.first[p] :], fronts.local, self._values
        fill, add = partial(_fill_tile, *front, *entries), partial(_add_tile, *front, relative, b)
        if not is_open:
            yield [partial(fill, c, min(c + SLAB, m)) for c in range(0, m, SLAB)]
        yield [partial(add, lent[state.place[s] :], c, min(c + SLAB, b)) for c in range(0, b, SLAB)]
        return stack

    def _report(self) -> None:
        is_done = self._state.stage[-1] == _ELIMINATED
        if monotonic() - self._reported >= _SECONDS_PER_REPORT and not is_done:
            self._reported, work = monotonic(), self._tree.work
            report(work[self._state.stage == _ELIMINATED].sum(), work.sum())


@strict_kernel
def _sweep(
    steps: Ints, begin: int, task: int, lender: int, flops: float, fronts: FrontLayout,
    state: _State, values: Floats, C: Floats, stack: Floats, heights: Ints, lent: Floats,
    spare: Floats, pivots: Pivots | None, search: Search | None,
) -> tuple[int, int]:  # fmt: skip
    """Work through a task's steps for some `flops`, and return the next one and why it stopped.

    It also stops before a child whose task is not the `lender` of the stack `lent`. Either `pivots`
    or `search` is None, and the compiler leaves that one's branches out.
    """
    parent, first, row_start, panel_start, _, relative, indptr, local = fronts
    owner, size, place, stage = state
    zero, room = as_int64(0), pointer_at(spare, 0)

    def update_in(array: Floats, s: int) -> Floats:
        return pointer_at(array, place[s] if place[s] >= 0 else len(array) + place[s])

    def front(s: int) -> tuple[Floats, Floats, int, int]:
        k, update = first[s + 1] - first[s], update_in(stack, s)
        m = k + row_start[s + 1] - row_start[s]
        if search is None:
            return pointer_at(C, panel_start[s]), update, m, k
        return pointer_at(update, size[s] - m * k), update, m, k

    def opened(s: int, is_high: bool) -> bool:
        if stage[s] == _UNOPENED and _push(state, s, is_high, len(stack), heights):
            panel, update, m, k = front(s)
            starts, entries = pointer_at(indptr, first[s]), pointer_at(values, 0)
            _fill(panel, update, m, k, starts, pointer_at(local, 0), entries, zero, m)
        return stage[s] != _UNOPENED

    for t in range(begin, len(steps)):
        s = steps[t]
        p, b, is_own = parent[s], row_start[s + 1] - row_start[s], owner[s] == task
        if flops < 0 or not (is_own or owner[s] == lender):
            return t, _PAUSE
        if is_own and stage[s] != _ELIMINATED:
            if not opened(s, False):
                return t, _NO_ROOM
            panel, update, m, k = front(s)
            if search is not None:
                if not enlarge(fronts, s, panel, search):
                    return t, _NO_ROOM
                m, k = search.summed[s] + b, search.summed[s]
            if front_work(m, k) > MOST_UNTILED:
                return t, _LARGE_FRONT
            if pivots is not None:
                eliminate(panel, update, m, k, pivots, first[s], room)
            if search is not None:
                record, u = pointer_at(search.records, search.record_start[s]), search.threshold
                search.taken[s] = eliminate_pivoting(record, update, m, k, u, search.tiny, room)
            stage[s] = _ELIMINATED
            flops -= front_work(m, k)
        goes_on = p >= 0 and owner[p] == task
        if goes_on and not opened(p, place[s] >= 0):
            return t, _NO_ROOM
        if search is not None:  # noqa: SIM102 (the compiler must see this test alone)
            if is_own and not delay(s, b, search):
                return t, _NO_ROOM
        if goes_on:
            panel, update, m, k = front(p)
            rows, child = (
                pointer_at(relative, row_start[s]),
                update_in(stack if is_own else lent, s),
            )
            _extend_add(panel, update, m, k, rows, b, child, zero, b)
        if is_own and (goes_on or p < 0):
            heights[_HIGH if place[s] < 0 else _LOW] -= size[s]
    return len(steps), _PAUSE


@inlined
def _push(state: _State, s: int, is_high: bool, capacity: int, heights: Ints) -> bool:
    """Give a front its place at one end of a stack, if there is room."""
    heights[_NEEDED] = heights[_LOW] + heights[_HIGH] + state.size[s] + 1
    if heights[_NEEDED] > capacity:
        return False
    state.place[s] = -heights[_HIGH] - state.size[s] if is_high else heights[_LOW]
    heights[_HIGH if is_high else _LOW] += state.size[s]
    state.stage[s] = _OPEN
    return True


@inlined
def _fill(
    panel: Floats, update: Floats, m: int, k: int, indptr: Ints, local: Ints, values: Floats,
    left: int, right: int,
) -> None:  # fmt: skip
    """Clear a front's columns left:right, and put A's entries into them."""
    if m <= min(32, SLAB):  # at once is quicker than column by column
        clear(pointer_at(panel, 0), m * k)
        clear(pointer_at(update, 0), (m - k) * (m - k))
    else:
        for c in range(left, right):
            clear(from_diagonal(panel, update, m, k, c), m - c)
    for c in range(left, min(right, k)):
        for entry in range(indptr[c], indptr[c + 1]):
            panel[c * m + local[entry]] = values[entry]


@inlined
def _extend_add(
    panel: Floats, update: Floats, m: int, k: int, relative: Ints, b: int, child: Floats,
    left: int, right: int,
) -> None:  # fmt: skip
    """Add the columns left:right of a child's b×b update to the rows and columns `relative`."""
    for j in range(left, right):
        source, rows = update_column(child, b, j), pointer_at(relative, j)
        column, top = from_diagonal(panel, update, m, k, as_int64(rows[0])), rows[0]
        if b - j > 4 and relative[b - 1] - top == b - 1 - j:  # the rest has no gaps
            add(column, source, b - j)
        else:
            for i in range(b - j):
                column[rows[i] - top] += source[i]


_fill_tile, _add_tile = strict_kernel(_fill), strict_kernel(_extend_add)
