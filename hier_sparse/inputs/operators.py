"""SciPy operators whose rows and columns have names, and keep them through SciPy's algebra."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .frames import is_labelled, to_pandas
from .intrusions import defer_in_pandas
from .names import Features
from .types import Aligned, Values

Product = Callable[[Any], Any]

# The same release added `rdot`, to which its `__rmul__` hands over.
_SCIPY_TAKES_BATCHES = np.lib.NumpyVersion(scipy.__version__) >= "1.18.0.dev0"


class NamedOperator(LinearOperator):
    """A square operator on some features. Labelled operands are aligned by name, on either side."""

    __pandas_priority__ = 5000  # above a DataFrame's, so that pandas leaves its operators to these

    def __init__(self, features: Features, dtype: Any = np.float64) -> None:
        super().__init__(dtype, (features.count, features.count))
        self._features = features
        self._meet_pandas()

    def _meet_pandas(self) -> None:
        if self._features.names or "pandas" in sys.modules:
            defer_in_pandas(NamedOperator)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore: Any = getattr(super(), "__setstate__", self.__dict__.update)
        restore(state)
        self._meet_pandas()

    def _by_name(self, product: Product, x: Any, plain: Product) -> Any:
        x = self._features.labelled(x)
        return self._features.apply(product, x, "x") if is_labelled(x) else plain(x)

    def matvec(self, x: Values) -> Aligned:
        return self._of_vectors(super().matmat, x, super().matvec)

    def matmat(self, X: Values) -> Aligned:
        return self._of_matrices(super().matmat, X)

    def rmatvec(self, x: Values) -> Aligned:
        return self._of_vectors(super().rmatmat, x, super().rmatvec)

    def rmatmat(self, X: Values) -> Aligned:
        return self._of_matrices(super().rmatmat, X)

    def _of_vectors(self, product: Product, x: Any, of_one: Product) -> Any:
        return self._by_name(product, x, partial(self._batch, product, -1, of_one))

    def _of_matrices(self, product: Product, X: Any) -> Any:
        return self._by_name(product, X, partial(self._batch, product, -2, product))

    def _batch(self, product: Product, axis: int, of_one: Product, x: Any) -> Any:
        """A batch of vectors (..., n) or of matrices (..., n, k), as one product with n rows.

        So `_matvec` and `_matmat` never meet a batch. Any other shape is SciPy's to judge.
        """
        shape, n = np.shape(x), self.shape[0]
        if not _SCIPY_TAKES_BATCHES or len(shape) <= -axis or shape[axis] != n:
            return of_one(x)
        columns = np.moveaxis(np.asanyarray(x), axis, 0)
        return np.moveaxis(product(columns.reshape(n, -1)).reshape(columns.shape), 0, axis)

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator) or np.isscalar(x):
            return self._lazy(super().dot, x)
        return self._by_name(super().matmat, x, super().dot)

    def rdot(self, x: Values | LinearOperator) -> Aligned | LinearOperator:
        """The product `x @ self`."""
        return self.__rmul__(x)

    def __rmul__(self, x: Any) -> Any:
        if not is_labelled(x := to_pandas(x)):
            return self._lazy(super().rdot if _SCIPY_TAKES_BATCHES else super().__rmul__, x)
        product, names = self.T.dot(x.T), self._features.names
        if names and self._features.match(product.index, "x") is None:
            product = product.set_axis(list(names))
        return (product.reindex(list(names)) if names else product).T

    def __add__(self, x: Any) -> Any:
        return self._lazy(super().__add__, x)

    def __pow__(self, p: Any) -> Any:
        return self._lazy(super().__pow__, p)

    def __neg__(self) -> Any:
        return self * -1.0

    def __truediv__(self, x: Any) -> Any:
        return self._lazy(super().__truediv__, x)

    def _lazy(self, combine: Product, other: Any) -> Any:
        """SciPy's lazy combination with `other`, once that has these features in their order."""
        features = self._features
        if isinstance(other, NamedOperator):
            theirs = features_of(other)
            if (positions := features.positions_in(theirs)) is not None:
                P = aslinearoperator(sparse.eye_array(len(positions), format="csr")[positions])
                other = P @ other @ P.T
            features = features if features.names else theirs
        result = combine(other)
        is_square = isinstance(result, LinearOperator) and result.shape == self.shape
        return Named(result, features) if is_square else result


class Named(NamedOperator):
    """Any square operator, with names."""

    def __init__(self, operator: LinearOperator, features: Features) -> None:
        super().__init__(features, operator.dtype)
        self._operator = operator

    def _matvec(self, x: Any) -> Any:
        return self._operator.matvec(x)

    def _matmat(self, X: Any) -> Any:
        return self._operator.matmat(X)

    def _adjoint(self) -> "Named":
        return Named(self._operator.H, self._features)

    def _transpose(self) -> "Named":
        return Named(self._operator.T, self._features)


def features_of(operator: NamedOperator) -> Features:
    """The number and the names of an operator's rows and columns."""
    return operator._features  # noqa: SLF001
