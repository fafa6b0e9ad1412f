"""Whether blocks of rows overlap enough to determine the covariances that none of them sees."""

from collections.abc import Hashable, Iterator

import networkx as nx
import numpy as np

from ...hierarchy import Hierarchy, Structure, skeleton_of
from ...inputs.table import as_table, ranges
from ...inputs.types import Data
from ...support.errors import FitWarning, warn
from ...support.memory import check_fits
from ...support.text import list_some
from ...support.types import Bools, Ints
from ..data.observations import hierarchy_of_columns
from ..fitting.identifiability import most_factors
from .pattern import Pattern, distinct_rows

_MOST_CELLS_PAIRED = 3_000


class Linkage:
    """The blocks of a table with gaps, and the ranks that their overlaps support.

    Rows that have the same features form a block. Blocks are q-linked if the graph that joins two
    blocks sharing at least q features is connected ("Linked Factor Analysis", §3.1).

    Parameters
    ----------
    Y : array_like, DataFrame or list of DataFrames
        As for `MultilevelFactorAnalysis.fit`.
    hierarchy : Hierarchy, optional

    Attributes
    ----------
    block_of_row : ndarray
        Blocks are numbered in their order of appearance.

    Examples
    --------
    >>> gap = float("nan")
    >>> design = Linkage([[1, 2, 3, 4, gap], [gap, gap, gap, 4, 5]])
    >>> design.blocks, design.cells
    ([[0, 1, 2, 3], [3, 4]], [[0, 1, 2], [3], [4]])
    >>> list(design.graph().edges(data="shared")), design.max_ranks()
    ([(0, 1, 1)], (1,))
    """

    def __init__(self, Y: Data, hierarchy: Hierarchy | None = None) -> None:
        self._pattern, self._hierarchy = pattern_of(Y, hierarchy)
        self.block_of_row = self._pattern.block

    @property
    def blocks(self) -> list[list[Hashable]]:
        """The features of each block."""
        label = skeleton_of(self._hierarchy).features.label
        return [list(map(label, np.flatnonzero(seen))) for seen in self._pattern.seen]

    @property
    def cells(self) -> list[list[Hashable]]:
        """The tessellation: sets of features that are seen in exactly the same blocks."""
        cell, label = self._pattern.cell, skeleton_of(self._hierarchy).features.label
        sets = np.split(np.argsort(cell, kind="stable"), np.cumsum(np.bincount(cell))[:-1])
        return [list(map(label, features)) for features in sets]

    def graph(self, q: int = 1) -> nx.Graph:
        """The blocks, with their "rows" and "features", joined where q or more are "shared"."""
        seen = self._pattern.seen
        check_fits(200 * len(seen) ** 2, f"The linkage graph of {len(seen):,} blocks")
        shared = np.triu(seen.astype(float) @ seen.T).astype(int)
        graph = nx.Graph()
        for block, rows in enumerate(np.bincount(self.block_of_row).tolist()):
            graph.add_node(block, rows=rows, features=int(shared[block, block]))
        for a, b in np.argwhere(np.triu(shared >= q, 1)).tolist():
            graph.add_edge(a, b, shared=int(shared[a, b]))
        return graph

    def max_ranks(self) -> tuple[int, ...]:
        """For each level, the largest rank that its largest group and all its blocks support."""
        layout, seen = skeleton_of(self._hierarchy).layout, self._pattern.seen
        most = np.zeros(self._hierarchy.n_levels, dtype=int)
        np.maximum.at(most, layout.level, most_factors(layout.size))
        for group, view in _partly_seen(seen, self._hierarchy):
            low, level = 0, layout.level[group]
            while low < most[level]:
                middle = (low + most[level] + 1) // 2
                if _unlinked(view, middle) is None:
                    low = middle
                else:
                    most[level] = middle - 1
        return tuple(most.tolist())

    def __repr__(self) -> str:
        rows, (blocks, n) = len(self.block_of_row), self._pattern.seen.shape
        cells = len(self._pattern.cell_seen)
        return f"Linkage({rows:,} rows in {blocks:,} blocks, {n:,} features in {cells:,} cells)"


