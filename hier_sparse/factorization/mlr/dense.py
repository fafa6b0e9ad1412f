"""Method "dense": LAPACK's Cholesky factorization of the n×n array, as the reference."""

import numpy as np
from scipy import linalg

from ...inputs.arrays import as_count
from ...matrices import MLRCovariance
from ...support.errors import TooLargeError
from ...support.memory import format_bytes
from ...support.types import Floats
from .base import MLRFactorization, MLRPlan
from .definiteness import check_definite

#: Above this many features, "dense" is refused unless `max_features` says otherwise.
MAX_FEATURES = 5_000


class DenseFactorization(MLRFactorization):
    """Σ = CCᵀ with a dense lower triangular C."""

    method = "dense"

    def __init__(self, covariance: MLRCovariance) -> None:
        super().__init__(covariance)
        self._root, failed = linalg.lapack.dpotrf(covariance.toarray().T, lower=1, overwrite_a=1)
        pivots = self._root.diagonal() ** 2
        if failed:
            pivots[failed - 1] = 0.0
        check_definite(self, pivots, np.arange(len(pivots)))

    def _solve(self, B: Floats) -> Floats:
        return linalg.cho_solve((self._root, True), B, check_finite=False)

    def logdet(self) -> float:
        return float(2 * np.log(self._root.diagonal()).sum())

    def inverse_diagonal(self) -> Floats:
        inverse, _ = linalg.lapack.dtrtri(self._root, lower=1)
        return np.einsum("ij,ij->j", inverse, inverse)

    @property
    def nnz(self) -> int:
        return len(self._root) * (len(self._root) + 1) // 2


class DensePlan(MLRPlan):
    """Checks the size, so that the refusal comes before any work."""

    method = "dense"

    def _analyze(self, max_features: int = MAX_FEATURES, **options: object) -> None:
        super()._analyze(**options)
        check_dense_size(self.hierarchy.n_features, max_features)

    def _factorize(self, covariance: MLRCovariance) -> DenseFactorization:
        return DenseFactorization(covariance)


def check_dense_size(n: int, max_features: int) -> None:
    """Raise TooLargeError for a matrix of more than `max_features` rows."""
    if n > as_count(max_features, "max_features"):
        raise TooLargeError(
            f'method "dense" stops at {max_features:,} features, and {n:,} would take '
            f"{format_bytes(8 * n * n)}. Use another method, or raise max_features."
        )
