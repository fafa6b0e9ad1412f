"""Method "dense" for a sparse matrix: LAPACK on the n×n array, as an independent reference."""

import numpy as np
from scipy import linalg, sparse

from ...sparse.dense import DenseCholesky
from ...sparse.matrix import SymmetricMatrix
from ...sparse.pivoted_factor import PivotedFactor
from ...sparse.pivots import BlockDiagonal
from ...support.types import Floats, Ints
from .definite import Definite


class DenseDefinite(Definite):
    """Cholesky's factorization."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        self._cholesky = DenseCholesky(matrix.analysis.lower(matrix.values).toarray("F"))
        super().__init__(matrix, self._cholesky)

    def inverse(self) -> Floats:
        analysis = self.matrix.analysis
        return self._cholesky.inverse()[analysis.indices, analysis.columns()]


def bunch_kaufman(matrix: SymmetricMatrix, scale: Floats, most_growth: float) -> PivotedFactor:
    """LAPACK's pivoted factor of the scaled matrix. It has no fronts that could grow."""
    A = matrix.analysis.lower(matrix.values).toarray()
    L, D, order = linalg.ldl(A * scale * scale[:, None], check_finite=False)
    blocks = BlockDiagonal(D.diagonal().copy(), np.append(D.diagonal(-1), 0.0))
    return PivotedFactor(matrix.analysis, scale, order, _DenseLower(L[order]), blocks)


class _DenseLower:
    def __init__(self, L: Floats) -> None:
        self._L, self.n_delayed, self.nnz = L, 0, len(L) * (len(L) + 1) // 2

    def forward(self, X: Floats) -> Floats:
        X = linalg.solve_triangular(self._L, X, lower=True, check_finite=False)
        return np.ascontiguousarray(X)

    def backward(self, X: Floats) -> Floats:
        return linalg.solve_triangular(self._L, X, "T", lower=True, check_finite=False)

    def as_sparse(self) -> sparse.csc_array:
        return sparse.csc_array(self._L)

    def inverse(self, M: BlockDiagonal, rows: Ints, columns: Ints) -> Floats:
        return self.backward(M.multiply(self.forward(np.eye(len(self._L)))))[rows, columns]
