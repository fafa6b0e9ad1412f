"""A matrix as a grid of coloured cells: one per entry if it is small, or one per block of them."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support.types import Bools, Floats, Ints
from ..symbolic import SymbolicFactor
from ..symbolic.structure import fill_map
from .axes import FAINT, INK, Axes, matplotlib, set_tick_labels, size_in_points

# The least sizes, in points, at which a cell can be seen, named and framed.
_MIN_CELL = 1.0
_MIN_NAMED_CELL = 9
_MIN_FRAMED_CELL = 5
_LETTER_WIDTH = 5.5  # points
_MIN_CELLS_PER_BLOCK = 4
_MAX_COUNTED_ENTRIES = 50_000_000  # The rows of a larger L are sampled.


class Scale(NamedTuple):
    """How the rows, or the columns, of a matrix map to the cells along one axis."""

    cell: Ints  #: the cell that shows each row, or column
    edges: Floats  #: where the cells begin and end
    boundaries: Floats  #: where to draw lines
    to_scale: bool  #: whether row i is drawn at i
    rows_per_cell: int = 1  #: how many rows a cell shows, if the picture is to scale


def max_cells(ax: Axes) -> int:
    """How many cells along a side can all still be seen."""
    return max(20, int(min(size_in_points(ax)) / _MIN_CELL))


def even_scale(n: int, most: int, boundaries: Sequence[int] = ()) -> Scale:
    """Equally many rows to each of at most `most` cells."""
    width = max(1, -(-n // most))
    edges = np.append(np.arange(0, n, width), n) - 0.5
    return Scale(np.arange(n) // width, edges, np.array(boundaries) - 0.5, True, width)


def block_scale(sizes: Sequence[int], most: int) -> Scale:
    """Blocks with lines between them: to scale if all fit, and otherwise equally wide."""
    sizes = [size for size in sizes if size > 0]
    if len(sizes) > most / _MIN_CELLS_PER_BLOCK:  # the lines would hide the cells
        return even_scale(sum(sizes), most)
    if sum(sizes) <= most or len(sizes) == 1:
        return even_scale(sum(sizes), most, np.cumsum(sizes)[:-1].tolist())
    cells, edges = [], [0.0]
    for block, size in enumerate(sizes):
        count = min(size, most // len(sizes))
        cells.append(len(edges) - 1 + np.arange(size) * count // size)
        edges += np.linspace(block, block + 1, count + 1)[1:].tolist()
    return Scale(np.concatenate(cells), np.array(edges), np.arange(1.0, len(sizes)), False)


def occupied(rows: Ints, columns: Ints, down: Scale, across: Scale) -> Bools:
    """The cells that hold any of the given entries."""
    cells = np.zeros((len(down.edges) - 1, len(across.edges) - 1), bool)
    cells[down.cell[rows], across.cell[columns]] = True
    return cells


def cells_of_factor(s: SymbolicFactor, scale: Scale) -> tuple[Bools, Bools]:
    """The cells of L that hold entries of A, and those that hold more fill than such entries."""
    lower = s.matrix_pattern().tocsr()
    indptr, indices = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    stride = min(scale.rows_per_cell, 1 + s.nnz // _MAX_COUNTED_ENTRIES)
    rows, columns = lower.nonzero()
    own = occupied(rows, columns, scale, scale)
    return own, fill_map(indptr, indices, s.parent, scale.rows_per_cell, stride) > 0


def draw_cells(ax: Axes, layers: Sequence[tuple[Bools, str]], down: Scale, across: Scale) -> None:
    """Paint each layer's cells in its colour, the last on top."""
    shape = (len(down.edges) - 1, len(across.edges) - 1)
    image = np.ones((*shape, 3))
    for cells, colour in layers:
        image[cells] = matplotlib("colors").to_rgb(colour)
    framed = _cell_size(ax, max(shape)) >= _MIN_FRAMED_CELL and down.to_scale and across.to_scale
    style: dict[str, Any] = {"edgecolors": "white", "lw": 0.6} if framed else {"rasterized": True}
    if image.size:
        ax.pcolormesh(across.edges, down.edges, image, **style)
        ax.set(xlim=across.edges[[0, -1]], ylim=down.edges[[-1, 0]])
    for place in down.boundaries:
        ax.axhline(place, color=INK, lw=0.7)
    for place in across.boundaries:
        ax.axvline(place, color=INK, lw=0.7)
    ax.spines[:].set(color=FAINT, position=("outward", 1))  # or they hide the outer cells
    ax.tick_params(length=0, labelsize=8)
    for axis, scale in (ax.yaxis, down), (ax.xaxis, across):
        ticker = matplotlib("ticker")
        axis.set_major_locator(
            ticker.MaxNLocator(4, integer=True) if scale.to_scale else ticker.NullLocator()
        )
        axis.set_major_formatter("{x:,.0f}")


def has_room_for_names(ax: Axes, count: int) -> bool:
    """Whether `count` rows can each be named."""
    return _cell_size(ax, count) >= _MIN_NAMED_CELL


def name_cells(axis: Any, names: Sequence[Hashable]) -> None:
    """Name each row of `ax.yaxis`, or each column of `ax.xaxis`."""
    letters = _cell_size(axis.axes, len(names)) / _LETTER_WIDTH
    upright = axis.axis_name == "x" and any(len(str(name)) > letters for name in names)
    set_tick_labels(axis, range(len(names)), names, rotation=90 if upright else 0)


def _cell_size(ax: Axes, count: int) -> float:
    return min(size_in_points(ax)) / max(count, 1)
