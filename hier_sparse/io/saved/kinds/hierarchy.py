"""A saved `Hierarchy`: its groups depth first, each with its parent, and each feature's group."""

from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

from ....hierarchy import Hierarchy, skeleton_of
from ....hierarchy.skeleton import Skeleton
from ....support.errors import warn
from ....support.memory import check_fits
from ..state import flatten

_MAX_LEVELS = 10**6


def encode(hierarchy: Hierarchy) -> dict[str, Any]:
    """The state. Where groups are named by their paths, only each path's last label is kept."""
    skeleton = skeleton_of(hierarchy)
    groups: list[Any] = skeleton.groups
    parent, names = skeleton.layout.parent, hierarchy.feature_names
    paths = skeleton.has_paths()
    return {
        "parent": parent,
        "owner": skeleton.layout.owner,
        "paths": paths,
        "labels": [group[-1] for group in groups[1:]] if paths else groups,
        "attributes": _attributes(hierarchy.tree),
        "names": names and list(names),
        "n_levels": hierarchy.n_levels,
    }


def decode(state: dict[str, Any]) -> Hierarchy:
    """The hierarchy, once its arrays are known to describe a tree."""
    parent, owner = (
        state[key].astype(np.int64, casting="safe", copy=False) for key in ("parent", "owner")
    )
    if parent.ndim != 1 or parent[0] != -1 or (parent[1:] < 0).any():
        raise ValueError("the tree has no single root")
    if (parent >= np.arange(len(parent))).any():
        raise ValueError("a group stands before its parent")
    if owner.ndim != 1 or owner.min() < 0 or owner.max() >= len(parent):
        raise ValueError("a feature belongs to no group")
    if not isinstance(state["n_levels"], int) or not 1 <= state["n_levels"] <= _MAX_LEVELS:
        raise ValueError("the number of levels is impossible")
    parents = parent[1:].tolist()
    groups = _paths(parents, state["labels"]) if state["paths"] else state["labels"]
    tree = nx.DiGraph()
    tree.add_nodes_from(groups)
    if not len(tree) == len(groups) == len(parent):
        raise ValueError("the groups do not each have a name of their own")
    tree.add_edges_from(zip([groups[above] for above in parents], groups[1:], strict=True))
    nx.set_node_attributes(tree, state["attributes"])
    return Hierarchy(Skeleton(tree, owner, state["names"], state["n_levels"]))


def _paths(parents: list[int], labels: list[Hashable]) -> list[tuple[Hashable, ...]]:
    depths = [0]
    for above in parents:
        depths.append(depths[above] + 1)
    check_fits(16 * sum(depths), "This hierarchy")
    paths: list[tuple[Hashable, ...]] = [()]
    for above, label in zip(parents, labels, strict=True):
        paths.append((*paths[above], label))
    return paths


def _attributes(tree: nx.DiGraph) -> dict[Hashable, dict[Any, Any]]:
    """What the caller attached to the groups, if it can be saved."""
    attributes = {
        group: {key: value for key, value in data.items() if key != "level"}
        for group, data in tree.nodes.items()
        if len(data) > 1
    }
    try:
        flatten(list(attributes.values()), [])
    except TypeError as error:
        warn(f"The attributes of the tree's nodes were not saved. {error}")
        return {}
    return attributes
