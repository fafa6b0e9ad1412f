"""The multifrontal method with threshold pivoting.

Delays make fronts grow, so each task keeps the records of its fronts in an array of its own. At the
end they are collected into panels, for which the solves and the inverse need know nothing of
delays.
"""

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..compiled.vectors import copy
from ..support.tasks import Task
from ..support.threads import map_threads
from ..support.types import Floats, Ints
from ..symbolic.supernodes import Supernodes
from .analysis import Analysis, FrontLayout
from .delays import GROWTH, RECORDED, RECORDS_NEEDED, WAITING, WAITING_NEEDED, Search
from .multifrontal import Sweep
from .pivoted_factor import PivotedFactor, UnitPanels
from .pivoting import eliminate_pivoting_in_tiles, record_parts
from .pivots import BlockDiagonal
from .scaling import scale_entries
from .tree import FrontTree, PanelLayout

_SPARE = 2048  # entries that spare a small matrix a return to Python at its first delay


class TooManyDelaysError(Exception):
    """The fronts have outgrown their plan by more than was allowed."""


class PivotingSweep(Sweep):
    """The numeric phase of SAS. It gives up once the panels have grown by `most_growth` entries."""

    def __init__(
        self, analysis: Analysis, threshold: float, tiny: float, most_growth: float
    ) -> None:
        super().__init__(analysis, None)
        self._most_growth, k = most_growth, self._tree.nodes.widths
        shared, room = (float(threshold), float(tiny), k, k.copy(), k.copy()), self._budget.empty
        self._marks = np.zeros((len(self._cut.fronts), 16), np.int64)  # a line of the cache each
        self._searches = [
            Search(*shared, room(size * 5 // 4 + _SPARE), room(_SPARE), self._marks[task])
            for task, size in enumerate(self._tree.record_sizes)
        ]

    def _search(self, task: int) -> Search:
        return self._searches[task]

    def _take_over(self, task: int, lender: int) -> None:
        marks, lent = self._marks[task], self._searches[lender]
        if count := lent.marks[WAITING]:
            marks[WAITING_NEEDED] = end = marks[WAITING] + count
            self._make_room(task)
            self._searches[task].waiting[end - count : end] = lent.waiting[:count]
            marks[WAITING], lent.marks[WAITING] = end, 0
        self._budget.release(lent.waiting)
        self._searches[lender] = lent._replace(waiting=np.empty(0))

    def _make_room(self, task: int) -> None:
        """Growth only adds up, so whether it passes the limit is the same in any order of tasks."""
        if sum(self._marks[:, GROWTH].tolist()) > self._most_growth:
            raise TooManyDelaysError
        records, waiting, marks = self._searches[task][-3:]
        if marks[RECORDS_NEEDED] > len(records):
            records = self._grown(records, marks[RECORDS_NEEDED], marks[RECORDED])
        if marks[WAITING_NEEDED] > len(waiting):
            waiting = self._grown(waiting, marks[WAITING_NEEDED] + _SPARE, marks[WAITING])
        self._searches[task] = Search(*self._searches[task][:-3], records, waiting, marks)

    def _eliminate_in_tiles(
        self, task: int, s: int, panel: Floats, update: Floats, m: int, k: int
    ) -> Task:
        search = self._searches[task]
        record, summed = search.records[search.record_start[s] :], int(search.summed[s])
        rule = search.threshold, search.tiny, search.taken[s:]
        return eliminate_pivoting_in_tiles(record, update, m - k + summed, summed, *rule)

    def scaled_factor(self, values: Floats, scale: Floats) -> PivotedFactor:
        """Run the sweep, once, and collect the records."""
        analysis, fronts, scaled = self._analysis, self._fronts, np.empty(len(values))
        scale_entries(analysis.indptr, analysis.indices, values, scale, scaled)
        self.run(scaled)
        n, starts = analysis.n, np.zeros((3, len(fronts.first)), np.int64)
        nodes = Supernodes(fronts.parent, starts[0], starts[1], starts[2])
        _lay_out(*self._searches[0][2:4], fronts.row_start, nodes)
        tree = FrontTree(nodes, np.empty(nodes.row_start[-1], fronts.rows.dtype), self._tree)
        order, C = np.empty(n, np.int64), self._budget.empty(nodes.panel_start[-1])
        D = BlockDiagonal(np.empty(n), np.empty(n))
        parts = [*zip(self._cut.fronts, self._searches, strict=True)]
        for own, search in parts:
            _collect_pivots(own, search, nodes.first, order, D)
        factor = PivotedFactor(analysis, scale, order, UnitPanels(analysis, tree, C, order), D)

        def collect(part: tuple[Ints, Search]) -> None:
            room = np.empty(tree.largest_front, np.int64)
            _collect_panels(*part, fronts, factor.number, tree.layout, C, room)

        map_threads(collect, parts, uses_blas=False)
        return factor


@strict_kernel
def _lay_out(summed: Ints, taken: Ints, planned: Ints, nodes: Supernodes) -> None:
    """A column that a front has delayed is one more row below its pivots."""
    _, first, row_start, panel_start = nodes
    for s in range(len(taken)):
        k, m = taken[s], summed[s] + planned[s + 1] - planned[s]
        first[s + 1], row_start[s + 1] = first[s] + k, row_start[s] + m - k
        panel_start[s + 1] = panel_start[s] + m * k


@strict_kernel
def _collect_pivots(
    nodes: Ints, search: Search, first: Ints, order: Ints, D: BlockDiagonal
) -> None:
    for t in range(len(nodes)):
        s = nodes[t]
        record = pointer_at(search.records, search.record_start[s])
        numbers, d, beside, _ = record_parts(record, search.summed[s])
        for c in range(search.taken[s]):
            j = first[s] + c
            order[j], D.diagonal[j], D.beside[j] = as_int64(numbers[c]), d[c], beside[c]


@strict_kernel
def _collect_panels(
    nodes: Ints, search: Search, planned: FrontLayout, number: Ints, layout: PanelLayout,
    C: Floats, source: Ints,
) -> None:  # fmt: skip
    """Copy the pivots' columns, with the rows below them sorted by their new numbers."""
    for t in range(len(nodes)):
        s = nodes[t]
        summed, k = search.summed[s], search.taken[s]
        record = pointer_at(search.records, search.record_start[s])
        numbers, _, _, panel = record_parts(record, summed)
        rows, below = pointer_at(layout.rows, layout.row_start[s]), planned.row_start[s] - summed
        m = k + layout.row_start[s + 1] - layout.row_start[s]
        is_sorted = True
        for i in range(k, m):  # by insertion, since most rows are in order
            row = number[as_int64(numbers[i]) if i < summed else planned.rows[below + i]]
            place = i - k
            while place and rows[place - 1] > row:
                rows[place], source[place] = rows[place - 1], source[place - 1]
                place, is_sorted = place - 1, False
            rows[place], source[place] = row, i
        target = pointer_at(C, layout.panel_start[s])
        copy(target, panel, m * k)
        for c in range(0 if is_sorted else k):
            old, new = pointer_at(panel, c * m), pointer_at(target, c * m + k)
            for i in range(m - k):
                new[i] = old[source[i]]
