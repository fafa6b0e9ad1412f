"""The selected inverse: Z = A⁻¹ on the pattern of the factor, from the root down (Takahashi, 1973).

The rows below a front's pivots are a clique in its parent's front, so Z₂₂ is known there, and

    Z₂₁ = -Z₂₂ C₂₁ C₁₁⁻¹,      Z₁₁ = C₁₁⁻ᵀ (S + C₂₁ᵀ Z₂₂ C₂₁) C₁₁⁻¹.

This is the multifrontal sweep backwards, with each Z₂₂ where that front's update was.
"""

import numpy as np

from ..support.blas import (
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
from ..support.jit import lean_kernel
from ..support.pointers import onward, wide
from ..support.threads import map_threads
from ..support.types import Floats, Ints
from .analysis import Analysis, Fronts
from .front import MOST_PLAIN, SLAB, from_diagonal, update_column
from .schedule import TOP


def selected_inverse(analysis: Analysis, C: Floats, d: Floats) -> Floats:
    """A⁻¹ at the entries of A's lower triangle, from the panels and the pivots."""
    fronts, schedule = analysis.fronts, analysis.schedule_for_fronts()
    analysis.check_fits(8.0 * (2 * len(C) + schedule.workspace))
    Z, updates = np.empty(len(C)), np.empty(schedule.workspace)
    entries = np.empty(len(fronts.local))
    arrays = fronts, schedule.owner, schedule.update_start, C, d, Z, updates, entries

    def sweep(share: int) -> None:
        _sweep(schedule.top if share == TOP else schedule.shares[share], share, *arrays)

    with schedule.blas_for_top():
        sweep(TOP)
    if schedule.shares:
        map_threads(sweep, range(len(schedule.shares)))
    return entries


@lean_kernel
def _sweep(
    nodes: Ints, share: int, fronts: Fronts, owner: Ints, update_start: Ints, C: Floats,
    d: Floats, Z: Floats, updates: Floats, entries: Floats,
) -> None:  # fmt: skip
    parent, first, row_start, panel_start, _, relative, indptr, local = fronts
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        p, b = parent[s], row_start[s + 1] - row_start[s]
        known = onward(updates, update_start[s])
        if p >= 0 and owner[p] == share:
            k, above = first[p + 1] - first[p], onward(updates, update_start[p])
            m, panel = k + row_start[p + 1] - row_start[p], onward(Z, panel_start[p])
            for j in range(b):
                target, rows = update_column(known, b, j), onward(relative, row_start[s] + j)
                column, top = from_diagonal(panel, above, m, k, wide(rows[0])), rows[0]
                for i in range(b - j):
                    target[i] = column[rows[i] - top]
        if owner[s] == share:
            k = first[s + 1] - first[s]
            m, factor, panel = k + b, onward(C, panel_start[s]), onward(Z, panel_start[s])
            if k * m * m <= 2 * MOST_PLAIN or k == 1:
                _invert_plainly(factor, onward(d, first[s]), panel, known, m, k)
            else:
                _invert_by_blas(factor, onward(d, first[s]), panel, known, m, k)
            for c in range(k):
                for entry in range(indptr[first[s] + c], indptr[first[s] + c + 1]):
                    entries[entry] = panel[c * m + local[entry]]


@lean_kernel
def _invert_plainly(C: Floats, d: Floats, panel: Floats, known: Floats, m: int, k: int) -> None:
    """One column at a time, from the last: z = -Z l below the diagonal, and 1/d - l·z on it."""
    for j in range(k - 1, -1, -1):
        c, z = onward(C, j * (m + 1)), onward(panel, j * (m + 1))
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


@lean_kernel
def _invert_by_blas(C: Floats, d: Floats, panel: Floats, known: Floats, m: int, k: int) -> None:
    b, is_cholesky = m - k, m == k
    for j in range(k):
        is_cholesky &= d[j] > 0
    if is_cholesky:  # a root, for which LAPACK needs a third of the work
        for j in range(k):
            for i in range(j * (m + 1), (j + 1) * m):
                panel[i] = C[i]
        dpotri(LOWER, k, panel, m, 0)
        return
    C21, Z21 = onward(C, k), onward(panel, k)
    for c in range(0, b, SLAB):  # Z₂₁ = -Z₂₂ C₂₁
        height, width, kept = b - c, min(SLAB, b - c), 1.0 if c else 0.0
        slab, x, z = update_column(known, b, c), onward(C21, c), onward(Z21, c)
        dsymm(LEFT, LOWER, width, k, -1.0, slab, height, x, m, kept, z, m)
        rest = height - width
        if rest:
            below, x_below, z_below = onward(slab, width), onward(x, width), onward(z, width)
            dgemm(AS_IS, AS_IS, rest, k, width, -1.0, below, height, x, m, kept, z_below, m)
            dgemm(TRANSPOSED, AS_IS, width, k, rest, -1.0, below, height, x_below, m, 1.0, z, m)
    dgemm(TRANSPOSED, AS_IS, k, k, b, -1.0, C21, m, Z21, m, 0.0, panel, m)
    for j in range(k):
        panel[j * (m + 1)] += 1.0 if d[j] > 0 else -1.0
    dtrsm(RIGHT, LOWER, AS_IS, NOT_UNIT, m, k, 1.0, C, m, panel, m)
    dtrsm(LEFT, LOWER, TRANSPOSED, NOT_UNIT, k, k, 1.0, C, m, panel, m)
