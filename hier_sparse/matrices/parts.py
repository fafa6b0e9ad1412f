"""The arrays of an MLR matrix, and the checks by which a caller's values become them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..hierarchy import Hierarchy, Structure
from ..support.errors import warn
from ..support.types import Floats, Ints
from ..sweeps.products import expand, project


class Parts(NamedTuple):
    """BCᵀ + diag(d) in tree order. The loadings are zero past the end of each path."""

    hierarchy: Hierarchy
    structure: Structure
    left: Floats
    right: Floats
    diagonal: Floats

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


def structure_of(hierarchy: Hierarchy, ranks: int | Iterable[int]) -> Structure:
    """The pattern of F for arguments that a caller gave."""
    if not isinstance(hierarchy, Hierarchy):
        raise TypeError(
            f"hierarchy must be a Hierarchy, not {type(hierarchy).__name__}: "
            "see Hierarchy.from_labels and Hierarchy.from_networkx"
        )
    return hierarchy._structure(ranks)


def sorted_loadings(hierarchy: Hierarchy, structure: Structure, values: Any, what: str) -> Floats:
    """A checked copy of n×R loadings in tree order, zero past the end of each path."""
    n, width, order = hierarchy.n_features, structure.tree.width, structure.layout.order
    array, _ = hierarchy._features.by_feature(values, what)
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
                f"{hierarchy._features.describe(int(order[row]))} ends above that level. Such "
                f"entries ({unused.sum()} in all) belong to no factor and are set to zero."
            )
            array[unused] = 0.0
    return array


def sorted_diagonal(hierarchy: Hierarchy, values: Any, what: str) -> Floats:
    """A checked copy of a value per feature, or of one for all, in tree order."""
    if np.ndim(values) == 0:
        values = np.full(hierarchy.n_features, values)
    array, _ = hierarchy._features.by_feature(values, what)
    if array.ndim != 1:
        raise ValueError(f"{what} has shape {array.shape}, but needs shape {(len(array),)}")
    return array[hierarchy._layout.order]
