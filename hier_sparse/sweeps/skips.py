"""‖C⁻¹X‖² for the root C of `walks`, and an X that has its pattern from another tree.

The rows are cut into short stretches. The columns that have entries in one are whitened there side
by side, and skip the stretches in which they are zero, as `stretches.py` describes.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.blas import AS_IS, TRANSPOSED, gemm
from ..compiled.jit import kernel, noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .scattered import Scattered
from .stretches import cross, join, skip, update_table
from .walks import Walk


class _Root(NamedTuple):
    F: Floats
    V: Floats
    diagonal: Floats
    kept: Ints  #: how many factors each row shares with the next
    length: int  #: the rows in a short stretch


def whitened_squares(walk: Walk, F: Floats, V: Floats, diagonal: Floats, X: Scattered) -> float:
    """‖C⁻¹X‖², for a C that has this diagonal and at least one factor."""
    (n, R), length = F.shape, max(2 * F.shape[1], 16)
    kept = np.repeat(walk.width, np.diff(walk.start))
    kept[walk.start[1:] - 1] = walk.shared[1:]
    C = _Root(F, V, diagonal, kept, length)
    table, rest = np.empty((2, -(-n // length), R, 2 * R))
    _tabulate_stretches(C, table, rest)
    levels = 1 + (int(_longest_gap(X)) // length).bit_length()
    return _walk(C, table, np.empty((levels, R, 2 * R)), rest, X)


@noalloc_kernel
def _whiten(C: _Root, stretch: int, count: int, X: Floats, states: Floats) -> int:
    """Whiten `count` columns of one short stretch in place, and return its number of rows."""
    F, V, first = C.F, C.V, stretch * C.length
    rows = min(C.length, len(F) - first)
    for i in range(first, first + rows):
        x, scale = pointer_at(X, (i - first) * X.shape[1]), 1.0 / C.diagonal[i]
        for c in range(F.shape[1]):
            state, f = pointer_at(states, c * states.shape[1]), F[i, c]
            for k in range(count):
                x[k] -= f * state[k]
        for k in range(count):
            x[k] *= scale
        for c in range(F.shape[1]):
            state, v, keep = pointer_at(states, c * states.shape[1]), V[i, c], c < C.kept[i]
            for k in range(count):
                state[k] = state[k] + v * x[k] if keep else 0.0
    return rows


@kernel
def _tabulate_stretches(C: _Root, table: Floats, rest: Floats) -> None:
    """Fill `table[t]` with short stretch t, and `rest[t]` with all the rows from its start on."""
    R = C.F.shape[1]
    X, states, work = np.empty((C.length, R)), np.empty((R, R)), np.empty((3, R, 2 * R))
    for t in range(len(table) - 1, -1, -1):
        X[:], states[:] = 0.0, 0.0
        for c in range(R):
            states[c, c] = 1.0
        gemm(TRANSPOSED, AS_IS, R, R, _whiten(C, t, R, X, states), X, X, table[t])
        for a in range(R):
            for c in range(R):
                rest[t, a, c] = table[t, a, c]
                rest[t, a, R + c] = table[t, a, R + c] = states[c, a]
        if t + 1 < len(table):
            join(rest[t], rest[t + 1], work)


@kernel
def _longest_gap(X: Scattered) -> int:
    """The most rows between two that follow each other in a group."""
    seen, longest = np.full(len(X.groups), len(X.group)), 0
    for i in range(len(X.group)):
        g = X.group[i]
        while g >= 0:
            longest, seen[g] = max(longest, i - seen[g] - 1), i
            g = X.groups[g, 3]
    return longest


@kernel
def _walk(C: _Root, table: Floats, recent: Floats, rest: Floats, X: Scattered) -> float:
    """Sum the squares. Group g is whitened up to stretch `reached[g]`, from `column[g]` on."""
    (n, R), groups, width = C.F.shape, X.groups, X.loadings.shape[1]
    states, most, total = np.zeros((X.n_factors, R)), min(C.length * width, X.n_factors), 0.0
    reached, column = np.zeros(len(groups), np.int64), np.empty(len(groups), np.int64)
    block, active = np.zeros((C.length, most)), np.empty((R, most))
    factor = np.empty(most, np.int64)  # in each column
    product, work = np.empty((width, 2 * R)), np.empty((3, R, 2 * R))
    for t in range(len(table)):
        count, part = 0, 0.0
        for i in range(t * C.length, min((t + 1) * C.length, n)):
            g = X.group[i]
            while g >= 0:
                first, rank = groups[g, 0], groups[g, 1]
                if reached[g] <= t:
                    if 0 < reached[g] < t:
                        own = states[first : first + rank]
                        part += skip(table, recent, reached[g], t, own, product)
                    reached[g], column[g] = t + 1, count
                    for j in range(first, first + rank):
                        for c in range(R):
                            active[c, count] = states[j, c]
                        factor[count], count = j, count + 1
                for k in range(rank):
                    block[i - t * C.length, column[g] + k] = X.loadings[i, groups[g, 2] + k]
                g = groups[g, 3]
        for i in range(_whiten(C, t, count, block, active)):
            for k in range(count):
                part += block[i, k] ** 2
                block[i, k] = 0.0
        for k in range(count):
            for c in range(R):
                states[factor[k], c] = active[c, k]
        total += part
        update_table(table, recent, t, work)
    for g in range(len(groups)):
        if reached[g] < len(table):
            total += cross(rest[reached[g]], states[groups[g, 0] :][: groups[g, 1]], product)
    return total
