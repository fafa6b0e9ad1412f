"""The multifrontal method with threshold pivoting.

Delays make fronts grow, so each task keeps the records of its fronts in an array of its own. At the
end they are collected into panels, for which the solves and the inverse need know nothing of
delays.
"""

import numpy as np

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.tasks import Task
from ..support.threads import map_threads
from ..support.types import Floats, Ints
from ..symbolic.supernodes import Supernodes
from .analysis import Analysis, FrontLayout
from .delays import GROWTH, RECORDED, RECORDS_NEEDED, WAITING, WAITING_NEEDED, Search
from .multifrontal import Sweep
from .pivoted_factor import PivotedFactor, UnitPanels
from .pivoting import SEARCH_BLOCK, eliminate_pivoting_in_tiles, record_parts
from .pivots import BlockDiagonal
from .tree import FrontTree, PanelLayout


class TooManyDelaysError(Exception):
    """The fronts have outgrown their plan by more than was allowed."""


class PivotingSweep(Sweep):
    """The numeric phase of SAS. It gives up once the panels have grown by `most_growth` entries."""

    def __init__(
        self, analysis: Analysis, values: Floats, scale: Floats, threshold: float, tiny: float,
        most_growth: float,
    ) -> None:  # fmt: skip
        scaled = values * scale[analysis.indices] * np.repeat(scale, np.diff(analysis.indptr))
        super().__init__(analysis, scaled, None)
        self._analysis, self._scale, self._most_growth = analysis, scale, most_growth
        nodes, count = self._tree.nodes, len(self._cut.fronts)
        k, m = nodes.widths, nodes.widths + nodes.below
        kept, passing = (3 + m) * k, m * (np.minimum(k, SEARCH_BLOCK) + 1)
        shared = float(threshold), float(tiny), k, np.empty_like(k), np.empty_like(k)
        self._marks = np.zeros((count, 16), np.int64)  # no two tasks' in one line of the cache
        sizes = (kept[own].sum() * 5 // 4 + passing[own].max() for own in self._cut.fronts)
        self._searches = [
            Search(*shared, self._budget.empty(size), np.empty(0), marks)
            for size, marks in zip(sizes, self._marks, strict=True)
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
        if self._marks[:, GROWTH].sum() > self._most_growth:
            raise TooManyDelaysError
        records, waiting, marks = self._searches[task][-3:]
        if marks[RECORDS_NEEDED] > len(records):
            records = self._grown(records, marks[RECORDS_NEEDED], marks[RECORDED])
        if marks[WAITING_NEEDED] > len(waiting):
            waiting = self._grown(waiting, marks[WAITING_NEEDED] + 4096, marks[WAITING])
        self._searches[task] = self._searches[task]._replace(records=records, waiting=waiting)

    def _eliminate_in_tiles(
        self, task: int, s: int, panel: Floats, update: Floats, m: int, k: int
    ) -> Task:
        search = self._searches[task]
        record, summed = search.records[search.record_start[s] :], int(search.summed[s])
        rule = search.threshold, search.tiny, search.taken[s:]
        return eliminate_pivoting_in_tiles(record, update, m - k + summed, summed, *rule)

    def factor(self) -> PivotedFactor:
        """Run the sweep, and collect the records."""
        self.run()
        fronts, n, search = self._fronts, self._analysis.n, self._searches[0]
        k, b = search.taken, search.summed - search.taken + self._tree.nodes.below
        starts = (np.concatenate([[0], np.cumsum(x)]) for x in (k, b, k * (k + b)))
        nodes = Supernodes(fronts.parent, *starts)
        tree = FrontTree(nodes, np.empty(nodes.row_start[-1], fronts.rows.dtype))
        order, C = np.empty(n, np.int64), self._budget.empty(nodes.panel_start[-1])
        D, parts = (
            BlockDiagonal(*np.empty((2, n))),
            [*zip(self._cut.fronts, self._searches, strict=True)],
        )
        for own, search in parts:
            _collect_pivots(own, search, nodes.first, order, D)
        L = UnitPanels(self._analysis, tree, C, order)
        factor = PivotedFactor(self._analysis, self._scale, order, L, D)

        def collect(part: tuple[Ints, Search]) -> None:
            room = np.empty(tree.largest_front, np.int64)
            _collect_panels(*part, fronts, factor.number, tree.layout, C, room)

        map_threads(collect, parts, uses_blas=False)
        return factor


@noalloc_kernel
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


@noalloc_kernel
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
        for i in range(k, m):  # by insertion, since most rows are in order
            row = number[as_int64(numbers[i]) if i < summed else planned.rows[below + i]]
            place = i - k
            while place and rows[place - 1] > row:
                rows[place], source[place] = rows[place - 1], source[place - 1]
                place -= 1
            rows[place], source[place] = row, i
        for c in range(k):
            old, new = pointer_at(panel, c * m), pointer_at(C, layout.panel_start[s] + c * m)
            for i in range(k):
                new[i] = old[i] if i >= c else 0.0
            for i in range(m - k):
                new[k + i] = old[source[i]]
