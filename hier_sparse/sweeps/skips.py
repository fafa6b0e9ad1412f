"""‖C⁻¹X‖² for the root C of `walks`, and an X that has its pattern from another tree.

The rows are cut into short stretches. The columns that have entries in one are whitened there side
by side, and skip all others in the way of `stretches`.
"""

from typing import NamedTuple

import numpy as np

from ..support.blas import AS_IS, TRANSPOSED, gemm, onward
from ..support.jit import kernel, lean_kernel
from ..support.types import Floats, Ints
from .factor_tree import FactorTree
from .stretches import cross, join, keep_up, skip
from .walks import Walk


class _Root(NamedTuple):
    F: Floats
    V: Floats
    diagonal: Floats
    kept: Ints  #: how many factors each row shares with the next
    length: int  #: the rows in a short stretch


def whitened_squares(
    walk: Walk, F: Floats, V: Floats, diagonal: Floats, other: FactorTree, X: Floats,
    last_factor: Ints, place: Ints,
) -> float:  # fmt: skip
    """X has its rows in C's order. Row i loads on the path of `other` that ends at last_factor[i].

    The factors of a group, in which `place` numbers them, skip together. F has some columns.
    """
    (n, R), length = F.shape, max(2 * F.shape[1], 16)
    kept = np.repeat(walk.width, np.diff(walk.start))
    kept[walk.start[1:] - 1] = walk.shared[1:]
    C = _Root(F, V, diagonal, kept, length)
    table, rest = np.empty((2, -(-n // length), R, 2 * R))
    _measure(C, table, rest)
    levels = 1 + (int(_longest_gap(other.parent, place, last_factor)) // length).bit_length()
    return _walk(C, table, np.empty((levels, R, 2 * R)), rest, other, X, last_factor, place)


@lean_kernel
def _whiten(C: _Root, stretch: int, count: int, X: Floats, states: Floats) -> int:
    """Whiten `count` columns of one short stretch in place, and return its number of rows."""
    F, V, first = C.F, C.V, stretch * C.length
    rows = min(C.length, len(F) - first)
    for i in range(first, first + rows):
        x, scale = onward(X, (i - first) * X.shape[1]), 1.0 / C.diagonal[i]
        for c in range(F.shape[1]):
            state, f = onward(states, c * states.shape[1]), F[i, c]
            for k in range(count):
                x[k] -= f * state[k]
        for k in range(count):
            x[k] *= scale
        for c in range(F.shape[1]):
            state, v, keep = onward(states, c * states.shape[1]), V[i, c], c < C.kept[i]
            for k in range(count):
                state[k] = state[k] + v * x[k] if keep else 0.0
    return rows


@kernel
def _measure(C: _Root, table: Floats, rest: Floats) -> None:
    """Each short stretch, by whitening the unit states; and the `rest` of the rows from there."""
    R = C.F.shape[1]
    X, states, room = np.empty((C.length, R)), np.empty((R, R)), np.empty((3, R, 2 * R))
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
            join(rest[t], rest[t + 1], room)


@kernel
def _longest_gap(parent: Ints, place: Ints, last_factor: Ints) -> int:
    """The most rows between two that follow each other in a group."""
    seen, longest = np.full(len(parent), len(last_factor)), 0
    for i in range(len(last_factor)):
        j = last_factor[i]
        while j >= 0:
            longest, seen[j] = max(longest, i - seen[j] - 1), i
            j = parent[j - place[j]]
    return longest


@kernel
def _walk(
    C: _Root, table: Floats, recent: Floats, rest: Floats, other: FactorTree, X: Floats,
    last_factor: Ints, place: Ints,
) -> float:  # fmt: skip
    """A factor's state has `reached` some stretch. While it is at work there, it has a `column`."""
    (n, R), s = C.F.shape, len(place)
    states, reached, column = np.zeros((s, R)), np.zeros(s, np.int64), np.empty(s, np.int64)
    most, total = min(s, C.length * other.width), 0.0
    block, at_work, factor = np.zeros((C.length, most)), np.empty((R, most)), np.empty_like(column)
    product, room = np.empty((other.width, 2 * R)), np.empty((3, R, 2 * R))
    for t in range(len(table)):
        count, part = 0, 0.0
        for i in range(t * C.length, min((t + 1) * C.length, n)):
            j = last_factor[i]
            while j >= 0:
                if reached[j] <= t:
                    first = j - place[j]
                    if 0 < reached[j] < t:
                        part += skip(table, recent, reached[j], t, states[first : j + 1], product)
                    for k in range(first, j + 1):
                        for c in range(R):
                            at_work[c, count] = states[k, c]
                        reached[k], column[k], factor[count] = t + 1, count, k
                        count += 1
                block[i - t * C.length, column[j]] = X[i, other.depth[j]]
                j = other.parent[j]
        for i in range(_whiten(C, t, count, block, at_work)):
            for k in range(count):
                part += block[i, k] ** 2
                block[i, k] = 0.0
        for k in range(count):
            for c in range(R):
                states[factor[k], c] = at_work[c, k]
        total += part
        keep_up(table, recent, t, room)
    for k in range(s):
        if reached[k] < len(table):
            total += cross(rest[reached[k]], states[k : k + 1], product)
    return total
