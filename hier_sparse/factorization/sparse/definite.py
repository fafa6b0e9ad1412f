"""A matrix that should be positive definite: its pivots prove that, or say where it is not."""

from functools import cached_property

import numpy as np

from ...compiled.jit import noalloc_kernel
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, as_panels
from ...sparse.panels import Panels
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats, Ints
from ..accuracy.condition import EPSILON, NEARLY_SINGULAR, SINGULAR, least_eigenvalue

# Rounding can leave a singular matrix with a small positive pivot. So the least eigenvalue is
# estimated if a pivot is below this fraction of its diagonal entry, or near the trace's rounding.
_SUSPECT_PIVOT = 1e-5


class Definite:
    """A factor's answers, in the order of its analysis. Making one raises unless it is sound."""

    def __init__(self, matrix: SymmetricMatrix, factor: Factor) -> None:
        self._matrix, self._factor = matrix, factor
        d, analysis = factor.pivots.values, matrix.analysis
        if _are_large(d, matrix.values, analysis.indptr):
            return
        with np.errstate(all="ignore"):
            fraction = np.where(d > 0, d / matrix.diagonal, -np.inf)
        if fraction.min() > EPSILON:
            least = least_eigenvalue(matrix.diagonal, factor.solve)
            if least > NEARLY_SINGULAR:
                return
            if least > SINGULAR:
                row = analysis.order[fraction.argmin()]
                warn(
                    "the matrix is nearly singular, so results may have no correct digits: the "
                    f"other rows all but determine row {row}",
                    AccuracyWarning,
                )
                return
        lost = ~(fraction > 1e3 * EPSILON)  # pivots after the first of these mean nothing
        j = lost.argmax() if lost.any() else fraction.argmin()
        is_negative = d[j] < -1e-8 * abs(matrix.diagonal[j])
        raise np.linalg.LinAlgError(
            f"the matrix is not positive definite at row {analysis.order[j]}: its pivot is "
            f"{d[j]:.3g}, beside a diagonal entry of {matrix.diagonal[j]:.3g}. "
            + (
                "If it is indefinite, as a saddle-point matrix is, pass definite=False."
                if is_negative or (d[j] == 0 == matrix.diagonal[j])
                else "It is singular to working precision: fix a value, or add to the diagonal."
            )
        )

    def solve(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    def factor(self) -> Factor:
        """The matrix's own L and D."""
        return self._factor

    @cached_property
    def panels(self) -> Panels:
        """The Cholesky factor."""
        return as_panels(self._matrix.analysis, self._factor)

    def logdet(self) -> float:
        return float(np.log(self._factor.pivots.values).sum())

    def negatives(self) -> int:
        """The number of negative eigenvalues."""
        return 0

    def inverse(self) -> Floats:
        """A⁻¹ at the entries of the lower triangle."""
        return self.panels.inverse()


@noalloc_kernel
def _are_large(d: Floats, values: Floats, indptr: Ints) -> bool:
    trace, least, are_large = 0.0, np.inf, True
    for j in range(len(d)):
        trace, least = trace + values[indptr[j]], min(least, d[j])
        are_large &= d[j] > _SUSPECT_PIVOT * values[indptr[j]]
    return are_large and least > 100 * EPSILON * abs(trace)
