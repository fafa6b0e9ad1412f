"""Exact answers from a factor whose small pivots were replaced (Stewart, 1974).

Replacing k small pivots by large ones is stable, and gives a factor of M = A + UΔUᵀ. The k×k matrix
G = Δ⁻¹ - UᵀM⁻¹U takes the change back:

    A⁻¹ = M⁻¹ + M⁻¹U G⁻¹ UᵀM⁻¹,    det A = det M det Δ det G,    In A = In M + In G - In Δ.
"""

import numpy as np

from ...inputs.table import ranges
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, as_panels
from ...support.types import Floats

_COLUMNS = 32  # of U, solved for at a time


class Corrected:
    """A factor of M, and G as its eigenvalues and `_vectors`, which are scaled by |Δ|^½."""

    def __init__(self, matrix: SymmetricMatrix, factor: Factor) -> None:
        self._matrix, self.factor, shift = matrix, factor, factor.pivots.shift
        self.rows = np.flatnonzero(shift)
        k, roots = len(self.rows), np.sqrt(np.abs(shift[self.rows]))
        G = np.diag(np.sign(shift[self.rows]))
        for part in ranges(0, k, _COLUMNS):
            columns = np.eye(k, part.stop - part.start, -part.start) * roots[:, None]
            G[:, part] -= roots[:, None] * self._spread(columns)[self.rows]
        self._values, vectors = np.linalg.eigh(np.nan_to_num(G + G.T) / 2)
        self._vectors = roots[:, None] * vectors

    def _spread(self, Y: Floats) -> Floats:
        """M⁻¹UY."""
        B = np.zeros((len(self.factor.pivots.values), Y.shape[1]))
        B[self.rows] = Y
        return self.factor.solve(B)

    def solve(self, B: Floats) -> Floats:
        X, V = self.factor.solve(B.copy()), self._vectors
        return X + self._spread(V @ (V.T @ X[self.rows] / self._values[:, None])) if V.size else X

    def logdet(self) -> float:
        return float(np.log(np.abs(np.append(self.factor.pivots.values, self._values))).sum())

    def negatives(self) -> int:
        d, shift = self.factor.pivots[:2]
        return int((d < 0).sum() + (self._values < 0).sum() - (shift < 0).sum())

    def inverse(self) -> Floats:
        analysis = self._matrix.analysis
        entries, columns = as_panels(analysis, self.factor).inverse(), analysis.columns()
        for part in ranges(0, len(self.rows), _COLUMNS // 4):
            W = self._spread(self._vectors[:, part])
            entries += np.einsum("ek,ek->e", W[analysis.indices], (W / self._values[part])[columns])
        return entries
