"""The dense work on one front of order m, with k pivots and b = m - k rows below them:

    [F₁₁    ]   [C₁₁]                  [0  ]
    [F₂₁ F₂₂] = [C₂₁] S [C₁₁ᵀ C₂₁ᵀ]  +  [0 U],      S = diag(±1).

The m×k *panel* turns into C, and the b×b *update* from F₂₂ into U. Both are stored by columns, and
only their lower triangles mean anything. For a positive definite matrix S = I, and C is Cholesky's.

An update is cut into *slabs* of columns, each a rectangle from its own diagonal down. So a large
one takes little more than half of b² entries, and BLAS can still work on it.
"""

import numpy as np

from ..compiled.blas import AS_IS, LOWER, NOT_UNIT, RIGHT, TRANSPOSED, dgemm, dsyrk, dtrsm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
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


def update_sizes(b: Ints) -> Ints:
    """The entries that updates of these orders take."""
    last = b % SLAB
    return (b - last) * (b + last + SLAB) // 2 + last**2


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
def eliminate_block(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, pivots: Pivots,
    first: int, spare: Floats,
) -> None:  # fmt: skip
    """Eliminate the pivots from `start` to `stop`, in slices, and update all that follows."""
    d = pointer_at(pivots.values, first)
    for j in range(start, stop, _SLICE):
        end = min(j + _SLICE, stop)
        corner, width = pointer_at(panel, j * (m + 1)), end - j
        eliminate_plainly(corner, update, m, width, width, pivots, first + j)
        if end < m:
            below = pointer_at(corner, width)
            dtrsm(RIGHT, LOWER, TRANSPOSED, NOT_UNIT, m - end, width, 1.0, corner, m, below, m)
            for c in range(width):
                if d[j + c] < 0:
                    for i in range(m - end):
                        below[c * m + i] = -below[c * m + i]
        if end < stop:
            _subtract(panel, update, m, k, j, end, stop, d, spare)
    if stop < m:
        _subtract(panel, update, m, k, start, stop, m, d, spare)


@noalloc_kernel
def _subtract(
    panel: Floats, update: Floats, m: int, k: int, start: int, stop: int, end: int, d: Floats,
    spare: Floats,
) -> None:  # fmt: skip
    """Subtract X S Xᵀ from the columns stop, ..., end - 1, where X is those from start to stop.

    BLAS knows no S, so where the signs differ the columns of each are gathered in `spare`.
    """
    rows, inside = m - stop, min(end, k) - stop
    target = pointer_at(panel, stop * (m + 1))
    for sign in (1.0, -1.0):
        X, stride, count = pointer_at(panel, start * m + stop), m, 0
        for j in range(start, stop):
            count += (d[j] > 0) == (sign > 0)
        if count == 0:
            continue
        if count < stop - start:
            X, stride, count = pointer_at(spare, 0), rows, 0
            for j in range(start, stop):
                if (d[j] > 0) == (sign > 0):
                    for i in range(rows):
                        X[count * rows + i] = panel[j * m + stop + i]
                    count += 1
        if inside:
            _subtract_columns(target, m, rows, inside, X, stride, count, sign)
        for c in range(0, end - k, SLAB):
            height, slab = m - k - c, update_column(update, m - k, c)
            rest = pointer_at(X, inside + c)
            _subtract_columns(slab, height, height, min(SLAB, height), rest, stride, count, sign)


@noalloc_kernel
def _subtract_columns(
    target: Floats, target_stride: int, rows: int, columns: int, X: Floats, stride: int,
    count: int, sign: float,
) -> None:  # fmt: skip
    """Subtract the first columns of sign XXᵀ, from the diagonal down. X is rows×count."""
    dsyrk(LOWER, AS_IS, columns, count, -sign, X, stride, 1.0, target, target_stride)
    if rows > columns:
        below, rest = pointer_at(X, columns), pointer_at(target, columns)
        dgemm(
            AS_IS, TRANSPOSED, rows - columns, columns, count, -sign, below, stride, X, stride,
            1.0, rest, target_stride,
        )  # fmt: skip
