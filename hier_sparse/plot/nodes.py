"""A tree drawn node by node, with as much of each name as there is room for."""

from collections.abc import Sequence

import numpy as np

from ..support.types import Floats, Ints
from ..symbolic.drawing import short_name, tree_layout
from .axes import GREY, INK, PLAIN, Axes, matplotlib, size_in_points

FONT = 9  # points, as are the other lengths
LEAF_WIDTH = 13
_LEVEL_HEIGHT = 19
_PADDING = 10  # around a name in its box, and between two boxes
_MAX_LETTERS = 24


def fitted(name: str, room: float) -> str:
    """`name`, shortened to `room` points; empty if less than a few letters would be left."""
    for letters in range(min(len(name), _MAX_LETTERS), min(len(name), 5) - 1, -1):
        if _width(text := short_name(name, letters)) <= room:
            return text
    return ""


def draw_tree(ax: Axes, parent: Ints, names: Sequence[str], colours: Sequence[str]) -> None:
    """Draw a forest, roots on top. Every parent must come after its children."""
    across, depth = tree_layout(parent)
    columns, rows = across.max(initial=0) + 1, depth.max(initial=0) + 1
    width, height = size_in_points(ax)
    child = np.flatnonzero(parent >= 0)
    points = np.column_stack([across, depth])
    lines = np.stack([points[child], points[parent[child]]], axis=1)
    ax.add_collection(matplotlib("collections").LineCollection(lines, colors=GREY, linewidths=0.8))
    dot = np.clip(0.7 * min(width / columns, height / rows), 2, 7)
    ax.scatter(across, depth, s=dot**2, c=colours, linewidths=0, zorder=2)
    below = 0.0
    if width / columns >= LEAF_WIDTH and height / rows >= _LEVEL_HEIGHT:
        room = _room(across, depth, columns) * width / columns - _PADDING
        spare = min(height / 3, height - rows * _LEVEL_HEIGHT)
        below = _write_names(ax, points, parent, names, colours, room, spare)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows * height / (height - below) - 0.5, -0.5))
    ax.set_axis_off()


def _room(across: Floats, depth: Ints, columns: float) -> Floats:
    """The width that each node may take without meeting another or the edge."""
    room = 2 * np.minimum(across + 0.5, columns - 0.5 - across)
    order = np.lexsort((across, depth))
    gap = np.where(np.diff(depth[order]) == 0, np.diff(across[order]), np.inf)
    for side in order[:-1], order[1:]:
        room[side] = np.minimum(room[side], gap)
    return room


def _write_names(
    ax: Axes,
    points: Floats,
    parent: Ints,
    names: Sequence[str],
    colours: Sequence[str],
    room: Floats,
    spare: float,
) -> float:
    """Put names in boxes or, if some leaf's is too wide, the leaves' beneath them.

    Returns the height taken there, which is at most `spare`.
    """
    is_leaf = ~np.isin(np.arange(len(parent)), parent)
    leaves_below = any(
        _width(short_name(names[j], _MAX_LETTERS)) > room[j]
        for j in np.flatnonzero(is_leaf).tolist()
    )
    style = {"fontsize": FONT, "color": INK, "ha": "center", **PLAIN}
    below = 0.0
    for j, point in enumerate(points):
        if is_leaf[j] and leaves_below:
            text = fitted(names[j], spare)
            below = max(below, _width(text))
            ax.annotate(
                text, point, (0, -6), textcoords="offset points", rotation=90, va="top", **style
            )
        elif text := fitted(names[j], room[j]):
            box = {"boxstyle": "round,pad=0.3", "fc": tint(colours[j]), "ec": colours[j]}
            ax.text(point[0], point[1], text, va="center", bbox=box, **style)
    return below


def tint(colour: str) -> Floats:
    """A pale form of a colour, on which black text can be read."""
    return 0.75 + 0.25 * np.array(matplotlib("colors").to_rgb(colour))


def _width(text: str) -> float:
    font = matplotlib("font_manager").FontProperties(size=FONT)
    measure = matplotlib("textpath").text_to_path.get_text_width_height_descent
    return measure(text, font, ismath=False)[0]
