"""The solver for a single grouping factor. No two levels meet, so there is nothing to analyse.

A has a dense q×q block for each level, and each is factored as LDLᵀ in its own entries: L below
the diagonal, and 1/D on it.
"""

import math

import numpy as np

from ..support.jit import kernel
from ..support.types import Floats


class OneFactorSolver:
    def __init__(self, q: int) -> None:
        self._q = q

    def factorize(self, values: Floats) -> "OneFactor":
        return OneFactor(values, self._q)


class OneFactor:
    """A, factored."""

    def __init__(self, values: Floats, q: int) -> None:
        self._blocks = values.reshape(-1, q, q).copy()
        self.logdet = _factorize(self._blocks)
        if not math.isfinite(self.logdet):
            raise np.linalg.LinAlgError("Rounding has left a pivot that is not positive.")

    def solve(self, b: Floats) -> Floats:
        x = b.copy()
        _solve(self._blocks, x)
        return x

    def inverse(self) -> Floats:
        m, q, _ = self._blocks.shape
        x = np.zeros((m * q, q))
        for a in range(q):
            x[a::q, a] = 1.0
        _solve(self._blocks, x)
        return x.ravel()


@kernel
def _factorize(A: Floats) -> float:
    """Add I to each block and factor it. The result is log|A|."""
    logdet, q = 0.0, A.shape[1]
    for level in range(len(A)):
        for j in range(q):
            pivot = A[level, j, j] + 1.0
            logdet += np.log(pivot)
            A[level, j, j] = 1 / pivot
            for i in range(q - 1, j, -1):
                multiplier = A[level, i, j] / pivot
                for k in range(j + 1, i + 1):
                    A[level, i, k] -= multiplier * A[level, k, j]
                A[level, i, j] = multiplier
    return logdet


@kernel
def _solve(L: Floats, x: Floats) -> None:
    q = L.shape[1]
    for level in range(len(L)):
        first = level * q
        for i in range(q):
            for j in range(i):
                for c in range(x.shape[1]):
                    x[first + i, c] -= L[level, i, j] * x[first + j, c]
        for i in range(q - 1, -1, -1):
            for c in range(x.shape[1]):
                total = x[first + i, c] * L[level, i, i]
                for j in range(i + 1, q):
                    total -= L[level, j, i] * x[first + j, c]
                x[first + i, c] = total
