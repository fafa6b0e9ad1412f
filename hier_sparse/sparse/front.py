"""The dense work on one front of order m, with k pivots and b = m - k rows below them:

    [F₁₁    ]   [C₁₁]                  [0  ]
    [F₂₁ F₂₂] = [C₂₁] S [C₁₁ᵀ C₂₁ᵀ]  +  [0 U],      S = diag(±1).

The m×k *panel* turns into C, and the b×b *update* from F₂₂ into U. Both are stored by columns, and
only their lower triangles mean anything. For a positive definite matrix S = I, and C is Cholesky's.

An update is cut into *slabs* of columns, each a rectangle from its own diagonal down. So a large
one takes little more than half of b² entries, and BLAS can still work on it. A large front is
worked on in *tiles*, which threads can share.
"""

from functools import partial

import numpy as np

from ..compiled.blas import AS_IS, LOWER, NOT_UNIT, RIGHT, TRANSPOSED, dgemm, dsyrk, dtrsm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.tasks import Job, Task
from ..support.types import Floats, Ints
from .pivots import Pivots, reciprocal, take_pivot

#: The pivots that are eliminated at a time, and among those the ones left to plain loops.
BLOCK, _SLICE = 192, 24
#: A front with up to so many multiply-adds is quicker without BLAS.
MOST_PLAIN = 1500
#: The multiply-adds after which a kernel returns, so that Python soon sees Ctrl-C.
FLOPS_PER_CALL = 4e9
#: The columns in a slab.
SLAB = 128
#: BLAS keeps to one thread by itself on fronts of up to so many rows.
MOST_UNTHREADED = 32
#: A front with more `front_work` goes in tiles, of at least so many rows and multiply-adds.
MOST_UNTILED, TILE_ROWS, _TILE_FLOPS = 4e7, 512, 2e7


def update_sizes(b: Ints) -> Ints:
    """The entries that updates of these orders take."""
    last = b % SLAB
    return (b - last) * (b + last + SLAB) // 2 + last**2


@noalloc_kernel
def front_work(m: int, k: int) -> float:
    """About the multiply-adds that a front takes, with its assembly."""
    return (k + 20.0) * m * m / 2


@noalloc_kernel
def update_column(update: Floats, b: int, c: int) -> Floats:
    """Column c of an update, from its diagonal entry down."""
    if c < SLAB:
        return pointer_at(update, c * (b + 1))
    before = c - c % SLAB
    return pointer_at(
        update, before * (2 * b - before + SLAB) // 2 + (c - before) * (b - before + 1)
    )


@noalloc_kernel
def from_diagonal(panel: Floats, update: Floats, m: int, k: int, c: int) -> Floats:
    """Column c of a front, from its diagonal entry down."""
    return pointer_at(panel, c * (m + 1)) if c < k else update_column(update, m - k, c - k)


@noalloc_kernel
def eliminate_plainly(
    panel: Floats, update: Floats, stride: int, m: int, k: int, pivots: Pivots, first: int
) -> None:
    """Column by column: subtract the pivots' columns before it, two at a time, then divide."""
    d = pointer_at(pivots.values, first)
    for c in range(m):
        column, before = from_diagonal(panel, update, stride, k, c), min(c, k)
        for j in range(0, before - 1, 2):
            x, y = pointer_at(panel, j * stride + c), pointer_at(panel, (j + 1) * stride + c)
            a, b = x[0] if d[j] > 0 else -x[0], y[0] if d[j + 1] > 0 else -y[0]
            for i in range(m - c):
                column[i] -= a * x[i] + b * y[i]
        if before % 2:
            x = pointer_at(panel, (before - 1) * stride + c)
            a = x[0] if d[before - 1] > 0 else -x[0]
            for i in range(m - c):
                column[i] -= a * x[i]
        if c < k:
            pivot = take_pivot(pivots, first + c, column[0])
            column[0] = np.sqrt(abs(pivot))
            scale = column[0] * reciprocal(pivot)
            for i in range(1, m - c):
                column[i] *= scale


@noalloc_kernel
def eliminate(
    panel: Floats, update: Floats, m: int, k: int, pivots: Pivots, first: int, spare: Floats
) -> None:
    """A whole front, whose pivots are the matrix's from `first` on."""
    if k * m * m <= 2 * MOST_PLAIN:
        eliminate_plainly(panel, update, m, m, k, pivots, first)
        return
    d = pointer_at(pivots.values, first)
    for start in range(0, k, BLOCK):
        stop = min(start + BLOCK, k)
        _eliminate_rows(panel, m, start, stop, start, m, pivots, first, spare)
        subtract(panel, update, m, k, start, stop, stop, k, stop, m, d, None, spare)
    subtract(panel, update, m, k, as_int64(0), k, k, m, k, m, d, None, spare)


