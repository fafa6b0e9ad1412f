"""Pictures of sparsity patterns: F, E, and a matrix beside its factor."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..hierarchy.ranks import describe_rank
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import unwrapped
from ..support.text import counted
from ..support.types import Bools, Ints
from ..teaching.groups import rows_of_expanded
from .axes import BLUE, INK, ORANGE, Axes, colour_key, take_axes, take_several
from .cells import (
    Scale,
    block_scale,
    cells_of_factor,
    draw_cells,
    even_scale,
    has_room_for_names,
    max_cells,
    name_cells,
    occupied,
)
from .subjects import LEVEL_COLOURS, Analysed, Covariance, as_covariance, as_factor, level_colour


def factor_matrix(cov: Covariance, ax: Axes | None = None) -> Axes:
    """Draw the pattern of F, with a colour for each level and lines between the levels.

    Features are in tree order, so that each group is a block. In a large F a cell stands for many
    entries, and all levels are drawn equally wide.

    Parameters
    ----------
    cov : MLRCovariance or fitted model
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from hier_sparse import workload
    >>> factor_matrix(workload("assets").covariance).get_title()
    'F: 5,000 × 630 (not to scale)'
    """
    cov, ax = as_covariance(cov), take_axes(ax)
    structure, F = parts_of(cov).structure, cov.F.tocoo()
    level = structure.level[structure.f_order]
    down = block_scale([F.shape[0]], max_cells(ax))
    across = block_scale(np.bincount(level).tolist(), max_cells(ax))
    cells = occupied(structure.layout.row[F.row], F.col, down, across)
    column_level = _level_of_cells(level, across)
    _draw_levels(ax, cov, cells, np.broadcast_to(column_level, cells.shape), down, across)
    ax.set(xlabel="factors", ylabel="features, in tree order")
    ax.set_title(f"F: {F.shape[0]:,} × {F.shape[1]:,}{_caveat(across)}")
    if has_room_for_names(ax, max(F.shape)):
        names, _ = rows_of_expanded(cov)
        name_cells(ax.yaxis, [names[i] for i in structure.layout.order])
        name_cells(ax.xaxis, [names[i] for i in structure.e_index[structure.f_order]])
        ax.set_aspect("equal")
    return ax


def expanded(cov: Covariance, ax: Axes | None = None) -> Axes:
    """Draw the pattern of the arrow matrix E = [[D, F], [Fᵀ, -I]], as `factor_matrix` draws F.

    Examples
    --------
    >>> from hier_sparse import Hierarchy
    >>> cov = MLRCovariance(Hierarchy.balanced(4, [2]), (1, 1), np.ones((4, 2)), np.ones(4))
    >>> expanded(cov).get_title()
    'E: 7 × 7'
    """
    cov, ax = as_covariance(cov), take_axes(ax)
    layout, E = parts_of(cov).structure.layout, cov.expanded().tocoo()
    names, level = rows_of_expanded(cov)
    n = len(layout.row)
    place = np.append(layout.row, np.arange(n, len(names)))
    scale = block_scale([n, *np.bincount(level[n:])[::-1].tolist()], max_cells(ax))
    cells = occupied(place[E.row], place[E.col], scale, scale)
    cell_level = _level_of_cells(level, scale)
    _draw_levels(ax, cov, cells, np.maximum.outer(cell_level, cell_level), scale, scale)
    ax.set(title=f"E: {len(names):,} × {len(names):,}{_caveat(scale)}", aspect="equal")
    if has_room_for_names(ax, len(names)):
        for axis in ax.xaxis, ax.yaxis:
            name_cells(axis, [names[i] for i in np.argsort(place)])
    return ax


def fill(
    factor: Analysed, ax: Iterable[Axes] | None = None, *, boundaries: Sequence[int] = ()
) -> list[Axes]:
    """Draw A, in the order of its elimination, beside L, whose fill has a colour of its own.

    L is never formed, so any size can be drawn. A cell then stands for many entries and takes the
    colour of most of them; above 50 million entries, of most in evenly spaced rows.

    Parameters
    ----------
    factor : SymbolicFactor, matrix, graph or MLRCovariance
        A matrix, a graph or a covariance's E is taken in its natural order.
    ax : pair of matplotlib Axes, optional
    boundaries : sequence of int
        Columns of L before which to draw a line, as between grouping factors.

    Examples
    --------
    >>> import networkx as nx
    >>> [ax.get_title() for ax in fill(nx.star_graph(5))]
    ['A, ordering: natural', 'L: 21 entries']
    """
    factor = unwrapped(factor)
    s, is_expanded = as_factor(factor), isinstance(factor, MLRCovariance)
    left, right = take_several(ax, 2, (8.0, 4.0))
    scale = even_scale(s.n, max_cells(right), boundaries)
    own, mostly_fill = cells_of_factor(s, scale)
    draw_cells(left, [(own | own.T, BLUE)], scale, scale)
    unlined = scale._replace(boundaries=scale.boundaries[:0])
    draw_cells(right, [(own, BLUE), (mostly_fill, ORANGE)], unlined, unlined)
    for place in scale.boundaries:  # below the diagonal only, which leaves room for the key
        right.plot([-0.5, place, place], [place, place, s.n - 0.5], color=INK, lw=0.7)
    matrix = "E" if is_expanded else "A"
    left.set(title=f"{matrix}, ordering: {s.ordering}", aspect="equal")
    right.set(title=f"L: {counted(s.nnz, 'entry', 'entries')}", aspect="equal")
    key = {f"in {matrix}: {s.matrix_nnz:,}": BLUE, f"fill: {s.fill:,}": ORANGE}
    note = f"{scale.rows_per_cell:,} rows to a cell" if scale.rows_per_cell > 1 else None
    colour_key(right, key, loc="upper right", title=note, title_fontsize=8)
    if has_room_for_names(right, s.n):
        for axis in left.xaxis, left.yaxis, right.xaxis, right.yaxis:
            name_cells(axis, rows_of_expanded(factor)[0] if is_expanded else s.labels)
    return [left, right]


def _level_of_cells(level: Ints, scale: Scale) -> Ints:
    """The level of each cell along a side, from that of each row."""
    return level[np.unique(scale.cell, return_index=True)[1]]


def _draw_levels(
    ax: Axes, cov: MLRCovariance, cells: Bools, level: Ints, down: Scale, across: Scale
) -> None:
    present = np.unique(level[cells]).tolist()
    draw_cells(ax, [(cells & (level == i), level_colour(i)) for i in present], down, across)
    groups = np.bincount(parts_of(cov).structure.layout.level)
    key = {}
    for i in present[: len(LEVEL_COLOURS) + 1]:
        text = f"level {i}: {counted(groups[i], 'group')}, rank {describe_rank(cov.ranks[i])}"
        key[text if i >= 0 else "noise, D"] = level_colour(i)
    if len(key) < len(present):
        key[f"and {counted(len(present) - len(key), 'more level')}"] = "none"
    colour_key(ax, key)


def _caveat(scale: Scale) -> str:
    return "" if scale.to_scale else " (not to scale)"
