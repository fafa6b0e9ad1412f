"""CHOLMOD as a method, in the order that it is given."""

from typing import Any

import numpy as np
from scipy import sparse

from ..support import cholmod
from ..support.types import Floats, Ints
from .pivots import Pivots


class Cholmod:
    """CHOLMOD's analysis of a lower triangle. `supernodal` needs a positive definite matrix.

    It replaces no pivot: one that it cannot divide by raises LinAlgError. Its own objects do not
    pickle, so unpickling repeats the work that made them.
    """

    def __init__(self, lower: sparse.csc_array, supernodal: bool = False) -> None:
        self._pattern, self._supernodal = (lower.indices, lower.indptr), supernodal
        self._symbolic = cholmod.analyze(lower, "natural", supernodal)

    def _matrix(self, values: Floats) -> sparse.csc_array:
        n = len(self._pattern[1]) - 1
        matrix = sparse.csc_array((values, *self._pattern), shape=(n, n))
        matrix.has_canonical_format = True
        return matrix

    def __call__(self, values: Floats, pivots: Pivots) -> "CholmodFactor":
        numeric = self._symbolic.factorize(self._matrix(values))
        return CholmodFactor(numeric, pivots._replace(values=numeric.pivots()), self, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cholmod, (self._matrix(np.ones(len(self._pattern[0]))), self._supernodal)


class CholmodFactor:
    """A = L D Lᵀ, inside CHOLMOD."""

    def __init__(
        self, numeric: cholmod.Numeric, pivots: Pivots, method: Cholmod, values: Floats
    ) -> None:
        self.solve, self.lower, self.pivots = numeric.solve, numeric.lower, pivots
        self._recipe = method, (values, pivots)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def on_pattern(L: sparse.csc_array, pattern: sparse.csc_array) -> sparse.csc_array:
    """L with just the entries of its `pattern`: CHOLMOD pads supernodes, and leaves out zeros."""

    def keys(A: sparse.csc_array) -> Ints:
        return np.arange(A.shape[1]).repeat(np.diff(A.indptr)) * A.shape[0] + A.indices

    L, values = L.copy(), np.zeros(pattern.nnz)
    L.eliminate_zeros()
    values[np.searchsorted(keys(pattern), keys(L))] = L.data
    return sparse.csc_array((values, pattern.indices, pattern.indptr), shape=L.shape)
