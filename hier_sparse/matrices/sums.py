"""An MLR covariance plus a sparse matrix, kept as its two terms."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..inputs.operators import NamedOperator, features_of
from ..inputs.sparse import without_padding
from ..inputs.types import Values
from ..support.immutable import Immutable
from ..support.types import Floats
from .mlr import MLRMatrix, as_array, parts_of
from .sparse_forms import expanded_matrix, stored_sum


class MLRPlusSparse(Immutable, NamedOperator):
    """Σ + S, which is what `cov + S` gives for a SciPy sparse S in the features' order.

    It is an immutable `LinearOperator` that `analyze`, `factorize` and `verify` take if S is
    symmetric. Adding more sparse matrices, or covariances on its hierarchy, and multiplying by a
    positive number give such a sum again.

    Attributes
    ----------
    covariance : MLRCovariance

    Examples
    --------
    >>> import hier_sparse as hs
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> total = cov + sparse.csr_array([[1, -1], [-1, 1]])
    >>> total.toarray()
    array([[3., 0.],
           [0., 3.]])
    >>> hs.factorize(total).solve([3, 6])
    array([1., 2.])
    """

    def __init__(self, covariance: MLRMatrix, S: sparse.sparray | sparse.spmatrix) -> None:
        self.covariance, self._parts = covariance, parts_of(covariance)
        self._S = _checked(S, covariance.shape)
        super().__init__(self._parts.features)
        self._seal()

    @property
    def S(self) -> sparse.csc_array:
        """A copy of the sparse term."""
        return self._S.copy()

    def diagonal(self) -> Floats:
        """The diagonal of the whole matrix."""
        return self._parts.variances + self._S.diagonal()

    def add_diagonal(self, values: Values) -> "MLRPlusSparse":
        """This matrix plus diag(values), for a number or one per feature."""
        return self + sparse.diags_array(self._features.vector(values, "values"))

    def expanded(self) -> sparse.csc_array:
        """[[D + S, F], [Fᵀ, -I]], in the order of `MLRCovariance.expanded`."""
        parts = self._parts
        return expanded_matrix(parts.structure, parts.left, parts.diagonal, self._S)

    def toarray(self) -> Floats:
        """The dense n×n array."""
        return self.covariance.toarray() + self._S.toarray()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return as_array(self, dtype, copy)

    def __add__(self, other: Any) -> Any:
        if is_real_sparse(other):
            return MLRPlusSparse(self.covariance, stored_sum(self._S, _checked(other, self.shape)))
        if isinstance(other, MLRPlusSparse) and self._features.names == features_of(other).names:
            return plus_sparse(self.covariance + other.covariance, stored_sum(self._S, other.S))
        return plus_sparse(self.covariance + other, self._S)

    __radd__ = __add__

    def dot(self, x: Any) -> Any:
        if isinstance(x, Real):
            return plus_sparse(self.covariance.dot(x), float(x) * self._S)
        return super().dot(x)

    def __rmul__(self, x: Any) -> Any:
        return self.dot(x) if isinstance(x, Real) else super().__rmul__(x)

    def __truediv__(self, x: Any) -> Any:
        return self.dot(1 / float(x)) if isinstance(x, Real) else super().__truediv__(x)

    def _matmat(self, X: Any) -> Any:
        return self.covariance.matmat(X) + self._S @ X

    def _adjoint(self) -> "MLRPlusSparse":
        return MLRPlusSparse(self.covariance, self._S.T)

    _transpose = _adjoint

    def __repr__(self) -> str:
        return f"{self.covariance!r} + a sparse matrix of {self._S.nnz:,} entries"


def sparse_term(total: MLRPlusSparse) -> sparse.csc_array:
    """`total.S` with no copy, for code that does not change it."""
    return total._S  # noqa: SLF001


def plus_sparse(term: Any, S: sparse.csc_array) -> Any:
    """`term` + S, for an operator or a dense table."""
    if not isinstance(term, LinearOperator):
        return term + S.toarray()
    return term + (S if isinstance(term, MLRMatrix) else aslinearoperator(S))


def is_real_sparse(S: Any) -> bool:
    """Whether `S` is a SciPy sparse matrix that is not complex."""
    return sparse.issparse(S) and not np.iscomplexobj(S)


def _checked(given: Any, shape: tuple[int, int]) -> sparse.csc_array:
    """A canonical copy in float64."""
    if given.shape != shape:
        raise ValueError(f"the sparse matrix has shape {given.shape}, but needs shape {shape}")
    S = sparse.csc_array(without_padding(given), dtype=np.float64, copy=True)
    S.sum_duplicates()
    return S
