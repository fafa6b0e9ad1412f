"""Triangular solves with the panels of C, in place, for X with a row per column of C.

One right-hand side takes plain loops, four columns at a time. More take BLAS on the larger fronts.
"""

import numpy as np

from ..compiled.blas import AS_IS, LOWER, NOT_UNIT, RIGHT, TRANSPOSED, dgemm, dtrsm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .pivots import reciprocal
from .tree import PanelLayout

_MOST_PLAIN = 400  # multiply-adds of a front, for several right-hand sides


def take_rows(X: Floats, rows: Ints) -> Floats:
    """X[rows], for a permutation. NumPy is slow to copy rows of one number."""
    taken = np.empty(X.shape)
    _take_rows(np.ascontiguousarray(X), rows, taken)
    return taken


@noalloc_kernel
def _take_rows(X: Floats, rows: Ints, taken: Floats) -> None:
    r, source, target = X.shape[1], pointer_at(X, 0), pointer_at(taken, 0)
    if r == 1:
        for i in range(len(rows)):
            target[i] = source[rows[i]]
    else:
        for i in range(len(rows)):
            for c in range(r):
                target[i * r + c] = source[rows[i] * r + c]


@noalloc_kernel
def forward(
    layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, depths: Ints, spill: Floats, W: Floats
) -> None:
    """X ← C⁻¹X. What is due to a row beyond the `nodes` goes to `spill`, at that row's depth."""
    _, first, row_start, panel_start, all_rows = layout
    r, w, depth, end = X.shape[1], pointer_at(W, 0), pointer_at(depths, 0), first[nodes[-1] + 1]
    for t in range(len(nodes)):
        s = nodes[t]
        k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        m, panel, x = k + b, pointer_at(C, panel_start[s]), pointer_at(X, first[s] * r)
        rows = pointer_at(all_rows, row_start[s])
        if r > 1 and k * m * r > _MOST_PLAIN:  # BLAS sees Xᵀ
            dtrsm(RIGHT, LOWER, TRANSPOSED, NOT_UNIT, r, k, 1.0, panel, m, x, r)
            dgemm(AS_IS, TRANSPOSED, r, b, k, -1.0, x, r, pointer_at(panel, k), m, 0.0, w, r)
            for i in range(b):
                target = _row(pointer_at(X, 0), pointer_at(spill, 0), depth, end, r, rows[i])
                for c in range(r):
                    target[c] += w[i * r + c]
            continue
        for c in range(r if k else 0):
            own, beyond = pointer_at(X, c), pointer_at(spill, c)
            if k <= 4:
                _forward_narrow(panel, m, k, pointer_at(x, c), r, rows, own, beyond, depth, end)
                continue
            for i in range(m):
                w[i] = x[i * r + c] if i < k else 0.0
            _forward_vector(panel, m, k, w)
            for i in range(k):
                x[i * r + c] = w[i]
            for i in range(b):
                _row(own, beyond, depth, end, r, rows[i])[0] += w[k + i]


@noalloc_kernel
def add_spill(
    layout: PanelLayout, s: int, child: Floats, end: int, X: Floats, depths: Ints, spill: Floats
) -> None:
    """Take in the spill of a task whose parent is the front s, in one whose columns `end` there."""
    _, first, row_start, _, rows = layout
    r, k, depth = X.shape[1], first[s + 1] - first[s], pointer_at(depths, 0)
    for i in range(k + row_start[s + 1] - row_start[s]):
        row = first[s] + i if i < k else rows[row_start[s] + i - k]
        target = _row(pointer_at(X, 0), pointer_at(spill, 0), depth, end, r, row)
        for c in range(r):
            target[c] += child[depth[row], c]


@noalloc_kernel
def _row(X: Floats, spill: Floats, depth: Ints, end: int, r: int, row: int) -> Floats:
    return pointer_at(X, row * r) if row < end else pointer_at(spill, depth[row] * r)


@noalloc_kernel
def backward(layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, W: Floats) -> None:
    """X ← C⁻ᵀX."""
    _, first, row_start, panel_start, all_rows = layout
    r, w, flat = X.shape[1], pointer_at(W, 0), pointer_at(X, 0)
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        k, b = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        m, panel, x = k + b, pointer_at(C, panel_start[s]), pointer_at(X, first[s] * r)
        rows = pointer_at(all_rows, row_start[s])
        if r > 1 and k * m * r > _MOST_PLAIN:
            for i in range(b):
                for c in range(r):
                    w[i * r + c] = flat[rows[i] * r + c]
            dgemm(AS_IS, AS_IS, r, k, b, -1.0, w, r, pointer_at(panel, k), m, 1.0, x, r)
            dtrsm(RIGHT, LOWER, AS_IS, NOT_UNIT, r, k, 1.0, panel, m, x, r)
            continue
        for c in range(r if k else 0):
            if k <= 4:
                _backward_narrow(panel, m, k, pointer_at(x, c), r, rows, pointer_at(flat, c))
                continue
            for i in range(m):
                w[i] = x[i * r + c] if i < k else flat[rows[i - k] * r + c]
            _backward_vector(panel, m, k, w)
            for i in range(k):
                x[i * r + c] = w[i]


