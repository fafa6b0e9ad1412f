"""One Schur complement behind `updated` and `bordered`.

For a factored M, a few columns U and a small symmetric c, the system

    [M   U] [x]   [b]
    [Uᵀ -c] [y] = [g]      has      K y = UᵀM⁻¹b - g,   x = M⁻¹b - M⁻¹U y,   K = c + UᵀM⁻¹U.

That is a *border*. An *update* is the same system with g = 0 and with y left out: then
(M + Uc⁻¹Uᵀ) x = b, and c holds the signs of the weights.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ..compiled.blas import AS_IS, TRANSPOSED, gemm
from ..compiled.jit import kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats
from .accuracy.condition import EPSILON, MOST_SILENT_LOSS

# Above this loss in K, its columns are made nearly orthogonal and it is formed once more.
_MOST_FIRST_LOSS = 1e4
_BLOCK = 128


class Schur:
    """K, diagonalized as TᵀKT = diag(values), in k solves with M and O(nk²) more time.

    Attributes
    ----------
    basis, solved, eigenvectors
        UT is basis @ eigenvectors, and M⁻¹UT is solved @ eigenvectors.
    loss
        How much larger the terms of the least value are than their sum.
    passed_loss
        How much K magnifies the rounding of M, whose rows have the squared scales `row_scale`.
    """

    def __init__(
        self,
        U: Floats,
        corner: Floats,
        is_border: bool,
        solve: Callable[[Floats], Floats],
        row_scale: Floats,
    ) -> None:
        self.U, self.corner, self.is_border = U, corner, is_border
        self.basis = U
        self._log_scale = 0.0
        solved = np.ascontiguousarray(solve(U))
        K, (size, lengths, self._own) = _column_sums(U, U, solved, row_scale)
        self._diagonalize(K + corner, size + np.abs(corner.diagonal()), solved, lengths, row_scale)
        self.T = T = self.eigenvectors
        if self.loss > _MOST_FIRST_LOSS:
            self.basis, spread = U @ T, np.abs(T)
            solved = np.ascontiguousarray(solve(self.basis))
            K, (size, lengths, _) = _column_sums(self.basis, np.abs(U) @ spread, solved, row_scale)
            size += (spread * (np.abs(corner) @ spread)).sum(axis=0)
            self._diagonalize(K + T.T @ corner @ T, size, solved, lengths, row_scale)
            self.T = T @ self.eigenvectors

    def _diagonalize(
        self, K: Floats, size: Floats, solved: Floats, lengths: Floats, row_scale: Floats
    ) -> None:
        """Each row of K is scaled by the `size` of its terms, so that rounding is ε throughout.

        `lengths` are the squared ones of the `solved` columns, on the scale of M's rows.
        """
        size[size == 0] = 1.0
        self._log_scale += np.log(size).sum()
        scale = size[:, None] ** -0.5
        self.values, vectors, failed = lapack.dsyevd((K + K.T) * scale * (scale.T / 2))
        if failed:
            raise np.linalg.LinAlgError("the Schur complement overflows: rescale the columns")
        self.solved, self.eigenvectors = solved, scale * vectors
        least = np.fmax(np.abs(self.values), EPSILON)
        passed = (
            np.sqrt(lengths) @ np.abs(self.eigenvectors)
        ) ** 2 / least  # a bound that mostly suffices
        if passed.max() > MOST_SILENT_LOSS:
            passed = row_scale @ np.square(solved @ self.eigenvectors) / least
        self.loss, self.passed_loss = 1 / least.min(), float(passed.max())
        self._weakness = np.fmax(passed, 1 / least)

    def weakest_columns(self) -> list[int]:
        """The columns of U in the combination that K maps nearest to zero."""
        lengths = np.abs(self.U).max(axis=0)
        parts = np.abs(self.T[:, self._weakness.argmax()])
        parts = parts * lengths if lengths.all() else parts * (lengths == 0)
        return np.flatnonzero(parts >= 1e-6 * parts.max()).tolist()

    @property
    def is_singular(self) -> bool:
        """Whether K is singular to working precision."""
        return max(self.loss * (16 + len(self.values)), 16 * self.passed_loss) * EPSILON > 1

    def logdet(self) -> float:
        """What log |det M| gains."""
        return float(np.log(np.abs(self.values)).sum() + self._log_scale)

    def negatives(self) -> int:
        """What the number of negative eigenvalues gains."""
        spare = 0 if self.is_border else np.count_nonzero(self.corner > 0)
        return int(np.count_nonzero(self.values > 0) - spare)

    def solve(self, X: Floats, B: Floats) -> Floats:
        """The solution, from X = M⁻¹b. Any g is in B, below the rows of b."""
        right = self.eigenvectors.T @ (self.basis.T @ X)
        if self.is_border:
            right -= self.T.T @ B[len(X) : len(X) + len(right)]
        right /= self.values[:, None]
        X = X - self.solved @ (self.eigenvectors @ right)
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
        rows = self.solved @ self.eigenvectors
        rows = np.vstack([rows, self.T]) if self.is_border else rows
        more, squares = (0, len(rows) - len(diagonal)), np.square(rows)
        return (
            np.pad(diagonal, more) - squares @ (1 / self.values),
            np.pad(terms, more) + squares @ (1 / np.abs(self.values)),
        )

    def row_scale(self, row_scale: Floats) -> Floats:
        """The squared scale of each row, from M's. A new row gets the length 1 on that scale."""
        if not self.is_border:
            return row_scale + np.einsum("ik,ik->i", self.U, self.U)
        return np.concatenate([row_scale, self._own + np.abs(self.corner).max(axis=1)])

    def __repr__(self) -> str:
        k = len(self.values)
        return f"a border of width {k}" if self.is_border else f"an update of rank {k}"


@kernel
def _column_sums(
    U: Floats, magnitudes: Floats, Z: Floats, row_scale: Floats
) -> tuple[Floats, tuple]:
    """UᵀZ, and the column sums of |magnitudes × Z|, of row_scale × Z² and of U² / row_scale.

    The rows go in blocks, which stay in the cache and are too small to wake BLAS's threads.
    The arrays are C-contiguous.
    """
    n, k = U.shape
    product, part = np.zeros((k, k)), np.empty((k, k))
    first, second, third = np.zeros(k), np.zeros(k), np.zeros(k)
    for start in range(0, n, _BLOCK):
        stop = min(start + _BLOCK, n)
        gemm(TRANSPOSED, AS_IS, k, k, stop - start, U[start:], Z[start:], part)
        for c in range(k * k):
            pointer_at(product, 0)[c] += pointer_at(part, 0)[c]
        for i in range(start, stop):
            u, size, z = pointer_at(U, i * k), pointer_at(magnitudes, i * k), pointer_at(Z, i * k)
            unit, reciprocal = row_scale[i], 1.0 / row_scale[i]
            for c in range(k):
                first[c] += abs(size[c] * z[c])
                second[c] += unit * z[c] ** 2
                third[c] += reciprocal * u[c] ** 2
    return product, (first, second, third)
