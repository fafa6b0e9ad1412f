"""Four columns of a panel at a time: they share each load of the rows that they change.

Their *corner* is the 4×4 triangle on the diagonal. Where there are only `width` < 4 columns, the
last stands in for the others, whose unknowns come out as 0. Results are stored from the fourth
back to the first, so that the true one overwrites its stand-ins. That spares a branch by width.
"""

from typing import Any

from ..compiled.pointers import pointer_at
from ..compiled.subroutines import inlined
from ..compiled.vectors import load, store
from ..support.types import Floats

#: The reciprocals of the diagonal, then the entries (1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 2).
Corner = tuple[float, ...]
Four = tuple[Any, Any, Any, Any]


@inlined
def four(array: Floats, start: int, stride: int, width: int) -> Four:
    """Pointers to four columns, or rows, that are `stride` apart."""
    p, last = pointer_at(array, start), (width - 1) * stride
    second, third = min(stride, last), min(2 * stride, last)
    return p, pointer_at(p, second), pointer_at(p, third), pointer_at(p, last)


@inlined
def load_four(pointers: Four, start: int, end: int) -> Four:
    """A vector from each."""
    p, q, u, v = pointers
    return load(p, start, end), load(q, start, end), load(u, start, end), load(v, start, end)


@inlined
def store_four(pointers: Four, start: int, end: int, a: Any, b: Any, c: Any, d: Any) -> None:
    """The reverse of `load_four`."""
    p, q, u, v = pointers
    store(v, start, end, d)
    store(u, start, end, c)
    store(q, start, end, b)
    store(p, start, end, a)


@inlined
def corner(columns: Four, j: int, width: int) -> Corner:
    """The corner of four columns, which starts in their row j."""
    p, q, u, v = columns
    a, b, c = j + (width > 1), j + (width > 1) + (width > 2), j + width - 1
    return (
        1 / p[j], (width > 1) / q[a], (width > 2) / u[b], (width > 3) / v[c],
        p[a], p[b], q[b], p[c], q[c], u[c],
    )  # fmt: skip


@inlined
def solve_corner(C: Corner, a: Any, b: Any, c: Any, d: Any) -> Four:
    """C⁻¹ times four floats, or four vectors."""
    r0, r1, r2, r3, c10, c20, c21, c30, c31, c32 = C
    a = a * r0
    b = (b - a * c10) * r1
    c = (c - a * c20 - b * c21) * r2
    return a, b, c, (d - a * c30 - b * c31 - c * c32) * r3


@inlined
def solve_transposed_corner(C: Corner, a: Any, b: Any, c: Any, d: Any) -> Four:
    """C⁻ᵀ times the same."""
    r0, r1, r2, r3, c10, c20, c21, c30, c31, c32 = C
    d = d * r3
    c = (c - d * c32) * r2
    b = (b - d * c31 - c * c21) * r1
    return (a - d * c30 - c * c20 - b * c10) * r0, b, c, d
