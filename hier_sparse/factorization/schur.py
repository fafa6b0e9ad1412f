"""One Schur complement behind `updated` and `bordered`.

For a factored M, a few columns U and a small symmetric c, the system

    [M   U] [x]   [b]
    [Uᵀ -c] [y] = [g]      has      K y = UᵀM⁻¹b - g,   x = M⁻¹b - M⁻¹U y,   K = c + UᵀM⁻¹U.

That is a *border*. An *update* is the same system with g = 0 and with y left out: then
(M + Uc⁻¹Uᵀ) x = b, and c holds the signs of the weights.
"""

from collections.abc import Callable

import numpy as np

from ..support.jit import kernel
from ..support.types import Floats
from .condition import EPSILON, MOST_SILENT_LOSS

# Above this loss in K, its columns are made nearly orthogonal and it is formed once more.
_MOST_FIRST_LOSS = 1e4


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
        K = self.basis.T @ solved + T.T @ self.corner @ T
        size, lengths = _column_sums(magnitudes, solved, units)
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
        return np.vstack([X, self.T @ right]) if self.is_border else X

    def times(self, product: Floats, X: Floats) -> Floats:
        """The product with the leading rows of X, from that of M."""
        n, k = self.U.shape
        inner = self.U.T @ X[:n]
        if not self.is_border:
            return product + self.U @ (self.corner @ inner)
        y = X[n : n + k]
        return np.vstack([product + self.U @ y, inner - self.corner @ y])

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
        own = _column_sums(self.U, self.U, 1 / units)[1] + np.abs(self.corner).max(axis=1)
        return np.append(units, own)

    def __repr__(self) -> str:
        k = len(self.values)
        return f"a border of width {k}" if self.is_border else f"an update of rank {k}"


@kernel
def _column_sums(U: Floats, Z: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each column, the sums of |UZ| and of weights × Z²."""
    products, squares = np.zeros(Z.shape[1]), np.zeros(Z.shape[1])
    for start in range(0, len(Z), 256):
        for k in range(Z.shape[1]):
            product = square = 0.0
            for i in range(np.uint64(start), np.uint64(min(start + 256, len(Z)))):
                product += abs(U[i, k] * Z[i, k])
                square += weights[i] * Z[i, k] ** 2
            products[k] += product
            squares[k] += square
    return products, squares
