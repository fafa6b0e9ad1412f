"""Method "dense": LAPACK's Cholesky factorization of the n×n array, as the reference."""

from math import comb

import numpy as np

from ...matrices import MLRCovariance
from ...sparse.dense import MAX_FEATURES, DenseCholesky, check_dense_size
from ...support.types import Floats
from ..base import Factorization
from .base import MLRFactorization, MLRPlan
from .definiteness import check_definite


class Dense(Factorization):
    """A factorization whose answers all come from its `DenseCholesky`."""

    method = "dense"
    _cholesky: DenseCholesky

    def _solve(self, B: Floats) -> Floats:
        return self._cholesky.solve(B)

    def logdet(self) -> float:
        return self._cholesky.logdet()

    def inverse_diagonal(self) -> Floats:
        return self._cholesky.inverse_diagonal()

    @property
    def nnz(self) -> int:
        return comb(self._operand.features.count + 1, 2)


class DenseFactorization(Dense, MLRFactorization):
    def __init__(self, covariance: MLRCovariance) -> None:
        super().__init__(covariance)
        self._cholesky = DenseCholesky(covariance.toarray().T)
        check_definite(self, self._cholesky.pivots.values, np.arange(covariance.shape[0]))


class DensePlan(MLRPlan):
    """Checks the size, so that the refusal comes before any work."""

    method = "dense"

    def _analyze(self, max_features: int = MAX_FEATURES, **options: object) -> None:
        super()._analyze(**options)
        check_dense_size(self.hierarchy.n_features, max_features)

    def _factorize(self, covariance: MLRCovariance) -> DenseFactorization:
        return DenseFactorization(covariance)
