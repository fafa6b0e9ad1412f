"""A layout with ranks: where every factor and every loading stands."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..support.memory import check_fits
from ..support.types import Bools, Floats, Ints
from ..sweeps.factor_tree import FactorTree
from .layout import Layout, follow_links
from .ranks import LevelRanks, largest


class Band(NamedTuple):
    """Groups whose factors stand in the same columns. With a rank per level, it is a level."""

    groups: Ints
    rows: Ints | slice  #: those of the groups' features, group after group
    columns: slice
    tree: FactorTree  #: of these groups' factors alone, over `rows` alone


class Structure:
    """The pattern of F: the symbolic analysis that every sweep shares.

    Inside the library, loadings are *packed*: a row holds its path's factors with no gap. Callers
    see them *by level*: each level has as many columns as its greatest rank. The two layouts are
    the same if the structure `is_even`; `by_level` and `packed` convert.

    Attributes
    ----------
    layout, ranks
        What it was built from; an entry per level.
    is_even
        Whether the groups of each level share one rank.
    rank
        The rank of each group.
    first_column
        Group g has rank[g] columns of the packed loadings, from first_column[g].
    offsets
        Level l has the columns offsets[l], ..., offsets[l + 1] - 1 of the loadings by level.
    first_factor
        Group g has the factors first_factor[g], ..., first_factor[g + 1] - 1.
    group
        The group of each factor.
    tree
        The `FactorTree` over the features in tree order.
    """

    def __init__(self, layout: Layout, ranks: LevelRanks) -> None:
        self.layout, self.ranks = layout, ranks
        self.is_even = not any(isinstance(entry, dict) for entry in ranks)
        widths = [largest(entry) for entry in ranks]
        self._check_size(sum(widths) if self.is_even else max(widths))
        self.offsets = np.cumsum([0, *widths])
        self.rank = rank = np.array(widths, dtype=np.int64)[layout.level]
        for level, entry in enumerate(ranks):
            if isinstance(entry, dict):
                rank[layout.by_level[level]] = list(entry.values())
        self.first_column = layout.sum_above(rank)
        width = sum(widths) if self.is_even else int((self.first_column + rank).max())
        self._check_size(width)
        self.first_factor = np.concatenate([[0], np.cumsum(rank)])
        self.group = np.repeat(np.arange(len(rank)), rank)

        # The last factor on a group's path belongs to the nearest group above that has any.
        holder = follow_links(np.where(rank > 0, np.arange(len(rank)), layout.parent.clip(0)))
        last = np.where(rank[holder] > 0, self.first_factor[holder + 1] - 1, -1)
        above = np.where(layout.parent >= 0, last[layout.parent], -1)

        factors, place = np.arange(len(self.group)), self.place
        parent = np.where(place > 0, factors - 1, above[self.group])
        depth = self.first_column[self.group] + place
        without_rows = FactorTree(parent, depth, factors[:0], factors[:0], width)
        self.tree = without_rows.with_rows(last[layout.owner[layout.order]])

    def _check_size(self, width: int) -> None:
        n = len(self.layout.order)
        what = f"A matrix of {n:,} features with {width:,} loadings each"
        check_fits(8 * n * width, what, "Lower the ranks.")

    @property
    def level(self) -> Ints:
        """The level of each factor."""
        return self.layout.level[self.group]

    @property
    def place(self) -> Ints:
        """Each factor's number within its group."""
        return np.arange(len(self.group)) - self.first_factor[self.group]

    @cached_property
    def f_order(self) -> Ints:
        """The factor in each column of F: level by level, from the root."""
        return np.argsort(self.level, kind="stable")

    @cached_property
    def e_index(self) -> Ints:
        """Each factor's row in E: after the features, level by level from the deepest."""
        return len(self.layout.order) + np.argsort(np.argsort(-self.level, kind="stable"))

    @property
    def elimination_order(self) -> Ints:
        """The rows of E in the order in which the sweeps eliminate them."""
        return np.concatenate([self.layout.order, self.e_index[::-1]])

    @cached_property
    def row_width(self) -> Ints:
        """The number of factors on each row's path. Its later loadings are zero."""
        return np.repeat(self.first_column + self.rank, np.diff(self.layout.start))

    @cached_property
    def in_place(self) -> Ints:
        """0, ..., n - 1: the `rows` of a product whose operand is in tree order already."""
        return np.arange(len(self.layout.order))

    @cached_property
    def cuts(self) -> Ints:
        """The packed columns at which some group's factors begin or end."""
        return np.union1d(0, self.first_column + self.rank)

    def same_pattern(self, other: "Structure") -> bool:
        """Whether both have the same factors on the same tree, whatever the groups are called."""
        return self is other or (
            self.layout.same_grouping(other.layout)
            and np.array_equal(self.offsets, other.offsets)
            and np.array_equal(self.rank, other.rank)
        )

    def columns(self, group: int) -> slice:
        """A group's columns of the packed loadings."""
        return slice(self.first_column[group], self.first_column[group] + self.rank[group])

    def bands(self) -> Iterator[Band]:
        """All groups that have factors, in batches, with every group before its ancestors."""
        holders, size = np.flatnonzero(self.rank), self.layout.size
        keys = self.first_column[holders] * (self.tree.width + 1) + self.rank[holders]
        for key in np.unique(keys)[::-1]:
            groups = holders[keys == key]
            rank, sizes = int(self.rank[groups[0]]), size[groups]
            shift = self.layout.start[groups] - (np.cumsum(sizes) - sizes)
            rows = np.arange(sizes.sum()) + np.repeat(shift, sizes)
            factors = np.arange(len(groups) * rank)
            parent = np.where(factors % rank > 0, factors - 1, -1)
            without_rows = FactorTree(parent, factors % rank, factors[:0], factors[:0], rank)
            yield Band(
                groups,
                slice(rows[0], rows[-1] + 1) if shift[0] == shift[-1] else rows,
                self.columns(groups[0]),
                without_rows.with_rows(np.repeat(factors[rank - 1 :: rank], sizes)),
            )

    def on_path(self, factors: Bools | None = None) -> Bools:
        """Which packed loadings, in tree order, belong to a factor, or to one of `factors`."""
        if factors is None:
            return np.arange(self.tree.width) < self.row_width[:, None]
        by_run = np.append(factors, False)[self.tree.paths(self.tree.run_factor)]
        return np.repeat(by_run, np.diff(self.tree.run_start), axis=0)

    def on_level(self) -> Bools:
        """Which loadings by level, in tree order, belong to a factor."""
        paths, column = self.tree.paths(self.tree.run_factor), self.offsets[self.level] + self.place
        by_run = np.zeros((len(paths), self.offsets[-1]), dtype=bool)
        by_run[np.nonzero(paths >= 0)[0], column[paths[paths >= 0]]] = True
        return np.repeat(by_run, np.diff(self.tree.run_start), axis=0)

    def by_level(self, packed: Floats) -> Floats:
        """Packed loadings in tree order, by level. It is the same array if `is_even`."""
        if self.is_even:
            return packed
        self._check_size(int(self.offsets[-1]))
        return _moved(packed, self.on_path(), self.on_level())

    def packed(self, by_level: Floats) -> Floats:
        """The inverse of `by_level`."""
        return by_level if self.is_even else _moved(by_level, self.on_level(), self.on_path())


def _moved(values: Floats, source: Bools, target: Bools) -> Floats:
    moved = np.zeros(target.shape)
    moved[target] = values[source]
    return moved
