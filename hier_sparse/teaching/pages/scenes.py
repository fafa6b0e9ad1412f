"""The data of a numeric method's page. steps.html draws it."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...support.text import counted
from ...symbolic.factor import SymbolicFactor
from ..by_hand import Columns, ColumnStep, FrontStep, RowStep
from ..groups import Group
from .page import MAX_NODES, cell_width, document, spaced, tree_nodes
from .stories import Narrator, Scene
from .tables import number

_MAX_LETTERS = 7  # If a label is longer, the nodes show numbers instead.

# How each method starts, what it calls the other nodes of a step, and its chart.
_CAPTIONS = {
    "up_looking": (
        "L grows by a row at a time. Walks up the tree find each row's entries beforehand.",
        "the row's subtree, and the part of L that is read",
        "Nodes in the row's subtree",
    ),
    "left_looking": (
        "L grows by a column at a time, each updated by some of the columns on its left.",
        "the columns that update it",
        "Columns that take part",
    ),
    "multifrontal": (
        "Each front is a small dense matrix, and hands what it leaves to its parent on a stack.",
        "the front's other rows, and updates",
        "Rows of the front",
    ),
}


def steps_page(
    method: str,
    title: str,
    s: SymbolicFactor,
    steps: Sequence[RowStep | ColumnStep | FrontStep],
    A: Columns,
    L: Columns,
    groups: Sequence[Group],
) -> str:
    """The whole document. `A` is the matrix's lower triangle, and `L` its factor with D."""
    is_drawn, matrix = s.n <= MAX_NODES, "E" if groups else "A"
    is_numbered = is_drawn and any(len(str(label)) > _MAX_LETTERS for label in s.labels)
    narrator, (start, near, chart) = Narrator(s, A, L, is_numbered), _CAPTIONS[method]
    stops: list[dict[str, Any]] = []
    for k in spaced(len(steps)):
        scenes = list(_scenes(narrator, steps[k], groups[k] if groups else None))
        for scene in scenes if is_drawn else scenes[-1:]:
            size = len(scene.pivots) + len(scene.near)
            stop: dict[str, Any] = scene._asdict() if is_drawn else {"size": size}
            is_last = scene is scenes[-1]
            stop["story"] = f"Step {k + 1:,} of {len(steps):,}. {scene.story}"
            stop["done"] = scene.pivots[-1] + 1 if is_last else scene.pivots[0]
            stops.append(stop | {"step": k + 1, "isLast": is_last})
    data: dict[str, Any] = {
        "n": s.n,
        "stops": stops,
        "method": method,
        "matrix": matrix,
        "start": f"Start: {matrix} has {counted(s.n, 'row')}, and L will have "
        f"{counted(s.nnz, 'entry', 'entries')}, {s.fill:,} of them fill. {start}"
        + ("" if is_drawn else " It is too large to draw, so its steps are summarized."),
        "near": near,
        "chart": chart,
        "cellWidth": (width := cell_width(s.n)),
    }
    entries = [(i, j, i not in A[j]) for j, column in enumerate(L) for i in column]
    if is_drawn:
        data |= {"nodes": tree_nodes(s), "numbered": is_numbered}
        data["cells"] = [
            [i, j, is_fill, "" if is_fill else number(A[j][i], 2), number(L[j][i], 2), L[j][i]]
            for i, j, is_fill in entries
        ]
    else:
        data["cells"] = sorted({(i // width, j // width, is_fill) for i, j, is_fill in entries})
    return document("steps.html", title, data)


def _scenes(
    narrator: Narrator, step: RowStep | ColumnStep | FrontStep, group: Group | None
) -> Iterator[Scene]:
    if isinstance(step, FrontStep):
        return narrator.front(step, group)
    return narrator.row(step) if isinstance(step, RowStep) else narrator.column(step)
