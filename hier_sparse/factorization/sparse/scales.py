"""The choice of a scale for pivoting.

A matrix with small entries on its diagonal has many scales in which each row's largest entry is 1.
They differ in how many pivots they delay, and in their condition, which limits every result but a
refined solve. Ruiz's is cheap and mostly well conditioned. A matching's delays few pivots, and
suffers less from badly chosen units.
"""

from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...sparse.matrix import SymmetricMatrix
from ...sparse.pivoted import PivotingSweep, TooManyDelaysError
from ...sparse.pivoted_factor import PivotedFactor
from ...sparse.scaling import equilibration
from ...support.types import Floats

#: From a scale, and the entries by which delays may enlarge the panels, to a factor.
Factorize = Callable[[Floats, float], PivotedFactor]

# Growth by delays, as multiples of the panels' planned size: what passes without a look at the
# other scale, and what is worth a better condition. So many entries are free.
_MILD_GROWTH, _MOST_GROWTH, _FREE_GROWTH = 1.0, 4.0, 5_000
# The least eigenvalues above which no other scale is tried.
_GOOD_FOR_RUIZ, _GOOD_FOR_MATCHING = 1e-9, 1e-6
# The threshold for small multipliers, and the growth that they are worth, as a multiple of L.
_HIGH_THRESHOLD, _MOST_REFACTOR_GROWTH = 0.3, 8.0


class Trial(NamedTuple):
    """A factor, the `least` eigenvalue of its scaled matrix, and the row to blame for that."""

    factor: PivotedFactor
    least: float
    row: int


def multifrontal_pivoting(matrix: SymmetricMatrix, threshold: float, tiny: float = 0) -> Factorize:
    """The multifrontal method. A scaled column under `tiny` counts as zero."""

    def factorize(scale: Floats, most_growth: float) -> PivotedFactor:
        sweep = PivotingSweep(matrix.analysis, threshold, tiny, most_growth)
        return sweep.scaled_factor(matrix.values, scale)

    return factorize


def with_small_multipliers(matrix: SymmetricMatrix, factor: PivotedFactor) -> PivotedFactor:
    """Another factor in the same scale, with a high threshold; or TooManyDelaysError."""
    most_growth = _MOST_REFACTOR_GROWTH * max(factor.L.nnz, matrix.analysis.nnz) + _FREE_GROWTH
    return multifrontal_pivoting(matrix, _HIGH_THRESHOLD)(factor.scale, most_growth)


def in_a_good_scale(
    matrix: SymmetricMatrix,
    factorize: Factorize,
    judge: Callable[[SymmetricMatrix, PivotedFactor], Trial],
) -> Trial:
    """Ruiz's scale if it delays little, and else the matching's.

    If the result is ill-conditioned, one more is tried: the matching's after Ruiz's, and the mean
    of the two after the matching's.
    """

    def trial(scale: Floats, growth: float) -> Trial:
        planned = matrix.analysis.supernodes.panel_start[-1]
        return judge(matrix, factorize(scale, growth * planned + _FREE_GROWTH))

    best = None
    with suppress(TooManyDelaysError):
        best = trial(matrix.equilibration, _MILD_GROWTH)
    if best and best.least >= _GOOD_FOR_RUIZ:
        return best
    scale = matrix.matching_scale()
    if not best:
        best = trial(scale, np.inf)
        if best.least >= _GOOD_FOR_MATCHING:
            return best
        scale = equilibration(matrix.lower, np.sqrt(scale * matrix.equilibration))
    with suppress(TooManyDelaysError):
        return max(best, trial(scale, _MOST_GROWTH), key=attrgetter("least"))
    return best
