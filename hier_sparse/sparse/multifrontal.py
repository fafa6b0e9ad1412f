"""The multifrontal method (Duff and Reid, 1983): the tree's sweep, with a dense front per node.

A front is *opened* with A's entries in its pivots' columns. Each child *extend-adds* its update to
it as soon as that is known, so one update waits per open front, however many children there are.
Then its pivots are eliminated, which leaves a panel of the factor and an update for its parent.
"""

from collections.abc import Iterator

import numpy as np

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.progress import report
from ..support.threads import side_by_side
from ..support.types import Floats, Ints
from .analysis import Analysis, FrontLayout
from .front import (
    BLOCK,
    FLOPS_PER_CALL,
    MOST_PLAIN,
    SLAB,
    eliminate_block,
    eliminate_plainly,
    from_diagonal,
    update_column,
)
from .panels import Panels
from .pivots import Pivots
from .schedule import TOP

_UNOPENED = -1


def multifrontal(analysis: Analysis, fronts: FrontLayout, values: Floats, pivots: Pivots) -> Panels:
    """Factor the matrix whose lower triangle has these values."""
    schedule = analysis.schedule_for_fronts()
    room = analysis.largest_front * BLOCK
    workspace = schedule.workspace + room * max(len(schedule.shares), 1)
    analysis.check_fits(8.0 * (fronts.panel_start[-1] + workspace))
    C, updates = np.empty(fronts.panel_start[-1]), np.empty(schedule.workspace)
    done = np.full(len(fronts.parent), _UNOPENED)  # each front's pivots so far
    arrays = fronts, schedule.owner, schedule.update_start, values, pivots, C, updates, done

    def sweep(share: int) -> Iterator[None]:
        nodes, spare = schedule.top if share == TOP else schedule.shares[share], np.empty(room)
        while len(nodes := nodes[_sweep(nodes, share, FLOPS_PER_CALL, *arrays, spare) :]):
            work, widths = analysis.supernodes.work(), analysis.supernodes.widths
            report(float(work @ (done.clip(min=0) / widths)), analysis.work)
            yield

    side_by_side([*map(sweep, range(len(schedule.shares)))])
    with schedule.blas_for_top():
        side_by_side([sweep(TOP)])
    return Panels(analysis, C, pivots)


@noalloc_kernel
def _sweep(
    nodes: Ints, share: int, flops: float, fronts: FrontLayout, owner: Ints, update_start: Ints,
    values: Floats, pivots: Pivots, C: Floats, updates: Floats, done: Ints, spare: Floats,
) -> int:  # fmt: skip
    """Work through `nodes` for some `flops`, and return how many of them are finished."""
    parent, first, row_start, panel_start, _, relative, indptr, local = fronts
    work = 0.0
    for t in range(len(nodes)):
        s = nodes[t]
        p = parent[s]
        k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        m, panel, update = (
            k + b,
            pointer_at(C, panel_start[s]),
            pointer_at(updates, update_start[s]),
        )
        if done[s] == _UNOPENED:
            _open(
                panel,
                update,
                m,
                k,
                pointer_at(indptr, first[s]),
                pointer_at(local, 0),
                pointer_at(values, 0),
            )
            done[s] = 0
        if done[s] == 0 and k * m * m <= 2 * MOST_PLAIN:
            eliminate_plainly(panel, update, m, m, k, pivots, first[s])
            done[s] = k
        while done[s] < k:
            if work > flops:
                return t
            stop = min(done[s] + BLOCK, k)
            eliminate_block(panel, update, m, k, done[s], stop, pivots, first[s], spare)
            work += (stop - done[s] + 20.0) * (m - done[s]) ** 2 / 2
            done[s] = stop
        if p >= 0 and owner[p] == share:
            k, above = first[p + 1] - first[p], pointer_at(updates, update_start[p])
            m, panel = k + row_start[p + 1] - row_start[p], pointer_at(C, panel_start[p])
            if done[p] == _UNOPENED:
                _open(
                    panel,
                    above,
                    m,
                    k,
                    pointer_at(indptr, first[p]),
                    pointer_at(local, 0),
                    pointer_at(values, 0),
                )
                done[p] = 0
            _extend_add(update, b, pointer_at(relative, row_start[s]), panel, above, m, k)
    return len(nodes)


@noalloc_kernel
def _open(
    panel: Floats, update: Floats, m: int, k: int, indptr: Ints, local: Ints, values: Floats
) -> None:
    """Clear a front, and put A's entries into its pivots' columns."""
    if m <= min(32, SLAB):  # at once is quicker than column by column
        for i in range(m * k):
            panel[i] = 0.0
        for i in range((m - k) ** 2):
            update[i] = 0.0
    else:
        for c in range(m):
            column = from_diagonal(panel, update, m, k, c)
            for i in range(m - c):
                column[i] = 0.0
    for c in range(k):
        for entry in range(indptr[c], indptr[c + 1]):
            panel[c * m + local[entry]] = values[entry]


@noalloc_kernel
def _extend_add(
    child: Floats, b: int, relative: Ints, panel: Floats, update: Floats, m: int, k: int
) -> None:
    """Add a child's b×b update to the rows and columns `relative` of a front."""
    for j in range(b):
        source, rows = update_column(child, b, j), pointer_at(relative, j)
        column, top = from_diagonal(panel, update, m, k, as_int64(rows[0])), rows[0]
        if b - j > 16 and relative[b - 1] - top == b - 1 - j:  # the rest has no gaps
            for i in range(b - j):
                column[i] += source[i]
        else:
            for i in range(b - j):
                column[rows[i] - top] += source[i]
