"""Scales s for which every row of diag(s) A diag(s) has a largest entry near 1."""

from heapq import heappop, heappush

import numpy as np

from ..compiled.jit import kernel, strict_kernel
from ..compiled.pointers import as_int64, pointer_at
from ..inputs.table import ranges
from ..support.types import Bools, Floats, Ints

Lower = tuple[Ints, Ints, Floats]  #: `indptr`, `indices` and `data` of a lower triangle

_MOST_STEPS = 40  # each halves the logarithm of what is left
_WIDEST = 150.0  # the logarithm of a scale from a matching, which can grow along a chain
_MOST_DENSE_VISITS = 50
_COLUMNS = 1_000  # matched between two looks for Ctrl-C


def equilibration(lower: Lower, start: Floats) -> Floats:
    """Ruiz's iteration (2001), rounded to powers of 2, which scale without rounding."""
    scale, maxima = start.copy(), np.zeros(len(start))
    for _ in range(_MOST_STEPS):
        least, largest = ruiz_step(*lower, scale, maxima)
        if least > 0.7 and largest < 1.4:
            break
    return np.exp2(np.rint(np.log2(scale)))


@strict_kernel
def ruiz_step(
    indptr: Ints, indices: Ints, A: Floats, scales: Floats, zeros: Floats
) -> tuple[float, float]:
    """Divide each scale by the root of its row's largest entry. It returns the range of those."""
    scale, maximum, least, largest = pointer_at(scales, 0), pointer_at(zeros, 0), np.inf, 0.0
    for j in range(len(scales)):
        rows, column, in_row = pointer_at(indices, indptr[j]), pointer_at(A, indptr[j]), maximum[j]
        for t in range(indptr[j + 1] - indptr[j]):
            size = abs(column[t]) * scale[rows[t]] * scale[j]
            maximum[rows[t]], in_row = max(maximum[rows[t]], size), max(in_row, size)
        maximum[j] = in_row = in_row if in_row else 1.0
        least, largest = min(least, in_row), max(largest, in_row)
    for j in range(len(scales)):
        scale[j], maximum[j] = scale[j] / np.sqrt(maximum[j]), 0.0
    return least, largest


@strict_kernel
def scale_entries(indptr: Ints, indices: Ints, A: Floats, scales: Floats, scaled: Floats) -> None:
    """The entries of diag(scales) A diag(scales)."""
    scale = pointer_at(scales, 0)
    for j in range(len(scales)):
        rows, column = pointer_at(indices, indptr[j]), pointer_at(A, indptr[j])
        for t in range(indptr[j + 1] - indptr[j]):
            pointer_at(scaled, indptr[j])[t] = column[t] * scale[rows[t]] * scale[j]


@np.errstate(divide="ignore")
def matching_scale(indptr: Ints, indices: Ints, values: Floats) -> Floats:
    """A scale that makes 1 of the n entries, one in each row and column, whose product is largest.

    No other entry then exceeds 1, so each row has a partner that makes a large pivot with it. The
    scale comes from the dual variables of that assignment problem (Duff and Koster, 2001; Duff and
    Pralet, 2005). The matrix has both triangles and its diagonal. Where it is structurally
    singular or has dense rows, the result is only a start for `equilibration`.
    """
    n, cost = len(indptr) - 1, -np.log(np.abs(values))
    u = np.minimum.reduceat(cost, indptr[:-1]) / 2
    u[u == np.inf] = 0.0
    v, distance = u.copy(), np.full(n, np.inf)
    state = u, v, *np.full((3, n), -1), distance, np.zeros(n, bool), np.zeros(n, np.int64)
    for part in ranges(0, n, _COLUMNS):
        _match_columns(part.start, part.stop, indptr, indices, cost, *state)
    return np.exp(np.clip((u + v) / 2, -_WIDEST, _WIDEST))


@kernel
def _match_columns(
    start: int, stop: int, indptr: Ints, indices: Ints, cost: Floats, u: Floats, v: Floats,
    row_of: Ints, column_of: Ints, via: Ints, distance: Floats, is_final: Bools, visits: Ints,
) -> None:  # fmt: skip
    """For each column, Dijkstra's shortest path to a free row, by the costs less u[i] and v[j].

    The rows that a search has tried in vain can serve no later one, so they stay final. A dense
    column would make the time quadratic, so after some visits no path leads through it.
    """
    heap, reached = [(0.0, start)], [start]
    for root in range(start, stop):
        heap.clear()
        reached.clear()
        j, length, shortest, end = root, 0.0, np.inf, -1
        while length < shortest:
            visits[j] += 1
            count = as_int64(indptr[j + 1] - indptr[j])
            is_passed = visits[j] > _MOST_DENSE_VISITS and count * count > 100 * len(u)
            for entry in range(indptr[j], indptr[j] if is_passed else indptr[j + 1]):
                i = as_int64(indices[entry])
                further = length + max(cost[entry] - u[i] - v[j], 0.0)
                if further < min(shortest, distance[i]) and not is_final[i]:
                    if distance[i] == np.inf:
                        reached.append(i)
                    distance[i], via[i] = further, j
                    if column_of[i] < 0:
                        shortest, end = further, i
                    else:
                        heappush(heap, (further, i))
            while heap and is_final[heap[0][1]]:
                heappop(heap)
            length, i = heappop(heap) if heap else (np.inf, -1)
            if length < shortest:
                is_final[i], j = True, column_of[i]
        for i in reached:
            if end >= 0 and is_final[i]:  # keep every cost nonnegative, and the path's 0
                u[i] -= shortest - distance[i]
                v[column_of[i]] += shortest - distance[i]
                is_final[i] = False
            distance[i] = np.inf
        v[root] += shortest if end >= 0 else 0.0
        while end >= 0:
            j = column_of[end] = via[end]
            end, row_of[j] = row_of[j], end
