"""Extreme eigenvalues from products and solves alone, and the limits on lost digits.

A *loss* is an error in units of machine epsilon: the ratio of some terms to their remainder.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...support.errors import AccuracyWarning, warn
from ...support.immutable import read_only
from ...support.types import Floats

Operation = Callable[[Floats], Floats]

EPSILON = float(np.finfo(np.float64).eps)
#: Above this loss, an error of about 2e-10, a result comes with a warning.
MOST_SILENT_LOSS = 1e6
#: Up to this loss, an entry of the inverse's diagonal is right to better than 1e-10.
MOST_ENTRY_LOSS = 5e4
#: So many entries that have lost more are solved for anew.
MOST_REPAIRED = 16

_POWER_STEPS = 20


@lru_cache(maxsize=2)
def random_column(n: int) -> Floats:
    """An n×1 array of length 1 in a random direction, which is always the same."""
    x = np.random.default_rng(0).standard_normal((n, 1))
    return read_only(x / length(x))


def length(x: Floats) -> float:
    """Without BLAS, whose threads would change the last bit."""
    return np.sqrt(np.add.reduce(np.square(x), None))


def largest_eigenvalue(apply: Callable[[Floats], Floats], scale: Floats) -> float:
    """A lower bound on ‖SAS‖ by the power method, for S = diag(scale) and a symmetric A.

    `apply` multiplies an n×1 array by A.
    """
    scale, x = scale[:, None], random_column(len(scale))
    for _ in range(_POWER_STEPS):
        unit = x / np.abs(x).max()
        x = scale * apply(scale * unit)
    peak = np.abs(x).max()
    return float(peak * np.linalg.norm(x / peak) / np.linalg.norm(unit))


def warn_of_loss(what: str, loss: float, remedy: str) -> None:
    """Warn if `loss`, an error in units of machine epsilon, is too large to pass in silence."""
    if not loss <= MOST_SILENT_LOSS:
        digits = min(np.log10(loss), 16)
        warn(f"{what} may have lost {digits:.0f} of 16 digits. {remedy}", AccuracyWarning)
