"""LAPACK's Cholesky factorization of a dense array: the reference for every kind of matrix."""

import numpy as np
from scipy import linalg, sparse

from ..inputs.arrays import as_count
from ..support.errors import TooLargeError
from ..support.memory import format_bytes
from ..support.types import Floats
from .pivots import Pivots

#: Above this many features, "dense" is refused unless `max_features` says otherwise.
MAX_FEATURES = 5_000


def check_dense_size(n: int, max_features: int) -> None:
    """Raise TooLargeError for a matrix of more than `max_features` rows."""
    if n > as_count(max_features, "max_features"):
        raise TooLargeError(
            f'method "dense" stops at {max_features:,} features, and {n:,} would take '
            f"{format_bytes(8 * n * n)}. Use another method, or raise max_features."
        )


class DenseCholesky:
    """A = CCᵀ, from the lower triangle of an array that it may overwrite.

    Where A is not positive definite, the first pivot that is not positive says so, and later ones
    mean nothing.
    """

    def __init__(self, A: Floats) -> None:
        self._C, failed = linalg.lapack.dpotrf(A, lower=1, overwrite_a=1)
        self.pivots = Pivots.new(0)._replace(values=self._C.diagonal() ** 2)
        if failed:
            self.pivots.values[failed - 1] = min(self._C[failed - 1, failed - 1], 0.0)
            self.pivots.values[failed:] = np.inf

    def solve(self, B: Floats) -> Floats:
        return linalg.cho_solve((self._C, True), B, check_finite=False)

    def logdet(self) -> float:
        return float(2 * np.log(self._C.diagonal()).sum())

    def lower(self) -> sparse.csc_array:
        return sparse.csc_array(self._C / self._C.diagonal())

    def inverse(self) -> Floats:
        """The lower triangle of A⁻¹."""
        return linalg.lapack.dpotri(self._C, lower=1)[0]

    def inverse_diagonal(self) -> Floats:
        inverse = linalg.lapack.dtrtri(self._C, lower=1)[0]
        return np.einsum("ij,ij->j", inverse, inverse)
