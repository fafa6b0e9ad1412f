"""Other packages' factorizations of a sparse matrix, each at the settings that its manual advises.

They are not methods. Making one loads the package and converts the matrix, which is not timed. Then
come `analyze`, `factorize` and `solve`, which takes a vector or an array in Fortran's order.
"""

import ctypes
from abc import ABC, abstractmethod
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..sparse import cholmod
from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor
from ..symbolic.pattern import with_diagonal

#: The module of each peer, and the name that pip knows it by.
PACKAGES = {
    "cholmod": ("sksparse", "scikit-sparse"),
    "superlu": ("scipy", "scipy"),
    "qdldl": ("qdldl", "qdldl"),
    "pardiso": ("pypardiso", "pypardiso"),
    "feral": ("feral", "feral-solver"),
    "rslab": ("rslab", "rslab"),
}
#: How an error starts that installing something would mend.
NEEDS = "It needs a package that did not load", "CHOLMOD needs", "CHOLMOD is not at hand"


def is_installed(peer: str) -> bool:
    """Without loading it, but for CHOLMOD."""
    return cholmod.available() if peer == "cholmod" else find_spec(PACKAGES[peer][0]) is not None


def package(peer: str) -> Any:
    """Its module, or an ImportError that says what to install."""
    if peer == "cholmod":
        return cholmod.require()
    try:
        return import_module(PACKAGES[peer][0])
    except ImportError as error:
        raise ImportError(f"{NEEDS[0]}: pip install {PACKAGES[peer][1]}") from error


class Facts(NamedTuple):
    """What is known of a factor."""

    stored_entries: int | None
    entries_of_L: int | None = None
    inertia: tuple[int, int] | None = None
    flops: int | None = None
    n_delayed: int | None = None


class Peer(ABC):
    """One package's plan and factorization in one."""

    analysis_factors = False  #: whether `analyze` cannot help factoring too
    threads: int | None = None  #: a limit on BLAS and OpenMP, under which it may be quicker

    @abstractmethod
    def analyze(self) -> Self: ...

    @abstractmethod
    def factorize(self, matrix: object) -> Self:
        """Factor the matrix that this object was made from."""

    @abstractmethod
    def solve(self, b: Floats) -> Floats: ...

    @abstractmethod
    def facts(self) -> Facts: ...


def _signs(d: Floats) -> tuple[int, int]:
    return int((d > 0).sum()), int((d < 0).sum())


class Cholmod(Peer):
    """CHOLMOD in its own ordering. It gets the lower triangle, and overwrites its last factor."""

    def __init__(self, A: sparse.csc_array, supernodal: bool, threads: int | None) -> None:
        self._module, self.threads, self._A = package("cholmod"), threads, A
        self._lower, self._supernodal = sparse.tril(A, format="csc").sorted_indices(), supernodal
        self._is_new = hasattr(self._module, "CholeskyFactor")

    def analyze(self) -> Self:
        mode = "supernodal" if self._supernodal else "simplicial"
        if self._is_new:
            self._factor = self._module.CholeskyFactor(self._lower, supernodal_mode=mode)
        else:
            self._factor = self._module.analyze(self._lower, mode)
        return self

    def factorize(self, matrix: object) -> Self:
        if self._is_new:
            self._factor.factorize(self._lower, ldl=not self._supernodal)
        else:
            self._factor.cholesky_inplace(self._lower)
        return self

    def solve(self, b: Floats) -> Floats:
        return self._factor.solve(b) if self._is_new else self._factor.solve_A(b)

    def facts(self) -> Facts:
        f = self._factor
        perm, d = (f.perm, f.D.diagonal()) if self._is_new else (f.P(), f.D())
        s = SymbolicFactor(with_diagonal(self._A), perm)
        return Facts(s.nnz, s.nnz, _signs(d), s.flops)


class SuperLU(Peer):
    """SciPy's LU, of A[perm][:, perm] or in its own order. It has no symbolic phase apart.

    Unless it `pivots`, it keeps to the diagonal, in the symmetric mode.
    """

    def __init__(self, A: sparse.csc_array, perm: Ints | None, pivots: bool) -> None:
        self._perm, self._pivots = slice(None) if perm is None else perm, pivots
        self._position = slice(None) if perm is None else np.argsort(perm)
        self._matrix = sparse.csc_array(A[self._perm][:, self._perm]).sorted_indices()
        self._ordering = "NATURAL" if perm is not None else "COLAMD" if pivots else "MMD_AT_PLUS_A"

    def analyze(self) -> Self:
        return self

    def factorize(self, matrix: object) -> Self:
        options = {"SymmetricMode": not self._pivots}
        self._factor = splu(self._matrix, self._ordering, float(self._pivots), options=options)
        return self

    def solve(self, b: Floats) -> Floats:
        return self._factor.solve(b[self._perm])[self._position]

    def facts(self) -> Facts:
        """It stores L and U, and pads supernodes. Unless L is predicted, half stands for it."""
        stored = int(self._factor.nnz)
        return Facts(
            stored, None if self._ordering == "NATURAL" and not self._pivots else stored // 2
        )


