"""The picture of the supernodal tree: its work, and how threads share it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..inputs.arrays import as_count
from ..sparse.tree import cut
from ..support.text import counted
from ..support.types import Floats, Ints
from ..symbolic.supernodes import Supernodes, relaxed_supernodes
from .axes import GREY, INK, Axes, colour_key, matplotlib, size_in_points, take_axes
from .nodes import FONT, fitted, tint
from .subjects import LEVEL_COLOURS, Analysed, as_factor, level_colour

_MIN_BOX_WIDTH = 3  # points
_SUBTREES_PER_THREAD = 4  # the method cuts finer, which would be too fine to see
_TOP = -1  # in place of a thread, for the fronts that they share


class _Box(NamedTuple):
    """A rectangle within the unit square, whose top is at 0."""

    left: float
    top: float
    width: float
    height: float
    owner: int
    supernode: int | None  #: None for many small subtrees


def supernodes(factor: Analysed, ax: Axes | None = None, *, threads: int = 2) -> Axes:
    """Draw the fronts of "multifrontal" as a tree of boxes: work is area, and threads are colours.

    Each front lies above its children. Where there is room it says "k of m": its pivots, and all
    its rows. The supernodes are the relaxed ones, and the work is the predicted time by which the
    method itself shares them out. Subtrees too narrow to see merge into hatched boxes.

    Parameters
    ----------
    factor : SymbolicFactor, matrix, graph or MLRCovariance
        A matrix, a graph or a covariance's E is taken in its natural order.
    ax : matplotlib Axes, optional
    threads : int
        Each takes whole subtrees. They then work together on the top of the tree.

    Examples
    --------
    >>> supernodes(np.ones((9, 9))).get_title()
    '1 supernode, with work as area'
    """
    s, threads = as_factor(factor), as_count(threads, "threads", 1)
    if s.n == 0:
        raise ValueError("The matrix has no rows to draw.")
    ax = take_axes(ax, (8.0, 4.5))
    nodes, _ = relaxed_supernodes(s.parent, s.column_counts)
    work, owner = nodes.work(), _threads_of(nodes, threads)
    width, height = size_in_points(ax)
    pivots, rows = nodes.widths, nodes.widths + nodes.below
    outlines = defaultdict[tuple[int, bool], list[list[tuple[float, float]]]](list)
    for box in _boxes(nodes.parent, work / work.sum(), owner, _MIN_BOX_WIDTH / width):
        x, y, across, down = box[:4]
        corners = [(x, y), (x + across, y), (x + across, y + down), (x, y + down)]
        outlines[box.owner, box.supernode is None].append(corners)
        if box.supernode is not None and box.height * height > 1.3 * FONT:
            text = f"{pivots[box.supernode]:,} of {rows[box.supernode]:,}"
            if fitted(text, 0.75 * box.width * width) == text:
                centre = box.left + box.width / 2, box.top + box.height / 2
                ax.text(*centre, text, ha="center", va="center", fontsize=FONT, color=INK)
    for (thread, is_merged), boxes in outlines.items():
        style = {"fc": tint(_colour(thread)), "ec": _colour(thread), "hatch": "////" * is_merged}
        ax.add_collection(
            matplotlib("collections").PolyCollection(np.array(boxes), lw=0.6, **style)
        )
    ax.set(xlim=(-0.002, 1.002), ylim=(1.002, -0.002))
    ax.set_title(f"{counted(len(work), 'supernode')}, with work as area")
    ax.set_axis_off()
    key, owners = {}, np.unique(owner).tolist()
    for thread in owners[: len(LEVEL_COLOURS) + 1]:
        name = (
            f"thread {thread + 1}"
            if thread != _TOP
            else "together"
            if threads > 1
            else "one thread"
        )
        key[f"{name}: {work[owner == thread].sum() / work.sum():.0%}"] = _colour(thread)
    if len(key) < len(owners):
        key[f"and {len(owners) - len(key)} more"] = "none"
    colour_key(ax, key, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=max(1, int(width / 110)))
    return ax


def _threads_of(nodes: Supernodes, threads: int) -> Ints:
    """The thread of each front, if each subtree in turn goes to the one that is free first."""
    work = nodes.work()
    tasks = cut(nodes, work, work.sum() / (_SUBTREES_PER_THREAD * threads))
    thread, busy = np.full(len(tasks.fronts), _TOP), np.zeros(threads)
    for task, fronts in enumerate(tasks.fronts):
        if threads > 1 and not tasks.below[task]:
            thread[task] = busy.argmin()
            busy[thread[task]] += work[fronts].sum()
    return thread[tasks.owner]


def _colour(owner: int) -> str:
    return GREY if owner == _TOP else level_colour(owner)


def _boxes(parent: Ints, work: Floats, owner: Ints, narrowest: float) -> Iterator[_Box]:
    """A subtree reaches to the bottom. Its root takes a band, and its children share the rest."""
    total, children = work.tolist(), defaultdict[int, list[int]](list)
    for s, above in enumerate(parent.tolist()):
        children[above].append(s)
        if above >= 0:
            total[above] += total[s]
    waiting = [(-1, 0.0, 0.0)]
    while waiting:
        above, left, top = waiting.pop()
        small = defaultdict[int, float](float)
        for s in children[above]:
            if (width := total[s] / max(1 - top, 1e-12)) < narrowest:
                small[int(owner[s])] += width
                continue
            yield _Box(left, top, width, work[s] / width, int(owner[s]), s)
            waiting.append((s, left, top + work[s] / width))
            left += width
        for thread, width in small.items():
            yield _Box(left, top, width, 1 - top, thread, None)
            left += width
