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

from ..compiled.blas import AS_IS, LOWER, TRANSPOSED, dgemm, dsyrk
from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..compiled.subroutines import inlined, subroutine
from ..compiled.vectors import WIDTH, load, store
from ..support.tasks import Job, Task
from ..support.types import Floats
from .corners import corner, four, load_four, solve_corner, store_four
from .pivots import Pivots, take_pivot

#: The pivots that are eliminated at a time, and among those the ones that need no BLAS.
BLOCK, _SLICE = 192, 32
#: A front of up to so many rows does without BLAS, and so does a product of so few columns.
MOST_PLAIN_ROWS, _MOST_PLAIN_COLUMNS = 96, 8
#: The multiply-adds after which a kernel returns, so that Python soon sees Ctrl-C.
FLOPS_PER_CALL = 4e9
#: The columns in a slab.
SLAB = 128
#: A front with more `front_work` goes in tiles, of at least so many rows and multiply-adds.
MOST_UNTILED, TILE_ROWS, _TILE_FLOPS = 4e7, 512, 2e7


@inlined
def update_size(b: int) -> int:
    """The entries that an update of order b takes."""
    last = b % SLAB
    return (b - last) * (b + last + SLAB) // 2 + last * last


@inlined
def front_work(m: int, k: int) -> float:
    """About the multiply-adds that a front takes, with its assembly."""
    return (k + 20.0) * m * m / 2


@inlined
def update_column(update: Floats, b: int, c: int) -> Floats:
    """Column c of an update, from its diagonal entry down."""
    if c < SLAB:
        return pointer_at(update, c * (b + 1))
    before = c - c % SLAB
    return pointer_at(
        update, before * (2 * b - before + SLAB) // 2 + (c - before) * (b - before + 1)
    )


@inlined
def from_diagonal(panel: Floats, update: Floats, m: int, k: int, c: int) -> Floats:
    """Column c of a front, from its diagonal entry down."""
    return pointer_at(panel, c * (m + 1)) if c < k else update_column(update, m - k, c - k)


@inlined
def eliminate(
    panel: Floats, update: Floats, m: int, k: int, pivots: Pivots, first: int, spare: Floats
) -> None:
    """A whole front, whose pivots are the matrix's from `first` on."""
    d = pointer_at(pivots.values, first)
    for start in range(0, k, BLOCK):
        stop = min(start + BLOCK, k)
        _eliminate_rows(panel, m, start, stop, start, m, pivots, first, spare)
        if stop < k:
            subtract(panel, update, m, k, start, stop, stop, k, stop, m, d, None, spare)
    subtract(panel, update, m, k, as_int64(0), k, k, m, k, m, d, None, spare)


def eliminate_in_tiles(
    panel: Floats, update: Floats, m: int, k: int, pivots: Pivots, first: int
) -> Task:
    """The same for a large front."""

    def rows(start: int, stop: int, top: int, bottom: int) -> None:
        _eliminate_tile(panel, m, start, stop, top, bottom, pivots, first, new_spare())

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


@inlined
def _eliminate_rows(
    panel: Floats, m: int, start: int, stop: int, top: int, bottom: int, pivots: Pivots,
    first: int, spare: Floats,
) -> None:  # fmt: skip
    """Finish the rows top:bottom of the columns start:stop, in slices.

    Either the rows begin at `start`, or those from `start` to `stop` are finished already. Within
    a slice, four columns at a time take what is due from those to their left.
    """
    whole, d, room = pointer_at(panel, 0), pointer_at(pivots.values, first), pointer_at(spare, 0)
    for left in range(start, stop, _SLICE):
        right = min(left + _SLICE, stop)
        for c in range(left, right, 4):
            width = min(4, right - c)
            columns = four(whole, c * m, m, width)
            if c > left:
                target, i = columns[0], max(top, c)
                _subtract_four(target, m, width, whole, m, left, c, c, i, bottom, d, None)
            if top == start:
                _factor_corner(pointer_at(whole, c * (m + 1)), m, width, pivots, first + c)
            triangle, (e, f, g, h) = corner(columns, c, width), four(d, c, 1, width)
            for i in range(max(top, c + width), bottom, WIDTH):
                x, y, z, w = solve_corner(triangle, *load_four(columns, i, bottom))
                x, y, z, w = x * _sign(e[0]), y * _sign(f[0]), z * _sign(g[0]), w * _sign(h[0])
                store_four(columns, i, bottom, x, y, z, w)
        if right < stop:
            i = max(top, right)
            subtract(whole, whole, m, m, left, right, right, stop, i, bottom, d, None, room)


_eliminate_tile = strict_kernel(_eliminate_rows)


