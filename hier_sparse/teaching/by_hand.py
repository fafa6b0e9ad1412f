"""A = L D Lᵀ in three ways, in plain Python, with every step kept. They are for reading.

Each function takes A's lower triangle and turns it into the factor in place: L below the diagonal,
and D on it. The compiled methods of the same names compute the same numbers.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor
from ..symbolic.structure import walks_up

Columns = list[dict[int, float]]  #: columns[j][i] is the entry (i, j), for i ≥ j
Vector = dict[Hashable, float]  #: a sparse vector, by the labels of the rows
Block = tuple[tuple[float, ...], ...]  #: a dense matrix, by rows
Stack = list[tuple[list[int], "Update"]]  #: the updates that wait, with the numbers of their rows

MAX_FLOPS = 5_000_000  # This many take a few seconds and a few hundred megabytes.
PIVOT_TOLERANCE = 1e-13  # A pivot below this fraction of its terms is rounding error.


class RowStep(NamedTuple):
    """One row of the up-looking method. Rows are named by label, or by their number in A.

    Attributes
    ----------
    row
        The row k that is computed.
    paths : tuple of tuples
        A walk up the tree from each entry in that row of A, until it meets k or an earlier walk.
        With k, they make up the row's subtree.
    solution : dict
        x, where L x is A's column k above the diagonal.
    entries : dict
        The row of L, which is x / D.
    pivot : float
        Its entry of D.
    """

    row: Hashable
    paths: tuple[tuple[Hashable, ...], ...]
    solution: Vector
    entries: Vector
    pivot: float


class ColumnStep(NamedTuple):
    """One column of the left-looking method.

    Attributes
    ----------
    column
        The column j that is computed.
    updates : dict of dicts
        For each column k with an entry in row j, what it adds: -L[j:, k] D[k] L[j, k].
    entries : dict
        The column of L below the diagonal: A's column plus the updates, over the pivot.
    pivot : float
        Its entry of D.
    """

    column: Hashable
    updates: dict[Hashable, Vector]
    entries: Vector
    pivot: float


class Update(NamedTuple):
    """What a front leaves for its parent.

    Attributes
    ----------
    source : tuple
        The pivots of the front that made it.
    rows : tuple
        Its rows, which are also its columns.
    values : tuple of tuples
        The dense symmetric matrix.
    """

    source: tuple[Hashable, ...]
    rows: tuple[Hashable, ...]
    values: Block


class FrontStep(NamedTuple):
    """One front of the multifrontal method.

    Attributes
    ----------
    pivots, rows : tuple
        The columns that it eliminates, and all its rows, which start with those.
    children : tuple of Update
        The updates that it takes off the stack.
    front : tuple of tuples
        The dense symmetric sum of those and of A's entries in the pivots' rows and columns.
    update : Update
        What is left after the elimination. At a root it has no rows.
    stack : tuple of Update
        The updates that wait afterwards, from the bottom up.
    """

    pivots: tuple[Hashable, ...]
    rows: tuple[Hashable, ...]
    children: tuple[Update, ...]
    front: Block
    update: Update
    stack: tuple[Update, ...]


def up_looking(columns: Columns, s: SymbolicFactor) -> Iterator[RowStep]:
    """Row k solves a triangular system with the rows above it, on its subtree alone."""
    rows, L = rows_of(columns), [dict[int, float]() for _ in columns]  # L: the rows found so far
    for k, starts in enumerate(rows):
        paths = walks_up(s.parent, starts, stop=k)
        x = {j: columns[j].get(k, 0.0) for j in sorted(j for path in paths for j in path)}
        for j in x:
            for i, value in L[j].items():
                x[i] -= value * x[j]
        row = {j: x[j] / columns[j][j] for j in x}
        pivot = _checked(columns[k][k] - sum(row[j] * x[j] for j in x), columns[k][k], k, s)
        for j, value in row.items():
            columns[j][k] = L[j][k] = value
        columns[k][k] = pivot
        named = tuple(names_of(path, s) for path in paths)
        yield RowStep(s.labels[k], named, _vector(x, s), _vector(row, s), pivot)


def left_looking(columns: Columns, s: SymbolicFactor) -> Iterator[ColumnStep]:
    """Column j gathers an update from each earlier column that has an entry in row j."""
    for j, column in enumerate(columns):
        diagonal, updates = column[j], {}
        for k in s.row_subtree(j)[:-1].tolist():
            weight = columns[k][k] * columns[k][j]
            update = {i: -weight * value for i, value in columns[k].items() if i >= j}
            for i, value in update.items():
                column[i] = column.get(i, 0.0) + value
            updates[s.labels[k]] = _vector(update, s)
        pivot = _checked(column[j], diagonal, j, s)
        below = {i: value / pivot for i, value in column.items() if i > j}
        column.update(below)
        yield ColumnStep(s.labels[j], updates, _vector(below, s), pivot)


def multifrontal(
    columns: Columns, s: SymbolicFactor, supernodes: Iterable[range]
) -> Iterator[FrontStep]:
    """Each front adds up its columns of A and its children's updates, and eliminates its pivots.

    The supernodes must be in postorder. A front's children are then on top of the stack.
    """
    stack: Stack = []
    pattern = s.pattern()
    for pivots in supernodes:
        rows, front, children = assemble(columns, pivots, stack)
        place, assembled = {i: t for t, i in enumerate(rows)}, as_block(front)
        for t, j in enumerate(pivots):
            pivot = _checked(float(front[t, t]), columns[j][j], j, s)
            below = pattern.indices[pattern.indptr[j] + 1 : pattern.indptr[j + 1]].tolist()
            columns[j] = {j: pivot} | {i: float(front[place[i], t]) / pivot for i in below}
            front[t + 1 :, t + 1 :] -= np.outer(front[t + 1 :, t], front[t + 1 :, t] / pivot)
        k, names = len(pivots), names_of(rows, s)
        update = Update(names[:k], names[k:], as_block(front[k:, k:]))
        if rows[k:]:
            stack.append((rows[k:], update))
        waiting = tuple(entry[1] for entry in stack)
        yield FrontStep(names[:k], names, children, assembled, update, waiting)


def assemble(
    columns: Columns, own: range, stack: Stack
) -> tuple[list[int], Floats, tuple[Update, ...]]:
    """A front's rows, its sum of A's columns and its children's updates, and those updates.

    They are taken off the stack. Its own rows come first, and any that were delayed come next.
    """
    children: Stack = []
    while stack and any(i in own for i in stack[-1][0]):
        children.insert(0, stack.pop())
    passed = [i for child_rows, _ in children for i in child_rows]
    later = {i for i in chain(passed, *(columns[j] for j in own)) if i >= own.stop}
    rows = [*own, *(i for i in passed if i < own.start), *sorted(later)]
    place, front = {i: t for t, i in enumerate(rows)}, np.zeros((len(rows), len(rows)))
    for j in own:
        for i, value in columns[j].items():
            front[place[i], place[j]] = front[place[j], place[i]] = value
    for child_rows, child in reversed(children):
        at = [place[i] for i in child_rows]
        front[np.ix_(at, at)] += child.values
    return rows, front, tuple(child for _, child in children)


def rows_of(columns: Columns) -> list[list[int]]:
    """The columns of each row's entries, left of the diagonal."""
    rows: list[list[int]] = [[] for _ in columns]
    for j, column in enumerate(columns):
        for i in column.keys() - {j}:
            rows[i].append(j)
    return rows


