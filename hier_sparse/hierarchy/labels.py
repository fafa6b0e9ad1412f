"""Trees of groups from tables of labels, and tables of labels from clusterings."""

from collections.abc import Hashable, Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from ..inputs.arrays import as_count
from ..support.errors import warn
from ..support.types import Ints
from .skeleton import Skeleton


def skeleton_of_labels(columns: list[Any], n_features: int, names: Any = None) -> Skeleton:
    """The tree whose nodes are paths of labels."""
    import pandas as pd

    paths: list[tuple[Hashable, ...]] = [()]
    tree = nx.DiGraph()
    tree.add_node(())
    owner = np.zeros(n_features, dtype=np.int64)
    has_label = np.ones(n_features, dtype=bool)
    ignored = np.zeros(n_features, dtype=bool)
    for column in columns:
        codes, values = pd.factorize(column)  # a missing label gets the code -1
        values = [v.item() if isinstance(v, np.generic) else v for v in pd.Index(values).tolist()]
        ignored |= ~has_label & (codes >= 0)
        has_label &= codes >= 0
        child, pairs = pd.factorize(owner[has_label] * len(values) + codes[has_label])
        owner[has_label] = len(paths) + child
        for above, code in zip(*np.divmod(pairs, max(len(values), 1)), strict=True):
            paths.append((*paths[above], values[code]))
            tree.add_edge(paths[above], paths[-1])
    if ignored.any():
        warn(
            f"{ignored.sum()} features, first the one in row {ignored.argmax()}, have labels "
            "after a missing one. A missing label ends the path, so those are not used."
        )
    return Skeleton(tree, owner, names, len(columns) + 1)


def label_table(skeleton: Skeleton) -> Any:
    """The inverse of `skeleton_of_labels`. A group not named by a path is its own label."""
    import pandas as pd

    layout, names = skeleton.layout, skeleton.features.names
    groups: list[Any] = skeleton.groups
    paths = skeleton.has_paths()
    own = np.fromiter([*(g[-1] if paths and g else g for g in groups), None], dtype=object)
    index = pd.Index(names or range(len(layout.owner)), name="feature", tupleize_cols=False)
    group, columns = layout.owner, {}
    for level in range(skeleton.n_levels - 1, 0, -1):
        here = layout.level[group] == level
        column = pd.Series(own[np.where(here, group, -1)], index, dtype=object)
        columns[f"level {level}"] = column.infer_objects() if here.all() else column
        group = np.where(here, layout.parent[group], group)
    return pd.DataFrame(dict(reversed(columns.items())), index)


def group_counts(n_groups: int | Sequence[int], n_features: int) -> list[int]:
    """`n_groups` as a list that grows from level to level, up to the number of features."""
    given = n_groups if np.iterable(n_groups) else [n_groups]
    counts = [as_count(count, "each entry of n_groups", least=1) for count in given]
    if counts != sorted(counts) or max(counts, default=1) > n_features:
        raise ValueError(
            f"n_groups is {counts}, but it counts all the groups of each level, coarse to fine: "
            f"it cannot fall, nor exceed the {n_features} features"
        )
    return counts


def even_labels(n_features: int, counts: list[int]) -> list[Ints]:
    """Consecutive features shared evenly among the finest groups, and those among theirs."""
    columns = []
    labels, finer = np.arange(n_features), n_features
    for count in reversed(counts):
        labels, finer = labels * count // finer, count
        columns.append(labels)
    return columns[::-1]


def cut_linkage(Z: np.ndarray, count: int) -> Ints:
    """The clusters before a linkage's last `count` - 1 merges. Tied heights do not matter."""
    n = len(Z) + 1
    merged = Z[: n - count, :2].astype(np.int64).ravel()
    into = np.repeat(np.arange(n, 2 * n - count), 2)
    merges = sparse.coo_array((np.ones(len(into)), (merged, into)), shape=(2 * n, 2 * n))
    return sparse.csgraph.connected_components(merges, directed=False)[1][:n]