@inlined
def _factor_corner(F: Floats, stride: int, width: int, pivots: Pivots, first: int) -> None:
    """Cholesky's method with signs: scale a column, and subtract it from those to its right."""
    for j in range(width):
        column = pointer_at(F, j * stride)
        pivot = take_pivot(pivots, first + j, column[j])
        column[j], reciprocal = np.sqrt(abs(pivot)), 1 / pivot
        for c in range(j + 1, width):
            for i in range(c, width):
                F[c * stride + i] -= column[i] * (column[c] * reciprocal)
            column[c] *= column[j] * reciprocal


@inlined
def _sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0


def subtraction_tiles(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, left: int, right: int,
    d: Floats, beside: Floats | None,
) -> list[Job]:  # fmt: skip
    """`subtract` from the whole columns left:right, as jobs that write to different places."""

    def tile(c: int, i: int) -> None:
        bounds = c, min(c + SLAB, right), i, min(i + height, m)
        _subtract_tile(panel, update, m, k, start, stop, *bounds, d, beside, new_spare())

    height = max(TILE_ROWS, SLAB, int(_TILE_FLOPS / (SLAB * max(stop - start, 1))))
    return [partial(tile, c, i) for c in range(left, right, SLAB) for i in range(c, m, height)]


@subroutine
def subtract(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, left: int, right: int,
    top: int, bottom: int, d: Floats, beside: Floats | None, spare: Floats,
) -> None:  # fmt: skip
    """Subtract XDXᵀ from front[top:bottom, left:right], for X = panel[:, start:stop].

    D has the diagonal `d` and the subdiagonal `beside`. Without that, it has just the signs of d.
    The columns lie within the panel, or else begin with a slab.
    """
    is_plain = m <= MOST_PLAIN_ROWS or stop - start <= _MOST_PLAIN_COLUMNS
    is_identity = beside is None
    for j in range(start, start if is_plain else stop):
        is_identity &= d[j] > 0
    for c in range(left, right, SLAB):
        width, i, stride = min(SLAB, right - c), max(top, c), m if c < k else m - c
        slab = from_diagonal(panel, update, m, k, c)
        target = pointer_at(slab, i - c)
        if is_plain:
            X, end = pointer_at(panel, c), bottom - c
            for t in range(0, width, 4):
                part, count, row = pointer_at(slab, t * stride), min(4, width - t), max(i - c, t)
                _subtract_four(part, stride, count, X, m, start, stop, t, row, end, d, beside)
        elif is_identity:
            X, count = pointer_at(panel, start * m + c), stop - start
            if i == c:
                dsyrk(LOWER, AS_IS, width, count, -1.0, X, m, 1.0, target, stride)
                i, target = i + width, pointer_at(target, width)
            Y, rows = pointer_at(X, i - c), bottom - i
            dgemm(AS_IS, TRANSPOSED, rows, width, count, -1.0, Y, m, X, m, 1.0, target, stride)
        else:
            for block in range(start, stop, BLOCK):
                count, X, XD = min(BLOCK, stop - block), pointer_at(panel, c), pointer_at(spare, 0)
                for j in range(count):
                    for t in range(0, width, WIDTH):
                        x = _times_pivot(X, m, start, block + j, t, width, d, beside)
                        store(pointer_at(XD, j * width), t, width, x)
                X, n = pointer_at(panel, block * m + i), bottom - i
                dgemm(
                    AS_IS, TRANSPOSED, n, width, count, -1.0, X, m, XD, width, 1.0, target, stride
                )


_subtract_tile = strict_kernel(subtract)


@inlined
def _subtract_four(
    target: Floats, stride: int, width: int, X: Floats, m: int, start: int, stop: int, c: int,
    top: int, bottom: int, d: Floats, beside: Floats | None,
) -> None:  # fmt: skip
    """The same for the columns from c on, which begin at `target`. Sums stay in registers."""
    columns, (p, q, u, v) = four(target, 0, stride, width), four(X, c, 1, width)
    for i in range(top, bottom, WIDTH):
        e, f, g, h = load_four(columns, i, bottom)
        for j in range(start, stop):
            x = _times_pivot(pointer_at(X, 0), m, start, j, i, bottom, d, beside)
            e, f, g, h = e - x * p[j * m], f - x * q[j * m], g - x * u[j * m], h - x * v[j * m]
        store_four(columns, i, bottom, e, f, g, h)


@inlined
def _times_pivot(
    X: Floats, m: int, start: int, j: int, i: int, end: int, d: Floats, beside: Floats | None
) -> Floats:
    """A vector of column j of XD, from its row i."""
    x = load(pointer_at(X, j * m), i, end)
    if beside is None:
        return x * _sign(d[j])
    if beside[j]:
        return x * d[j] + load(pointer_at(X, (j + 1) * m), i, end) * beside[j]
    if j > start and beside[j - 1]:
        return x * d[j] + load(pointer_at(X, (j - 1) * m), i, end) * beside[j - 1]
    return x * d[j]
