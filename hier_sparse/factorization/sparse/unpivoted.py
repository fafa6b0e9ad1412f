"""An indefinite matrix and a method that does not pivot: a checked answer, or an error.

Without pivoting, a small pivot makes the entries after it grow. Let t be the diagonal of
|L||D||Lᵀ|. The factor is that of a matrix whose entries are off by about ε√(tᵢtⱼ). That does no
harm if t shows little *growth* beyond the scale of A's rows, or if A is well conditioned on the
scale t itself. Otherwise refinement can still mend a solve, but nothing mends the other results.
"""

import numpy as np

from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, as_panels
from ...support.types import Floats
from ..accuracy.condition import EPSILON, MOST_SILENT_LOSS
from ..accuracy.refinement import POOR
from ..accuracy.singularity import NEARLY_SINGULAR, is_singular, least_eigenvalue
from .fixed_order import FixedOrder, pivot_terms, weakest_pivot
from .solver import Solver

_HARMLESS_GROWTH = 1e3  # which threshold pivoting has too


class Unpivoted(Solver):
    def __init__(self, matrix: SymmetricMatrix, factor: Factor, method: str) -> None:
        super().__init__(matrix, FixedOrder(matrix, factor))
        self._factor, self._method, terms = factor, method, pivot_terms(factor)
        self._weakest, is_lost = weakest_pivot(matrix, factor, terms)
        self._check("a factor", not is_lost)
        self._growth = (terms / matrix.ordered_scale).max()
        self._refinement = self._refinement_in(matrix.ordered_scale)
        self._least, row = least_eigenvalue(terms, lambda B: self._attempt(B)[0], matrix.product)
        self._check("a factor", self._least > NEARLY_SINGULAR or self._growth <= _HARMLESS_GROWTH)
        self._check("a factor", not is_singular(self._least, f"row {matrix.analysis.row(row)}"))

    def _check(self, what: str, is_safe: bool) -> None:
        if not is_safe:
            raise np.linalg.LinAlgError(
                f"{what} cannot be given by method {self._method!r}, which does not pivot: the "
                "matrix is singular, or in this ordering the pivot of row "
                f'{self._weakest} is too small. Use method "multifrontal", '
                "which also has allow_singular."
            )

    def solve_once(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    def _attempt(self, B: Floats) -> tuple[Floats, float]:
        return self._refinement.attempt(self._solve_copy, B)

    def solve(self, B: Floats) -> Floats:
        X, error = self._attempt(B)
        self._check("this solve", error <= POOR)
        return X

    def _is_accurate(self) -> bool:
        return self._growth <= _HARMLESS_GROWTH or self._least * MOST_SILENT_LOSS >= 1

    def logdet(self) -> float:
        self._check("log |det A|", self._is_accurate())
        return float(np.log(np.abs(self._factor.pivots.values)).sum())

    def negatives(self) -> int:
        """A change that is smaller than the least eigenvalue changes no sign."""
        self._check("the inertia", self._least > 1e4 * EPSILON or self._is_accurate())
        return int(np.count_nonzero(self._factor.pivots.values < 0))

    def inverse(self) -> Floats:
        """Takahashi's recurrence squares the growth, and finds each Zⱼⱼ as a remainder of 1/dⱼ."""
        self._check("the inverse", self._is_accurate())
        analysis = self.matrix.analysis
        entries = as_panels(analysis, self._factor).inverse()
        kept = np.abs(entries[analysis.indptr[:-1]] * self._factor.pivots.values).min()
        self._check("the inverse", self._growth <= _HARMLESS_GROWTH or kept * _HARMLESS_GROWTH > 1)
        return entries
