"""Scales s for which every row of diag(s) A diag(s) has a largest entry near 1."""

from heapq import heappop, heappush

import numpy as np
from scipy import sparse

from ..compiled.jit import kernel, noalloc_kernel
from ..compiled.pointers import as_int64
from ..inputs.table import ranges
from ..support.types import Bools, Floats, Ints

_MOST_STEPS = 40  # each halves the logarithm of what is left
_WIDEST = 150.0  # the logarithm of a scale from a matching, which can grow along a chain
_COLUMNS = 1_000  # matched between two looks for Ctrl-C


def row_maxima(lower: sparse.csc_array, scale: Floats) -> Floats:
    """The largest magnitude in each row of the scaled matrix, from its lower triangle."""
    largest = np.zeros(len(scale))
    _row_maxima(lower.indptr, lower.indices, lower.data, scale, largest)
    return largest


@noalloc_kernel
def _row_maxima(indptr: Ints, indices: Ints, A: Floats, scale: Floats, largest: Floats) -> None:
    for j in range(len(scale)):
        in_column = largest[j]
        for entry in range(indptr[j], indptr[j + 1]):
            i = indices[entry]
            size = abs(A[entry]) * scale[i] * scale[j]
            largest[i], in_column = max(largest[i], size), max(in_column, size)
        largest[j] = in_column


def equilibration(lower: sparse.csc_array, start: Floats) -> Floats:
    """Ruiz's iteration (2001), rounded to powers of 2, which scale without rounding."""
    scale = start
    for _ in range(_MOST_STEPS):
        largest = row_maxima(lower, scale)
        largest[largest == 0] = 1.0
        scale = scale / np.sqrt(largest)
        if largest.min() > 0.7 and largest.max() < 1.4:
            break
    return np.exp2(np.round(np.log2(scale)))


def matching_scale(A: sparse.csc_array) -> Floats:
    """A scale that makes 1 of the n entries, one in each row and column, whose product is largest.

    No other entry then exceeds 1, so each row has a partner that makes a large pivot with it. The
    scale comes from the dual variables of that assignment problem (Duff and Koster, 2001; Duff and
    Pralet, 2005). A has both triangles and no stored zeros. Where it is structurally singular, the
    result is only a start for `equilibration`.
    """
    n, cost = A.shape[0], -np.log(np.abs(A.data))
    u, v, distance = np.zeros(n), np.zeros(n), np.full(n, np.inf)
    used = np.flatnonzero(np.diff(A.indptr))
    u[used] = v[used] = np.minimum.reduceat(cost, A.indptr[used]) / 2
    state = u, v, *np.full((3, n), -1), distance, np.zeros(n, bool)
    for part in ranges(0, n, _COLUMNS):
        _match_columns(part.start, part.stop, A.indptr, A.indices, cost, *state)
    return np.exp(np.clip((u + v) / 2, -_WIDEST, _WIDEST))


@kernel
def _match_columns(
    start: int, stop: int, indptr: Ints, indices: Ints, cost: Floats, u: Floats, v: Floats,
    row_of: Ints, column_of: Ints, via: Ints, distance: Floats, is_final: Bools,
) -> None:  # fmt: skip
    """For each column, Dijkstra's shortest path to a free row, by the costs less u[i] and v[j].

    The rows that a search has tried in vain can serve no later one, so they stay final.
    """
    for root in range(start, stop):
        heap, reached = [(0.0, root) for _ in range(0)], [root for _ in range(0)]
        j, length, shortest, end = root, 0.0, np.inf, -1
        while length < shortest:
            for entry in range(indptr[j], indptr[j + 1]):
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
