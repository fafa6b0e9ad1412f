"""The pivots of a factorization. No method exchanges rows: one that is too small is replaced."""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import noalloc_kernel, strict_kernel
from ..support.types import Floats


class Pivots(NamedTuple):
    """A pivot no larger than floor[j] becomes `lift` times that, with its sign.

    What is factored is then A + diag(shift). With an empty `floor` no pivot is replaced, and after
    one of zero the results mean nothing.
    """

    values: Floats
    shift: Floats
    floor: Floats
    lift: float

    @classmethod
    def new(cls, n: int, floor: Floats | None = None, lift: float = 1.0) -> "Pivots":
        """Room for n pivots."""
        floor = np.empty(0) if floor is None else floor
        return cls(np.empty(n), np.zeros(len(floor)), floor, lift)


@strict_kernel
def reciprocal(x: float) -> float:
    """1/x, which can be ready before its factor is. Else the compiler divides that by x."""
    return 1.0 / x


@noalloc_kernel
def take_pivot(pivots: Pivots, j: int, value: float) -> float:
    """Record pivot j, and return what to divide by."""
    if len(pivots.floor) and abs(value) <= abs(pivots.floor[j]):
        pivots.shift[j] = pivots.lift * pivots.floor[j] - value
        value = pivots.lift * pivots.floor[j]
    pivots.values[j] = value
    return value
