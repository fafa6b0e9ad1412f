"""A symmetric matrix, held as the values of an analysis's lower triangle."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..inputs.names import Features
from ..support.types import Floats, Ints
from .analysis import Analysis
from .scaling import equilibration, matching_scale, row_maxima


class SymmetricMatrix:
    """`row_scale`, `times` and `whole` are in the caller's order; the rest, in the analysis's."""

    def __init__(self, analysis: Analysis, values: Floats) -> None:
        self.analysis, self.values, self.features = analysis, values, Features(analysis.n)

    @cached_property
    def diagonal(self) -> Floats:
        return self.values[self.analysis.indptr[:-1]]

    @cached_property
    def lower(self) -> sparse.csc_array:
        return self.analysis.lower(self.values)

    def product(self, X: Floats) -> Floats:
        """AX."""
        return -self.residual(np.zeros(X.shape), X)[0]

    def residual(self, B: Floats, X: Floats) -> tuple[Floats, Floats]:
        """B - AX, and the size of its terms: |B| + |A||X|."""
        R, analysis = np.array(B, order="C"), self.analysis
        X, size = np.require(X, np.float64, ["C", "W"]), np.abs(R)
        _subtract_product(analysis.indptr, analysis.indices, self.values, X, R, size)
        return R, size

    @cached_property
    def _is_led_by_diagonal(self) -> bool:
        """Whether no entry exceeds 1 once the diagonal is scaled to 1, as in a definite matrix."""
        size = np.abs(self.diagonal)
        return bool(size.all() and row_maxima(self.lower, size**-0.5).max() < 1.01)

    @cached_property
    def equilibration(self) -> Floats:
        """Powers of 2 that scale the rows and columns to a largest entry near 1."""
        start = np.abs(self.diagonal) ** -0.5 if self._is_led_by_diagonal else 1.0
        return equilibration(self.lower, np.full(self.analysis.n, start))

    def matching_scale(self) -> Floats:
        """An equilibration that also gives each row a partner of its own in a large entry."""
        A = self.analysis.whole(self.values, np.arange(self.analysis.n), self.values != 0)
        return equilibration(self.lower, matching_scale(A))

    @cached_property
    def ordered_scale(self) -> Floats:
        """The u for which every row of A_ij / √(u_i u_j) has a largest entry near 1."""
        return np.abs(self.diagonal) if self._is_led_by_diagonal else self.equilibration**-2.0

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


@noalloc_kernel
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
