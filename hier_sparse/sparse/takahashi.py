"""The selected inverse: Z = A⁻¹ on the pattern of the factor, from the root down (Takahashi, 1973).

The rows below a front's pivots are a clique in its parent's front, so Z₂₂ is known there, and

    Z₂₁ = -Z₂₂ C₂₁ C₁₁⁻¹,      Z₁₁ = C₁₁⁻ᵀ (S + C₂₁ᵀ Z₂₂ C₂₁) C₁₁⁻¹.

This is the multifrontal sweep backwards, with each Z₂₂ where that front's update was. A wide
front goes a block of pivots at a time, from the last, so that it can be interrupted.
"""

from collections.abc import Iterator

import numpy as np

from ..compiled.blas import (
    AS_IS,
    LEFT,
    LOWER,
    NOT_UNIT,
    RIGHT,
    TRANSPOSED,
    dgemm,
    dpotri,
    dsymm,
    dtrsm,
)
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..support.threads import side_by_side
from ..support.types import Floats, Ints
from .analysis import Analysis, FrontLayout
from .front import BLOCK, FLOPS_PER_CALL, MOST_PLAIN, SLAB, from_diagonal, update_column
from .schedule import TOP


def selected_inverse(analysis: Analysis, C: Floats, d: Floats) -> Floats:
    """A⁻¹ at the entries of A's lower triangle, from the panels and the pivots."""
    fronts, schedule = analysis.fronts, analysis.schedule_for_fronts()
    analysis.check_fits(8.0 * (len(C) + schedule.workspace + len(fronts.local)))
    Z, updates = np.empty(len(C)), np.empty(schedule.workspace)
    entries, left = np.empty(len(fronts.local)), analysis.supernodes.widths  # pivots still to do
    arrays = fronts, schedule.owner, schedule.update_start, C, d, Z, updates, entries, left

    def sweep(share: int) -> Iterator[None]:
        nodes = schedule.top if share == TOP else schedule.shares[share]
        while len(nodes := nodes[: _sweep(nodes, share, FLOPS_PER_CALL, *arrays)]):
            yield

    with schedule.blas_for_top():
        side_by_side([sweep(TOP)])
    side_by_side([*map(sweep, range(len(schedule.shares)))])
    return entries


@noalloc_kernel
def _sweep(
    nodes: Ints, share: int, flops: float, fronts: FrontLayout, owner: Ints, update_start: Ints,
    C: Floats, d: Floats, Z: Floats, updates: Floats, entries: Floats, left: Ints,
) -> int:  # fmt: skip
    """Work back through `nodes` for some `flops`, and return how many of them are unfinished."""
    parent, first, row_start, panel_start, _, relative, indptr, local = fronts
    work = 0.0
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        p, k, b = parent[s], first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        known = pointer_at(updates, update_start[s])
        if p >= 0 and owner[p] == share and left[s] == k:
            width, above = first[p + 1] - first[p], pointer_at(updates, update_start[p])
            m, panel = width + row_start[p + 1] - row_start[p], pointer_at(Z, panel_start[p])
            for j in range(b):
                target, rows = update_column(known, b, j), pointer_at(relative, row_start[s] + j)
                column, top = from_diagonal(panel, above, m, width, as_int64(rows[0])), rows[0]
                for i in range(b - j):
                    target[i] = column[rows[i] - top]
        if owner[s] != share:
            continue
        m, factor, panel = k + b, pointer_at(C, panel_start[s]), pointer_at(Z, panel_start[s])
        while left[s] > 0:
            if work > flops:
                return t + 1
            start = (left[s] - 1) // BLOCK * BLOCK
            if k * m * m <= 2 * MOST_PLAIN or k == 1:
                _invert_plainly(factor, pointer_at(d, first[s]), panel, known, m, k)
            else:
                _invert_block(factor, pointer_at(d, first[s]), panel, known, m, k, start, left[s])
            work += (left[s] - start + 20.0) * (m - start + 10.0) ** 2
            left[s] = start
        for c in range(k):
            for entry in range(indptr[first[s] + c], indptr[first[s] + c + 1]):
                entries[entry] = panel[c * m + local[entry]]
    return 0


