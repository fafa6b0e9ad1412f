"""The data of a numeric method's page. steps.html draws it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...support.text import counted
from ...symbolic.factor import SymbolicFactor
from ..by_hand import Columns, ColumnStep, RowStep, entries_of, is_entry
from ..groups import Group
from .page import MAX_NODES, document
from .searches import PivotingNarrator
from .stories import Narrator, Scene
from .summary import summary_page
from .tables import number

# How each method starts, what it calls the other nodes of a step, and its chart.
_CAPTIONS = {
    "up_looking": (
        "L grows by a row at a time. Walks up the tree find each row's entries beforehand.",
        "the row's subtree, and what is read",
        "Nodes in the row's subtree",
    ),
    "left_looking": (
        "L grows by a column at a time, each updated by some of the columns on its left.",
        "the columns that update it",
        "Columns that take part",
    ),
    "multifrontal": (
        "Each front is a small dense matrix, and hands what it leaves to its parent on a stack.",
        "the front's other rows; updates",
        "Rows of the front",
    ),
    "pivoting": (
        "Each front searches its fully summed columns for pivots with small multipliers. A column "
        "that has none is delayed to the parent.",
        "the front's other rows; updates",
        "Rows of the front",
    ),
}


def steps_page(
    kind: str,
    title: str,
    s: SymbolicFactor,
    steps: Sequence[Any],
    A: Columns,
    L: Columns,
    order: Sequence[int],
    groups: Sequence[Group],
) -> str:
    """The whole document. `A` is the matrix's lower triangle, and `L` its factor with D.

    Both are numbered as `s` plans them, and `order` is that in which the pivots were taken.
    """
    narrator = (PivotingNarrator if kind == "pivoting" else Narrator)(s, A, L)
    matrix, (start, near, chart) = "E" if groups else "A", _CAPTIONS[kind]
    start = (
        f"{matrix} has {counted(s.n, 'row')}, and its tree predicts "
        f"{counted(s.nnz, 'entry', 'entries')} in L, {s.fill:,} of them fill. {start}"
    )
    rows, columns, values = entries_of(L)
    entries = [*zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True)]

    def scenes(k: int) -> Iterator[Scene]:
        step = steps[k]
        if isinstance(step, RowStep):
            return narrator.row(step)
        if isinstance(step, ColumnStep):
            return narrator.column(step)
        return narrator.front(step, groups[k] if groups else None)

    if s.n > MAX_NODES:
        place, is_fill = np.argsort(order), np.array([not is_entry(A, *e[:2]) for e in entries])
        sizes, widths = zip(*map(_size, steps), strict=True)
        found = np.repeat(np.arange(len(steps)) + 1, widths)
        found = found[place[rows if kind == "up_looking" else columns]]
        mapped = place[rows], place[columns], is_fill, found
        return summary_page(title, start, lambda k: [*scenes(k)][-1].story, {chart: sizes}, mapped)
    stops = [Scene(start, [], [], [], 0)._asdict()] + [
        scene._asdict() | {"story": f"Step {k + 1} of {len(steps)}. {scene.story}"}
        for k in range(len(steps))
        for scene in scenes(k)
    ]
    cells = [
        [
            i,
            j,
            number(A[min(i, j)][max(i, j)], 2) if is_entry(A, i, j) else "",
            number(x, 2),
            str(x),
        ]
        for i, j, x in entries
    ]
    data = {"nodes": narrator.names.nodes(), "parent": s.parent.tolist(), "cells": cells}
    data |= {"stops": stops, "method": kind, "matrix": matrix, "near": near}
    return document("steps.html", title, data)


def _size(step: Any) -> tuple[int, int]:
    """The nodes that take part in a step, and its pivots."""
    if isinstance(step, RowStep | ColumnStep):
        return 1 + len(step.entries if isinstance(step, RowStep) else step.updates), 1
    return len(step.rows), len(step.pivots)
