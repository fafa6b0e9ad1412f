"""The same solves for r right-hand sides: X has a row of r floats for each column of C.

Vectors run along those rows. Wide fronts go to BLAS, which sees Xᵀ.
"""

from ..compiled.blas import AS_IS, TRANSPOSED, dgemm
from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..compiled.vectors import WIDTH, add, copy, load, store
from ..support.types import Floats, Ints
from .corners import corner, four, load_four, solve_corner, solve_transposed_corner, store_four
from .solves import row_or_spill
from .tree import PanelLayout

#: A front of more columns is taken so many at a time, with BLAS for the rows below them.
MOST_COLUMNS = 32


@strict_kernel
def forward(
    layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, depths: Ints, spills: Floats, W: Floats
) -> None:
    """X ← C⁻¹X, for the fronts of one task."""
    _, first, row_start, panel_start, all_rows = layout
    r, x, w, end = X.shape[1], pointer_at(X, 0), pointer_at(W, 0), first[nodes[-1] + 1]
    depth, spill = pointer_at(depths, 0), pointer_at(spills, 0)
    for t in range(len(nodes)):
        s = nodes[t]
        k, rows = first[s + 1] - first[s], pointer_at(all_rows, row_start[s])
        m, own = k + row_start[s + 1] - row_start[s], pointer_at(x, first[s] * r)
        panel, is_wide = pointer_at(C, panel_start[s]), k > MOST_COLUMNS
        for start in range(0, k, MOST_COLUMNS):
            stop = min(start + MOST_COLUMNS, k)
            for j in range(start, stop, 4):
                width = min(4, stop - j)
                p, q, u, v = columns = four(panel, j * m, m, width)
                triangle, unknowns = corner(columns, j, width), four(own, j * r, r, width)
                for lane in range(0, r, WIDTH):
                    a, b, c, d = solve_corner(triangle, *load_four(unknowns, lane, r))
                    store_four(unknowns, lane, r, a, b, c, d)
                    for i in range(j + width, stop if is_wide else m):
                        row = first[s] + i if i < k else rows[i - k]
                        target = row_or_spill(x, spill, depth, end, r, row)
                        y = load(target, lane, r) - (a * p[i] + b * q[i])
                        store(target, lane, r, y - (c * u[i] + d * v[i]))
            if stop < k:
                known, rest = pointer_at(own, start * r), pointer_at(own, stop * r)
                part, count = pointer_at(panel, start * m + stop), stop - start
                dgemm(AS_IS, TRANSPOSED, r, k - stop, count, -1.0, known, r, part, m, 1.0, rest, r)
        if is_wide:
            dgemm(AS_IS, TRANSPOSED, r, m - k, k, -1.0, own, r, pointer_at(panel, k), m, 0.0, w, r)
            for i in range(m - k):
                add(row_or_spill(x, spill, depth, end, r, rows[i]), pointer_at(w, i * r), r)


@strict_kernel
def backward(layout: PanelLayout, nodes: Ints, C: Floats, X: Floats, W: Floats) -> None:
    """X ← C⁻ᵀX, for the same."""
    _, first, row_start, panel_start, all_rows = layout
    r, x, w = X.shape[1], pointer_at(X, 0), pointer_at(W, 0)
    for t in range(len(nodes) - 1, -1, -1):
        s = nodes[t]
        k, rows = first[s + 1] - first[s], pointer_at(all_rows, row_start[s])
        m, own = k + row_start[s + 1] - row_start[s], pointer_at(x, first[s] * r)
        panel, is_wide = pointer_at(C, panel_start[s]), k > MOST_COLUMNS
        if is_wide:
            for i in range(m - k):
                copy(pointer_at(w, i * r), pointer_at(x, rows[i] * r), r)
            dgemm(AS_IS, AS_IS, r, k, m - k, -1.0, w, r, pointer_at(panel, k), m, 1.0, own, r)
        for start in range((k - 1) // MOST_COLUMNS * MOST_COLUMNS, -1, -MOST_COLUMNS):
            stop = min(start + MOST_COLUMNS, k)
            if stop < k:
                known, rest = pointer_at(own, stop * r), pointer_at(own, start * r)
                part, count = pointer_at(panel, start * m + stop), stop - start
                dgemm(AS_IS, AS_IS, r, count, k - stop, -1.0, known, r, part, m, 1.0, rest, r)
            for j in range(stop - 1 - (stop - 1 - start) % 4, start - 1, -4):
                width = min(4, stop - j)
                p, q, u, v = columns = four(panel, j * m, m, width)
                triangle, unknowns = corner(columns, j, width), four(own, j * r, r, width)
                for lane in range(0, r, WIDTH):
                    a, b, c, d = load_four(unknowns, lane, r)
                    for i in range(j + width, stop if is_wide else m):
                        row = first[s] + i if i < k else rows[i - k]
                        y = load(pointer_at(x, row * r), lane, r)
                        a, b, c, d = a - y * p[i], b - y * q[i], c - y * u[i], d - y * v[i]
                    a, b, c, d = solve_transposed_corner(triangle, a, b, c, d)
                    store_four(unknowns, lane, r, a, b, c, d)


@strict_kernel
def add_spill(
    layout: PanelLayout, s: int, child: Floats, end: int, X: Floats, depths: Ints, spills: Floats
) -> None:
    """Take in the spill of a task whose parent is the front s, in one whose columns `end` there."""
    _, first, row_start, _, rows = layout
    r, k, depth = X.shape[1], first[s + 1] - first[s], pointer_at(depths, 0)
    for i in range(k + row_start[s + 1] - row_start[s]):
        row = first[s] + i if i < k else rows[row_start[s] + i - k]
        target = row_or_spill(pointer_at(X, 0), pointer_at(spills, 0), depth, end, r, row)
        add(target, pointer_at(child, depth[row] * r), r)


@strict_kernel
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
