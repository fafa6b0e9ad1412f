"""A matrix that should be positive definite: its pivots prove that, or say where it is not."""

import numpy as np

from ...compiled.jit import strict_kernel
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor
from ...support.errors import NotPositiveDefiniteError
from ...support.types import Floats, Ints
from ..accuracy.condition import EPSILON
from ..accuracy.singularity import is_singular, least_eigenvalue
from .fixed_order import FixedOrder
from .solver import Solver

# Rounding can leave a singular matrix with a small positive pivot. So the least eigenvalue is
# estimated if a pivot is below this fraction of its diagonal entry, or near the trace's rounding.
_SUSPECT_PIVOT = 1e-5


class Definite(Solver):
    """Making one raises unless the factor is sound. Its solves then need no refinement."""

    def __init__(self, matrix: SymmetricMatrix, factor: Factor) -> None:
        super().__init__(matrix, FixedOrder(matrix, factor, is_trusted=True))
        self._factor = factor
        d, analysis = factor.pivots.values, matrix.analysis
        if are_large(d, matrix.values, analysis.indptr):
            return
        with np.errstate(all="ignore"):
            fraction = np.where(d > 0, d / matrix.diagonal, -np.inf)
        if fraction.min() > EPSILON:
            least, _ = least_eigenvalue(matrix.diagonal, factor.solve)
            if not is_singular(least, f"row {analysis.row(fraction.argmin())}"):
                return
        lost = ~(fraction > 1e3 * EPSILON)  # pivots after the first of these mean nothing
        j = lost.argmax() if lost.any() else fraction.argmin()
        is_negative = d[j] < -1e-8 * abs(matrix.diagonal[j])
        raise NotPositiveDefiniteError(
            f"the matrix is not positive definite at row {analysis.row(j)}: its pivot is "
            f"{d[j]:.3g}, beside a diagonal entry of {matrix.diagonal[j]:.3g}. "
            + (
                "If it is indefinite, as a saddle-point matrix is, pass definite=False."
                if is_negative
                else "If it is singular, as a graph Laplacian is, pass allow_singular=True; if it "
                "is indefinite, definite=False."
            ),
            analysis.row(j),
        )

    def solve_once(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    solve = solve_once

    def logdet(self) -> float:
        return float(np.log(self._factor.pivots.values).sum())

    def negatives(self) -> int:
        return 0

    def inverse(self) -> Floats:
        return self.fixed.panels.inverse()


@strict_kernel
def are_large(d: Floats, values: Floats, indptr: Ints) -> bool:
    trace, least, are_large = 0.0, np.inf, True
    for j in range(len(d)):
        trace, least = trace + values[indptr[j]], min(least, d[j])
        are_large &= d[j] > _SUSPECT_PIVOT * values[indptr[j]]
    return are_large and least > 100 * EPSILON * abs(trace)
