"""The general multilevel low rank matrix."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..hierarchy import Hierarchy, LevelRanks, Ranks, skeleton_of
from ..hierarchy.ranks import describe_ranks
from ..inputs.arrays import as_floats
from ..inputs.frames import is_labelled
from ..inputs.intrusions import is_operand_of_sparse
from ..inputs.operators import NamedOperator
from ..inputs.types import Aligned, Selection, Values
from ..support.immutable import Immutable, read_only
from ..support.memory import check_fits
from ..support.types import Floats
from . import algebra
from .inversion import invert
from .norm import frobenius_norm
from .parts import Parts, sorted_loadings

Matrix = TypeVar("Matrix", bound="MLRMatrix")


class MLRMatrix(Immutable, NamedOperator):
    """The matrix BCᵀ + diag(d), where B and C have the pattern of F on a hierarchy.

    Entry (i, j) is the sum of left[i, c] · right[j, c] over the columns c of the levels at which
    features i and j share a group, plus d[i] if i = j. It is an immutable
    `scipy.sparse.linalg.LinearOperator` that takes O(nR) memory, and as much time per vector.

    `+`, `-` and `@` between matrices on the same hierarchy, `.T`, and `*` or `/` by a number give
    MLR matrices again. With any other operator they give SciPy's lazy combination.

    Parameters
    ----------
    hierarchy : Hierarchy
    ranks : sequence of int or dict
        One entry per level, the root's first, as for `MLRCovariance`.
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
        self,
        hierarchy: Hierarchy,
        ranks: Ranks,
        left: Values,
        right: Values,
        diagonal_term: Values,
    ) -> None:
        skeleton = skeleton_of(hierarchy)
        structure, features = skeleton.structure(ranks), skeleton.features
        B = sorted_loadings(features, structure, left, "left")
        C = sorted_loadings(features, structure, right, "right")
        d = features.vector(diagonal_term, "diagonal_term")[structure.layout.order]
        self._store(Parts(hierarchy, structure, B, C, d))

    def _store(self, parts: Parts) -> None:
        NamedOperator.__init__(self, parts.features)
        self._parts = parts
        self._seal()

    @property
    def hierarchy(self) -> Hierarchy:
        """The tree of groups."""
        return self._parts.hierarchy

    @property
    def ranks(self) -> LevelRanks:
        """The number of factors of each group, by level: a dict where a level's groups differ."""
        return self._parts.structure.ranks

    @property
    def left(self) -> Floats:
        """The n×R entries of B, read-only."""
        return self._published("left")

    @property
    def right(self) -> Floats:
        """The n×R entries of C, read-only."""
        return self._published("right")

    @property
    def diagonal_term(self) -> Floats:
        """d, read-only."""
        return self._published("diagonal")

    def _made_of(self, parts: Parts) -> "MLRMatrix":
        """The result of an operation on this matrix, as the most specific class that fits it."""
        return matrix_of(parts, MLRMatrix)

    def _combine(self, other: Any, exact: Callable[..., Parts], lazy: Callable[..., Any]) -> Any:
        """`exact` of two matrices that have one tree once aligned by name, or else `lazy`."""
        if isinstance(other, MLRMatrix):
            theirs = parts_of(other)
            if (positions := self._features.positions_in(theirs.features)) is not None:
                theirs = theirs.take(positions)
            if algebra.same_tree(self._parts, theirs):
                return self._made_of(exact(self._parts, theirs))
        return lazy(other)

    def _published(self, name: str) -> Floats:
        """A stored array in the caller's order, made when it is first asked for."""
        key = f"_{name}_unsorted"
        if key not in self.__dict__:
            publish = self._parts.unsorted if name == "diagonal" else self._parts.published
            self.__dict__[key] = publish(getattr(self._parts, name))
        return read_only(self.__dict__[key])

    def diagonal(self) -> Floats:
        """The diagonal of the whole matrix."""
        return self._parts.unsorted(self._parts.whole_diagonal())

    def trace(self) -> float:
        """The sum of the diagonal."""
        return float(self._parts.whole_diagonal().sum())

    def frobenius_norm(self) -> float:
        """The root of the sum of squares of all entries, accurate also for a small difference."""
        return frobenius_norm(self._parts)

    def entry(self, row: Hashable, column: Hashable) -> float:
        """One entry, by the names or positions of two features."""
        return self.block([row], [column]).item()

    def block(self, rows: Selection, columns: Selection = None) -> Floats:
        """A dense block, by names, positions, slices or masks. By default `columns` is `rows`."""
        select = self._features.select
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
        return matrix_of(invert(self._parts), MLRMatrix)

    def add_diagonal(self, values: Values) -> "MLRMatrix":
        """This matrix plus diag(values), for a number or one per feature."""
        added = self._features.vector(values, "values")[self._parts.structure.layout.order]
        return self._made_of(self._parts.with_diagonal(self._parts.diagonal + added))

    def toarray(self) -> Floats:
        """The dense n×n array."""
        n, a, structure = self.shape[0], self._parts, self._parts.structure
        check_fits(16 * n * n, f"A dense {n:,}×{n:,} matrix", "Use it as an operator instead.")
        dense = np.diag(a.diagonal)
        for group in np.unique(structure.group):
            rows, columns = structure.layout.rows(group), structure.columns(group)
            dense[rows, rows] += a.left[rows, columns] @ a.right[rows, columns].T
        return dense[np.ix_(structure.layout.row, structure.layout.row)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return as_array(self, dtype, copy)

    def dot(self, x: Values | LinearOperator) -> Aligned | LinearOperator:
        """The product `self @ x`. A Series or DataFrame is aligned by name, and comes back so."""
        if isinstance(x, Real):
            return self._scaled(float(x))
        return self._combine(x, algebra.multiply, super().dot)

    def _scaled(self, factor: float) -> "MLRMatrix":
        if not np.isfinite(factor):
            raise ValueError(f"a matrix can be scaled only by a finite number, not {factor}")
        left, right = self._parts.left, self._parts.right
        if left is right and factor >= 0:
            left = right = np.sqrt(factor) * left
        else:
            left = factor * left
        d = factor * self._parts.diagonal
        return self._made_of(replace(self._parts, left=left, right=right, diagonal=d))

    def __add__(self, other: Any) -> Any:
        if sparse.issparse(other):
            return super().__add__(aslinearoperator(other))
        if not (isinstance(other, np.ndarray) or is_labelled(other)) or other.shape != self.shape:
            return self._combine(other, algebra.add, super().__add__)
        if not is_labelled(other):  # the operand is dense already
            return self.toarray() + other
        by_columns = type(other)(self._features.by_column(other, "the frame"), other.index)
        total = self.toarray() + self._features.by_feature(by_columns, "the frame")
        names = self._features.names
        return type(other)(total, *([list(names)] * 2 if names else other.axes))

    __radd__ = __add__

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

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
        a = self._parts
        return self if a.left is a.right else self._made_of(replace(a, left=a.right, right=a.left))

    _transpose = _adjoint

    def __repr__(self) -> str:
        width = self._parts.structure.tree.width
        ranks = describe_ranks(self.ranks) if len(self.ranks) <= 8 else f"{width} in all"
        return (
            f"{type(self).__name__}({self.shape[0]:,} features, ranks {ranks}, "
            f"{self._parts.structure.tree.n_factors:,} factors)"
        )


def as_array(matrix: Any, dtype: DTypeLike | None, copy: bool | None) -> np.ndarray:
    """The body of `__array__`, for an operator that has `toarray`."""
    if is_operand_of_sparse():
        return np.fromiter([matrix], object).reshape(())
    if copy is False:
        raise ValueError("an MLR matrix holds no dense array, so it cannot give a view of one")
    return np.asarray(matrix.toarray(), dtype)


def parts_of(matrix: MLRMatrix) -> Parts:
    """The inside of a matrix, for the library's own code, which must not change it."""
    return matrix._parts  # noqa: SLF001


def matrix_of(parts: Parts, kind: type[Matrix]) -> Matrix:
    """Take over valid parts, with neither a check nor a copy."""
    matrix = kind.__new__(kind)
    matrix._store(parts)  # noqa: SLF001
    return matrix
