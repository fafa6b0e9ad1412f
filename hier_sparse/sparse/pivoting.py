"""Threshold pivoting within one front (Duff and Reid, 1983).

Of the front's m rows, the first k are *fully summed*, and only those can be pivots. One is taken,
alone or with a second, if its multipliers stay under 1/u. Columns that have no such pivot end up
last, and are *delayed* to the parent. The panel turns into a unit lower triangular L, beside a D
with blocks of order 1 and 2.

As in LAPACK's `dlasyf`, only the candidate columns are brought up to date during the search, and
BLAS updates the others after each block of pivots.

A front's *record* is one array: the numbers of its k columns in the matrix, the two diagonals of D,
the m×k panel, and room for the block's columns of LD.
"""

import numpy as np

from ..compiled.blas import AS_IS, dgemv
from ..compiled.jit import strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..compiled.subroutines import inlined, subroutine
from ..compiled.vectors import WIDTH, copy, greatest, larger, load, store, zeros
from ..support.tasks import Task
from ..support.types import Floats
from .front import MOST_PLAIN_ROWS, subtract, subtraction_tiles

#: The pivots in a block; one more if the last is of order 2.
SEARCH_BLOCK = 48
# Pivots that pass this multiple of the threshold go first. That delays none, and the selected
# inverse, which squares the multipliers, gains digits.
_PREFERRED = 25.0


@inlined
def record_size(m: int, k: int) -> int:
    """With the room that only the search needs."""
    return (3 + m) * k + m * (min(k, SEARCH_BLOCK) + 1)


