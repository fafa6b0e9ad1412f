"""One Schur complement behind `updated` and `bordered`.

For a factored M, a few columns U and a small symmetric c, the system

    [M   U] [x]   [b]
    [Uᵀ -c] [y] = [g]      has      K y = UᵀM⁻¹b - g,   x = M⁻¹b - M⁻¹U y,   K = c + UᵀM⁻¹U.

That is a *border*. An *update* is the same system with g = 0 and with y left out: then
(M + Uc⁻¹Uᵀ) x = b, and c holds the signs of the weights.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..support.types import Floats
from .condition import EPSILON

# Above this loss in K, its columns are made nearly orthogonal and it is formed once more.
_MOST_FIRST_LOSS = 1e4


class Schur:
    """K, diagonalized as TᵀKT = diag(values), in k solves with M and O(nk²) more time.

    Attributes
    ----------
    basis, solved
        UT and M⁻¹UT.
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
        self._diagonalize(solve(U), np.abs(U))
        if self.loss > _MOST_FIRST_LOSS:
            self._diagonalize(solve(self.basis), np.abs(U) @ np.abs(self.T))
        lengths = np.einsum("i,ik,ik->k", units, self.solved, self.solved)
        least = np.fmax(np.abs(self.values), EPSILON)
        self.passed_loss = float((lengths / least).max())
        self._weakest = int((np.fmax(lengths, 1.0) / least).argmax())

    def _diagonalize(self, solved: Floats, magnitudes: Floats) -> None:
        """Each row of K is scaled by the size of its terms, so that rounding is ε throughout."""
        T = self.T
        K = self.basis.T @ solved + T.T @ self.corner @ T
        size = np.einsum("ik,ik->k", magnitudes, np.abs(solved))
        size += np.einsum("jk,jk->k", np.abs(T), np.abs(self.corner) @ np.abs(T))
        size[size == 0] = 1.0
        scale = size[:, None] ** -0.5
        self.values, vectors = linalg.eigh(scale * (K + K.T) / 2 * scale.T)
        self.loss = 1 / max(np.abs(self.values).min(), EPSILON)
        self.log_scale += float(np.log(size).sum())
        vectors = scale * vectors
        self.T, self.basis, self.solved = T @ vectors, self.basis @ vectors, solved @ vectors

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
        right = self.basis.T @ X
        if self.is_border:
            right -= self.T.T @ B[len(X) : len(X) + len(right)]
        right /= self.values[:, None]
        X = X - self.solved @ right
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
        rows = np.vstack([self.solved, self.T]) if self.is_border else self.solved
        more, squares = (0, len(rows) - len(diagonal)), np.square(rows)
        return (
            np.pad(diagonal, more) - squares @ (1 / self.values),
            np.pad(terms, more) + squares @ (1 / np.abs(self.values)),
        )

    def units(self, units: Floats) -> Floats:
        """The squared scale of each row, from M's. A new row gets the length 1 on that scale."""
        if not self.is_border:
            return units + np.einsum("ik,ik->i", self.U, self.U)
        own = np.einsum("ik,ik,i->k", self.U, self.U, 1 / units) + np.abs(self.corner).max(axis=1)
        return np.append(units, own)

    def __repr__(self) -> str:
        k = len(self.values)
        return f"a border of width {k}" if self.is_border else f"an update of rank {k}"
