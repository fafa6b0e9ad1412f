"""Solvers that need no analysis, which would take longer than a small model's whole fit.

No two levels of the largest factor meet, so its part of A is a matrix D of dense q×q blocks. Each
is factored as LDLᵀ in its own entries: L below the diagonal, and the pivots' reciprocals on it. If
the other factors have few effects, they are a dense border: A = [[D, B], [Bᵀ, C]].
"""

import math

import numpy as np
from scipy.linalg import lapack

from ....compiled.jit import kernel
from ....support.types import Floats, Ints
from ..gram import Gram
from ..small_matrices import dot
from .interface import BAD_PIVOT, SystemSolver

_MAX_BORDER_COLUMNS, _MAX_BORDER_ENTRIES = 48, 20_000  # Beyond these, the sparse engine is used.


def direct_solver(gram: Gram) -> SystemSolver | None:
    """The solver of this module that suits `gram`, if one does."""
    width = gram.size - gram.blocks[0].rows.stop
    if width == 0:
        return BlockSolver(gram)
    is_small = width <= _MAX_BORDER_COLUMNS and width * gram.size <= _MAX_BORDER_ENTRIES
    return BorderedSolver(gram) if is_small and not gram.is_nested else None


class BlockSolver:
    def __init__(self, gram: Gram) -> None:
        self._identities = np.tile(np.eye(gram.blocks[0].q), (gram.blocks[0].m, 1))

    def factorize(self, values: Floats) -> "BlockFactor":
        return BlockFactor(values, self._identities)


class BlockFactor:
    """D, factored."""

    def __init__(self, values: Floats, identities: Floats) -> None:
        self._identities, q = identities, identities.shape[1]
        self._blocks = values.reshape(-1, q, q).copy()
        self.logdet = _factorize(self._blocks)
        if not math.isfinite(self.logdet):
            raise np.linalg.LinAlgError(BAD_PIVOT)

    def solve(self, b: Floats) -> Floats:
        x = b.copy()
        _solve(self._blocks, x)
        return x

    def inverse(self) -> Floats:
        return self.solve(self._identities).ravel()


class BorderedSolver:
    """The solver of D, and the place of each entry outside D in the dense array [B; C]."""

    def __init__(self, gram: Gram) -> None:
        self.blocks = BlockSolver(gram)
        self.n_own, self.height = gram.cells[0].entries.stop, gram.blocks[0].rows.stop
        self.identity = np.eye(gram.size - self.height)
        rows, columns = (index[self.n_own :] for index in gram.indices)
        self.places = rows * len(self.identity) + columns - self.height

    def factorize(self, values: Floats) -> "BorderedFactor":
        return BorderedFactor(self, values)


class BorderedFactor:
    """D, W = D⁻¹B, and a root of the inverse of S = C − BᵀW."""

    def __init__(self, solver: BorderedSolver, values: Floats) -> None:
        h, width = solver.height, len(solver.identity)
        border = np.zeros((h + width, width))
        border.put(solver.places, values[solver.n_own :])
        self._solver, self._D = solver, solver.blocks.factorize(values[: solver.n_own])
        self._W = self._D.solve(border[:h])
        S = border[h:] - border[:h].T.dot(self._W) + solver.identity
        L, info = lapack.dpotrf(S.T, lower=True, overwrite_a=True)
        if info != 0 or not math.isfinite(logs := sum(map(math.log, L.diagonal().tolist()))):
            raise np.linalg.LinAlgError(BAD_PIVOT)
        self.logdet = self._D.logdet + 2 * logs
        self._root = lapack.dtrtri(L, lower=True, overwrite_c=True)[0]

    def solve(self, b: Floats) -> Floats:
        upper = b[: len(self._W)]
        lower = self._root.T.dot(self._root.dot(b[len(upper) :] - self._W.T.dot(upper)))
        return np.concatenate([self._D.solve(upper) - self._W.dot(lower), lower])

    def inverse(self) -> Floats:
        corner = self._root.T.dot(self._root)
        return _inverse(
            self._D.inverse(), self._W, self._W.dot(corner), corner, self._solver.places
        )


@kernel
def _inverse(own: Floats, W: Floats, side: Floats, corner: Floats, places: Ints) -> Floats:
    """The entries of A⁻¹ = [[D⁻¹ + WS⁻¹Wᵀ, −WS⁻¹], [·, S⁻¹]], from D⁻¹, W, WS⁻¹ and S⁻¹."""
    entries, q, width = np.zeros(len(own) + len(places)), len(own) // len(W), len(corner)
    for i in range(len(W)):
        for b in range(q):
            entries[i * q + b] = own[i * q + b] + dot(side[i], W[i - i % q + b])
    for e in range(len(places)):
        i, j = divmod(places[e], width)
        entries[len(own) + e] = -side[i, j] if i < len(W) else corner[i - len(W), j]
    return entries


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