class QDLDL(Peer):
    """qdldl's LDLᵀ, in its own AMD order. It takes one right-hand side at a time."""

    analysis_factors = True

    def __init__(self, A: sparse.csc_array) -> None:
        self._module, self._upper = package("qdldl"), sparse.csc_matrix(_upper(A).tocsc())

    def analyze(self) -> Self:
        self._solver = self._module.Solver(self._upper, upper=True)
        return self

    def factorize(self, matrix: object) -> Self:
        self._solver.update(self._upper, upper=True)
        return self

    def solve(self, b: Floats) -> Floats:
        return self._solver.solve(b) if b.ndim == 1 else np.array([*map(self.solve, b.T)]).T

    def facts(self) -> Facts:
        L, d, _ = self._solver.factors()
        counts = np.diff(L.indptr).astype(np.int64) + 1
        return Facts(int(counts.sum()), int(counts.sum()), _signs(d), int(counts @ counts))


def _upper(A: sparse.csc_array) -> sparse.csr_array:
    """The upper triangle, with the whole diagonal stored."""
    upper = sparse.triu(A, format="csr").sorted_indices()
    upper.setdiag(upper.diagonal())
    return upper


class Pardiso(Peer):
    """MKL's PARDISO, in its own order, which is METIS's. pypardiso only finds the library.

    Its own calls would convert the indices every time.
    """

    # By the manual's numbers: no defaults, METIS, count the entries of L, indices from 0.
    _ALWAYS = {1: 1, 2: 2, 18: -1, 35: 1}
    # Refinement, the size of a perturbed pivot, scaling, matching, and pivots of order 2.
    _INDEFINITE = {8: 2, 10: 8, 11: 1, 13: 1, 21: 1}

    def __init__(self, A: sparse.csc_array, definite: bool) -> None:
        mkl, upper = package("pardiso").ps.libmkl, _upper(A)
        self._call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 16)(("pardiso", mkl))
        self._iparm, self._definite = np.zeros(64, np.int32), definite
        for number, value in (self._ALWAYS | ({} if definite else self._INDEFINITE)).items():
            self._iparm[number - 1] = value
        self._n = A.shape[0]
        self._numbers = np.array([1, 2 if definite else -2, 0, self._n, 1, 0, 0], np.int32)
        self._arrays = np.zeros(64, np.intp), upper.data, *(
            x.astype(np.int32) for x in (upper.indptr, upper.indices, np.zeros(self._n))
        )  # fmt: skip
        one, kind, phase, n, columns, quiet, error = self._numbers.ctypes.data + 4 * np.arange(7)
        handle, *matrix = (x.ctypes.data for x in self._arrays)
        before = handle, one, one, kind, phase, n, *matrix, columns, self._iparm.ctypes.data, quiet
        self._before, self._error = [*map(int, before)], int(error)

    def _phase(self, number: int, b: int = 0, x: int = 0) -> Self:
        self._numbers[2] = number
        self._call(*self._before, b, x, self._error)
        if code := self._numbers[6]:
            raise np.linalg.LinAlgError(f"PARDISO's phase {number} ended with the error {code}")
        return self

    def analyze(self) -> Self:
        self._phase(-1)  # which frees an earlier one
        return self._phase(11)

    def factorize(self, matrix: object) -> Self:
        return self._phase(22)

    def solve(self, b: Floats) -> Floats:
        b, x, self._numbers[4] = (
            np.asfortranarray(b),
            np.empty(b.shape, order="F"),
            b.size // self._n,
        )
        self._phase(33, b.ctypes.data, x.ctypes.data)
        return x

    def facts(self) -> Facts:
        """Its entries include the zeros that pad supernodes."""
        entries, positive, negative = self._iparm[[17, 21, 22]].tolist()
        return Facts(entries, entries, (self._n, 0) if self._definite else (positive, negative))

    def __del__(self) -> None:
        if hasattr(self, "_before"):
            self._phase(-1)


class Feral(Peer):
    """feral's multifrontal LDLᵀ with its own choices. It refines for an indefinite matrix."""

    analysis_factors = True

    def __init__(self, A: sparse.csc_array, definite: bool) -> None:
        self._module, self._definite = package("feral"), definite
        self._matrix = self._module.from_scipy(sparse.csc_matrix(_upper(A).T))

    def analyze(self) -> Self:
        self._solver = self._module.Solver()
        self._solver.factor(self._matrix)
        return self

    def factorize(self, matrix: object) -> Self:
        self._solver.refactor(self._matrix)
        return self

    def solve(self, b: Floats) -> Floats:
        solver = self._solver
        return solver.solve(b) if self._definite else solver.solve_refined(self._matrix, b)

    def facts(self) -> Facts:
        entries = self._solver.factor_nnz
        return Facts(entries, entries, self._solver.inertia.as_tuple()[:2])


class Rslab(Peer):
    """rslab's supernodal LDLᵀ. For an indefinite matrix it perturbs tiny pivots, and refines."""

    def __init__(self, A: sparse.csc_array, definite: bool) -> None:
        self._module, self._lower = package("rslab"), sparse.csc_matrix(_upper(A).T)
        self._settings, self._steps = ({}, 0) if definite else ({"preconditioner": 1e-8}, 2)

    def analyze(self) -> Self:
        self._plan = self._module.analyze(self._lower, "ldlt", **self._settings)
        return self

    def factorize(self, matrix: object) -> Self:
        self._factor = self._plan.factor(self._lower.data)
        return self

    def solve(self, b: Floats) -> Floats:
        if b.ndim == 1:
            return self._factor.solve(b, refine=self._steps)
        return np.array([*map(self.solve, b.T)]).T if self._steps else self._factor.solve_many(b)

    def facts(self) -> Facts:
        return Facts(self._factor.factor_nnz, self._factor.factor_nnz, self._factor.inertia[:2])
