"""Triangular solves with the panels of C for one right-hand side x, in place.

A narrow or a small front works straight on the rows of x. A large one first gathers them in w.
"""

import numpy as np

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..compiled.subroutines import inlined
from ..compiled.vectors import WIDTH, load, store, total, zeros
from ..support.types import Floats, Ints
from .corners import corner, four, solve_corner, solve_transposed_corner
from .tree import PanelLayout

_MOST_SMALL = 24  # rows of a front that vectors would not repay


def take_rows(X: Floats, rows: Ints, scale: Floats | None = None) -> Floats:
    """X[rows], for a permutation, with each row then scaled."""
    taken = np.empty(X.shape)
    _take_rows(np.ascontiguousarray(X), rows, scale, taken)
    return taken


@strict_kernel
def _take_rows(X: Floats, rows: Ints, scale: Floats | None, taken: Floats) -> None:
    r = X.shape[1]
    for i in range(len(rows)):
        source, target = pointer_at(X, rows[i] * r), pointer_at(taken, i * r)
        factor = 1.0 if scale is None else scale[i]
        if r == 1:
            target[0] = source[0] * factor
        for lane in range(0, r if r > 1 else 0, WIDTH):
            store(target, lane, r, load(source, lane, r) * factor)


@inlined
def row_or_spill(X: Floats, spill: Floats, depth: Ints, end: int, r: int, row: int) -> Floats:
    """A task may write the rows before its `end`. It keeps the others apart, by their depth."""
    return pointer_at(X, row * r) if row < end else pointer_at(spill, depth[row] * r)


@strict_kernel
def forward(
    layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, depths: Ints, spills: Floats, W: Floats
) -> None:
    """x ← C⁻¹x, for the fronts of one task."""
    _, first, row_start, panel_start, all_rows = layout
    x, w, end = pointer_at(X, 0), pointer_at(W, 0), first[nodes[-1] + 1]
    depth, spill = pointer_at(depths, 0), pointer_at(spills, 0)
    for t in range(len(nodes)):
        starts, places = pointer_at(first, nodes[t]), pointer_at(row_start, nodes[t])
        k, below = starts[1] - starts[0], places[1] - places[0]
        m, own, rows = k + below, pointer_at(x, starts[0]), pointer_at(all_rows, places[0])
        if k == 1:
            p = pointer_at(C, panel_start[nodes[t]])
            own[0] = a = own[0] * (1 / p[0])
            for i in range(below):
                row_or_spill(x, spill, depth, end, 1, rows[i])[0] -= p[i + 1] * a
            continue
        is_large = k > 4 and m > _MOST_SMALL
        for i in range(0, m if is_large else 0, WIDTH):
            store(w, i, m, load(own, i, k))
        for j in range(0, k, 4):
            width = min(4, k - j)
            p, q, u, v = columns = four(C, panel_start[nodes[t]] + j * m, m, width)
            e, f, g, h = four(w if is_large else own, j, 1, width)
            a, b, c, d = solve_corner(corner(columns, j, width), e[0], f[0], g[0], h[0])
            e, f, g, h = four(own, j, 1, width)
            h[0], g[0], f[0], e[0] = d, c, b, a
            for i in range(j + width, 0 if is_large else k):
                own[i] -= p[i] * a + q[i] * b + (u[i] * c + v[i] * d)
            for i in range(k, 0 if is_large else m):
                target = row_or_spill(x, spill, depth, end, 1, rows[i - k])
                target[0] -= p[i] * a + q[i] * b + (u[i] * c + v[i] * d)
            for i in range(j + width, m if is_large else 0, WIDTH):
                one, other = load(p, i, m) * a + load(q, i, m) * b, load(u, i, m) * c
                store(w, i, m, load(w, i, m) - one - (other + load(v, i, m) * d))
        for i in range(k, m if is_large else 0):
            row_or_spill(x, spill, depth, end, 1, rows[i - k])[0] += w[i]


@strict_kernel
def backward(layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, W: Floats) -> None:
    """x ← C⁻ᵀx, for the same."""
    _, first, row_start, panel_start, all_rows = layout
    x, w = pointer_at(X, 0), pointer_at(W, 0)
    for t in range(len(nodes) - 1, -1, -1):
        starts, places = pointer_at(first, nodes[t]), pointer_at(row_start, nodes[t])
        k, below = starts[1] - starts[0], places[1] - places[0]
        m, own, rows = k + below, pointer_at(x, starts[0]), pointer_at(all_rows, places[0])
        if k == 1:
            p, a = pointer_at(C, panel_start[nodes[t]]), own[0]
            for i in range(below, 0, -1):
                a -= p[i] * x[rows[i - 1]]
            own[0] = a * (1 / p[0])
            continue
        is_large = k > 4 and m > _MOST_SMALL
        for i in range(k, m if is_large else 0):
            w[i] = x[rows[i - k]]
        for j in range((k - 1) // 4 * 4, -1, -4):
            width = min(4, k - j)
            p, q, u, v = columns = four(C, panel_start[nodes[t]] + j * m, m, width)
            e, f, g, h = four(own, j, 1, width)
            a, b, c, d = e[0], f[0], g[0], h[0]
            if not is_large:
                for i in range(m - 1, j + width - 1, -1):
                    y = x[rows[i - k]] if i >= k else own[i]
                    a, b, c, d = a - p[i] * y, b - q[i] * y, c - u[i] * y, d - v[i] * y
            else:
                A = B = D = E = zeros()
                for i in range(j + width, m, WIDTH):
                    Y = load(w, i, m)
                    A, B = A + load(p, i, m) * Y, B + load(q, i, m) * Y
                    D, E = D + load(u, i, m) * Y, E + load(v, i, m) * Y
                a, b, c, d = a - total(A), b - total(B), c - total(D), d - total(E)
            a, b, c, d = solve_transposed_corner(corner(columns, j, width), a, b, c, d)
            h[0], g[0], f[0], e[0] = d, c, b, a
            w[j + width - 1], w[j + min(2, width - 1)], w[j + min(1, width - 1)], w[j] = d, c, b, a
