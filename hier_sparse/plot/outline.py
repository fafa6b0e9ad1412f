"""The outline of a large tree: chains as lines, and their small subtrees as triangles."""

from typing import NamedTuple

import numpy as np

from ..hierarchy.layout import follow_links
from ..support.types import Bools, Ints
from ..symbolic.drawing import tree_layout
from ..symbolic.tree import path_lengths, subtree_sums
from .axes import BLUE, GREY, INK, Axes, size_in_points
from .nodes import FONT, LEAF_WIDTH, tint


class _Outline(NamedTuple):
    """A small tree of parts, each a chain or a bundle of the subtrees that hang from one."""

    parent: Ints
    top: Ints  #: the least depth in each part; for a bundle, that of its highest attachment
    bottom: Ints
    size: Ints  #: the nodes in a bundle; 0 for a chain


def draw_outline(ax: Axes, parent: Ints) -> None:
    """Draw a forest in as much detail as fits, with the true depths on the vertical axis."""
    parent = np.array(parent)
    depth, size = path_lengths(parent) - 1, subtree_sums(parent, np.ones_like(parent))
    width = size_in_points(ax)[0]
    max_leaves = max(2, width // LEAF_WIDTH)
    min_size = max(2, int(len(parent) / (4 * max_leaves)))
    # A chain of only children is kept or bundled as a whole.
    is_only = (parent >= 0) & (size[parent] == size + 1)
    size = size[follow_links(np.where(is_only, parent, np.arange(len(parent))))]
    while _leaves(parts := _outline(parent, depth, size >= min_size)) > max_leaves:
        min_size *= 2
    across, _ = tree_layout(parts.parent)
    columns, levels = _leaves(parts), depth.max() + 1
    for j, (above, top, bottom, count) in enumerate(zip(*parts, strict=True)):
        x, anchor = across[j], across[above] if above >= 0 else across[j]
        if count:
            bottom = max(bottom, top + 0.03 * levels)
            corners = [anchor, x - 0.4, x + 0.4], [top, bottom, bottom]
            ax.fill(*corners, fc=tint(GREY), ec=GREY, lw=0.6)
            rotation = 0 if width / columns > 6 * len(f"{count:,}") else 90
            label = ax.annotate(f"{count:,}", (x, bottom), (0, -3), textcoords="offset points")
            label.set(ha="center", va="top", rotation=rotation, fontsize=FONT - 1, color=INK)
        else:
            ax.plot([anchor, x], [max(top - 1, 0), top], color=BLUE, lw=1)
            ax.plot([x, x], [top, bottom], color=BLUE, lw=2.5, solid_capstyle="round")
    ax.set(xlim=(-0.6, columns - 0.4), ylim=(1.15 * levels, -0.03 * levels), xticks=[])
    ax.set(
        ylabel="depth", xlabel="lines: chains of nodes; triangles: small subtrees, with their nodes"
    )
    ax.xaxis.label.set_fontsize(FONT)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="y", integer=True)
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def _leaves(parts: _Outline) -> int:
    return len(np.setdiff1d(np.arange(len(parts.parent)), parts.parent))


def _outline(parent: Ints, depth: Ints, is_big: Bools) -> _Outline:
    n = len(parent)
    above = np.where(parent >= 0, parent, n)  # node n stands above the roots
    big_children = np.bincount(above[is_big], minlength=n + 1)
    is_head = is_big & ((parent < 0) | (big_children[above] > 1))
    head = follow_links(np.append(np.where(is_head, np.arange(n), above), n))  # the nearest above
    # A head's bundle is numbered just before its chain, so parents still follow their children.
    keys, part = np.unique(2 * head[:n] + is_big, return_inverse=True)
    top, bottom = np.full(len(keys), n), np.zeros(len(keys), np.int64)
    np.minimum.at(top, part, np.where(is_big, depth, np.maximum(depth - 1, 0)))
    np.maximum.at(bottom, part, depth)
    own_head, is_chain = keys // 2, keys % 2 == 1
    holder = np.where(is_chain, head[np.append(above, n)[own_head]], own_head)
    holder_part = np.where(holder < n, np.searchsorted(keys, 2 * holder + 1), -1)
    return _Outline(holder_part, top, bottom, np.where(is_chain, 0, np.bincount(part)))
