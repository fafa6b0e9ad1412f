"""The elimination tree and the column counts in plain Python, with every step kept.

They need the pattern alone: `rows[k]` lists the columns of A's entries left of the diagonal.
`symbolic/tree.py` is the first function compiled, and `symbolic/counts.py` gets the counts of the
second without visiting every entry of L.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..symbolic.structure import walks_up


class TreeStep(NamedTuple):
    """One row of Liu's algorithm. Rows are named by label, or by their number in A.

    Attributes
    ----------
    row
        The row k that joins the forest.
    climbs : tuple of tuples
        For each entry in that row of A, the nodes that are met from there, by way of their
        ancestors, before k. The ancestor of each becomes k: that is path compression.
    children : tuple
        The roots at which climbs have ended. Their parent is k.
    """

    row: Hashable
    climbs: tuple[tuple[Hashable, ...], ...]
    children: tuple[Hashable, ...]


class CountStep(NamedTuple):
    """One row's part in the column counts.

    Attributes
    ----------
    row
        The row k whose subtree is counted.
    paths : tuple of tuples
        The walks up the tree that make up that subtree with k, as in a `RowStep`.
    counts : dict
        The entries so far in each column of the subtree, with this row's.
    """

    row: Hashable
    paths: tuple[tuple[Hashable, ...], ...]
    counts: dict[Hashable, int]


def elimination_tree(
    rows: Sequence[list[int]], parent: list[int], labels: Sequence[Hashable]
) -> Iterator[TreeStep]:
    """Row k adopts the root of every tree in which it has an entry. `parent` starts as all -1."""
    ancestor = [-1] * len(rows)
    for k, entries in enumerate(rows):
        climbs, children = [], []
        for j in entries:
            climb = []
            while j != k:
                climb.append(labels[j])
                if ancestor[j] == -1:  # j is a root
                    parent[j] = ancestor[j] = k
                    children.append(labels[j])
                above, ancestor[j] = ancestor[j], k
                j = above
            climbs.append(tuple(climb))
        yield TreeStep(labels[k], tuple(climbs), tuple(children))


def column_counts(
    rows: Sequence[list[int]], parent: list[int], labels: Sequence[Hashable]
) -> Iterator[CountStep]:
    """Row k of L has an entry in each column of its subtree, so each of those counts one more."""
    count, tree = [0] * len(rows), np.array(parent)
    for k, entries in enumerate(rows):
        paths = walks_up(tree, entries, stop=k)
        subtree = [*sorted(j for path in paths for j in path), k]
        for j in subtree:
            count[j] += 1
        named = tuple(tuple(labels[j] for j in path) for path in paths)
        yield CountStep(labels[k], named, {labels[j]: count[j] for j in subtree})