@noalloc_kernel
def multiply(layout: PanelLayout, C: Floats, X: Floats, product: Floats) -> None:
    """Add CX to `product`."""
    _, first, row_start, panel_start, rows = layout
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for j in range(k):
            column = pointer_at(C, panel_start[s] + j * m)
            x = pointer_at(X, (first[s] + j) * X.shape[1])
            for i in range(j, m):
                row = first[s] + i if i < k else rows[row_start[s] + i - k]
                for c in range(X.shape[1]):
                    product[row, c] += column[i] * x[c]


@noalloc_kernel
def _forward_narrow(
    p: Floats, m: int, k: int, x: Floats, r: int, rows: Ints, X: Floats, spill: Floats,
    depth: Ints, end: int,
) -> None:  # fmt: skip
    """Up to four columns, straight into the rows. The last stands in for any that are lacking."""
    q, u, v = (
        pointer_at(p, min(k - 1, 1) * m),
        pointer_at(p, min(k - 1, 2) * m),
        pointer_at(p, (k - 1) * m),
    )
    b = c = d = 0.0
    x[0] = a = x[0] * reciprocal(p[0])
    if k > 1:
        x[r] = b = (x[r] - a * p[1]) * reciprocal(q[1])
    if k > 2:
        x[2 * r] = c = (x[2 * r] - a * p[2] - b * q[2]) * reciprocal(u[2])
    if k > 3:
        x[3 * r] = d = (x[3 * r] - a * p[3] - b * q[3] - c * u[3]) * reciprocal(v[3])
    for i in range(k, m):
        _row(X, spill, depth, end, r, rows[i - k])[0] -= a * p[i] + b * q[i] + c * u[i] + d * v[i]


@noalloc_kernel
def _backward_narrow(p: Floats, m: int, k: int, x: Floats, r: int, rows: Ints, X: Floats) -> None:
    q, u, v = (
        pointer_at(p, min(k - 1, 1) * m),
        pointer_at(p, min(k - 1, 2) * m),
        pointer_at(p, (k - 1) * m),
    )
    a = b = c = d = 0.0
    for i in range(k, m):
        known = X[rows[i - k] * r]
        a, b, c, d = a + p[i] * known, b + q[i] * known, c + u[i] * known, d + v[i] * known
    if k > 3:
        x[3 * r] = d = (x[3 * r] - d) * reciprocal(v[3])
        a, b, c = a + p[3] * d, b + q[3] * d, c + u[3] * d
    if k > 2:
        x[2 * r] = c = (x[2 * r] - c) * reciprocal(u[2])
        a, b = a + p[2] * c, b + q[2] * c
    if k > 1:
        x[r] = b = (x[r] - b) * reciprocal(q[1])
        a += p[1] * b
    x[0] = (x[0] - a) * reciprocal(p[0])


@noalloc_kernel
def _forward_vector(panel: Floats, m: int, k: int, w: Floats) -> None:
    for j in range(0, k - 3, 4):
        p, x = pointer_at(panel, j * (m + 1)), pointer_at(w, j)
        q, r, s = pointer_at(p, m), pointer_at(p, 2 * m), pointer_at(p, 3 * m)
        x[0] = a = x[0] * reciprocal(p[0])
        x[1] = b = (x[1] - a * p[1]) * reciprocal(q[1])
        x[2] = c = (x[2] - a * p[2] - b * q[2]) * reciprocal(r[2])
        x[3] = d = (x[3] - a * p[3] - b * q[3] - c * r[3]) * reciprocal(s[3])
        for i in range(4, m - j):
            x[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for j in range(k - k % 4, k):
        p, x = pointer_at(panel, j * (m + 1)), pointer_at(w, j)
        x[0] = a = x[0] * reciprocal(p[0])
        for i in range(1, m - j):
            x[i] -= a * p[i]


@noalloc_kernel
def _backward_vector(panel: Floats, m: int, k: int, w: Floats) -> None:
    for j in range(k - 1, k - k % 4 - 1, -1):
        p, x = pointer_at(panel, j * (m + 1)), pointer_at(w, j)
        a = x[0]
        for i in range(1, m - j):
            a -= p[i] * x[i]
        x[0] = a * reciprocal(p[0])
    for j in range(k - k % 4 - 4, -1, -4):
        p, x = pointer_at(panel, j * (m + 1)), pointer_at(w, j)
        q, r, s = pointer_at(p, m), pointer_at(p, 2 * m), pointer_at(p, 3 * m)
        a, b, c, d = x[0], x[1], x[2], x[3]
        for i in range(4, m - j):
            a, b, c, d = a - p[i] * x[i], b - q[i] * x[i], c - r[i] * x[i], d - s[i] * x[i]
        x[3] = d = d * reciprocal(s[3])
        x[2] = c = (c - r[3] * d) * reciprocal(r[2])
        x[1] = b = (b - q[3] * d - q[2] * c) * reciprocal(q[1])
        x[0] = (a - p[3] * d - p[2] * c - p[1] * b) * reciprocal(p[0])
