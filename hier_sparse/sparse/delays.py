"""How delayed columns go from a front to its parent.

They share no row with each other's updates beyond those that the analysis foresaw, so a front is
assembled at its planned size, and only its panel is *enlarged* by them before the search. Meanwhile
they wait in a stack. Each of its items has the columns' numbers, then their entries from the
diagonal block down, and last how many they are and the front that delayed them.
"""

from typing import NamedTuple

from ..compiled.pointers import as_int64, pointer_at
from ..compiled.subroutines import inlined
from ..compiled.vectors import clear, copy
from ..support.types import Floats, Ints
from .analysis import FrontLayout
from .pivoting import record_parts, record_size

#: The places in `Search.marks`: the entries that are used and that are needed of the records and
#: of the waiting columns, and those by which the fronts have outgrown the plan.
RECORDED, RECORDS_NEEDED, WAITING, WAITING_NEEDED, GROWTH = range(5)


class Search(NamedTuple):
    """What a task needs for pivoting. The last three arrays are its own."""

    threshold: float
    tiny: float
    summed: Ints  #: each front's fully summed columns, with those that were delayed to it
    taken: Ints  #: its pivots
    record_start: Ints
    records: Floats
    waiting: Floats
    marks: Ints


@inlined
def enlarge(fronts: FrontLayout, s: int, planned: Floats, search: Search) -> bool:
    """Make a front's record from its `planned` panel and its children's delayed columns.

    Those come after its own. False if there is no room; then it can be called again.
    """
    parent, first, row_start, _, _, relative, _, _ = fronts
    waiting, marks = search.waiting, search.marks
    own, b, top = first[s + 1] - first[s], row_start[s + 1] - row_start[s], marks[WAITING]
    k, bottom = own, top
    while bottom and parent[as_int64(waiting[bottom - 1])] == s:
        child, count = as_int64(waiting[bottom - 1]), as_int64(waiting[bottom - 2])
        k += count
        bottom -= _item_size(count, row_start[child + 1] - row_start[child])
    m = k + b
    marks[GROWTH] += m * k - (search.summed[s] + b) * search.summed[s]
    marks[RECORDS_NEEDED] = marks[RECORDED] + record_size(m, k)
    search.summed[s], search.record_start[s] = k, marks[RECORDED]
    if marks[RECORDS_NEEDED] > len(search.records):
        return False

    numbers, _, _, panel = record_parts(pointer_at(search.records, marks[RECORDED]), k)
    for c in range(own):
        numbers[c] = first[s] + c
    if k == own:
        copy(panel, planned, m * k)
        return True
    clear(panel, m * k)
    for c in range(own):
        source = pointer_at(planned, c * (own + b))
        copy(pointer_at(panel, c * m + c), pointer_at(source, c), own - c)
        copy(pointer_at(panel, c * m + k), pointer_at(source, own), b)
    j = own
    while top > bottom:
        child, count = as_int64(waiting[top - 1]), as_int64(waiting[top - 2])
        rows, below = (
            pointer_at(relative, row_start[child]),
            row_start[child + 1] - row_start[child],
        )
        top -= _item_size(count, below)
        for c in range(count):
            numbers[j] = waiting[top + c]
            source = pointer_at(waiting, top + count + c * (count + below))
            copy(pointer_at(panel, j * (m + 1)), pointer_at(source, c), count - c)
            for i in range(below):
                place = rows[i] * m + j if rows[i] < own else j * m + k + rows[i] - own
                panel[place] = source[count + i]
            j += 1
    marks[WAITING] = bottom
    return True


@inlined
def delay(s: int, b: int, search: Search) -> bool:
    """Put the columns that a front has left on the stack, and trim its record. False if no room."""
    k, taken, marks = search.summed[s], search.taken[s], search.marks
    m, count = k + b, k - taken
    if count:
        marks[WAITING_NEEDED] = top = marks[WAITING] + _item_size(count, b)
        if top > len(search.waiting):
            return False
        numbers, _, _, panel = record_parts(pointer_at(search.records, search.record_start[s]), k)
        item = pointer_at(search.waiting, marks[WAITING])
        for c in range(count):
            item[c], column = numbers[taken + c], pointer_at(panel, (taken + c) * (m + 1))
            copy(pointer_at(item, count + c * (count + b + 1)), column, count + b - c)
        search.waiting[top - 2], search.waiting[top - 1], marks[WAITING] = count, s, top
    marks[RECORDED] = search.record_start[s] + 3 * k + m * taken
    return True


@inlined
def _item_size(count: int, b: int) -> int:
    return count * (1 + count + b) + 2
