"""The one verdict on whether a factored matrix is singular to working precision."""

import numpy as np

from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from .condition import EPSILON, Operation, largest_eigenvalue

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
    scale, least = np.sqrt(row_scale)[:, None], np.inf
    x = np.random.default_rng(0).standard_normal(scale.shape)
    for _ in range(2):
        x = scale * solve(scale * x / _length(x))
        if not 0 < (least := 1 / _length(x)) < _SUSPECT:
            break
    if times and SINGULAR < least < _SUSPECT:
        y = x / scale - solve(times(x / scale))
        residual = _length(times(y) / scale) / _length(scale * y)
        if residual <= SINGULAR / 4 * largest_eigenvalue(times, row_scale**-0.5):
            least = 0.0
    return 0.0 if np.isnan(least) else float(least), int(np.abs(x).argmax())


def _length(x: Floats) -> float:
    """Without BLAS, whose threads would change the last bit."""
    return np.sqrt(np.square(x).sum())


def is_singular(least: float, culprit: str) -> bool:
    """The verdict on a `least_eigenvalue`. If it is a near miss, a warning names the culprit."""
    if SINGULAR < least <= NEARLY_SINGULAR:
        warn(
            "the matrix is nearly singular, so results may have no correct digits: the others all "
            f"but determine {culprit}",
            AccuracyWarning,
        )
    return least <= SINGULAR
