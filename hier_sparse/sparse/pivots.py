"""The pivots of a factorization: in a fixed order, or as blocks of order 1 and 2."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..compiled.subroutines import inlined
from ..support.types import Floats, Ints


class Pivots(NamedTuple):
    """Pivots in a fixed order. One no larger than floor[j] becomes `lift` times that.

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


class BlockDiagonal(NamedTuple):
    """A symmetric matrix of blocks of order 1 and 2."""

    diagonal: Floats
    beside: Floats  #: the entry (j + 1, j), which is not 0 just where a block of order 2 starts

    @property
    def pairs(self) -> Ints:
        """The first row of each block of order 2."""
        return np.flatnonzero(self.beside)

    def inverse_and_eigenvalues(self) -> tuple["BlockDiagonal", Floats]:
        """A pivot of 0 stays 0. The eigenvalues are in their blocks' places."""
        n = len(self.diagonal)
        inverse, eigenvalues = BlockDiagonal(np.empty(n), np.zeros(n)), np.empty(n)
        _invert_blocks(*self, *inverse, eigenvalues)
        return inverse, eigenvalues

    def multiply(self, X: Floats) -> Floats:
        """The product with X, in the place of X."""
        _multiply_blocks(*self, X)
        return X

    def as_sparse(self) -> sparse.csc_array:
        """With no stored zeros."""
        n, beside = len(self.diagonal), self.beside[:-1]
        rows = np.array([np.append(beside, 0), self.diagonal, np.append(0, beside)])
        return sparse.dia_array((rows, [-1, 0, 1]), shape=(n, n)).tocsc()


@strict_kernel
def _invert_blocks(d: Floats, beside: Floats, own: Floats, other: Floats, values: Floats) -> None:
    """A block's smaller eigenvalue follows from its determinant."""
    j = 0
    while j < len(d):
        if not beside[j]:
            own[j], values[j], j = 1 / d[j] if d[j] else 0.0, d[j], j + 1
            continue
        a, b, c = d[j], beside[j], d[j + 1]
        determinant, radius = a * c - b * b, np.hypot((a - c) / 2, b)
        own[j], other[j], own[j + 1] = c / determinant, -b / determinant, a / determinant
        values[j] = (a + c) / 2 + (radius if a + c >= 0 else -radius)
        values[j + 1], j = determinant / values[j], j + 2


@strict_kernel
def _multiply_blocks(d: Floats, beside: Floats, X: Floats) -> None:
    r, j = X.shape[1], 0
    while j < len(d):
        x, y = pointer_at(X, j * r), pointer_at(X, j * r + r)
        if beside[j]:
            for c in range(r):
                x[c], y[c] = d[j] * x[c] + beside[j] * y[c], beside[j] * x[c] + d[j + 1] * y[c]
            j += 1
        elif r == 1:
            x[0] *= d[j]
        else:
            for c in range(r):
                x[c] *= d[j]
        j += 1


@strict_kernel
def count_signs(d: Floats) -> tuple[int, int]:
    """How many are positive, and how many negative. Neither counts NaN or infinity."""
    positives = negatives = 0
    for j in range(len(d)):
        positives += (d[j] > 0) & (d[j] < np.inf)
        negatives += (d[j] < 0) & (d[j] > -np.inf)
    return int(positives), int(negatives)


@inlined
def take_pivot(pivots: Pivots, j: int, value: float) -> float:
    """Record pivot j, and return what to divide by."""
    if len(pivots.floor) and abs(value) <= abs(pivots.floor[j]):
        pivots.shift[j] = pivots.lift * pivots.floor[j] - value
        value = pivots.lift * pivots.floor[j]
    pivots.values[j] = value
    return value