def eliminate_in_tiles(
    panel: Floats, update: Floats, m: int, k: int, pivots: Pivots, first: int
) -> Task:
    """The same for a large front."""

    def rows(start: int, stop: int, top: int, bottom: int) -> None:
        _eliminate_rows(panel, m, start, stop, top, bottom, pivots, first, new_spare())

    d = pivots.values[first:]
    for start in range(0, k, BLOCK):
        stop = min(start + BLOCK, k)
        rows(start, stop, start, stop)
        yield [
            partial(rows, start, stop, i, min(i + TILE_ROWS, m)) for i in range(stop, m, TILE_ROWS)
        ]
        yield subtraction_tiles(panel, update, m, k, start, stop, stop, k, d, None)
    yield subtraction_tiles(panel, update, m, k, 0, k, k, m, d, None)


def new_spare() -> Floats:
    """The room that `subtract` needs."""
    return np.empty(SLAB * BLOCK)


@noalloc_kernel
def _eliminate_rows(
    panel: Floats, m: int, start: int, stop: int, top: int, bottom: int, pivots: Pivots,
    first: int, spare: Floats,
) -> None:  # fmt: skip
    """Finish the rows top:bottom of the columns start:stop, in slices.

    Either the rows begin at `start`, or those from `start` to `stop` are finished already.
    """
    d = pointer_at(pivots.values, first)
    for j in range(start, stop, _SLICE):
        end = min(j + _SLICE, stop)
        corner, width, i = pointer_at(panel, j * (m + 1)), end - j, max(top, end)
        if top == start:
            eliminate_plainly(corner, corner, m, width, width, pivots, first + j)
        if i < bottom:
            rest = pointer_at(panel, j * m + i)
            dtrsm(RIGHT, LOWER, TRANSPOSED, NOT_UNIT, bottom - i, width, 1.0, corner, m, rest, m)
            for c in range(width):
                if d[j + c] < 0:
                    for t in range(bottom - i):
                        rest[c * m + t] = -rest[c * m + t]
        whole, room = pointer_at(panel, 0), pointer_at(spare, 0)
        subtract(whole, whole, m, m, j, end, end, stop, i, bottom, d, None, room)


def subtraction_tiles(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, left: int, right: int,
    d: Floats, beside: Floats | None,
) -> list[Job]:  # fmt: skip
    """`subtract` from the whole columns left:right, as jobs that write to different places."""

    def tile(c: int, i: int) -> None:
        bounds = c, min(c + SLAB, right), i, min(i + height, m)
        subtract(panel, update, m, k, start, stop, *bounds, d, beside, new_spare())

    height = max(TILE_ROWS, SLAB, int(_TILE_FLOPS / (SLAB * max(stop - start, 1))))
    return [partial(tile, c, i) for c in range(left, right, SLAB) for i in range(c, m, height)]


@noalloc_kernel
def subtract(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, left: int, right: int,
    top: int, bottom: int, d: Floats, beside: Floats | None, spare: Floats,
) -> None:  # fmt: skip
    """Subtract XDXᵀ from front[top:bottom, left:right], for X = panel[:, start:stop].

    D has the diagonal `d` and the subdiagonal `beside`. Without that, it has just the signs of d.
    The columns lie within the panel, or else begin with a slab.
    """
    is_identity = beside is None
    for j in range(start, stop):
        is_identity &= d[j] > 0
    for c in range(left, right, SLAB):
        width, i, stride = min(SLAB, right - c), max(top, c), m if c < k else m - c
        target = pointer_at(from_diagonal(panel, update, m, k, c), i - c)
        if is_identity:
            X, count = pointer_at(panel, start * m + c), stop - start
            if i == c:
                dsyrk(LOWER, AS_IS, width, count, -1.0, X, m, 1.0, target, stride)
                i, target = i + width, pointer_at(target, width)
            rest = pointer_at(X, i - c)
            _subtract_product(target, stride, bottom - i, width, count, rest, m, X, m)
            continue
        for block in range(start, stop, BLOCK):
            count, XD = min(BLOCK, stop - block), pointer_at(spare, 0)
            for j in range(block, block + count):
                x, y = pointer_at(panel, j * m + c), pointer_at(XD, (j - block) * width)
                own, other, partner = 1.0 if d[j] > 0 else -1.0, 0.0, x
                if beside is not None:
                    own, mate = d[j], j - 1 if j > start and beside[j - 1] else j + (beside[j] != 0)
                    other, partner = beside[min(j, mate)], pointer_at(panel, mate * m + c)
                for t in range(width):
                    y[t] = own * x[t] + other * partner[t]
            X = pointer_at(panel, block * m + i)
            _subtract_product(target, stride, bottom - i, width, count, X, m, XD, width)


@noalloc_kernel
def _subtract_product(
    target: Floats, stride: int, rows: int, columns: int, count: int, X: Floats, x_stride: int,
    Y: Floats, y_stride: int,
) -> None:  # fmt: skip
    """Subtract XYᵀ, where X is rows×count and Y is columns×count."""
    if rows * columns * count > MOST_PLAIN // 3:
        dgemm(
            AS_IS, TRANSPOSED, rows, columns, count, -1.0, X, x_stride, Y, y_stride, 1.0, target,
            stride,
        )  # fmt: skip
        return
    for c in range(columns):
        for j in range(count):
            x, y = pointer_at(X, j * x_stride), Y[j * y_stride + c]
            for i in range(rows):
                target[c * stride + i] -= x[i] * y
