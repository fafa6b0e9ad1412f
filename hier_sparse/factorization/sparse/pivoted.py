"""A symmetric matrix of any inertia, factored with pivots, and the answers from that factor."""

from contextlib import suppress
from operator import itemgetter

import numpy as np
from scipy import sparse

from ...sparse.matrix import SymmetricMatrix
from ...sparse.pivoted import TooManyDelaysError
from ...sparse.pivoted_factor import PivotedFactor, UnitPanels
from ...support.errors import TooLargeError
from ...support.types import Floats, Ints
from ..accuracy.condition import EPSILON, warn_of_loss
from ..accuracy.singularity import is_singular, least_eigenvalue
from .fixed_order import FixedOrder
from .scales import Factorize, Trial, in_a_good_scale, with_small_multipliers
from .solver import Solver

_MOST_INVERSE_LOSS = 200  # in its check; the entries' own errors may be a thousand times as large


def nonsingular_factor(matrix: SymmetricMatrix, factorize: Factorize) -> PivotedFactor:
    """The factor in a good scale. Raise LinAlgError if the matrix is singular in all."""
    factor, least, row = in_a_good_scale(matrix, factorize, _weakest_direction)
    if is_singular(least, f"row {row}"):
        raise np.linalg.LinAlgError(
            f"the matrix is singular to working precision: the other rows determine row {row}, as "
            "with dependent constraints. For its rank, its null space and the solution of least "
            "norm, pass allow_singular=True."
        )
    return factor


def _weakest_direction(matrix: SymmetricMatrix, factor: PivotedFactor) -> Trial:
    if (sizes := np.abs(factor.eigenvalues)).min() > 0 and sizes.max() < np.inf:
        least, row = least_eigenvalue(factor.scale**-2.0, factor.solve, matrix.product)
    else:
        least, row = 0.0, factor.order[np.nan_to_num(sizes, posinf=0).argmin()]
    return Trial(factor, least, matrix.analysis.row(row))


class Pivoted(Solver):
    def __init__(self, matrix: SymmetricMatrix, factor: PivotedFactor, fixed: FixedOrder) -> None:
        super().__init__(matrix, fixed)
        self._factor, self._eigenvalues = factor, factor.eigenvalues
        self._refinement = self._refinement_in(factor.scale**-2.0)

    def solve_once(self, B: Floats) -> Floats:
        return self._factor.solve(B)

    def _solve_copy(self, B: Floats) -> Floats:
        return self.solve_once(B)  # which leaves B alone

    @property
    def n_delayed(self) -> int:
        return self._factor.L.n_delayed

    @property
    def n_two_by_two(self) -> int:
        return len(self._factor.D.pairs)

    def logdet(self) -> float:
        values = self._eigenvalues[self._eigenvalues != 0]
        return float(np.log(np.abs(values)).sum() - 2 * np.log(self._factor.scale).sum())

    def negatives(self) -> int:
        return int(np.count_nonzero(self._eigenvalues < 0))

    def inverse(self) -> Floats:
        """Takahashi's recurrence squares the multipliers, so it may need smaller ones."""
        entries, loss = self._checked_inverse(self._factor)
        if loss > _MOST_INVERSE_LOSS and isinstance(self._factor.L, UnitPanels):
            with suppress(TooManyDelaysError, TooLargeError):
                again = self._checked_inverse(with_small_multipliers(self.matrix, self._factor))
                entries, loss = min((entries, loss), again, key=itemgetter(1))
        warn_of_loss("the inverse", loss, "Raise the threshold.")
        return entries

    def _checked_inverse(self, factor: PivotedFactor) -> tuple[Floats, float]:
        """The entries, and their loss in the diagonal of AA⁻¹, which takes just those."""
        entries, analysis, ones = factor.inverse(), factor.analysis, np.ones((len(factor.scale), 1))
        gap, terms = SymmetricMatrix(analysis, self.matrix.values * entries).residual(ones, ones)
        size = np.maximum(terms, np.abs(entries[analysis.indptr[:-1]] / factor.scale**2).max())
        return entries, (np.abs(gap) / size).max() / EPSILON

    def ldl(self) -> tuple[sparse.csc_array, sparse.csc_array, Ints]:
        factor = self._factor
        L, D, scale = factor.L.as_sparse(), factor.D.as_sparse(), factor.scale[factor.order]
        L.data /= scale[L.indices]
        L.data *= np.repeat(scale, np.diff(L.indptr))
        D.data /= scale[D.indices] * np.repeat(scale, np.diff(D.indptr))
        return L, D, self.matrix.analysis.order[factor.order].astype(np.int64)

    @property
    def nnz(self) -> int:
        return self._factor.L.nnz
