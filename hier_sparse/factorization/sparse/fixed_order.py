"""A = L diag(D) Lᵀ in an order that is fixed beforehand: what `L`, `D` and `perm` give."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ...sparse.analysis import Analysis
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, as_panels, in_given_order
from ...sparse.multifrontal import multifrontal
from ...sparse.panels import Panels
from ...sparse.pivots import Pivots
from ...support.types import Floats
from ...symbolic.orderings.saddle import postpone_zeros
from ..accuracy.condition import MOST_SILENT_LOSS, warn_of_loss
from ..accuracy.refinement import trial_loss

_ROUNDING = 1e-14  # a pivot that is this fraction of its terms has no correct digit
_REMEDY = 'With method "multifrontal", ldl() gives a factor with stable pivots.'


class FixedOrder:
    """The `factor` that a method has made, or else one that is made when it is first asked for.

    That one `may_reorder` the rows whose diagonal is zero, so that they have a pivot.
    """

    def __init__(
        self, matrix: SymmetricMatrix, factor: Factor | None = None, *, is_trusted: bool = False,
        may_reorder: bool = False,
    ) -> None:  # fmt: skip
        self._given, self._factor = matrix, factor
        self._is_trusted, self._may_reorder = is_trusted, may_reorder

    @cached_property
    def _matrix(self) -> SymmetricMatrix:
        given, analysis = self._given, self._given.analysis
        if not self._may_reorder:
            return given
        A = given.whole(given.values)
        if (later := postpone_zeros(A, analysis.pattern, analysis.symbolic)) is analysis.symbolic:
            return given
        analysis = Analysis(analysis.pattern, later)
        return SymmetricMatrix(analysis, A.data[analysis.source])

    @property
    def analysis(self) -> Analysis:
        return self._matrix.analysis

    @cached_property
    def _tried(self) -> tuple[Factor, float]:
        """The factor, and the loss in a solve with it."""
        matrix, factor = self._matrix, self._factor
        if factor and self._is_trusted:
            return factor, 1.0
        factor = factor or multifrontal(self.analysis, matrix.values, Pivots.new(self.analysis.n))
        row, is_lost = weakest_pivot(matrix, factor, pivot_terms(factor))
        if is_lost:
            raise np.linalg.LinAlgError(
                f"L and D cannot be given: in this ordering the pivot of row {row} is zero, or "
                f"nearly so. {_REMEDY}"
            )
        loss = trial_loss(matrix.ordered_scale, factor.solve, matrix.product)
        if loss > MOST_SILENT_LOSS:  # or it only looks so, in these units
            loss = min(
                loss, trial_loss(matrix.matching_scale() ** -2, factor.solve, matrix.product)
            )
        return factor, loss

    def _checked(self) -> Factor:
        factor, loss = self._tried
        warn_of_loss("L and D", loss, _REMEDY)
        return factor

    @property
    def L(self) -> sparse.csc_array:
        return in_given_order(self.analysis, self._checked())

    @property
    def D(self) -> Floats:
        return self._checked().pivots.values[self.analysis.position[self.analysis.perm]]

    @cached_property
    def panels(self) -> Panels:
        return as_panels(self.analysis, self._checked())


@np.errstate(all="ignore")
def pivot_terms(factor: Factor) -> Floats:
    """The diagonal of |L||D||Lᵀ|: the size of the terms of which each pivot is the remainder."""
    return factor.lower().power(2) @ np.abs(factor.pivots.values)


@np.errstate(all="ignore")
def weakest_pivot(matrix: SymmetricMatrix, factor: Factor, terms: Floats) -> tuple[int, bool]:
    """The row of the first pivot that is mere rounding, and True; else of the least, and False."""
    size = np.abs(factor.pivots.values)
    is_lost = ~(size > _ROUNDING * terms)
    j = is_lost.argmax() if is_lost.any() else (size / matrix.ordered_scale).argmin()
    return matrix.analysis.row(j), bool(is_lost[j])
