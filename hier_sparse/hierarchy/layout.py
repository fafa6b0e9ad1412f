"""A tree of groups as arrays, in depth-first order."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.types import Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """Groups and features numbered depth first, so that every subtree is a range of both.

    A group's own features, whose paths end at it, come before its subgroups. Siblings are sorted
    by their first feature, so the numbering depends on the grouping alone and not on labels.
    "Tree order" means this order of the features, and a "row" is a place in it.
    """

    parent: Ints  #: each group's parent; -1 for the root, which is group 0
    level: Ints  #: each group's distance from the root
    end: Ints  #: group g's subtree is the groups g, ..., end[g] - 1
    source: Ints  #: the number that each group had in `from_parents`
    owner: Ints  #: for each feature, in the caller's order, the group at which its path ends
    order: Ints  #: the feature in each row
    start: Ints  #: group g's own features are the rows start[g], ..., start[g + 1] - 1

    @classmethod
    def from_parents(cls, parent: Ints, owner: Ints) -> "Layout":
        """Lay out a tree that is numbered in any way. Groups with no feature below are dropped."""
        level = _levels(parent)
        by_level = _by_level(level)

        # Upwards: each subtree's first feature, and its count of groups that have features.
        first = np.full(len(parent), len(owner))
        np.minimum.at(first, owner, np.arange(len(owner)))
        size = np.ones(len(parent), dtype=np.int64)
        for groups in by_level[:0:-1]:
            size[groups[first[groups] == len(owner)]] = 0
            np.minimum.at(first, parent[groups], first[groups])
            np.add.at(size, parent[groups], size[groups])

        # Downwards: a group follows its parent and the subtrees of its earlier siblings.
        number = np.zeros(len(parent), dtype=np.int64)
        for groups in by_level[1:]:
            groups = groups[np.lexsort((first[groups], parent[groups]))]
            before = np.cumsum(size[groups]) - size[groups]
            first_sibling = np.searchsorted(parent[groups], parent[groups])
            number[groups] = number[parent[groups]] + 1 + before - before[first_sibling]

        source = np.flatnonzero(size)
        source = source[np.argsort(number[source])]
        owner = number[owner]
        narrow = owner.astype(np.min_scalar_type(len(source)))  # NumPy radix-sorts up to 16 bits.
        return cls(
            parent=np.concatenate([[-1], number[parent[source[1:]]]]),
            level=level[source],
            end=np.arange(len(source)) + size[source],
            source=source,
            owner=owner,
            order=np.argsort(narrow, kind="stable"),
            start=np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=len(source)))]),
        )

    @cached_property
    def row(self) -> Ints:
        """Each feature's row: the inverse of `order`."""
        row = np.empty_like(self.order)
        row[self.order] = np.arange(len(row))
        return row

    @property
    def size(self) -> Ints:
        """The number of features in each group, those of its subgroups included."""
        return self.start[self.end] - self.start[:-1]

    @cached_property
    def by_level(self) -> list[Ints]:
        """The groups of each level that has any."""
        return _by_level(self.level)

    def sum_above(self, values: Ints) -> Ints:
        """For each group, the sum of `values` over its ancestors."""
        steps = np.append(0, values)  # a value counts from the next group to its subtree's end
        np.subtract.at(steps, self.end, values)
        return np.cumsum(steps[:-1])

    def rows(self, group: int) -> slice:
        """The rows of a group's features, those of its subgroups included."""
        return slice(self.start[group], self.start[self.end[group]])

    def same_grouping(self, other: "Layout") -> bool:
        """Whether both put the same features into the same tree."""
        return self is other or (
            np.array_equal(self.parent, other.parent) and np.array_equal(self.owner, other.owner)
        )


def follow_links(link: Ints) -> Ints:
    """Where each node's chain of links ends, at a node that links to itself."""
    while np.any(link[link] != link):
        link = link[link]
    return link


def _by_level(level: Ints) -> list[Ints]:
    return np.split(np.argsort(level, kind="stable"), np.cumsum(np.bincount(level))[:-1])


def _levels(parent: Ints) -> Ints:
    """Distances from the root, by pointer jumping: log(depth) steps over all groups at once."""
    level = (parent >= 0).astype(np.int64)
    above = np.where(parent >= 0, parent, np.arange(len(parent)))
    while level[above].any():
        level, above = level + level[above], above[above]
    return level
