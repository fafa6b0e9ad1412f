"""A layout with ranks: where every factor and every loading stands."""

from functools import cached_property

import numpy as np

from ..support.memory import check_fits
from ..support.types import Bools, Ints
from ..sweeps.factor_tree import FactorTree
from .layout import Layout


class Structure:
    """The pattern of F: the symbolic analysis that every sweep shares.

    Attributes
    ----------
    layout, ranks
        What it was built from; one rank per level.
    offsets
        Level l has the columns offsets[l], ..., offsets[l + 1] - 1 of the loadings.
    first_factor
        Group g has the factors first_factor[g], ..., first_factor[g + 1] - 1.
    group
        The group of each factor.
    tree
        The `FactorTree` over the features in tree order.
    """

    def __init__(self, layout: Layout, ranks: tuple[int, ...]) -> None:
        check_fits(
            8 * len(layout.order) * sum(ranks),
            f"A matrix of {len(layout.order):,} features with {sum(ranks):,} loadings each",
            "Lower the ranks.",
        )
        self.layout = layout
        self.ranks = ranks
        self.offsets = np.cumsum([0, *ranks])
        rank = np.array(ranks, dtype=np.int64)[layout.level]
        self.first_factor = np.concatenate([[0], np.cumsum(rank)])
        self.group = np.repeat(np.arange(len(rank)), rank)

        # The last factor on a group's path belongs to the nearest group above that has any.
        holder = np.where(rank > 0, np.arange(len(rank)), np.maximum(layout.parent, 0))
        while (holder[holder] != holder).any():
            holder = holder[holder]
        last = np.where(rank[holder] > 0, self.first_factor[holder + 1] - 1, -1)
        above = np.where(layout.parent >= 0, last[layout.parent], -1)

        factors = np.arange(len(self.group))
        place = factors - self.first_factor[self.group]
        parent = np.where(place > 0, factors - 1, above[self.group])
        depth = self.offsets[layout.level[self.group]] + place
        bare = FactorTree(parent, depth, factors[:0], factors[:0], sum(ranks))
        self.tree = bare.with_rows(last[layout.owner[layout.order]])

    @property
    def level(self) -> Ints:
        """The level of each factor."""
        return self.layout.level[self.group]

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
        return self.offsets[np.repeat(self.layout.level, np.diff(self.layout.start)) + 1]

    @cached_property
    def in_place(self) -> Ints:
        """0, ..., n - 1: the `rows` of a product whose operand is in tree order already."""
        return np.arange(len(self.layout.order))

    def on_path(self) -> Bools:
        """Which of the n×R loadings, in tree order, belong to a factor."""
        return np.arange(self.tree.width) < self.row_width[:, None]
