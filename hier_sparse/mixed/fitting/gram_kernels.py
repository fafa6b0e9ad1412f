"""Compiled loops over the rows, the levels and the cells of `gram.py`.

`layout` has a row for each grouping factor: its first random effect, its m levels, the q effects
of each, and its first row in the Q×Q matrices of `small_matrices.py`. `crossings` has a row for
each pair of factors k ≤ l: k, l, their first entry of ZᵀZ, and their number of cells.
"""

import numpy as np

from ...compiled.jit import kernel
from ...support.types import Floats, Ints

# The blocks are tiny, so the innermost loop is over rows, this many at a time to stay in the cache.
# Unsigned indices save numba's test for a negative index.
_ROWS_PER_PASS = 128


@kernel
def add_products(codes: Ints, weights: Floats, left: Floats, right: Floats, sums: Floats) -> None:
    """Add weights[i] times the outer product of left[i] and right[i] to block codes[i] of sums."""
    q, r = left.shape[1], right.shape[1]
    for first in range(0, len(codes), _ROWS_PER_PASS):
        for a in range(q):
            for b in range(r):
                code, total = codes[first], 0.0  # a run of one code is summed in a register
                for i in range(
                    np.uint64(first), np.uint64(min(first + _ROWS_PER_PASS, len(codes)))
                ):
                    if codes[i] != code:
                        sums[np.uint64((code * q + a) * r + b)] += total
                        code, total = codes[i], 0.0
                    total += weights[i] * left[i, a] * right[i, b]
                sums[(code * q + a) * r + b] += total


@kernel
def add_forms(
    codes: Ints, times: float, left: Floats, right: Floats, blocks: Floats, sums: Floats
) -> None:
    """The adjoint of `add_products`: add `times` left[i]ᵀ (block codes[i]) right[i] to sums[i]."""
    q, r = left.shape[1], right.shape[1]
    for first in range(0, len(codes), _ROWS_PER_PASS):
        for a in range(q):
            for b in range(r):
                for i in range(
                    np.uint64(first), np.uint64(min(first + _ROWS_PER_PASS, len(codes)))
                ):
                    place = np.uint64((codes[i] * q + a) * r + b)
                    sums[i] += times * left[i, a] * right[i, b] * blocks[place]


@kernel
def transform(layout: Ints, M: Floats, vectors: Floats) -> Floats:
    """Multiply each level's rows of `vectors` by its factor's block of M."""
    result = np.zeros(vectors.shape)
    for k in range(len(layout)):
        first, m, q, at = layout[k, 0], layout[k, 1], layout[k, 2], layout[k, 3]
        for a in range(q):
            for b in range(q):
                factor = M[at + a, at + b]
                for row in range(first, first + m * q, q):
                    for c in range(vectors.shape[1]):
                        result[row + a, c] += factor * vectors[row + b, c]
    return result


@kernel
def level_sums(layout: Ints, term: Ints, left: Floats, right: Floats, count: int) -> Floats:
    """For each term, Σ left rightᵀ over its levels and over the first `count` columns."""
    sums = np.zeros((len(term), len(term)))
    for k in range(len(layout)):
        first, m, q, at = layout[k, 0], layout[k, 1], layout[k, 2], layout[k, 3]
        for a in range(q):
            for b in range(q):
                if term[at + a] == term[at + b]:
                    total = 0.0
                    for row in range(first, first + m * q, q):
                        for c in range(count):
                            total += left[row + a, c] * right[row + b, c]
                    sums[at + a, at + b] = total
    return sums


@kernel
def scaled(layout: Ints, crossings: Ints, M: Floats, entries: Floats) -> Floats:
    """The entries of MᵀSM, from those of S. M repeats its factor's block for each level."""
    result = np.zeros(len(entries))
    for c in range(len(crossings)):
        k, l, first, count = crossings[c, 0], crossings[c, 1], crossings[c, 2], crossings[c, 3]  # noqa: E741
        q, at, r, other = layout[k, 2], layout[k, 3], layout[l, 2], layout[l, 3]
        if q == r == 1:
            factor = M[at, at] * M[other, other]
            for e in range(np.uint64(first), np.uint64(first + count)):
                result[e] = factor * entries[e]
            continue
        for cell in range(first, first + count * q * r, q * r):
            for a in range(q):
                for b in range(r):
                    half = 0.0
                    for i in range(q):
                        half += M[at + i, at + a] * entries[cell + i * r + b]
                    for j in range(r):
                        result[cell + a * r + j] += half * M[other + b, other + j]
    return result


@kernel
def multiply(rows: Ints, columns: Ints, entries: Floats, layout: Ints, vectors: Floats) -> Floats:
    """S vectors, from the entries of S. Those between two factors stand for their mirrors too."""
    result, k = np.zeros(vectors.shape), 0
    for e in range(len(entries)):
        i, j = rows[e], columns[e]
        if i >= layout[k, 0] + layout[k, 1] * layout[k, 2]:
            k += 1
        for c in range(vectors.shape[1]):
            result[i, c] += entries[e] * vectors[j, c]
        if j >= layout[k, 0] + layout[k, 1] * layout[k, 2]:
            for c in range(vectors.shape[1]):
                result[j, c] += entries[e] * vectors[i, c]
    return result
