"""A factor in a fixed order that takes any pivot but zero, as qdldl and CHOLMOD do.

That suits a caller who knows that the matrix is quasi-definite, or who wants the factor of one that
is nearly singular, as inverse iteration does. Nothing is refined, and growth goes unnoticed.
"""

import numpy as np

from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor
from ...sparse.pivots import count_signs
from ...support.errors import NotPositiveDefiniteError
from ...support.types import Floats
from .fixed_order import FixedOrder
from .solver import Solver


class Unchecked(Solver):
    """If the matrix should be `definite`, a negative pivot is refused too."""

    def __init__(self, matrix: SymmetricMatrix, factor: Factor, definite: bool) -> None:
        super().__init__(matrix, FixedOrder(matrix, factor, is_trusted=True))
        self._factor, d = factor, factor.pivots.values
        positives, self._negatives = count_signs(d)
        if positives + (0 if definite else self._negatives) < len(d):
            j = int(np.argmin(np.isfinite(d) & (d > 0 if definite else d != 0)))
            row = matrix.analysis.row(j)
            fault = "is not positive definite" if definite else "is singular, or needs pivoting,"
            raise NotPositiveDefiniteError(
                f"the matrix {fault} at row {row}: its pivot is {d[j]:.3g}", row
            )

    def solve_once(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    solve = solve_once

    def logdet(self) -> float:
        return float(np.log(np.abs(self._factor.pivots.values)).sum())

    def negatives(self) -> int:
        return self._negatives

    def inverse(self) -> Floats:
        return self.fixed.panels.inverse()
