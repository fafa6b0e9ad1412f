"""The selected inverse: Z = A⁻¹ on the pattern of the factor, from the root down (Takahashi, 1973).

Let A⁻¹ = C⁻ᵀ M C⁻¹, with a block diagonal M. The rows below a front's pivots are a clique among its
ancestors, so Z₂₂ can be gathered from their panels, and

    Z₂₁ = -Z₂₂ C₂₁ C₁₁⁻¹,      Z₁₁ = C₁₁⁻ᵀ (M C₁₁⁻¹ - C₂₁ᵀ Z₂₁).

This is worked out in the lower triangle of an m×m array. A wide front goes a block of pivots at a
time, from the last, and a large one in tiles of rows.
"""

from functools import partial

import numpy as np

from ..compiled.blas import AS_IS, LEFT, LOWER, NOT_UNIT, RIGHT, TRANSPOSED, dgemm, dsymm, dtrsm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.memory import MemoryBudget
from ..support.tasks import Task, run_tasks
from ..support.types import Floats, Ints
from .front import BLOCK, FLOPS_PER_CALL, MOST_UNTILED, front_work
from .pivots import BlockDiagonal
from .tree import FrontTree, PanelLayout, find_row

_TILE_ROWS = 256
#: A front with up to so many multiply-adds is quicker without BLAS.
MOST_PLAIN = 1500
# BLAS keeps to one thread by itself on fronts of up to so many rows.
_MOST_UNTHREADED = 32


def selected_inverse(
    tree: FrontTree, C: Floats, M: BlockDiagonal, places: Ints, budget: MemoryBudget
) -> Floats:
    """Z at these `places` of the panels."""
    layout, cut, Z, entries = tree.layout, tree.tasks, *map(budget.empty, (len(C), len(places)))
    widths, below = tree.nodes.widths, tree.nodes.below
    squares = np.where(below > 0, (widths + below) ** 2, 0)  # a root's panel is m×m itself

    def task(nodes: Ints, above: int) -> Task:
        yield above if above >= 0 else None
        square, spots = budget.empty(squares[nodes].max()), np.empty(tree.largest_front, np.int64)
        while len(nodes):
            left, is_large = _sweep(
                nodes, FLOPS_PER_CALL, layout, tree.home, C, M, Z, square, spots
            )
            yield from in_tiles(nodes[left], square) if is_large else [None]
            nodes = nodes[:left]
        budget.release(square)

    def in_tiles(s: int, square: Floats) -> Task:
        def gather(left: int, right: int) -> None:
            _gather(layout, tree.home, Z, s, left, right, front, np.empty(m, np.int64))

        def tiles(start: int, stop: int) -> list[tuple[int, int]]:
            return [(i, min(i + _TILE_ROWS, stop)) for i in range(start, stop, _TILE_ROWS)]

        k, m, part = widths[s], widths[s] + below[s], slice(*layout.panel_start[s : s + 2])
        front, (diagonal, beside) = square if m > k else Z[part], (x[layout.first[s] :] for x in M)
        yield [partial(gather, *columns) for columns in tiles(0, m - k)]
        while stop := k:
            k = _block_start(beside, stop)
            yield [partial(_invert_rows, C[part], front, m, k, stop, *x) for x in tiles(stop, m)]
            _invert_corner(C[part], diagonal, beside, front, m, k, stop)
        Z[part] = front[: part.stop - part.start]

    tasks = [*map(task, cut.fronts, cut.above)]
    run_tasks(tasks, cut.preorder, tree.threads(), tree.largest_front > _MOST_UNTHREADED)
    return Z.take(places, out=entries, mode="clip")


@noalloc_kernel
def _sweep(
    nodes: Ints, flops: float, layout: PanelLayout, home: Ints, C: Floats, M: BlockDiagonal,
    Z: Floats, square: Floats, spots: Ints,
) -> tuple[int, bool]:  # fmt: skip
    """Work back through `nodes` for some `flops`, or up to a large front, which is left undone.

    It returns how many come before that, and whether it met one.
    """
    _, first, row_start, panel_start, _ = layout
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        m, factor, panel = k + b, pointer_at(C, panel_start[s]), pointer_at(Z, panel_start[s])
        if k == 0:
            continue
        if front_work(m, k) > MOST_UNTILED:
            return t, True
        front = pointer_at(square, 0) if b else panel
        diagonal, beside = pointer_at(M.diagonal, first[s]), pointer_at(M.beside, first[s])
        _gather(layout, home, Z, s, as_int64(0), b, front, pointer_at(spots, 0))
        if k * m * m <= 2 * MOST_PLAIN or k == 1:
            _invert_plainly(factor, diagonal, beside, front, m, k)
        else:
            stop = k
            while stop:
                start = _block_start(beside, stop)
                _invert_rows(factor, front, m, start, stop, stop, m)
                _invert_corner(factor, diagonal, beside, front, m, start, stop)
                stop = start
        for i in range(m * k if b else 0):
            panel[i] = front[i]
        flops -= 2 * front_work(m, k)
        if flops < 0:
            return t, False
    return 0, False


