"""The design of a table with gaps: its blocks, and the ranks that they support."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from ...hierarchy import Hierarchy, Structure
from ...hierarchy.names import Features
from ...support.arrays import as_count
from ...support.errors import FitWarning, TooLargeError, warn
from ...support.text import list_some
from ...support.types import Bools, Ints
from ..observations import as_table, hierarchy_of_columns
from .connectivity import group_counts, largest_rank, unlinked_groups
from .pattern import Pattern, observed_values

_MOST_NODES = 2_000
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class Block:
    """The positions of some rows, and the features that they all observe."""

    rows: Ints
    features: tuple[Hashable, ...]

    def __repr__(self) -> str:
        return f"Block({_describe_block(len(self.rows), self.features)})"


class Linkage:
    """The blocks of a table with gaps, as `linkage` returns them. Empty rows are in no block."""

    def __init__(self, observed: Bools, names: tuple[Hashable, ...] | None) -> None:
        self._rows = np.flatnonzero(observed.any(axis=1))
        if not len(self._rows):
            raise ValueError("every value of Y is missing")
        self._pattern, self._names = Pattern.of(observed[self._rows]), names
        self._features = Features(observed.shape[1], names)

    def _labels(self, positions: Ints) -> tuple[Hashable, ...]:
        return tuple(map(self._features.label, positions))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """Each set of `rows` that observe the same `features`, in order of appearance."""
        pattern = self._pattern
        rows = np.split(self._rows[pattern.order], pattern.starts[1:-1])
        features = (self._labels(np.flatnonzero(seen)) for seen in pattern.seen)
        return tuple(map(Block, rows, features))

    @cached_property
    def tessellation(self) -> tuple[tuple[Hashable, ...], ...]:
        """The fewest sets of features such that each block sees all or none of every set."""
        cell = self._pattern.cell
        cells = np.split(np.argsort(cell, kind="stable"), np.cumsum(np.bincount(cell))[:-1])
        return tuple(map(self._labels, cells))

    @cached_property
    def max_rank(self) -> int:
        """The largest rank of a flat model that the gaps allow; n if they set no limit."""
        return largest_rank(self._pattern.seen)

    def max_ranks(self, hierarchy: Hierarchy) -> tuple[int, ...]:
        """For each level, the largest rank at which all of its groups are linked, taken alone."""
        layout = self._aligned(hierarchy)._layout
        seen = self._pattern.seen[:, layout.order]
        largest = np.full(hierarchy.n_levels, seen.shape[1])
        for group in np.flatnonzero(group_counts(seen, layout).max(axis=0) < layout.size):
            rank, level = largest_rank(seen[:, layout.rows(group)]), layout.level[group]
            if rank < layout.size[group]:
                largest[level] = min(largest[level], rank)
        return tuple(largest.tolist())

    def supports(self, ranks: int | Iterable[int], hierarchy: Hierarchy | None = None) -> bool:
        """Whether every group is linked at these ranks. If not, a fit warns."""
        structure = self._aligned(hierarchy)._structure(ranks)
        return not any(unlinked_groups(self._pattern.seen[:, structure.layout.order], structure))

    def _aligned(self, hierarchy: Hierarchy | None) -> Hierarchy:
        return hierarchy_of_columns(hierarchy, self._names, self._features.count)

    def graph(self, rank: int = 1) -> nx.Graph:
        """The linkage graph, which joins blocks that share at least `rank` features.

        Node k is `blocks[k]`, with `n_rows` and `features`. An edge's `weight` is the number of
        shared features.
        """
        rank, seen = as_count(rank, "rank"), self._pattern.seen.astype(np.float32)
        if len(seen) > _MOST_NODES:
            raise TooLargeError(
                f"the linkage graph has a node for each of {len(seen):,} blocks, and the limit is "
                f"{_MOST_NODES:,}. `max_rank` and `supports` have no such limit."
            )
        graph, shared = nx.Graph(), (seen @ seen.T).astype(np.int64)
        for k, block in enumerate(self.blocks):
            graph.add_node(k, n_rows=len(block.rows), features=block.features)
        ends = np.nonzero(np.triu(shared >= rank, 1))
        graph.add_weighted_edges_from(np.column_stack([*ends, shared[ends]]).tolist())
        return graph

    def __repr__(self) -> str:
        pattern, n = self._pattern, self._features.count
        missing = 1 - pattern.sizes @ pattern.seen.sum(axis=1) / (len(self._rows) * n)
        return (
            f"Linkage({len(self._rows):,} rows in {len(pattern.seen):,} blocks, {n:,} features in "
            f"{pattern.cell.max() + 1:,} cells, {missing:.0%} missing)"
        )


def linkage(Y: Any) -> Linkage:
    """The blocks of a table with gaps, their tessellation, and the ranks that they support.

    Rows that observe the same features form a block. A flat model of rank q determines the
    covariance of features that are never seen together if the blocks are q-linked: connected,
    when those that share q features are joined ("Linked Factor Analysis", §3.1).

    Parameters
    ----------
    Y : array_like or DataFrame of shape (n_samples, n_features), or a list of DataFrames
        NaN marks a gap.

    Returns
    -------
    Linkage
        With `blocks`, `tessellation`, `graph(rank)`, `max_rank`, `max_ranks(hierarchy)` and
        `supports(ranks, hierarchy)`.

    Examples
    --------
    >>> links = linkage([[1, 2, 3, np.nan], [np.nan, 4, 5, 6]])
    >>> links.tessellation, links.max_rank
    (((0,), (1, 2), (3,)), 2)
    """
    table, names = as_table(Y)
    return Linkage(observed_values(table), names)


def _describe_block(n_rows: int, features: Iterable[Hashable]) -> str:
    return f"{n_rows:,} row{'s' * (n_rows != 1)} of features {list_some(features)}"


def warn_if_unlinked(pattern: Pattern, hierarchy: Hierarchy, structure: Structure) -> None:
    """Name the groups that are not linked, and list the blocks of the first."""
    unlinked = list(unlinked_groups(pattern.seen, structure))
    if not unlinked:
        return
    (group, need), layout = unlinked[0], structure.layout
    seen, features = pattern.seen[:, layout.rows(group)], layout.order[layout.rows(group)]
    blocks = np.flatnonzero(seen.any(axis=1))
    lines = [
        f"block {k}: "
        + _describe_block(
            pattern.sizes[k], map(hierarchy._features.label, np.sort(features[seen[k]]))
        )
        for k in blocks[:_MOST_LISTED]
    ]
    if len(blocks) > _MOST_LISTED:
        lines.append(f"and {len(blocks) - _MOST_LISTED:,} more blocks")
    others = f" (and {len(unlinked) - 1:,} more groups)" if len(unlinked) > 1 else ""
    warn(
        f"the blocks of rows are not linked in {hierarchy._describe_group(group)}{others}: rank "
        f"{structure.ranks[layout.level[group]]} needs them to share {need[blocks].max()} of its "
        f"features, and they are linked by {largest_rank(seen)}. The covariance between features "
        "that are never observed together is undetermined. Lower the rank, or observe more "
        "features together.\n  " + "\n  ".join(lines),
        FitWarning,
    )
