"""Kernels for an LDLᵀ whose first h columns (the *head*) are sparse and whose others are dense.

Column k of the head is values[starts[k]:starts[k + 1]] in the rows `rows[...]`, which ascend: first
the pivot, then the entries of the unit triangle. Row i has entries at the places
places[row_starts[i]:row_starts[i + 1]], in the columns `columns[...]`, left of the diagonal.
`tail[i - h, j - h]` is the entry (j, i) for h ≤ i ≤ j, which is LAPACK's lower triangle.

Both sweeps take one column i at a time as a dense vector x, whose entry j is x[j - shift], and
visit the columns of the head that have row i. A column of the tail is dense already.
"""

from typing import NamedTuple

import numpy as np

from ...support.jit import kernel
from ...support.types import Floats, Ints


class Head(NamedTuple):
    """The pattern of the head, by columns and by rows."""

    starts: Ints
    rows: Ints
    row_starts: Ints
    columns: Ints
    places: Ints


@kernel
def eliminate(head: Head, values: Floats, tail: Floats) -> None:
    """Factor the head in place, and leave in `tail` the Schur complement."""
    starts, rows = head.starts, head.rows
    h = len(starts) - 1
    work = np.zeros(h + len(tail))
    for i in range(h):
        for p in range(starts[i], starts[i + 1]):
            work[rows[p]] = values[p]
        _subtract_earlier_columns(head, values, i, work, 0)
        values[starts[i]] = work[i]
        for p in range(starts[i] + 1, starts[i + 1]):
            values[p] = work[rows[p]] / work[i]
    for i in range(len(tail)):
        _subtract_earlier_columns(head, values, h + i, tail[i], h)


@kernel
def _subtract_earlier_columns(head: Head, values: Floats, i: int, x: Floats, shift: int) -> None:
    starts, rows, row_starts, columns, places = head
    for r in range(row_starts[i], row_starts[i + 1]):
        k, place = columns[r], places[r]
        multiple = values[place] * values[starts[k]]
        for p in range(np.uint64(place), np.uint64(starts[k + 1])):  # unsigned: no wraparound test
            x[np.uint64(rows[p] - shift)] -= multiple * values[p]


@kernel
def invert(head: Head, values: Floats, inverse: Floats, tail: Floats) -> None:
    """Takahashi's recurrence: S = A⁻¹ on the head's pattern, given it on the tail.

    Below the diagonal S[:, k] = −S L[:, k], and S[k, k] = 1/d[k] − L[:, k]·S[:, k].
    `inverse` starts as zeros.
    """
    starts, rows = head.starts, head.rows
    h = len(starts) - 1
    work = np.zeros(h + len(tail))
    for i in range(len(tail)):
        _pass_to_earlier_columns(head, values, inverse, h + i, tail[i], h)
    for i in range(h - 1, -1, -1):
        diagonal = 1.0 / values[starts[i]]
        for p in range(starts[i] + 1, starts[i + 1]):
            work[rows[p]] = inverse[p]
            diagonal -= values[p] * inverse[p]
        work[i] = inverse[starts[i]] = diagonal
        _pass_to_earlier_columns(head, values, inverse, i, work, 0)


@kernel
def _pass_to_earlier_columns(
    head: Head, values: Floats, inverse: Floats, i: int, x: Floats, shift: int
) -> None:
    """Add the terms of −S L[:, k] that hold column i of S, or its mirror image."""
    starts, rows, row_starts, columns, places = head
    for r in range(row_starts[i], row_starts[i + 1]):
        place = places[r]
        own = values[place]
        total = x[i - shift] * own
        for p in range(np.uint64(place + 1), np.uint64(starts[columns[r] + 1])):
            entry = x[np.uint64(rows[p] - shift)]
            total += entry * values[p]
            inverse[p] -= entry * own
        inverse[place] -= total


@kernel
def forward(starts: Ints, rows: Ints, values: Floats, b: Floats) -> None:
    """Solve in place with the head's columns of L, and divide by their pivots."""
    for k in range(len(starts) - 1):
        for c in range(b.shape[1]):
            own = b[k, c]
            for p in range(starts[k] + 1, starts[k + 1]):
                b[rows[p], c] -= values[p] * own
            b[k, c] = own / values[starts[k]]


@kernel
def backward(starts: Ints, rows: Ints, values: Floats, b: Floats) -> None:
    """Solve in place with the head's rows of Lᵀ."""
    for k in range(len(starts) - 2, -1, -1):
        for c in range(b.shape[1]):
            total = b[k, c]
            for p in range(starts[k] + 1, starts[k + 1]):
                total -= values[p] * b[rows[p], c]
            b[k, c] = total
