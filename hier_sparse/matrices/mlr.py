"""The general multilevel low rank matrix."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..hierarchy import Hierarchy, Structure
from ..hierarchy.names import like
from ..support.arrays import as_floats, is_labelled
from ..support.errors import warn
from ..support.immutable import Immutable, read_only
from ..support.memory import check_fits
from ..support.types import Floats
from .products import expand, project


class MLRMatrix(Immutable, LinearOperator):
    """The matrix BCᵀ + diag(d), where B and C have the pattern of F on a hierarchy.

    Entry (i, j) is the sum of left[i, c] · right[j, c] over the columns c of the levels at which
    features i and j share a group, plus d[i] if i = j. It is an immutable
    `scipy.sparse.linalg.LinearOperator` that takes O(nR) memory, and as much time per vector.

    Parameters
    ----------
    hierarchy : Hierarchy
    ranks : sequence of int
        One per level, the root's first. R is their sum.
    left, right : array_like of shape (n, R)
        The entries of B and C, a row per feature, the root's columns first.
    diagonal_term : array_like of shape (n,), or a number
        d, of any sign.

    Examples
    --------
    >>> h = Hierarchy.from_labels(["a", "b", "a"])
    >>> MLRMatrix(h, (0, 1), [[1], [2], [3]], [[1], [1], [1]], 10).toarray()
    array([[11.,  0.,  1.],
           [ 0., 12.,  0.],
           [ 3.,  0., 13.]])
    """

    def __init__(
        self, hierarchy: Hierarchy, ranks: Iterable[int], left: Any, right: Any, diagonal_term: Any
    ) -> None:
        structure = structure_of(hierarchy, ranks)
        self._store(
            hierarchy,
            structure,
            sorted_loadings(hierarchy, structure, left, "left"),
            sorted_loadings(hierarchy, structure, right, "right"),
            sorted_diagonal(hierarchy, diagonal_term, "diagonal_term"),
        )

    def _store(
        self, hierarchy: Hierarchy, structure: Structure, left: Floats, right: Floats, d: Floats
    ) -> None:
        LinearOperator.__init__(self, np.dtype(np.float64), (len(d), len(d)))
        self._hierarchy, self._structure = hierarchy, structure
        self._left, self._right, self._diagonal = left, right, d  # in tree order, for the sweeps
        self._seal()

    @classmethod
    def _from_sorted(
        cls, hierarchy: Hierarchy, structure: Structure, left: Floats, right: Floats, d: Floats
    ) -> Self:
        """Take over valid arrays in tree order, with neither a check nor a copy."""
        self = cls.__new__(cls)
        self._store(hierarchy, structure, left, right, d)
        return self

    @property
    def hierarchy(self) -> Hierarchy:
        """The tree of groups."""
        return self._hierarchy

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of factors of each group, by level."""
        return self._structure.ranks

    @property
    def left(self) -> Floats:
        """The n×R entries of B, read-only."""
        return self._published("_left")

    @property
    def right(self) -> Floats:
        """The n×R entries of C, read-only."""
        return self._published("_right")

    @property
    def diagonal_term(self) -> Floats:
        """d, read-only."""
        return self._published("_diagonal")

    def _unsorted(self, values: Floats) -> Floats:
        """Values in tree order, back in the caller's."""
        return values[self._structure.layout.row]

    def _published(self, name: str) -> Floats:
        """A stored array in the caller's order, made when it is first asked for."""
        key = f"{name}_unsorted"
        if key not in self.__dict__:
            self.__dict__[key] = self._unsorted(getattr(self, name))
        return read_only(self.__dict__[key])

    def diagonal(self) -> Floats:
        """The diagonal of the whole matrix."""
        return self._unsorted(np.einsum("ic,ic->i", self._left, self._right) + self._diagonal)

    def toarray(self) -> Floats:
        """The dense n×n array."""
        n, structure = self.shape[0], self._structure
        check_fits(16 * n * n, f"A dense {n:,}×{n:,} matrix", "Use it as an operator instead.")
        dense = np.diag(self._diagonal)
        for group in np.unique(structure.group):
            rows, level = structure.layout.rows(group), structure.layout.level[group]
            columns = slice(*structure.offsets[level : level + 2])
            dense[rows, rows] += self._left[rows, columns] @ self._right[rows, columns].T
        return dense[np.ix_(structure.layout.row, structure.layout.row)]

    def dot(self, x: Any) -> Any:
        """The product `self @ x`. A Series or DataFrame is aligned by name, and comes back so."""
        if not is_labelled(x):
            return super().dot(x)
        array, positions = self._hierarchy._features.by_feature(x, "x")
        return like(super().dot(array), x, positions)

    def _matmat(self, X: Any) -> Any:
        if np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        X = as_floats(X, "x")
        tree, order = self._structure.tree, self._structure.layout.order
        ones = np.ones(len(X))
        factors = project(tree, self._right, ones, X, order)
        return expand(tree, self._left, factors, ones, order, plus=(self._diagonal, X))

    def _matvec(self, x: Any) -> Any:
        return self._matmat(x.reshape(-1, 1))

    def _adjoint(self) -> "MLRMatrix":
        if self._left is self._right:
            return self
        return MLRMatrix._from_sorted(
            self._hierarchy, self._structure, self._right, self._left, self._diagonal
        )

    _transpose = _adjoint

    def __repr__(self) -> str:
        ranks = str(self.ranks) if len(self.ranks) <= 8 else f"{sum(self.ranks)} in all"
        return (
            f"{type(self).__name__}({self.shape[0]:,} features, ranks {ranks}, "
            f"{self._structure.tree.n_factors:,} factors)"
        )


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
                f"{hierarchy._features.describe(order[row])} ends above that level. Such entries "
                f"({unused.sum()} in all) belong to no factor and are set to zero."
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
