"""‖C⁻¹X‖² for the root C of `walks`, and columns X that are zero outside a few scattered rows.

Whitening carries a state s over the rows. On a stretch where x is zero, the state becomes Φs and
the sum of squares grows by sᵀNs. With Φ and N for a binary tree of stretches, a column skips from
one of its entries to the next in a time that grows with the logarithm of the gap.
"""

from typing import NamedTuple

import numpy as np

from ..support.jit import kernel, lean_kernel
from ..support.types import Floats, Ints
from .walks import Walk


class Skips(NamedTuple):
    """C, and its stretches as a heap: node k joins nodes 2k and 2k + 1."""

    F: Floats
    V: Floats
    root: Floats  #: the diagonal of C
    kept: Ints  #: how many factors each row shares with the next
    length: int  #: the rows in each of the shortest stretches
    carry: Floats  #: Φᵀ
    squares: Floats  #: N

    @classmethod
    def of(cls, walk: Walk, F: Floats, V: Floats, root: Floats) -> "Skips":
        """In O(nR²) time and O(nR) memory."""
        (n, R), length = F.shape, max(2 * F.shape[1], 16)
        kept = np.repeat(walk.width, np.diff(walk.start))
        kept[walk.start[1:] - 1] = walk.shared[1:]
        count = 1 << ((n - 1) // length).bit_length()
        carry, squares = np.zeros((2, 2 * count, R, R))
        skips = cls(F, V, root, kept, length, carry, squares)
        _shortest_stretches(skips)
        while count := count // 2:
            own = slice(count, 2 * count)
            first, second = (slice(2 * count + side, 4 * count, 2) for side in (0, 1))
            carry[own] = carry[first] @ carry[second]
            squares[own] = squares[first] + carry[first] @ squares[second] @ carry[first].mT
        return skips


@lean_kernel
def _step(skips: Skips, i: int, x: Floats, state: Floats) -> float:
    """Whiten row i of some columns in place, and return its sum of squares."""
    F, V, kept, scale, total = skips.F, skips.V, skips.kept[i], 1.0 / skips.root[i], 0.0
    for k in range(len(x)):
        value = x[k]
        for c in range(F.shape[1]):
            value -= F[i, c] * state[k, c]
        x[k] = value = value * scale
        total += value * value
        for c in range(F.shape[1]):
            state[k, c] = state[k, c] + V[i, c] * value if c < kept else 0.0
    return total


@kernel
def _shortest_stretches(skips: Skips) -> None:
    n, R = skips.F.shape
    x = np.empty(R)
    for start in range(0, n, skips.length):
        node = len(skips.carry) // 2 + start // skips.length
        state, squares = skips.carry[node], skips.squares[node]
        for c in range(R):
            state[c, c] = 1.0
        for i in range(start, min(start + skips.length, n)):
            x[:] = 0.0
            _step(skips, i, x, state)
            for a in range(R):
                for c in range(R):
                    squares[a, c] += x[a] * x[c]


@lean_kernel
def _skip(skips: Skips, i: int, stop: int, state: Floats, x: Floats, old: Floats) -> float:
    """Carry the state over the rows i, ..., stop - 1, and return their sum of squares."""
    total, R = 0.0, state.shape[1]
    while i < stop:
        if i % skips.length or i + skips.length > stop:
            x[:] = 0.0
            total += _step(skips, i, x, state)
            i += 1
            continue
        node, span = len(skips.carry) // 2 + i // skips.length, skips.length
        while node % 2 == 0 and i + 2 * span <= stop:
            node, span = node // 2, 2 * span
        carry, squares = skips.carry[node], skips.squares[node]
        for k in range(len(state)):
            for c in range(R):
                old[c], state[k, c] = state[k, c], 0.0
            for a in range(R):
                for c in range(R):
                    total += old[a] * squares[a, c] * old[c]
                    state[k, c] += old[a] * carry[a, c]
        i += span
    return total


@kernel
def whitened_squares(skips: Skips, block: Ints, X: Floats) -> float:
    """The sum over blocks of columns. Row i of X, which is overwritten, is in block[i], or -1.

    The blocks advance side by side, so that the stretches that they skip are still in the cache.
    """
    n, R = skips.F.shape
    count, x, old, total = block.max() + 1, np.empty(X.shape[1]), np.empty(R), 0.0
    states, reached = np.zeros((count, X.shape[1], R)), np.full(count, n)
    for i in range(n):
        b = block[i]
        if b >= 0:
            total += _skip(skips, reached[b], i, states[b], x, old)
            total += _step(skips, i, X[i], states[b])
            reached[b] = i + 1
    for k in range(count):
        total += _skip(skips, reached[k], n, states[k], x, old)
    return total