@noalloc_kernel
def _invert_plainly(C: Floats, d: Floats, panel: Floats, known: Floats, m: int, k: int) -> None:
    """One column at a time, from the last: z = -Z l below the diagonal, and 1/d - l·z on it."""
    for j in range(k - 1, -1, -1):
        c, z = pointer_at(C, j * (m + 1)), pointer_at(panel, j * (m + 1))
        for i in range(m - j):
            z[i] = 0.0
        for a in range(1, m - j):
            column, multiple = from_diagonal(panel, known, m, k, j + a), c[a]
            total = column[0] * multiple
            for i in range(1, m - j - a):
                total += column[i] * c[a + i]
                z[a + i] += column[i] * multiple
            z[a] += total
        scale, total = -1.0 / c[0], 0.0
        for i in range(1, m - j):
            z[i] *= scale
            total += z[i] * c[i]
        z[0] = 1.0 / d[j] + scale * total


@noalloc_kernel
def _invert_block(
    C: Floats, d: Floats, panel: Floats, known: Floats, m: int, k: int, start: int, stop: int
) -> None:
    """The columns from `start` to `stop`. Z₂₂ is the rest of the panel, and then `known`."""
    width, rows, inside = stop - start, m - stop, k - stop
    C11, Z11 = pointer_at(C, start * (m + 1)), pointer_at(panel, start * (m + 1))
    is_cholesky = rows == 0
    for j in range(start, stop):
        is_cholesky &= d[j] > 0
    if is_cholesky:  # the end of a root, for which LAPACK needs a third of the work
        for j in range(width):
            for i in range(j * (m + 1), j * m + width):
                Z11[i] = C11[i]
        dpotri(LOWER, width, Z11, m, 0)
        return
    C21, Z21 = pointer_at(C11, width), pointer_at(Z11, width)
    if inside:
        _subtract_product(
            pointer_at(panel, stop * (m + 1)), m, rows, inside, C21, Z21, m, width, 0.0
        )
    for c in range(0, m - k, SLAB):
        height, slab = m - k - c, update_column(known, m - k, c)
        x, z, kept = (
            pointer_at(C21, inside + c),
            pointer_at(Z21, inside + c),
            1.0 if inside + c else 0.0,
        )
        _subtract_product(slab, height, height, min(SLAB, height), x, z, m, width, kept)
    dgemm(TRANSPOSED, AS_IS, width, width, rows, -1.0, C21, m, Z21, m, 0.0, Z11, m)
    for j in range(width):
        Z11[j * (m + 1)] += 1.0 if d[start + j] > 0 else -1.0
    dtrsm(RIGHT, LOWER, AS_IS, NOT_UNIT, m - start, width, 1.0, C11, m, Z11, m)
    dtrsm(LEFT, LOWER, TRANSPOSED, NOT_UNIT, width, width, 1.0, C11, m, Z11, m)


@noalloc_kernel
def _subtract_product(
    slab: Floats, stride: int, height: int, width: int, x: Floats, z: Floats, m: int, k: int,
    kept: float,
) -> None:  # fmt: skip
    """z ← kept z - Sx, where S is the slab and its mirror image. x and z are k columns of m."""
    dsymm(LEFT, LOWER, width, k, -1.0, slab, stride, x, m, kept, z, m)
    rest = height - width
    if rest:
        below, x_below, z_below = (
            pointer_at(slab, width),
            pointer_at(x, width),
            pointer_at(z, width),
        )
        dgemm(AS_IS, AS_IS, rest, k, width, -1.0, below, stride, x, m, kept, z_below, m)
        dgemm(TRANSPOSED, AS_IS, width, k, rest, -1.0, below, stride, x_below, m, 1.0, z, m)
