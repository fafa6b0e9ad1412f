"""The one verdict on whether a factored matrix is singular to working precision."""

import numpy as np

from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from .condition import EPSILON, Operation, largest_eigenvalue, length, random_column

#: Least eigenvalues of the scaled matrix: mere rounding, and two digits above.
SINGULAR, NEARLY_SINGULAR = 4 * EPSILON, 200 * EPSILON

_SUSPECT = 1e-9


@np.errstate(all="ignore")
def least_eigenvalue(
    row_scale: Floats, solve: Operation, times: Operation | None = None
) -> tuple[float, int]:
    """A bound from above on the least |eigenvalue| of the scaled matrix, close if that is tiny.

    With it comes the row in which its vector is largest.

    An indefinite factor is that of a matrix which may be hundreds of ε away, and so hides a zero
    eigenvalue. `times` finds it: a step of refinement turns the vector into the matrix's own.
    """
    scale, x, least = np.sqrt(row_scale)[:, None], random_column(len(row_scale)), 1.0
    for _ in range(2):
        x = scale * solve(scale * (least * x))
        if not 0 < (least := 1 / length(x)) < _SUSPECT:
            break
    if times and SINGULAR < least < _SUSPECT:
        y = x / scale - solve(times(x / scale))
        residual = length(times(y) / scale) / length(scale * y)
        is_small = residual <= SINGULAR * len(x)  # beside the most that the norm can be
        if is_small and residual <= SINGULAR / 4 * largest_eigenvalue(times, row_scale**-0.5):
            least = 0.0
    return float(least) if least >= 0 else 0.0, int(np.abs(x).argmax())


def is_singular(least: float, culprit: str) -> bool:
    """The verdict on a `least_eigenvalue`. If it is a near miss, a warning names the culprit."""
    if SINGULAR < least <= NEARLY_SINGULAR:
        warn(
            "the matrix is nearly singular, so results may have no correct digits: the others all "
            f"but determine {culprit}",
            AccuracyWarning,
        )
    return least <= SINGULAR
