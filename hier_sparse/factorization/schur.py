"""One Schur complement behind `updated` and `bordered`.

For a factored M, a few columns U and a small symmetric c, the system

    [M   U] [x]   [b]
    [Uᵀ -c] [y] = [g]      has      K y = UᵀM⁻¹b - g,   x = M⁻¹b - M⁻¹U y,   K = c + UᵀM⁻¹U.

That is a *border*. An *update* is the same system with g = 0 and with y left out: then
(M + Uc⁻¹Uᵀ) x = b, and c holds the signs of the weights.
"""

from collections.abc import Callable

import numpy as np

from ..support.blas import AS_IS, TRANSPOSED, gemm, onward
from ..support.jit import kernel
from ..support.types import Floats
from .condition import EPSILON, MOST_SILENT_LOSS

# Above this loss in K, its columns are made nearly orthogonal and it is formed once more.
_MOST_FIRST_LOSS = 1e4
_BLOCK = 128


class Schur:
    """K, diagonalized as TᵀKT = diag(values), in k solves with M and O(nk²) more time.

    Attributes
    ----------
    basis, solved, turn
        UT is basis @ turn, and M⁻¹UT is solved @ turn.
    loss
        How much larger the terms of the least value are than their sum.
    passed_loss
        How much K magnifies the rounding of M, whose rows have the squared scales `units`.
    """

    def __init__(
        self,
        U: Floats,
        corner: Floats,
        is_border: bool,
        solve: Callable[[Floats], Floats],
        units: Floats,
    ) -> None:
        self.U, self.corner, self.is_border = U, corner, is_border
        self.T, self.basis, self.log_scale = np.eye(len(corner)), U, 0.0
        self._diagonalize(solve(U), U, units)
        if self.loss > _MOST_FIRST_LOSS:
            self.basis = U @ self.T
            self._diagonalize(solve(self.basis), np.abs(U) @ np.abs(self.T), units)

    def _diagonalize(self, solved: Floats, magnitudes: Floats, units: Floats) -> None:
        """Each row of K is scaled by the size of its terms, so that rounding is ε throughout."""
        T, self.solved = self.T, solved
        K, (size, lengths, own) = _column_sums(self.basis, magnitudes, solved, units)
        K += T.T @ self.corner @ T
        if self.basis is self.U:
            self._lengths = own
        size += (np.abs(T) * (np.abs(self.corner) @ np.abs(T))).sum(axis=0)
        size[size == 0] = 1.0
        scale = size[:, None] ** -0.5
        self.values, vectors = np.linalg.eigh(scale * (K + K.T) / 2 * scale.T)
        self.turn, self.log_scale = scale * vectors, self.log_scale + float(np.log(size).sum())
        self.T, least = T @ self.turn, np.fmax(np.abs(self.values), EPSILON)
        lengths = (np.sqrt(lengths) @ np.abs(self.turn)) ** 2  # a bound, which mostly suffices
        if (lengths / least).max() > MOST_SILENT_LOSS:
            lengths = units @ np.square(solved @ self.turn)
        self.loss, self.passed_loss = 1 / least.min(), float((lengths / least).max())
        self._weakest = int((np.fmax(lengths, 1.0) / least).argmax())

    def weakest_columns(self) -> list[int]:
        """The columns of U in the combination that K maps nearest to zero."""
        lengths = np.abs(self.U).max(axis=0)
        parts = np.abs(self.T[:, self._weakest])
        parts = parts * lengths if lengths.all() else parts * (lengths == 0)
        return np.flatnonzero(parts >= 1e-6 * parts.max()).tolist()

    @property
    def is_singular(self) -> bool:
        """Whether K is singular to working precision."""
        return max(self.loss * (16 + len(self.values)), 16 * self.passed_loss) * EPSILON > 1

    def logdet(self) -> float:
        """What log |det M| gains."""
        return float(np.log(np.abs(self.values)).sum()) + self.log_scale

    def negatives(self) -> int:
        """What the number of negative eigenvalues gains."""
        spare = 0 if self.is_border else np.count_nonzero(self.corner > 0)
        return int(np.count_nonzero(self.values > 0) - spare)

    def solve(self, X: Floats, B: Floats) -> Floats:
        """The solution, from X = M⁻¹b. Any g is in B, below the rows of b."""
        right = self.turn.T @ (self.basis.T @ X)
        if self.is_border:
            right -= self.T.T @ B[len(X) : len(X) + len(right)]
        right /= self.values[:, None]
        X = X - self.solved @ (self.turn @ right)
        return np.concatenate([X, self.T @ right]) if self.is_border else X

    def times(self, product: Floats, X: Floats) -> Floats:
        """The product with the leading rows of X, from that of M."""
        n, k = self.U.shape
        inner = self.U.T @ X[:n]
        if not self.is_border:
            return product + self.U @ (self.corner @ inner)
        y = X[n : n + k]
        return np.concatenate([product + self.U @ y, inner - self.corner @ y])

    def inverse_diagonal(self, diagonal: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """The inverse's diagonal, and the size of each entry's terms, from those for M."""
        rows = self.solved @ self.turn
        rows = np.vstack([rows, self.T]) if self.is_border else rows
        more, squares = (0, len(rows) - len(diagonal)), np.square(rows)
        return (
            np.pad(diagonal, more) - squares @ (1 / self.values),
            np.pad(terms, more) + squares @ (1 / np.abs(self.values)),
        )

    def units(self, units: Floats) -> Floats:
        """The squared scale of each row, from M's. A new row gets the length 1 on that scale."""
        if not self.is_border:
            return units + np.einsum("ik,ik->i", self.U, self.U)
        return np.concatenate([units, self._lengths + np.abs(self.corner).max(axis=1)])

    def __repr__(self) -> str:
        k = len(self.values)
        return f"a border of width {k}" if self.is_border else f"an update of rank {k}"


@kernel
def _column_sums(U: Floats, magnitudes: Floats, Z: Floats, units: Floats) -> tuple[Floats, Floats]:
    """UᵀZ and, for each column, the sums of |magnitudes × Z|, of units × Z² and of U² / units.

    The rows go in blocks, which stay in the cache and are too small to wake BLAS's threads.
    """
    n, k = U.shape
    product, part, sums = np.zeros((k, k)), np.empty((k, k)), np.zeros((3, k))
    reciprocals = np.empty(_BLOCK)
    for start in range(0, n, _BLOCK):
        length = min(_BLOCK, n - start)
        gemm(TRANSPOSED, AS_IS, k, k, length, U[start:], Z[start:], part)
        unit = onward(units, start)
        for i in range(length):
            reciprocals[i] = 1.0 / unit[i]
        for c in range(k):
            for j in range(k):
                product[c, j] += part[c, j]
            u, z, size = (
                onward(U, start * k + c),
                onward(Z, start * k + c),
                onward(magnitudes, start * k + c),
            )
            first = second = third = 0.0
            for i in range(length):
                first += abs(size[i * k] * z[i * k])
                second += unit[i] * z[i * k] ** 2
                third += reciprocals[i] * u[i * k] ** 2
            sums[0, c] += first
            sums[1, c] += second
            sums[2, c] += third
    return product, sums
