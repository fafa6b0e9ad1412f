"""The arrays of an MLR matrix, and the checks by which a caller's values become them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..hierarchy import Hierarchy, Structure, skeleton_of
from ..hierarchy.ranks import describe_ranks
from ..inputs.names import Features
from ..support.errors import warn
from ..support.types import Floats, Ints
from ..sweeps.products import expand, project
from ..sweeps.scattered import Scattered


@dataclass(frozen=True, eq=False)
class Parts:
    """BCᵀ + diag(d) in tree order. The loadings are packed, and zero past the end of each path."""

    hierarchy: Hierarchy
    structure: Structure
    left: Floats
    right: Floats
    diagonal: Floats

    @property
    def features(self) -> Features:
        """Their number and their names, in the caller's order."""
        return skeleton_of(self.hierarchy).features

    @cached_property
    def variances(self) -> Floats:
        """The diagonal, in the caller's order."""
        return self.unsorted(self.whole_diagonal())

    @property
    def row_scale(self) -> Floats:
        """The scale of every test that must ignore the features' units."""
        return self.variances

    def unsorted(self, values: Floats) -> Floats:
        """Values in tree order, back in the caller's."""
        return values[self.structure.layout.row]

    def published(self, loadings: Floats) -> Floats:
        """Packed loadings in tree order, as callers see them: by level, and in their order."""
        return self.unsorted(self.structure.by_level(loadings))

    def take(self, chosen: Ints, labelled: bool = False) -> "Parts":
        """The principal submatrix at some positions. If `labelled`, they name unnamed features."""
        own = self.hierarchy.feature_names
        names = [own[i] for i in chosen.tolist()] if own else chosen if labelled else None
        skeleton = skeleton_of(self.hierarchy).with_features(chosen, names)
        rows = self.structure.layout.row[chosen[skeleton.layout.order]]
        rank = self.structure.rank[skeleton.layout.source]
        structure = skeleton.structure_by_group(rank, np.diff(self.structure.offsets))

        def taken(loadings: Floats) -> Floats:
            kept, spare = loadings[rows], structure.tree.width - loadings.shape[1]
            if spare > 0:  # a level that has lost all of its groups keeps its columns
                return np.pad(kept, [(0, 0), (0, spare)])
            return np.ascontiguousarray(kept[:, : structure.tree.width])

        left = taken(self.left)
        right = left if self.left is self.right else taken(self.right)
        return Parts(Hierarchy(skeleton), structure, left, right, self.diagonal[rows])

    def scattered(self, rows: Ints) -> Scattered:
        """B with its rows in another order."""
        return Scattered.of(self.structure.tree, self.structure.place == 0, self.left, rows)

    def times(self, X: Floats) -> Floats:
        """The product with X, whose rows are in the caller's order."""
        tree, order, ones = self.structure.tree, self.structure.layout.order, np.ones(len(X))
        factors = project(tree, self.right, ones, X, order)
        return expand(tree, self.left, factors, ones, order, plus=(self.diagonal, X))

    def whole_diagonal(self) -> Floats:
        """The diagonal of BCᵀ + diag(d)."""
        return self._low_rank_diagonal + self.diagonal

    @cached_property
    def _low_rank_diagonal(self) -> Floats:
        return np.einsum("ic,ic->i", self.left, self.right)

    def with_diagonal(self, diagonal: Floats) -> "Parts":
        """Another d. A solver changes it at every step, so the rest is not summed again."""
        parts = Parts(self.hierarchy, self.structure, self.left, self.right, diagonal)
        vars(parts)["_low_rank_diagonal"] = self._low_rank_diagonal
        return parts

    @property
    def column_level(self) -> Ints:
        """The level of each column of the loadings by level."""
        widths = np.diff(self.structure.offsets)
        return np.repeat(np.arange(len(widths)), widths)


def sorted_loadings(features: Features, structure: Structure, values: Any, what: str) -> Floats:
    """A checked copy of a caller's n×R loadings by level: packed, and in tree order."""
    n, width, order = features.count, int(structure.offsets[-1]), structure.layout.order
    array = features.by_feature(values, what)
    if array.shape != (n, width):
        raise ValueError(
            f"{what} has shape {array.shape}, but {n} features with ranks "
            f"{describe_ranks(structure.ranks)} need shape {(n, width)}"
            + ("" if structure.is_even else ": each level has the columns of its greatest rank")
        )
    array = array[order]
    if structure.row_width.min() < width:
        unused = ~structure.on_level() & (array != 0)
        if unused.any():
            row, column = np.unravel_index(unused.argmax(), unused.shape)
            level = np.searchsorted(structure.offsets, column, side="right") - 1
            feature = features.describe(int(order[row]))
            cause = f"the path of {feature} ends above that level"
            if level <= structure.layout.level[structure.layout.owner[order[row]]]:
                cause = f"the group of {feature} at level {level} has fewer factors"
            warn(
                f"{what}[{order[row]}, {column}] is not zero, but {cause}. Such "
                f"entries ({unused.sum()} in all) belong to no factor and are set to zero."
            )
            array[unused] = 0.0
    return structure.packed(array)
