"""The multifrontal method with threshold pivoting, in plain Python, with every step kept.

Only a front's *fully summed* columns can be pivots: its own, and those that its children have
*delayed*. One is taken, alone or with a second, if its multipliers stay under 1/threshold. The rest
go up with the update. `sparse/pivoting.py` is the same rule compiled.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..support.errors import TooLargeError
from ..support.types import Floats
from ..symbolic import SymbolicFactor
from .by_hand import MAX_FLOPS, Block, Columns, Stack, Update, as_block, assemble, names_of

_PREFERRED = 25.0  # Pivots that pass this multiple of the threshold go first.


class PivotTest(NamedTuple):
    """A pivot that was considered.

    Attributes
    ----------
    columns : tuple
        One column, or the two of a 2×2 pivot.
    multiplier : float
        The largest entry that it would put into L; for two columns, a bound on that. It is infinite
        for a zero, and for a block whose determinant cancels by half or more.
    limit : float
        The most that was allowed.
    """

    columns: tuple[Hashable, ...]
    multiplier: float
    limit: float


class PivotSearch(NamedTuple):
    """The search for a front's next pivot.

    Attributes
    ----------
    rows, front : tuple
        What is left of the front, with the fully summed rows first.
    tests : tuple of PivotTest
        In the order in which they were made.
    pivot : tuple
        The one or two columns that are taken. If there are none, the rest are delayed.
    """

    rows: tuple[Hashable, ...]
    front: Block
    tests: tuple[PivotTest, ...]
    pivot: tuple[Hashable, ...]


class PivotingStep(NamedTuple):
    """One front of the multifrontal method with pivoting.

    Attributes
    ----------
    pivots, delayed : tuple
        The columns that it eliminates, in that order, and those that it leaves to its parent.
    rows : tuple
        Those of `front`: its own columns, those that were delayed to it, and the rest.
    children, front, stack
        As in a `FrontStep`.
    searches : tuple of PivotSearch
        One for each pivot, and one in vain if columns are delayed.
    update : Update
        Its source is the front's own columns, and its rows start with the delayed ones.
    """

    pivots: tuple[Hashable, ...]
    delayed: tuple[Hashable, ...]
    rows: tuple[Hashable, ...]
    children: tuple[Update, ...]
    front: Block
    searches: tuple[PivotSearch, ...]
    update: Update
    stack: tuple[Update, ...]


def multifrontal(
    A: Columns, factor: Columns, s: SymbolicFactor, supernodes: Iterable[range], threshold: float
) -> Iterator[PivotingStep]:
    """Each pivot's column goes to `factor`, under its number in A: first D's block, then L."""
    stack: Stack = []
    flops = 0
    for own in supernodes:
        rows, F, children = assemble(A, own, stack)
        k = sum(i < own.stop for i in rows)  # the fully summed columns that are left
        if (flops := flops + sum((len(rows) - t) ** 2 for t in range(k))) > MAX_FLOPS:
            raise TooLargeError(
                f"With their delayed columns these steps would list over {MAX_FLOPS:,} flops. "
                "Take a smaller matrix or a lower threshold; factorize has no such limit."
            )
        assembled = names_of(rows, s), children, as_block(F)
        searches, start, aim = [], 0, min(_PREFERRED * threshold, 0.5)
        while k:
            names, tests = names_of(rows, s), list[PivotTest]()
            pivot, c = _search(F, k, start, aim, names, tests)
            if not pivot and aim > threshold:
                aim = threshold
                pivot, c = _search(F, k, start, aim, names, tests)
            taken = tuple(names[t] for t in pivot)
            searches.append(PivotSearch(names, as_block(F), tuple(tests), taken))
            if not pivot:
                break
            rows, F = _eliminate(rows, F, pivot, factor)
            k, start = k - len(pivot), c + 1 - len(pivot)
            start = start if 0 <= start < k else 0
        if k and k == len(rows):
            raise singular(s.labels[rows[0]])
        update = Update(names_of(own, s), names_of(rows, s), as_block(F))
        if rows:
            stack.append((rows, update))
        pivots = tuple(column for search in searches for column in search.pivot)
        waiting = tuple(entry[1] for entry in stack)
        yield PivotingStep(pivots, update.rows[:k], *assembled, tuple(searches), update, waiting)


def _search(
    F: Floats, k: int, start: int, u: float, names: Sequence[Hashable], tests: list[PivotTest]
) -> tuple[tuple[int, ...], int]:
    """Try the k fully summed columns in turn from `start`. Return a pivot, and the last tried."""
    for c in [*range(start, k), *range(start)]:
        if pivot := _choose(F, k, c, u, names, tests):
            break
    return pivot, c


def _choose(
    F: Floats, k: int, c: int, u: float, names: Sequence[Hashable], tests: list[PivotTest]
) -> tuple[int, ...]:
    """Column c; or else its largest fully summed neighbour r, or the two together; or nothing."""

    def test(*pivot: int) -> float:
        tests.append(PivotTest(tuple(names[t] for t in pivot), _multiplier(F, pivot), 1 / u))
        return tests[-1].multiplier

    if u * test(c) <= 1:
        return (c,)
    neighbours = [i for i in range(k) if i != c and F[i, c]]
    if not neighbours:
        return ()
    r = max(neighbours, key=lambda i: abs(F[i, c]))
    alone, paired = test(r), test(c, r)
    if u * alone <= 1 and alone <= max(paired, 2):
        return (r,)
    return (c, r) if u * paired <= 1 else ()


def _multiplier(F: Floats, pivot: tuple[int, ...]) -> float:
    """The largest entry of |P⁻¹| m, for the pivot P and the largest other entries m beside it."""
    P = F[np.ix_(pivot, pivot)]
    largest = np.abs(np.delete(F[:, pivot], pivot, axis=0)).max(axis=0, initial=0)
    if len(pivot) == 1:
        return float(largest[0]) / abs(float(P[0, 0])) if P[0, 0] else np.inf
    ratio = float(P[0, 0] / P[1, 0]) * float(P[1, 1] / P[1, 0])
    if not 0.5 <= ratio <= 2:  # or else the determinant loses digits
        return float((np.abs(np.linalg.inv(P)) @ largest).max())
    return np.inf


def _eliminate(
    rows: list[int], F: Floats, pivot: tuple[int, ...], factor: Columns
) -> tuple[list[int], Floats]:
    """Exchange the pivot P into the corner of F = [[P, Bᵀ], [B, C]], and return C − B P⁻¹ Bᵀ."""
    order, p = [*range(len(rows))], len(pivot)
    for t, column in enumerate(pivot):
        place = order.index(column)
        order[t], order[place] = order[place], order[t]
    rows, F = [rows[t] for t in order], F[np.ix_(order, order)]
    L = np.linalg.solve(F[:p, :p], F[:p, p:]).T
    for t in range(p):
        factor[rows[t]] = dict(zip(rows[t:], F[t:p, t].tolist() + L[:, t].tolist(), strict=True))
    rest = F[p:, p:] - L @ F[:p, p:]
    return rows[p:], np.tril(rest) + np.tril(rest, -1).T


def singular(row: Hashable) -> np.linalg.LinAlgError:
    """The error for a column that no exchange can give a pivot."""
    return np.linalg.LinAlgError(
        f"Row {row!r} has no pivot: the matrix is singular to working precision. factorize takes "
        "such a matrix with allow_singular=True."
    )
