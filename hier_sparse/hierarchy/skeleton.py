"""What the library's own code needs of a hierarchy."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import SupportsIndex

import networkx as nx
import numpy as np

from ..inputs.arrays import as_count
from ..inputs.names import Features
from ..support.text import list_some
from ..support.types import Ints
from .layout import Layout
from .structure import Structure


class Skeleton:
    """A `layout`, the `groups` (the nodes of `tree`) in its order, and the `features`.

    It takes over `tree`. `owner` numbers each feature's group in `list(tree)`.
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
        self._structures: dict[tuple[int, ...], Structure] = {}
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
        """The features at the positions `chosen`, under the given names."""
        owner = self.layout.owner[chosen]
        number = {node: i for i, node in enumerate(self.tree)}
        owner = np.array([number[group] for group in self.groups])[owner]
        return Skeleton(nx.DiGraph(self.tree), owner, names, self.n_levels)

    def describe_group(self, number: SupportsIndex) -> str:
        """A group of the layout, as tables and messages name it."""
        group = self.groups[number]
        if isinstance(group, tuple):
            return "/".join(map(str, group)) or "root"
        return str(group)

    def structure(self, ranks: int | Iterable[int]) -> Structure:
        """The pattern of F for `ranks`, which are checked. The latest few are kept."""
        given = ranks if np.iterable(ranks) else [ranks]
        key = tuple(as_count(rank, f"the rank of level {i}") for i, rank in enumerate(given))
        if len(key) != self.n_levels:
            raise ValueError(
                f"ranks has {len(key)} entries, but the hierarchy has {self.n_levels} levels. "
                "Give one rank per level, the root's first, and none for the diagonal."
            )
        structure = self._structures.get(key)
        if structure is None:
            structure = Structure(self.layout, key)
            self._structures = dict([*self._structures.items(), (key, structure)][-4:])
        return structure
