"""The pivots of a factorization: in a fixed order, or as blocks of order 1 and 2."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..compiled.jit import noalloc_kernel, strict_kernel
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

    def _blocks(self) -> tuple[Ints, Floats, Floats, Floats]:
        j = self.pairs
        return j, self.diagonal[j], self.beside[j], self.diagonal[j + 1]

    @np.errstate(all="ignore")
    def eigenvalues(self) -> Floats:
        """In their blocks' places. A block's smaller one follows from its determinant."""
        values, (j, a, b, c) = self.diagonal.copy(), self._blocks()
        values[j] = (a + c) / 2 + np.copysign(np.hypot((a - c) / 2, b), a + c)
        values[j + 1] = (a * c - b * b) / values[j]
        return values

    @np.errstate(all="ignore")
    def inverse(self) -> "BlockDiagonal":
        """A pivot of 0 stays 0."""
        diagonal = np.where(self.diagonal == 0, 0.0, 1 / self.diagonal)
        beside, (j, a, b, c) = self.beside.copy(), self._blocks()
        diagonal[j], beside[j], diagonal[j + 1] = np.array([c, -b, a]) / (a * c - b * b)
        return BlockDiagonal(diagonal, beside)

    def times(self, X: Floats) -> Floats:
        product, j = self.diagonal[:, None] * X, self.pairs
        product[j] += self.beside[j, None] * X[j + 1]
        product[j + 1] += self.beside[j, None] * X[j]
        return product

    def as_sparse(self) -> sparse.csc_array:
        """With no stored zeros."""
        n, beside = len(self.diagonal), self.beside[:-1]
        rows = np.array([np.append(beside, 0), self.diagonal, np.append(0, beside)])
        return sparse.dia_array((rows, [-1, 0, 1]), shape=(n, n)).tocsc()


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
