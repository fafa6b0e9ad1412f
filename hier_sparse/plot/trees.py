"""Pictures of hierarchies and of elimination trees."""

from typing import Any

import numpy as np

from ..hierarchy import Hierarchy, skeleton_of
from ..matrices import MLRCovariance
from ..matrices.covariance import unwrapped
from ..support.text import counted
from ..teaching.groups import group_name, rows_of_expanded
from .axes import BLUE, INK, PLAIN, Axes, size_in_points, take_axes
from .nodes import FONT, LEAF_WIDTH, draw_tree, fitted, tint
from .outline import draw_outline
from .subjects import Analysed, Covariance, as_covariance, as_factor, level_colour

_MAX_NODES = 300  # A larger tree is summarized.
_MAX_LEVELS = 12  # Deeper levels get no bars.
_MIN_BAR_WIDTH = 3  # points


def hierarchy(h: Hierarchy | Covariance, ax: Axes | None = None) -> Axes:
    """Draw a hierarchy: as a tree if its features fit side by side, and otherwise as bars.

    A bar is as wide as its group is large. Groups too narrow to see merge into a hatched band.

    Parameters
    ----------
    h : Hierarchy, MLRCovariance or fitted model
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> hierarchy(Hierarchy.balanced(8, [2, 4])).get_title()
    'Hierarchy: 8 features, 3 levels'
    """
    h = h if isinstance(h, Hierarchy) else as_covariance(h).hierarchy
    ax = take_axes(ax)
    ax.set_title(f"Hierarchy: {counted(h.n_features, 'feature')}, {counted(h.n_levels, 'level')}")
    if h.n_features * LEAF_WIDTH <= size_in_points(ax)[0] and len(h.tree) <= _MAX_NODES:
        _draw_groups(ax, h)
    else:
        _draw_bars(ax, h)
    return ax


def elimination_tree(factor: Analysed, ax: Axes | None = None) -> Axes:
    """Draw an elimination tree, root on top. Nodes are named where there is room.

    Above 300 nodes it is summarized: chains become lines, and small subtrees triangles.

    Parameters
    ----------
    factor : SymbolicFactor, matrix, graph or MLRCovariance
        A matrix or graph is taken in its natural order. For a covariance it is the tree of E,
        coloured by level.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import networkx as nx
    >>> elimination_tree(nx.star_graph(5)).get_title()
    'Elimination tree: 6 nodes, height 6'
    """
    factor = unwrapped(factor)
    s = as_factor(factor)
    ax = take_axes(ax)
    ax.set_title(f"Elimination tree: {counted(s.n, 'node')}, height {s.height:,}")
    if s.n > _MAX_NODES:
        draw_outline(ax, s.parent)
    elif isinstance(factor, MLRCovariance):
        names, levels = rows_of_expanded(factor)
        draw_tree(ax, s.parent, names, [level_colour(level) for level in levels])
    else:
        draw_tree(ax, s.parent, [str(label) for label in s.labels], [BLUE] * s.n)
    return ax


def _draw_groups(ax: Axes, h: Hierarchy) -> None:
    layout = skeleton_of(h).layout
    groups = np.argsort(-layout.level, kind="stable")  # as in E: the features, then deepest first
    place = np.append(h.n_features + np.argsort(groups), -1)
    parent = place[np.concatenate([layout.owner, layout.parent[groups]])]
    names = [str(name) for name in h.feature_names or range(h.n_features)]
    names += [group_name(skeleton_of(h).groups[g]) for g in groups]
    levels = [-1] * h.n_features + layout.level[groups].tolist()
    draw_tree(ax, parent, names, [level_colour(level) for level in levels])


def _draw_bars(ax: Axes, h: Hierarchy) -> None:
    layout, shown = skeleton_of(h).layout, min(h.n_levels, _MAX_LEVELS)
    counts = np.bincount(layout.level, minlength=shown)[:shown]
    ax.set_yticks(range(shown), [f"level {i}: {counted(c, 'group')}" for i, c in enumerate(counts)])
    ax.set(xlim=(0, h.n_features), ylim=(shown - 0.5, -0.5), xlabel="features, in tree order")
    if shown < h.n_levels:
        ax.set_title(f"{ax.get_title()} (the first {shown})")
    ax.tick_params(left=False, labelsize=FONT)
    ax.spines[["top", "right", "left"]].set_visible(False)
    scale = size_in_points(ax)[0] / h.n_features
    for level in range(shown):
        groups, colour = np.flatnonzero(layout.level == level), level_colour(level)
        start, size = layout.start[groups], layout.size[groups]
        wide = size * scale >= _MIN_BAR_WIDTH
        style: dict[str, Any] = {"facecolor": tint(colour), "edgecolor": colour, "linewidth": 0.8}
        ax.broken_barh(np.column_stack([start, size])[wide].tolist(), (level - 0.42, 0.84), **style)
        if not wide.all():
            bands = _bands(start[~wide], size[~wide], 1 / scale)
            ax.broken_barh(bands.tolist(), (level - 0.42, 0.84), hatch="////", **style)
        for group, left, count in zip(groups[wide], start[wide], size[wide], strict=True):
            name = group_name(skeleton_of(h).groups[group])
            _name_bar(ax, name, (left + count / 2, level), count * scale)


def _name_bar(ax: Axes, name: str, centre: tuple[float, float], width: float) -> None:
    """Write along the bar, or else across it, or else not at all."""
    height = 0.8 * size_in_points(ax)[1] / abs(np.diff(ax.get_ylim())[0])
    along = fitted(name, width - 4) if min(height, width - 4) >= FONT else ""
    upright = fitted(name, height) if width >= LEAF_WIDTH else ""
    if text := max(along, upright, key=len):
        style = {"ha": "center", "va": "center", "fontsize": FONT, "color": INK, **PLAIN}
        ax.text(*centre, text, rotation=0 if text == along else 90, **style)


def _bands(start: np.ndarray, size: np.ndarray, least_gap: float) -> np.ndarray:
    """The (start, size) of the intervals, with those that nearly touch joined."""
    end = start + size
    breaks = np.flatnonzero(start[1:] - end[:-1] >= least_gap)
    first, last = np.append(0, breaks + 1), np.append(breaks, len(start) - 1)
    return np.column_stack([start[first], end[last] - start[first]])
