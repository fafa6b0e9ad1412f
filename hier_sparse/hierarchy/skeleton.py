"""The inside of a `Hierarchy`: its groups, their layout as arrays, and its features."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import SupportsIndex

import networkx as nx
import numpy as np

from ..inputs.arrays import as_count
from ..inputs.names import Features
from ..support.text import list_some
from ..support.types import Ints
from .layout import Layout
from .ranks import LevelRanks, Ranks, checked_entry, group_path, is_by_group, level_entry
from .structure import Structure


class Skeleton:
    """A `layout`, the `groups` (the nodes of `tree`) in its order, and the `features`.

    It changes and freezes `tree`. `owner` numbers each feature's group in `list(tree)`.
    """

    def __init__(
        self, tree: nx.DiGraph, owner: Ints, names: Iterable[Hashable] | None, n_levels: int = 1
    ) -> None:
        if len(owner) == 0:
            raise ValueError("a hierarchy needs at least one feature")
        nodes = list(tree)
        number = {node: i for i, node in enumerate(nodes)}
        parent = [number[next(iter(above))] if above else -1 for above in tree.pred.values()]
        self.layout = Layout.from_parents(np.array(parent), owner)
        self.groups = [nodes[i] for i in self.layout.source.tolist()]
        self.features = Features(len(owner), names)
        self.n_levels = max(n_levels, int(self.layout.level.max()) + 1)
        self._structures: dict[LevelRanks, Structure] = {}
        if len(self.groups) < len(nodes):
            tree.remove_nodes_from(set(nodes).difference(self.groups))
        for group, level in zip(self.groups, self.layout.level.tolist(), strict=True):
            tree.nodes[group]["level"] = level
        self.tree = nx.freeze(tree)

    @cached_property
    def _group_number(self) -> dict[Hashable, int]:
        return {group: number for number, group in enumerate(self.groups)}

    def number_of(self, group: Hashable) -> int:
        """A group's number in the layout."""
        if group not in self._group_number:
            examples = list_some(self.groups, most=3)
            raise ValueError(f"{group!r} is not a group; those are the nodes of `tree`: {examples}")
        return self._group_number[group]

    def with_features(self, chosen: Ints, names: Iterable[Hashable] | None) -> "Skeleton":
        """The features at the positions `chosen`, under the given names.

        Its `layout.source` gives each group's number in this layout.
        """
        tree = nx.DiGraph(self.tree)
        number = {node: i for i, node in enumerate(tree)}
        in_tree = np.array([number[group] for group in self.groups])
        subset = Skeleton(tree, in_tree[self.layout.owner[chosen]], names, self.n_levels)
        subset.layout = replace(subset.layout, source=np.argsort(in_tree)[subset.layout.source])
        return subset

    def has_paths(self) -> bool:
        """Whether each group is named by its path of labels, as `from_labels` names them."""
        groups = self.groups
        return groups[0] == () and all(
            isinstance(group, tuple) and group and group[:-1] == groups[above]
            for group, above in zip(groups[1:], self.layout.parent[1:].tolist(), strict=True)
        )

    def describe_group(self, number: SupportsIndex) -> str:
        """A group of the layout, as tables and messages name it."""
        return group_path(self.groups[number])

    def groups_at(self, level: int) -> list[Hashable]:
        """The groups of one level, in the layout's order."""
        levels = self.layout.by_level
        return [self.groups[g] for g in levels[level].tolist()] if level < len(levels) else []

    def structure(self, ranks: Ranks) -> Structure:
        """The pattern of F for a caller's `ranks`, which are checked."""
        if isinstance(ranks, Mapping):
            raise ValueError(
                "ranks needs an entry per level, the root's first. Ranks by group go inside it, "
                "as in (3, {group: rank, ...})."
            )
        given = list(ranks) if np.iterable(ranks) else [ranks]
        if len(given) != self.n_levels:
            raise ValueError(
                f"ranks has {len(given)} entries, but the hierarchy has {self.n_levels} levels. "
                "Give one rank per level, the root's first, and none for the diagonal."
            )
        return self._structure(
            tuple(
                checked_entry(entry, self.groups_at(level), level)
                if is_by_group(entry)
                else as_count(entry, f"the rank of level {level}")
                for level, entry in enumerate(given)
            )
        )

    def structure_by_group(self, rank: Ints, vacant: Sequence[int] | Ints = ()) -> Structure:
        """The pattern of F for a rank per group of the layout.

        A level that has no group gets its entry of `vacant`, or else 0.
        """
        ranks = [
            level_entry(self.groups_at(level), rank[groups].tolist())
            for level, groups in enumerate(self.layout.by_level)
        ]
        ranks += [int(entry) for entry in vacant[len(ranks) :]]
        return self._structure((*ranks, *[0] * (self.n_levels - len(ranks))))

    def _structure(self, ranks: LevelRanks) -> Structure:
        """The structure for checked ranks. The four latest are cached."""
        structure = self._structures.get(ranks)
        if structure is None:
            structure = Structure(self.layout, ranks)
            self._structures = dict([*self._structures.items(), (ranks, structure)][-4:])
        return structure
