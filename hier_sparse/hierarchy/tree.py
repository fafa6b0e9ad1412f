"""The hierarchy: a networkx tree of groups, with the features that belong to them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ..inputs.arrays import as_count
from ..inputs.frames import label_columns
from ..inputs.types import Selection, Values
from ..support.immutable import Immutable
from ..support.types import Ints
from . import labels as tables
from .graphs import rooted_tree
from .skeleton import Skeleton

if TYPE_CHECKING:
    import pandas as pd

Names = Iterable[Hashable] | None


class Hierarchy(Immutable):
    """A tree of groups of features.

    The root, at level 0, holds every feature, and each group holds those of its subgroups. A
    feature's path may end at any group. Build one with `from_labels`, `from_networkx`,
    `from_linkage`, `balanced` or `flat`.

    Two hierarchies are equal when they have the same features and levels and group them alike,
    whatever the groups are called.

    Attributes
    ----------
    tree : networkx.DiGraph
        The groups, frozen, with edges from parent to child. Each node has its "level".
    n_features, n_levels : int
        The root counts as a level, so a matrix on this hierarchy has `n_levels` ranks.
    feature_names : tuple or None
        The names by which labelled inputs are aligned.

    Examples
    --------
    >>> h = Hierarchy.from_labels(["tech", "bank", "tech", "bank", "oil"])
    >>> h
    Hierarchy(5 features, groups per level: 1, 3)
    >>> list(h.tree.edges)
    [((), ('tech',)), ((), ('bank',)), ((), ('oil',))]
    >>> h.features_of(("tech",))
    array([0, 2])
    """

    def __init__(self, *arguments: object) -> None:
        if not arguments or not isinstance(arguments[0], Skeleton):
            raise TypeError(
                "build a Hierarchy with Hierarchy.from_labels, from_networkx, from_linkage, "
                "balanced or flat"
            )
        self._skeleton = arguments[0]
        self._seal()

    @classmethod
    def from_labels(
        cls, labels: Values | Mapping[Hashable, object], *, feature_names: Names = None
    ) -> "Hierarchy":
        """Build from a table with a row per feature and a column per level, coarse to fine.

        A label is read within its parent, so a group is named by its path of labels, and the
        root by `()`. A missing label (None, NaN, NA) ends that feature's path.

        Parameters
        ----------
        labels : array, list, dict, Series or DataFrame
            One-dimensional for one level. An index, or a dict's keys, names the features.
        feature_names : sequence, optional
            Names to use in place of those.

        Examples
        --------
        >>> Hierarchy.from_labels([["a", 1], ["a", 2], ["b", 1], ["b", None]])
        Hierarchy(4 features, groups per level: 1, 2, 3)
        """
        columns, n_features, names = label_columns(labels)
        names = names if feature_names is None else feature_names
        return cls(tables.skeleton_of_labels(columns, n_features, names))

    @classmethod
    def from_networkx(cls, tree: nx.Graph, *, root: Hashable | None = None) -> "Hierarchy":
        """Build from a tree whose leaves are the features. Their depths may differ.

        Leaves that are the integers 0, ..., n - 1 are the features' positions. Any others are
        the features' names, in the graph's order of nodes.

        Parameters
        ----------
        tree : networkx.DiGraph or networkx.Graph
            Edges point from parent to child, unless `root` is given.
        root : node, optional
            Needed for an undirected tree.

        Examples
        --------
        >>> import networkx as nx
        >>> tree = nx.DiGraph([("all", "x"), ("all", "pair"), ("pair", "y"), ("pair", "z")])
        >>> Hierarchy.from_networkx(tree).feature_names
        ('x', 'y', 'z')
        """
        rooted = rooted_tree(tree, root)
        if len(rooted) == 1:
            raise ValueError("the tree has a root but no features below it")
        leaves = [node for node in tree if not rooted.succ[node]]
        if set(leaves) == set(range(len(leaves))):
            leaves.sort()
        groups = nx.DiGraph()
        groups.add_nodes_from((node, tree.nodes[node]) for node in tree if rooted.succ[node])
        groups.add_edges_from((above, node) for node in groups for above in rooted.pred[node])
        number = {node: i for i, node in enumerate(groups)}
        owner = np.array([number[next(iter(rooted.pred[leaf]))] for leaf in leaves])
        return cls(Skeleton(groups, owner, leaves))

    @classmethod
    def from_linkage(
        cls, Z: ArrayLike, n_groups: int | Sequence[int], *, feature_names: Names = None
    ) -> "Hierarchy":
        """Cut a `scipy.cluster.hierarchy` linkage of the features into `n_groups` per level.

        Examples
        --------
        >>> from scipy.cluster.hierarchy import linkage
        >>> Hierarchy.from_linkage(linkage([[0], [1], [5], [7], [20]]), n_groups=[2, 3])
        Hierarchy(5 features, groups per level: 1, 2, 3)
        """
        from scipy.cluster.hierarchy import is_valid_linkage

        Z = np.asarray(Z, dtype=np.float64)
        is_valid_linkage(Z, throw=True, name="Z")
        counts = tables.group_counts(n_groups, len(Z) + 1)
        columns = [tables.cut_linkage(Z, count) for count in counts]
        return cls(tables.skeleton_of_labels(columns, len(Z) + 1, feature_names))

    @classmethod
    def balanced(
        cls, n: int, n_groups: int | Sequence[int], *, feature_names: Names = None
    ) -> "Hierarchy":
        """Share `n` consecutive features evenly among `n_groups` groups per level, in all.

        Examples
        --------
        >>> Hierarchy.balanced(100, n_groups=[4, 8])
        Hierarchy(100 features, groups per level: 1, 4, 8)
        """
        n = as_count(n, "the number of features", least=1)
        columns = tables.even_labels(n, tables.group_counts(n_groups, n))
        return cls(tables.skeleton_of_labels(columns, n, feature_names))

    @classmethod
    def flat(cls, n: int, *, feature_names: Names = None) -> "Hierarchy":
        """The root alone, as in ordinary factor analysis.

        Examples
        --------
        >>> Hierarchy.flat(3)
        Hierarchy(3 features, groups per level: 1)
        """
        return cls.balanced(n, [], feature_names=feature_names)

    @property
    def tree(self) -> nx.DiGraph:
        return self._skeleton.tree

    @property
    def n_features(self) -> int:
        return self._skeleton.features.count

    @property
    def n_levels(self) -> int:
        return self._skeleton.n_levels

    @property
    def feature_names(self) -> tuple[Hashable, ...] | None:
        return self._skeleton.features.names

    def groups(self, level: int) -> list[Hashable]:
        """The groups of one level, in the order of their columns in F."""
        if not 0 <= level < self.n_levels:
            raise ValueError(f"the levels are 0 to {self.n_levels - 1}, not {level}")
        return self._skeleton.groups_at(level)

    def features_of(self, group: Hashable) -> Ints:
        """The positions of a group's features, those of its subgroups included."""
        layout = self._skeleton.layout
        return np.sort(layout.order[layout.rows(self._skeleton.number_of(group))])

    def subset(self, features: Selection) -> "Hierarchy":
        """The hierarchy of some features (names, positions or a mask), in the order given."""
        chosen = self._skeleton.features.select(features)
        names = self.feature_names and [self.feature_names[i] for i in chosen.tolist()]
        return type(self)(self._skeleton.with_features(chosen, names))

    def to_labels(self) -> "pd.DataFrame":
        """The table that `from_labels` reads: a row per feature, a column per level below the root.

        Examples
        --------
        >>> Hierarchy.from_labels({"x": ["a", 1], "y": ["b", None]}).to_labels()
        ... # doctest: +NORMALIZE_WHITESPACE
                level 1 level 2
        feature
        x             a       1
        y             b    None
        """
        return tables.label_table(self._skeleton)

    def to_networkx(self) -> nx.DiGraph:
        """A copy of `tree` with the features, by name or else by position, as its leaves."""
        graph = nx.DiGraph(self._skeleton.tree)
        for position, group in enumerate(self._skeleton.layout.owner.tolist()):
            leaf = self._skeleton.features.label(position)
            if leaf in self._skeleton.tree:
                raise ValueError(f"{leaf!r} names both a feature and a group: rename one of them")
            graph.add_edge(self._skeleton.groups[group], leaf)
        return graph

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hierarchy):
            return NotImplemented
        return self is other or (
            self.n_levels == other.n_levels
            and self._skeleton.layout.same_grouping(skeleton_of(other).layout)
            and self.feature_names == other.feature_names
        )

    def __hash__(self) -> int:
        return hash((self.n_features, self.n_levels, len(self._skeleton.groups)))

    def __deepcopy__(self, memo: object) -> "Hierarchy":
        return self

    def __repr__(self) -> str:
        level = self._skeleton.layout.level
        counts = [f"{count:,}" for count in np.bincount(level, minlength=self.n_levels)]
        if len(counts) > 8:
            counts[6:-1] = [f"... ({self.n_levels:,} levels)"]
        return f"Hierarchy({self.n_features:,} features, groups per level: {', '.join(counts)})"


def skeleton_of(hierarchy: Hierarchy) -> Skeleton:
    """The inside of a hierarchy, for the library's own code."""
    if not isinstance(hierarchy, Hierarchy):
        raise TypeError(
            f"hierarchy must be a Hierarchy, not {type(hierarchy).__name__}: "
            "see Hierarchy.from_labels and Hierarchy.from_networkx"
        )
    return hierarchy._skeleton  # noqa: SLF001