def entries_of(columns: Columns) -> tuple[Ints, Ints, Floats]:
    """The row, the column and the value of every entry."""
    rows = np.fromiter(chain(*columns), np.int64)
    values = np.fromiter(chain(*(column.values() for column in columns)), np.float64)
    return rows, np.repeat(np.arange(len(columns)), [*map(len, columns)]), values


def is_entry(lower: Columns, i: int, j: int) -> bool:
    """Whether a symmetric matrix has (i, j), on either side of its diagonal."""
    return max(i, j) in lower[min(i, j)]


def _checked(pivot: float, diagonal: float, j: int, s: SymbolicFactor) -> float:
    if not PIVOT_TOLERANCE * abs(diagonal) < abs(pivot) < np.inf:
        raise np.linalg.LinAlgError(
            f"The pivot of row {s.labels[j]!r} is {pivot:.3g}: the matrix is singular, or needs "
            "another order. Only the multifrontal method with definite=False exchanges rows."
        )
    return pivot


def names_of(rows: Sequence[int], s: SymbolicFactor) -> tuple[Hashable, ...]:
    """Columns of L, as the steps name them."""
    return tuple(s.labels[i] for i in rows)


def _vector(values: Mapping[int, float], s: SymbolicFactor) -> Vector:
    return {s.labels[i]: values[i] for i in sorted(values)}


def as_block(array: Floats) -> Block:
    """A matrix, as the steps hold it."""
    return tuple(map(tuple, array.tolist()))
