"""The general multilevel low rank matrix."""

from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..hierarchy import Hierarchy, Structure
from ..inputs.arrays import as_floats, is_labelled
from ..inputs.names import like
from ..support.immutable import Immutable, read_only
from ..support.memory import check_fits
from ..support.types import Floats, Ints
from . import algebra
from .inversion import invert
from .norm import frobenius_norm
from .parts import Parts, sorted_diagonal, sorted_loadings, structure_of


class MLRMatrix(Immutable, LinearOperator):
    """The matrix BCᵀ + diag(d), where B and C have the pattern of F on a hierarchy.

    Entry (i, j) is the sum of left[i, c] · right[j, c] over the columns c of the levels at which
    features i and j share a group, plus d[i] if i = j. It is an immutable
    `scipy.sparse.linalg.LinearOperator` that takes O(nR) memory, and as much time per vector.

    `+`, `-` and `@` between matrices on the same hierarchy, `.T`, and `*` or `/` by a number give
    MLR matrices again. With any other operator they give SciPy's lazy combination.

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

    @property
    def _parts(self) -> Parts:
        return Parts(self._hierarchy, self._structure, self._left, self._right, self._diagonal)

    def _made_of(self, parts: Parts) -> "MLRMatrix":
        """The result of an operation on this matrix, as the most specific class that fits it."""
        return MLRMatrix._from_sorted(*parts)

    def _take(self, chosen: Ints, labelled: bool = False) -> Self:
        """The principal submatrix at some positions. If `labelled`, they name unnamed features."""
        own = self._hierarchy.feature_names
        names = [own[i] for i in chosen.tolist()] if own else chosen if labelled else None
        hierarchy = self._hierarchy._with_features(chosen, names)
        rows = self._structure.layout.row[chosen[hierarchy._layout.order]]
        left, d = self._left[rows], self._diagonal[rows]
        right = left if self._left is self._right else self._right[rows]
        return self._from_sorted(hierarchy, hierarchy._structure(self.ranks), left, right, d)

    def _positions_in(self, other: "MLRMatrix") -> Ints | None:
        """Where `other` has each of these features, or None if it has them in the same order."""
        if other.shape != self.shape:
            raise ValueError(
                f"one matrix has {self.shape[0]:,} features and the other {other.shape[0]:,}"
            )
        names = self._hierarchy.feature_names
        if names is None or names == other._hierarchy.feature_names:
            return None
        return other._hierarchy._features.match(names, "the other matrix")

    def _combine(self, other: "MLRMatrix", exact: Callable[..., Parts], lazy: Any) -> Any:
        """`exact` of both, aligned by name, or else `lazy` if their hierarchies differ."""
        if (positions := self._positions_in(other)) is not None:
            other = other._take(positions)
        if algebra.same_tree(self._parts, other._parts):
            return self._made_of(exact(self._parts, other._parts))
        return lazy(self, other)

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
        return self._unsorted(self._parts.whole_diagonal())

    def trace(self) -> float:
        """The sum of the diagonal."""
        return float(self._parts.whole_diagonal().sum())

    def frobenius_norm(self) -> float:
        """The root of the sum of squares of all entries, accurate also for a small difference."""
        return frobenius_norm(self._parts)

    def entry(self, row: Any, column: Any) -> float:
        """One entry, by the names or positions of two features."""
        return self.block([row], [column]).item()

    def block(self, rows: Any, columns: Any = None) -> Floats:
        """A dense block, by names, positions, slices or masks. By default `columns` is `rows`."""
        select = self._hierarchy._features.select
        rows = select(rows, repeats=True)
        columns = rows if columns is None else select(columns, repeats=True)
        check_fits(24 * len(rows) * len(columns), f"A dense {len(rows):,}×{len(columns):,} block")
        return algebra.block(self._parts, rows, columns)

    def inverse(self) -> "MLRMatrix":
        """The inverse, on the same hierarchy, in O(nR²) time. For solves, `factorize` is faster.

        It has the same ranks, except that each feature whose diagonal term is too small to divide
        by adds a factor to the root. The result is checked: a poor one brings an
        `AccuracyWarning`, and a singular matrix a `LinAlgError`.
        """
        return MLRMatrix._from_sorted(*invert(self._parts))

    def add_diagonal(self, values: Any) -> "MLRMatrix":
        """This matrix plus diag(values), for a number or one per feature."""
        d = self._diagonal + sorted_diagonal(self._hierarchy, values, "values")
        return self._made_of(self._parts._replace(diagonal=d))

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
        if isinstance(x, MLRMatrix):
            return self._combine(x, algebra.multiply, LinearOperator.dot)
        if isinstance(x, Real):
            return self._scaled(float(x))
        if not is_labelled(x):
            return super().dot(x)
        array, positions = self._hierarchy._features.by_feature(x, "x")
        return like(super().dot(array), x, positions)

    def _scaled(self, factor: float) -> "MLRMatrix":
        if not np.isfinite(factor):
            raise ValueError(f"a matrix can be scaled only by a finite number, not {factor}")
        left, right = self._left, self._right
        if left is right and factor >= 0:
            left = right = np.sqrt(factor) * left
        else:
            left = factor * left
        d = factor * self._diagonal
        return self._made_of(Parts(self._hierarchy, self._structure, left, right, d))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, MLRMatrix):
            return self._combine(other, algebra.add, LinearOperator.__add__)
        return super().__add__(other)

    def __neg__(self) -> "MLRMatrix":
        return self._scaled(-1.0)

    def __rmul__(self, x: Any) -> Any:
        return self._scaled(float(x)) if isinstance(x, Real) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        return self._scaled(1 / float(x)) if isinstance(x, Real) else super().__truediv__(x)

    def _matmat(self, X: Any) -> Any:
        if np.iscomplexobj(X):
            return self._matmat(X.real) + 1j * self._matmat(X.imag)
        return self._parts.times(as_floats(X, "x"))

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
