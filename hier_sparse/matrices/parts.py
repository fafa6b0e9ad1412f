"""The arrays of an MLR matrix, and the checks by which a caller's values become them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..hierarchy import Hierarchy, Structure, skeleton_of
from ..inputs.names import Features
from ..support.errors import warn
from ..support.types import Floats, Ints
from ..sweeps.products import expand, project


@dataclass(frozen=True, eq=False)
class Parts:
    """BCᵀ + diag(d) in tree order. The loadings are zero past the end of each path."""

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
        """The diagonal, in the caller's order: the scale of every test that must ignore units."""
        return self.unsorted(self.whole_diagonal())

    def unsorted(self, values: Floats) -> Floats:
        """Values in tree order, back in the caller's."""
        return values[self.structure.layout.row]

    def take(self, chosen: Ints, labelled: bool = False) -> "Parts":
        """The principal submatrix at some positions. If `labelled`, they name unnamed features."""
        own = self.hierarchy.feature_names
        names = [own[i] for i in chosen.tolist()] if own else chosen if labelled else None
        skeleton = skeleton_of(self.hierarchy).with_features(chosen, names)
        rows = self.structure.layout.row[chosen[skeleton.layout.order]]
        left, d = self.left[rows], self.diagonal[rows]
        right = left if self.left is self.right else self.right[rows]
        return Parts(Hierarchy(skeleton), skeleton.structure(self.structure.ranks), left, right, d)

    def times(self, X: Floats) -> Floats:
        """The product with X, whose rows are in the caller's order."""
        tree, order, ones = self.structure.tree, self.structure.layout.order, np.ones(len(X))
        factors = project(tree, self.right, ones, X, order)
        return expand(tree, self.left, factors, ones, order, plus=(self.diagonal, X))

    def whole_diagonal(self) -> Floats:
        """The diagonal of BCᵀ + diag(d)."""
        return np.einsum("ic,ic->i", self.left, self.right) + self.diagonal

    @property
    def column_level(self) -> Ints:
        """The level of each column of the loadings."""
        return np.repeat(np.arange(len(self.structure.ranks)), self.structure.ranks)


def sorted_loadings(features: Features, structure: Structure, values: Any, what: str) -> Floats:
    """A checked copy of n×R loadings in tree order, zero past the end of each path."""
    n, width, order = features.count, structure.tree.width, structure.layout.order
    array = features.by_feature(values, what)
    if array.shape != (n, width):
        raise ValueError(
            f"{what} has shape {array.shape}, but {n} features with ranks {structure.ranks} "
            f"need shape {(n, width)}"
        )
    array = array[order]
    if structure.row_width.min() < width:
        unused = ~structure.on_path() & (array != 0)
        if unused.any():
            row, column = np.unravel_index(unused.argmax(), unused.shape)
            warn(
                f"{what}[{order[row]}, {column}] is not zero, but the path of "
                f"{features.describe(int(order[row]))} ends above that level. Such "
                f"entries ({unused.sum()} in all) belong to no factor and are set to zero."
            )
            array[unused] = 0.0
    return array