def pattern_of(Y: Data, hierarchy: Hierarchy | None = None) -> tuple[Pattern, Hierarchy]:
    """The gaps of a caller's table, and the hierarchy over its columns."""
    table = as_table(Y)
    hierarchy = hierarchy_of_columns(hierarchy, table)
    blocks = (table.read(rows) for rows in table.row_blocks())
    return Pattern(np.vstack([~np.isnan(block) for block in blocks])), hierarchy


def warn_if_unlinked(pattern: Pattern, hierarchy: Hierarchy, structure: Structure) -> None:
    """Warn of the first group whose blocks are not linked for its rank."""
    skeleton = skeleton_of(hierarchy)
    for group, view in _partly_seen(pattern.seen, hierarchy):
        level, rank = skeleton.layout.level[group], int(structure.rank[group])
        linked = _unlinked(view, rank) if rank else None
        if linked is None:
            continue
        features = skeleton.layout.order[skeleton.layout.rows(group)]
        beyond = np.asarray(view[:, ~view[linked].any(axis=0)].any(axis=1))

        def describe(chosen: Bools, view: Bools = view, features: Ints = features) -> str:
            blocks, texts = np.flatnonzero(chosen), []
            for k in blocks[:3]:
                names = list_some(map(skeleton.features.label, np.sort(features[view[k]])), 4)
                texts.append(f"block {k} ({(pattern.block == k).sum():,} rows: {names})")
            return "; ".join(texts) + f"; and {len(blocks) - 3:,} more" * (len(blocks) > 3)

        warn(
            f"The blocks of rows are not linked for rank {rank} in group "
            f"{skeleton.describe_group(group)!r} at level {level}. On one side: "
            f"{describe(linked)}. On the other: {describe(beyond)}. They share fewer than "
            f"{rank} of the group's features, so the covariance between them is "
            "undetermined. Linkage(Y).max_ranks() gives the ranks that the design supports.",
            FitWarning,
        )
        return


def _partly_seen(seen: Bools, hierarchy: Hierarchy) -> Iterator[tuple[int, Bools]]:
    """Each group that no block sees whole, with the blocks' view of its features."""
    layout = skeleton_of(hierarchy).layout
    seen = seen[:, layout.order]
    missed = np.zeros((len(seen), seen.shape[1] + 1), dtype=np.int32)
    np.cumsum(~seen, axis=1, out=missed[:, 1:])
    whole = (missed[:, layout.start[layout.end]] == missed[:, layout.start[:-1]]).any(axis=0)
    for group in np.flatnonzero(~whole).tolist():
        yield group, seen[:, layout.rows(group)]


def _unlinked(seen: Bools, q: int) -> Bools | None:
    """None if the blocks determine a rank-q covariance; else the largest block's component.

    They do if one component of the q-linkage graph covers every feature, so that a stray row with
    few values does no harm; or if every pair of features is seen together somewhere.
    """
    cell, first = distinct_rows(seen.T)
    seen, sizes = seen[:, first], np.bincount(cell)
    counts = seen @ sizes
    components: list[Bools] = []
    left = counts >= min(q, counts.max())
    while not components or seen[left].any(axis=0).all():
        components.append(_component(seen, sizes, q, int(np.argmax(counts * left)), left))
        if seen[components[-1]].any(axis=0).all():
            return None
        left &= ~components[-1]
    if len(sizes) <= _MOST_CELLS_PAIRED and (seen.T.astype(np.float32) @ seen).all():
        return None
    return components[0]


def _component(seen: Bools, sizes: Ints, q: int, first: int, among: Bools) -> Bools:
    """The blocks that can be reached from `first`, until they cover every feature."""
    reached = np.arange(len(seen)) == first
    waiting = np.array([first])
    while len(waiting) and not seen[reached].any(axis=0).all():
        sources, waiting = (seen[waiting[:256]] * sizes).T.astype(float), waiting[256:]
        others = np.flatnonzero(among & ~reached)
        for part in ranges(0, len(others), 4096):
            found = others[part][(seen[others[part]] @ sources >= q).any(axis=1)]
            reached[found], waiting = True, np.concatenate([waiting, found])
    return reached
