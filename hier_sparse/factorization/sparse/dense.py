"""Method "dense" for a sparse matrix: LAPACK on the n×n array, as an independent reference."""

import numpy as np
from scipy import linalg, sparse

from ...sparse.dense import DenseCholesky
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor
from ...sparse.panels import Panels
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from ..accuracy.condition import NEARLY_SINGULAR, SINGULAR, least_eigenvalue
from ..accuracy.refinement import backward_errors, refine
from .definite import Definite


class DenseDefinite(Definite):
    """Cholesky's factorization."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        self._cholesky = DenseCholesky(matrix.lower.toarray("F"))
        super().__init__(matrix, self._cholesky)

    def inverse(self) -> Floats:
        analysis = self._matrix.analysis
        return self._cholesky.inverse()[analysis.indices, analysis.columns()]


class DenseIndefinite:
    """Bunch and Kaufman's factorization of the scaled matrix, which exchanges rows as it goes."""

    def __init__(self, matrix: SymmetricMatrix) -> None:
        self._matrix, self._scale = matrix, matrix.ordered_scale[:, None] ** -0.5
        scaled = matrix.lower.toarray() * self._scale * self._scale.T
        L, D, self._perm = linalg.ldl(scaled, check_finite=False)
        self._L, self._D = L[self._perm], sparse.csc_array(D)
        self._values = linalg.eigvalsh_tridiagonal(D.diagonal(), D.diagonal(-1))
        is_zero = np.abs(self._values).min() <= SINGULAR
        least = 0.0 if is_zero else least_eigenvalue(matrix.ordered_scale, self._solve_once)
        row = matrix.analysis.order[self._perm[np.abs(D).sum(axis=1).argmin()]]
        fault = f"singular: the other rows determine row {row}, as with dependent constraints"
        if not least > SINGULAR:
            raise np.linalg.LinAlgError(f"the matrix is {fault}")
        if least <= NEARLY_SINGULAR:
            warn(f"the matrix is nearly {fault}", AccuracyWarning)

    def _solve_once(self, B: Floats) -> Floats:
        Y = linalg.solve_triangular(self._L, (self._scale * B)[self._perm], lower=True)
        Y = sparse.linalg.splu(self._D).solve(Y)
        Y = linalg.solve_triangular(self._L, Y, lower=True, trans="T")
        return self._scale * Y[np.argsort(self._perm)]

    def solve(self, B: Floats) -> Floats:
        def residual(B: Floats, X: Floats) -> tuple[Floats, float]:
            R = B - self._matrix.product(X)
            return R, backward_errors(self._matrix.ordered_scale, 1.0, B, X, R).max()

        return refine(self._solve_once, residual, B)[0]

    def logdet(self) -> float:
        return float(np.log(np.abs(self._values)).sum() + np.log(self._matrix.ordered_scale).sum())

    def negatives(self) -> int:
        return int((self._values < 0).sum())

    def inverse(self) -> Floats:
        analysis = self._matrix.analysis
        return self._solve_once(np.eye(analysis.n))[analysis.indices, analysis.columns()]

    def factor(self) -> Factor:
        raise np.linalg.LinAlgError(
            'L and D cannot be given: with definite=False, method "dense" exchanges rows and takes '
            "pivots of order 2"
        )

    @property
    def panels(self) -> Panels:
        return DenseDefinite(self._matrix).panels