@noalloc_kernel
def _gather(
    layout: PanelLayout, home: Ints, Z: Floats, s: int, left: int, right: int, front: Floats,
    spots: Ints,
) -> None:  # fmt: skip
    """The columns left:right of Z₂₂. The rows have their `spots` in each ancestor's panel."""
    _, first, row_start, panel_start, all_rows = layout
    k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
    rows, a, height = pointer_at(all_rows, row_start[s]), -1, 0
    for j in range(left, right):
        if home[rows[j]] != a:
            a, found = home[rows[j]], -1
            width, others = first[a + 1] - first[a], pointer_at(all_rows, row_start[a])
            height = width + row_start[a + 1] - row_start[a]
            for i in range(j, b):
                spots[i] = rows[i] - first[a]
                if spots[i] >= width:
                    found = find_row(others, found + 1, height - width, as_int64(rows[i]))
                    spots[i] = width + found
        source = pointer_at(Z, panel_start[a] + spots[j] * height)
        target, wanted = pointer_at(front, (k + j) * (k + b + 1)), pointer_at(spots, j)
        for i in range(b - j):
            target[i] = source[wanted[i]]


@noalloc_kernel
def _invert_plainly(
    C: Floats, diagonal: Floats, beside: Floats, front: Floats, m: int, k: int
) -> None:
    """One column at a time, from the last: z = -Z l below the diagonal, and 1/d - l·z on it."""
    for j in range(k - 1, -1, -1):
        c, z = pointer_at(C, j * (m + 1)), pointer_at(front, j * (m + 1))
        for i in range(m - j):
            z[i] = 0.0
        for a in range(1, m - j):
            column, multiple = pointer_at(z, a * (m + 1)), c[a]
            total = column[0] * multiple
            for i in range(1, m - j - a):
                total += column[i] * c[a + i]
                z[a + i] += column[i] * multiple
            z[a] += total
        scale, total = -1.0 / c[0], 0.0
        for i in range(1, m - j):
            z[i] *= scale
            total += z[i] * c[i]
        z[0] = scale * (scale * diagonal[j] + total)
        if beside[j]:
            z[1] += beside[j]


@noalloc_kernel
def _block_start(beside: Floats, stop: int) -> int:
    """The first of the pivots that go together up to `stop`. No block of order 2 is split."""
    start = (stop - 1) // BLOCK * BLOCK
    return start - 1 if start and beside[start - 1] else start


@noalloc_kernel
def _invert_rows(
    C: Floats, front: Floats, m: int, start: int, stop: int, top: int, bottom: int
) -> None:
    """The rows top:bottom of Z₂₁, for the pivots start:stop."""
    k, rows, x = stop - start, bottom - top, pointer_at(C, start * m)
    z, own = pointer_at(front, start * m + top), pointer_at(front, top * (m + 1))
    if rows == 0:
        return
    dsymm(LEFT, LOWER, rows, k, -1.0, own, m, pointer_at(x, top), m, 0.0, z, m)
    if top > stop:
        before = pointer_at(front, stop * m + top)
        dgemm(AS_IS, AS_IS, rows, k, top - stop, -1.0, before, m, pointer_at(x, stop), m, 1.0, z, m)
    if bottom < m:
        after, rest = pointer_at(own, rows), pointer_at(x, bottom)
        dgemm(TRANSPOSED, AS_IS, rows, k, m - bottom, -1.0, after, m, rest, m, 1.0, z, m)
    dtrsm(RIGHT, LOWER, AS_IS, NOT_UNIT, rows, k, 1.0, pointer_at(x, start), m, z, m)


@noalloc_kernel
def _invert_corner(
    C: Floats, diagonal: Floats, beside: Floats, front: Floats, m: int, start: int, stop: int
) -> None:
    """Z₁₁, for the pivots start:stop."""
    k, C11, Z11 = stop - start, pointer_at(C, start * (m + 1)), pointer_at(front, start * (m + 1))
    for j in range(k):
        for i in range(k):
            Z11[j * m + i] = beside[start + min(i, j)] if abs(i - j) == 1 else 0.0
        Z11[j * (m + 1)] = diagonal[start + j]
    dtrsm(RIGHT, LOWER, AS_IS, NOT_UNIT, k, k, 1.0, C11, m, Z11, m)
    C21, Z21 = pointer_at(C11, k), pointer_at(Z11, k)
    dgemm(TRANSPOSED, AS_IS, k, k, m - stop, -1.0, C21, m, Z21, m, 1.0, Z11, m)
    dtrsm(LEFT, LOWER, TRANSPOSED, NOT_UNIT, k, k, 1.0, C11, m, Z11, m)
