"""A symmetric matrix, held as the values of an analysis's lower triangle."""

from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from .analysis import Analysis
from .scaling import Lower, equilibration, matching_scale, ruiz_step


class SymmetricMatrix:
    """`row_scale`, `times` and `whole` are in the caller's order; the rest, in the analysis's."""

    def __init__(self, analysis: Analysis, values: Floats) -> None:
        self.analysis, self.values, self.features = analysis, values, analysis.features

    @cached_property
    def diagonal(self) -> Floats:
        return self.values.take(self.analysis.diagonal)

    @property
    def lower(self) -> Lower:
        return self.analysis.indptr, self.analysis.indices, self.values

    def product(self, X: Floats) -> Floats:
        """AX."""
        return -self.residual(np.zeros(X.shape), X)[0]

    def residual(self, B: Floats, X: Floats) -> tuple[Floats, Floats]:
        """B - AX, and the size of its terms: |B| + |A||X|."""
        R = B.copy()
        X, size = X if X.flags.carray else X.copy(), np.abs(R)
        _subtract_product(*self.lower, X, R, size)
        return R, size

    @cached_property
    def _diagonal_scale(self) -> Floats | None:
        """The one to a unit diagonal, if no entry then exceeds 1, as in a definite matrix."""
        if np.count_nonzero(self.diagonal) < self.analysis.n:
            return None
        scale = 1 / np.sqrt(np.abs(self.diagonal))
        return (
            scale if ruiz_step(*self.lower, scale.copy(), np.zeros(len(scale)))[1] < 1.01 else None
        )

    @cached_property
    def equilibration(self) -> Floats:
        """Powers of 2 that scale the rows and columns to a largest entry near 1."""
        start = self._diagonal_scale
        return equilibration(self.lower, np.ones(self.analysis.n) if start is None else start)

    def matching_scale(self) -> Floats:
        """An equilibration that also gives each row a partner of its own in a large entry."""
        A = self.analysis.both_triangles
        return equilibration(self.lower, matching_scale(A.indptr, A.indices, self.values[A.data]))

    @cached_property
    def ordered_scale(self) -> Floats:
        """The u for which every row of A_ij / √(u_i u_j) has a largest entry near 1."""
        return self.equilibration**-2.0 if self._diagonal_scale is None else np.abs(self.diagonal)

    @cached_property
    def row_scale(self) -> Floats:
        """`ordered_scale` in the caller's order. Tests that are scaled by it ignore the units."""
        return self.ordered_scale[self.analysis.position]

    def times(self, X: Floats) -> Floats:
        """AX."""
        return self.product(X[self.analysis.order])[self.analysis.position]

    def whole(self, values: Floats, kept: np.ndarray | slice = slice(None)) -> sparse.csc_array:
        """Other values at the `kept` entries, as a symmetric matrix in the caller's order."""
        return self.analysis.whole(values, self.analysis.order, kept)

    def __repr__(self) -> str:
        n = self.analysis.n
        return f"sparse matrix of {n:,} rows and {2 * len(self.values) - n:,} entries"


def add_to_diagonal(analysis: Analysis, values: Floats, shift: Any) -> None:
    """Add a number, or one for each of the caller's rows, to the values of a lower triangle."""
    if not (type(shift) in (float, int, np.float64) and isfinite(shift)):
        shift = analysis.features.vector(shift, "shift").take(analysis.order)
    elif not shift:
        return
    values[analysis.diagonal] += shift


@strict_kernel
def _subtract_product(
    indptr: Ints, indices: Ints, A: Floats, X: Floats, R: Floats, size: Floats
) -> None:
    r, x, residual, terms = X.shape[1], pointer_at(X, 0), pointer_at(R, 0), pointer_at(size, 0)
    for j in range(len(indptr) - 1):
        rows, column = pointer_at(indices, indptr[j]), pointer_at(A, indptr[j])
        for c in range(r):
            own = x[j * r + c]
            total, magnitude = column[0] * own, abs(column[0] * own)
            for t in range(1, indptr[j + 1] - indptr[j]):
                i = rows[t] * r + c
                residual[i] -= column[t] * own
                terms[i] += abs(column[t] * own)
                total, magnitude = total + column[t] * x[i], magnitude + abs(column[t] * x[i])
            residual[j * r + c] -= total
            terms[j * r + c] += magnitude
