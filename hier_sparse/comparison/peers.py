"""Other packages' factorizations of a sparse matrix, as `compare` runs them. They are not methods.

Making one is its analysis. A right-hand side may be shorter than the matrix, as Σ's is than E.
"""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..support.types import Floats, Ints


class Peer(ABC):
    """One package's plan and factorization in one."""

    _size: int

    @abstractmethod
    def factorize(self, matrix: object) -> Self:
        """Factor the matrix that this object was made from."""

    @abstractmethod
    def _solve(self, b: Floats) -> Floats: ...

    def solve(self, b: Floats) -> Floats:
        """The solution, for a vector."""
        return self._solve(np.pad(b, (0, self._size - len(b))))[: len(b)]


class SuperLU(Peer):
    """SciPy's LU of A[perm][:, perm], held to the diagonal pivots so that its fill is known.

    SciPy offers no symbolic phase of its own: making the object only permutes A.
    """

    def __init__(self, A: sparse.csc_array, perm: Ints) -> None:
        self._matrix = sparse.csc_array(A[perm][:, perm]).sorted_indices()
        self._size, self._perm, self._position = len(perm), perm, np.argsort(perm)

    def factorize(self, matrix: object) -> Self:
        self._factor = splu(self._matrix, "NATURAL", 0, options={"SymmetricMode": True})
        return self

    def _solve(self, b: Floats) -> Floats:
        return self._factor.solve(b[self._perm])[self._position]

    @property
    def nnz(self) -> int:
        """The entries of L and U, with the zeros that pad supernodes."""
        return int(self._factor.nnz)


class QDLDL(Peer):
    """qdldl's LDLᵀ, in its own AMD order. Its analysis includes a first factorization."""

    def __init__(self, A: sparse.csc_array) -> None:
        self._size, self._upper = A.shape[0], sparse.csc_matrix(sparse.triu(A, format="csc"))
        self._solver = _package("qdldl").Solver(self._upper, upper=True)

    def factorize(self, matrix: object) -> Self:
        self._solver.update(self._upper, upper=True)
        return self

    def _solve(self, b: Floats) -> Floats:
        return self._solver.solve(b)

    @property
    def nnz(self) -> int:
        """The entries of L, with the diagonal."""
        return int(self._solver.factors()[0].nnz + self._size)


class Pardiso(Peer):
    """MKL's PARDISO through pypardiso, in its own order, which is METIS's."""

    def __init__(self, A: sparse.csc_array, definite: bool) -> None:
        self._solver = _package("pypardiso").PyPardisoSolver(mtype=2 if definite else -2)
        self._size, self._upper = A.shape[0], sparse.triu(A, format="csr").sorted_indices()
        self._upper.setdiag(self._upper.diagonal())  # it wants the whole diagonal stored
        self._zero = np.zeros(self._size)
        self._phase(11, self._zero)

    def _phase(self, number: int, b: Floats) -> Floats:
        self._solver.set_phase(number)  # its public calls would join the first two phases
        return self._solver._call_pardiso(self._upper, b)  # noqa: SLF001

    def factorize(self, matrix: object) -> Self:
        self._phase(22, self._zero)
        return self

    def _solve(self, b: Floats) -> Floats:
        return self._phase(33, b)

    @property
    def nnz(self) -> int:
        """The entries of L, with the zeros that pad supernodes."""
        return int(self._solver.get_iparm(18))

    def __del__(self) -> None:
        if hasattr(self, "_zero"):
            self._solver.free_memory(everything=True)


def _package(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"It needs a package that did not load: pip install {name}") from error