@inlined
def record_parts(record: Floats, k: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The columns' numbers, D's diagonal and subdiagonal, and the panel."""
    numbers = pointer_at(record, 0)
    return numbers, pointer_at(numbers, k), pointer_at(numbers, 2 * k), pointer_at(numbers, 3 * k)


@inlined
def eliminate_pivoting(
    record: Floats, update: Floats, m: int, k: int, u: float, tiny: float, spare: Floats
) -> int:
    """Take what pivots a front has, and return their number. A column under `tiny` is zero."""
    _, d, beside, panel = record_parts(record, k)
    stop = candidate = zero = as_int64(0)
    while candidate >= 0:
        start = stop
        stop, candidate = _take_block(record, m, k, start, candidate, u, tiny)
        if stop < k:
            subtract(panel, update, m, k, start, stop, stop, k, stop, m, d, beside, spare)
    subtract(panel, update, m, k, zero, stop, k, m, k, m, d, beside, spare)
    return stop


def eliminate_pivoting_in_tiles(
    record: Floats, update: Floats, m: int, k: int, u: float, tiny: float, count: np.ndarray
) -> Task:
    """The same for a large front. The number of pivots goes to count[0]."""
    d, beside, panel = record[k:], record[2 * k :], record[3 * k :]
    stop = candidate = 0
    while candidate >= 0:
        start = stop
        stop, candidate = _take_block_alone(record, m, k, start, candidate, u, tiny)
        yield subtraction_tiles(panel, update, m, k, start, stop, stop, k, d, beside)
    yield subtraction_tiles(panel, update, m, k, 0, stop, k, m, d, beside)
    count[0] = stop


@subroutine
def _take_block(
    record: Floats, m: int, k: int, start: int, c: int, u: float, tiny: float
) -> tuple[int, int]:
    """Try the columns in turn from c, and move each pivot to the next place from `start`.

    It returns the number of pivots so far, and the next candidate: -1 if none is left.
    """
    numbers, d, beside, panel = record_parts(record, k)
    LD, j, failures = pointer_at(panel, m * k), start, 0
    aim = min(_PREFERRED * u, 0.5)
    while j < k:
        if failures >= k - j and aim > u:
            aim, failures = u, 0
        if failures >= k - j and m > k:
            break
        c = c if j <= c < k else j
        if j - start >= SEARCH_BLOCK:
            return j, c
        w = pointer_at(LD, (j - start) * m)
        first, second = _choose(panel, LD, m, k, start, j, c, aim, tiny)
        if first < 0 and failures >= k - j:  # a root cannot delay, but fails only on overflow
            first = c
        c += 1
        if first < 0:
            failures += 1
            continue
        if first != j:
            _exchange(numbers, panel, LD, m, j - start + 2, j, first)
        column, failures = pointer_at(panel, j * m), 0
        if second < 0:
            d[j], beside[j] = w[j], 0.0
            scale = 1.0 / w[j] if w[j] else 0.0
            for i in range(j, m, WIDTH):
                store(column, i, m, load(w, i, m) * scale)
            column[j] = 1.0
            j += 1
            continue
        _exchange(numbers, panel, LD, m, j - start + 2, j + 1, first if second == j else second)
        v, following = pointer_at(w, m), pointer_at(column, m)
        d[j], d[j + 1], beside[j], beside[j + 1] = w[j], v[j + 1], w[j + 1], 0.0
        scale = 1.0 / (d[j] * d[j + 1] - beside[j] * beside[j])
        p, q, r = d[j + 1] * scale, -beside[j] * scale, d[j] * scale  # the block's inverse
        for i in range(j + 2, m, WIDTH):
            x, y = load(w, i, m), load(v, i, m)
            store(column, i, m, x * p + y * q)
            store(following, i, m, x * q + y * r)
        column[j], column[j + 1], following[j + 1] = 1.0, 0.0, 1.0
        j += 2
    return j, -1


_take_block_alone = strict_kernel(_take_block)


@inlined
def _choose(
    panel: Floats, LD: Floats, m: int, k: int, start: int, j: int, c: int, u: float, tiny: float
) -> tuple[int, int]:
    """A pivot from column c and its largest fully summed neighbour r, after j pivots.

    That is (c, -1), (r, -1) or (c, r); or (-1, -1) for none. The pivot's columns are left in LD.
    """
    w = pointer_at(LD, (j - start) * m)
    _update_column(panel, LD, m, start, j, c, w)
    a, largest = w[c], _largest(w, j, m, c, c)
    if max(abs(a), largest) <= tiny:
        for i in range(j, m):
            w[i] = 0.0
        return c, -1
    if a != 0 and abs(a) >= u * largest:
        return c, -1
    r, b = -1, tiny
    for i in range(j, k):
        if abs(w[i]) > abs(b) and i != c:
            r, b = i, w[i]
    if r < 0:
        return -1, -1
    v = pointer_at(w, m)
    _update_column(panel, LD, m, start, j, r, v)
    e, in_c, in_r = v[r], _largest(w, j, m, c, r), _largest(v, j, m, c, r)
    determinant = abs(a * e - b * b)
    alone, paired = max(in_r, abs(b)) / abs(e), np.inf  # the largest multipliers
    if determinant > max(abs(a * e), b * b) / 2:  # else it has lost digits
        paired = max(abs(e) * in_c + abs(b) * in_r, abs(b) * in_c + abs(a) * in_r) / determinant
    if u * alone <= 1 and alone <= max(paired, 2.0):
        copy(pointer_at(w, j), pointer_at(v, j), m - j)
        return r, -1
    return (c, r) if u * paired <= 1 else (-1, -1)


@subroutine
def _update_column(
    panel: Floats, LD: Floats, m: int, start: int, j: int, c: int, w: Floats
) -> None:
    """w[j:] = the whole of column c, less what the pivots start:j take from it."""
    column, L = pointer_at(panel, c * m), pointer_at(panel, start * m)
    for i in range(j, c):  # its part above the diagonal is in its row
        column[i] = panel[i * m + c]
    is_plain = m <= MOST_PLAIN_ROWS or j - start <= 4
    for i in range(j, m, WIDTH):
        x = load(column, i, m)
        for t in range(j - start if is_plain else 0):
            x = x - load(pointer_at(L, t * m), i, m) * LD[t * m + c]
        store(w, i, m, x)
    if not is_plain:
        L, rest = pointer_at(L, j), pointer_at(w, j)
        dgemv(AS_IS, m - j, j - start, -1.0, L, m, pointer_at(LD, c), m, 1.0, rest, 1)


@inlined
def _largest(w: Floats, j: int, m: int, c: int, r: int) -> float:
    """The largest magnitude in w[j:m], apart from w[c] and w[r]."""
    sizes, low, high = zeros(), min(c, r), max(c, r)
    for start, end in ((j, low), (low + 1, high), (high + 1, m)):
        for i in range(start, end, WIDTH):
            sizes = larger(sizes, load(w, i, end))
    return greatest(sizes)


@subroutine
def _exchange(
    numbers: Floats, panel: Floats, LD: Floats, m: int, columns: int, p: int, q: int
) -> None:
    """Exchange the rows and columns p ≤ q of the lower triangle, and those rows of LD."""
    if p == q:
        return
    _swap(numbers, p, q)
    _swap(panel, p * (m + 1), q * (m + 1))
    for t in range(p):
        _swap(panel, t * m + p, t * m + q)
    for t in range(p + 1, q):
        _swap(panel, p * m + t, t * m + q)
    for t in range(q + 1, m):
        _swap(panel, p * m + t, q * m + t)
    for t in range(columns):
        _swap(LD, t * m + p, t * m + q)


@inlined
def _swap(x: Floats, i: int, j: int) -> None:
    x[i], x[j] = x[j], x[i]
