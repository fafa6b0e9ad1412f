"""The picture of nested dissection: separators on the mesh, in the tree and in L."""

from collections.abc import Iterable
from numbers import Real

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import as_count, as_floats, check_finite
from ..inputs.types import MatrixOrGraph
from ..support.text import counted
from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor, symbolic_factor
from ..symbolic.drawing import mesh_layout
from ..symbolic.tree import subtree_sums
from .axes import FAINT, GREY, Axes, colour_key, matplotlib, size_in_points, take_several
from .cells import cells_of_factor, draw_cells, even_scale, max_cells
from .nodes import draw_tree
from .subjects import LEVEL_COLOURS, level_colour

_MIN_SIDE_FRACTION = 0.1  # A branch with less of a subtree's nodes is no side of its separator.
_MAX_EDGES = 30_000  # A mesh with more is drawn without its edges.


def separators(
    factor: SymbolicFactor | MatrixOrGraph,
    ax: Iterable[Axes] | None = None,
    *,
    points: ArrayLike | None = None,
    levels: int = 3,
) -> list[Axes]:
    """Draw the separators of an ordering on the mesh, beside the elimination tree and L.

    A separator is a chain of the tree that ends where the tree branches: without it and those
    above it, the branches are not joined. So any ordering has them, however poor.

    Parameters
    ----------
    factor : SymbolicFactor, matrix or graph
        A matrix or a graph is ordered by "nested_dissection".
    ax : three matplotlib Axes, optional
    points : array of n × 2 or n × 3, optional
        Where each row of A lies. By default, nodes that are such coordinates or have them as
        `pos` are drawn there, and others are laid out by their distances in the graph.
    levels : int
        How many levels of separators get a colour, up to 6.

    Examples
    --------
    >>> separators(symbolic_factor(nx.path_graph(3), [0, 2, 1]))[1].get_title()
    'Tree: nodes in each part'
    """
    if as_count(levels, "levels", 1) > len(LEVEL_COLOURS):
        raise ValueError(f"levels must be at most {len(LEVEL_COLOURS)}, not {levels}.")
    s = (
        factor
        if isinstance(factor, SymbolicFactor)
        else symbolic_factor(factor, "nested_dissection")
    )
    if s.n == 0:
        raise ValueError("The matrix has no rows to draw.")
    if points is None and isinstance(factor, nx.Graph):
        places = [place for _, place in factor.nodes(data="pos")]
        points = None if any(place is None for place in places) else places
    position = _positions(s, points)
    mesh, tree, matrix = take_several(ax, 3, (12.5, 4.0))
    part, above, part_level = _parts(s.parent, levels)
    palette = [*map(level_colour, range(levels)), GREY]
    level = part_level[part]
    _draw_mesh(mesh, s, position, level, palette)
    sizes = [f"{size:,}" for size in np.bincount(part).tolist()]
    draw_tree(tree, above, sizes, [palette[k] for k in part_level])
    tree.set_title("Tree: nodes in each part")

    scale = even_scale(s.n, max_cells(matrix))
    cells = np.logical_or(*cells_of_factor(s, scale))
    row_level = np.full(len(cells), levels)
    np.minimum.at(row_level, scale.cell, level)
    layers = [(cells & (row_level == k)[:, None], colour) for k, colour in enumerate(palette)]
    draw_cells(matrix, layers, scale, scale)
    matrix.set(title=f"L: {counted(s.nnz, 'entry', 'entries')}", aspect="equal")
    names = [*(f"level {k}" for k in range(levels)), "the rest"]
    key = {names[k]: palette[k] for k in np.unique(level)}
    colour_key(matrix, key, title="separators", title_fontsize=9)
    return [mesh, tree, matrix]


def _parts(parent: Ints, levels: int) -> tuple[Ints, Ints, Ints]:
    """Each node's part, and each part's parent and level. Level `levels` is all but separators."""
    n = len(parent)
    size = np.append(subtree_sums(parent, np.ones(n, np.int64)), n)  # index -1 serves the roots
    is_side = size[:n] >= _MIN_SIDE_FRACTION * size[parent]
    sides = np.bincount(parent[is_side] % (n + 1), minlength=n + 1)
    splits = subtree_sums(parent, ((sides[:n] != 1) & (size[:n] > 1)).astype(np.int64))
    part, above, level = np.full(n + 1, -1), list[int](), list[int]()
    small_branches: dict[int, int] = {}  # For each separator, the part that gathers them.
    for j in range(n - 1, -1, -1):
        up = int(part[parent[j]])
        if up >= 0 and (level[up] == levels or (is_side[j] and sides[parent[j]] == 1)):
            part[j] = up
        elif not is_side[j] and up in small_branches:
            part[j] = small_branches[up]
        else:
            part[j] = len(above)
            depth = 0 if up < 0 else level[up] + 1
            above.append(up)
            level.append(depth if is_side[j] and splits[j] else levels)
            if not is_side[j]:
                small_branches[up] = int(part[j])
    last, parents = len(above) - 1, np.array(above)[::-1]  # parents must follow their children
    return last - part[:n], np.where(parents < 0, -1, last - parents), np.array(level)[::-1]


def _positions(s: SymbolicFactor, points: ArrayLike | None) -> Floats:
    """Where in the plane each column of L is drawn."""
    if points is not None:
        given = as_floats(points, "points")
        if given.shape not in ((s.n, 2), (s.n, 3)):
            raise ValueError(f"points must be {s.n:,} × 2 or {s.n:,} × 3, not {given.shape}.")
        check_finite(given, "points", "row {}".format)
        given = given[s.perm]
    elif any(all(_is_point(label, size) for label in s.labels) for size in (2, 3)):
        given = np.array(s.labels, np.float64)
    else:
        return mesh_layout(s.matrix_pattern())
    return given[:, :2] + given[:, 2:].sum(axis=1, keepdims=True) * [0.42, 0.27]


def _is_point(label: object, size: int) -> bool:
    return isinstance(label, tuple) and [isinstance(x, Real) for x in label] == [True] * size


def _draw_mesh(ax: Axes, s: SymbolicFactor, at: Floats, level: Ints, palette: list[str]) -> None:
    if s.matrix_nnz - s.n <= _MAX_EDGES:
        lines = at[np.column_stack(s.matrix_pattern().nonzero())]
        ax.add_collection(matplotlib("collections").LineCollection(lines, colors=FAINT, lw=0.7))
    dot = np.clip(0.8 * min(size_in_points(ax)) / np.sqrt(s.n), 1.5, 10)
    for k in range(len(palette) - 1, -1, -1):
        area = (dot if palette[k] != GREY else 0.45 * dot) ** 2
        x, y = at[level == k].T
        ax.scatter(x, y, area, palette[k], lw=0, zorder=2, rasterized=s.n > 5000)
    ax.set(title=f"Mesh, ordering: {s.ordering}", aspect="equal")
    ax.set_axis_off()
