"""Other packages' factorizations of E, as `compare` runs them. They are not methods."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..matrices import MLRCovariance
from ..support.extras import require
from ..support.types import Floats, Ints


class SuperLU:
    """SciPy's LU of E[perm][:, perm], held to the diagonal pivots so that its fill is known.

    SciPy offers no symbolic phase of its own: making the object only forms and permutes E.
    """

    def __init__(self, covariance: MLRCovariance, perm: Ints) -> None:
        self._matrix = sparse.csc_array(covariance.expanded()[perm][:, perm])
        self._matrix.sort_indices()
        self._rows = np.argsort(perm)[: covariance.shape[0]]

    def factorize(self, covariance: MLRCovariance) -> "SuperLU":
        """Factor the matrix that this object was made from."""
        self._factor = splu(self._matrix, "NATURAL", 0, options={"SymmetricMode": True})
        return self

    def solve(self, b: Floats) -> Floats:
        """Σ⁻¹b, for a vector."""
        extended = np.zeros(self._matrix.shape[0])
        extended[self._rows] = b
        return self._factor.solve(extended)[self._rows]

    @property
    def nnz(self) -> int:
        """The entries of L and U, with the zeros that pad supernodes."""
        return int(self._factor.nnz)


class QDLDL:
    """qdldl's LDLᵀ of E, in its own AMD order. Its analysis includes a first factorization."""

    def __init__(self, covariance: MLRCovariance) -> None:
        solver = require("qdldl", "test", "This comparison").Solver
        self._upper = sparse.csc_matrix(sparse.triu(covariance.expanded(), format="csc"))
        self._solver: Any = solver(self._upper, upper=True)

    def factorize(self, covariance: MLRCovariance) -> "QDLDL":
        """Factor the matrix that this object was made from."""
        self._solver.update(self._upper, upper=True)
        return self

    def solve(self, b: Floats) -> Floats:
        """Σ⁻¹b, for a vector."""
        return self._solver.solve(np.pad(b, (0, self._upper.shape[0] - len(b))))[: len(b)]

    @property
    def nnz(self) -> int:
        """The entries of L, with the diagonal."""
        return int(self._solver.factors()[0].nnz + self._upper.shape[0])
