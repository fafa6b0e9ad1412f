"""CHOLMOD, through either interface of scikit-sparse: 0.4.16, or 0.5.1 and later.

A matrix is given as its lower triangle, a float64 `csc_array` with sorted indices and no
duplicates, and A[perm][:, perm] = L diag(pivots) Lᵀ. Callers validate: CHOLMOD factors NaN and
infinity without complaint. No method changes its object, so threads may share them.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from .errors import TooLargeError
from .types import Floats, Ints

ORDERINGS = ("natural", "amd", "metis")

_ADVICE = (
    "Install SuiteSparse (apt-get install libsuitesparse-dev, dnf install suitesparse-devel or "
    'brew install suite-sparse), then pip install "scikit-sparse==0.4.16", which is the extra '
    '".[cholmod]". scikit-sparse 0.5.1 and later work too, but need SuiteSparse 7.4 or newer, '
    "which Debian 12 lacks. `make setup` in the hier_sparse source folder does it all."
)


def require() -> ModuleType:
    """scikit-sparse's CHOLMOD module, or an ImportError that says how to install it."""
    try:
        module = import_module("sksparse.cholmod")
    except (ImportError, ValueError) as error:  # ValueError: built for another NumPy
        raise ImportError(
            f"CHOLMOD needs scikit-sparse, which did not load ({error}). {_ADVICE}"
        ) from error
    if getattr(import_module("sksparse"), "__version__", "") == "0.5.0":
        raise ImportError(f"scikit-sparse 0.5.0 can crash the interpreter. {_ADVICE}")
    return module


def available() -> bool:
    """Whether `analyze` can run."""
    try:
        require()
    except ImportError:
        return False
    return True


def analyze(A: sparse.csc_array, ordering: str = "natural", supernodal: bool = False) -> "Symbolic":
    """Order A and find the pattern of its factor, from A's stored entries alone.

    The simplicial LDLᵀ factors indefinite matrices too. `supernodal` is faster where the factor
    has large dense blocks, and needs a positive definite matrix.
    """
    if ordering not in ORDERINGS:
        raise ValueError(f"CHOLMOD's ordering must be one of {ORDERINGS}, not {ordering!r}.")
    module, mode = require(), "supernodal" if supernodal else "simplicial"
    with _plain_errors():
        if _is_new():
            factor = module.CholeskyFactor(
                _writable_matrix(A), lower=True, order=ordering, supernodal_mode=mode
            )
        else:
            wide = A.indices.dtype == np.int64
            factor = module.analyze(A, mode=mode, ordering_method=ordering, use_long=wide)
    return Symbolic(factor, A.indices.dtype, supernodal)


class Symbolic:
    """One analysis, which serves every matrix with the same stored entries."""

    def __init__(self, factor: Any, index_type: np.dtype, supernodal: bool) -> None:
        self._factor, self._index_type, self._supernodal = factor, index_type, supernodal
        self.perm: Ints = np.array(factor.perm if _is_new() else factor.P(), dtype=np.int64)
        self.perm.flags.writeable = False

    def factorize(self, A: sparse.csc_array) -> "Numeric":
        """Factor A. A zero pivot raises LinAlgError, as does a negative one if supernodal."""
        if A.indices.dtype != self._index_type:
            indices, indptr = (x.astype(self._index_type) for x in (A.indices, A.indptr))
            A = sparse.csc_array((A.data, indices, indptr), shape=A.shape)
        with _plain_errors():
            if not _is_new():
                return Numeric(self._factor.cholesky(A), self._supernodal)
            factor = self._factor.copy()
            factor.factorize(_writable_matrix(A), ldl=not self._supernodal)
        return Numeric(factor, self._supernodal)


class Numeric:
    """A factored matrix."""

    def __init__(self, factor: Any, supernodal: bool) -> None:
        self._factor, self._supernodal = factor, supernodal

    def solve(self, b: Floats) -> Floats:
        """A⁻¹b, for a vector or a matrix of columns."""
        if b.size == 0:
            return np.zeros(b.shape)
        with _plain_errors():
            if not _is_new():
                return self._factor.solve_A(b)
            b = np.require(b, np.float64, ["F", "W"])
            if self._factor.rcond >= len(b) * np.finfo(float).eps:
                return self._factor.solve(b)
            # Pivots of very different sizes draw a warning, though a change of units makes them.
            with warnings.catch_warnings(action="ignore", category=require().CholmodWarning):
                return self._factor.solve(b)

    def pivots(self) -> Floats:
        """The diagonal of D, in the permuted order."""
        if not _is_new():
            return np.array(self._factor.D())
        if self._supernodal:
            return self._factor.get_factor(kind="LDL")[1].diagonal()
        return self._factor.factor.diagonal()

    def lower(self) -> sparse.csc_array:
        """The unit lower triangle L, in the permuted order. Entries that are 0 may be left out."""
        if _is_new():
            return self._factor.get_factor(kind="LDL")[0]
        # Reading L from a supernodal factor converts that factor in place.
        factor = self._factor.copy() if self._supernodal else self._factor
        L = sparse.csc_array(factor.LD())
        L.data[L.indptr[:-1]] = 1.0
        return L


@cache
def _is_new() -> bool:
    return hasattr(require(), "CholeskyFactor")


def _writable_matrix(A: sparse.csc_array) -> sparse.csc_array:
    """The new interface refuses read-only arrays, and resets flags of the matrix it is given."""
    parts = (np.require(x, requirements=["C", "W"]) for x in (A.data, A.indices, A.indptr))
    return sparse.csc_array(tuple(parts), shape=A.shape)


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Turn CHOLMOD's exceptions into those that callers know."""
    try:
        yield
    except Exception as error:
        module = require()
        if isinstance(error, module.CholmodNotPositiveDefiniteError):
            raise np.linalg.LinAlgError(
                "CHOLMOD met a pivot that it cannot divide by: the matrix is singular, or not "
                "definite enough for this ordering."
            ) from error
        overflow = module.CholmodOverflowError if _is_new() else module.CholmodTooLargeError
        if isinstance(error, module.CholmodOutOfMemoryError | overflow):
            raise TooLargeError("CHOLMOD's factor is too large for memory or indices.") from error
        raise
