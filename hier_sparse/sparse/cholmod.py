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

from ..support.errors import TooLargeError
from ..support.types import Floats, Ints
from .pivots import Pivots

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
    if module.__name__.startswith("hier_sparse."):
        raise ImportError(
            "CHOLMOD is not at hand in this process: hier_sparse.compat.install() has put this "
            "library in the place of scikit-sparse, and a method must not check itself."
        )
    if getattr(import_module("sksparse"), "__version__", "") == "0.5.0":
        raise ImportError(f"scikit-sparse 0.5.0 can crash the interpreter. {_ADVICE}")
    return module


def available() -> bool:
    """Whether CHOLMOD can run."""
    try:
        require()
    except ImportError:
        return False
    return True


class Cholmod:
    """CHOLMOD's analysis of a lower triangle's stored entries. Calling it factors their values.

    The simplicial LDLᵀ factors indefinite matrices too. `supernodal` is faster where the factor
    has large dense blocks, and needs a positive definite matrix. CHOLMOD's own objects do not
    pickle, so unpickling repeats the work that made them.
    """

    def __init__(
        self, lower: sparse.csc_array, ordering: str = "natural", supernodal: bool = False
    ) -> None:
        if ordering not in ORDERINGS:
            raise ValueError(f"CHOLMOD's ordering must be one of {ORDERINGS}, not {ordering!r}.")
        self._lower, self._ordering, self.supernodal = lower, ordering, supernodal
        module, mode = require(), "supernodal" if supernodal else "simplicial"
        with _plain_errors():
            if _is_new():
                self._factor = module.CholeskyFactor(
                    self._matrix(lower.data), lower=True, order=ordering, supernodal_mode=mode
                )
            else:
                wide = lower.indices.dtype == np.int64
                self._factor = module.analyze(lower, mode, ordering, use_long=wide)

    @property
    def perm(self) -> Ints:
        return np.array(self._factor.perm if _is_new() else self._factor.P(), dtype=np.int64)

    def _matrix(self, values: Floats) -> sparse.csc_array:
        """The new interface refuses read-only arrays, and resets the flags of its matrix."""
        arrays = values, self._lower.indices, self._lower.indptr
        A = sparse.csc_array(tuple(np.require(x, None, ["W"]) for x in arrays), self._lower.shape)
        A.has_canonical_format = True
        return A

    def __call__(self, values: Floats, pivots: Pivots | None = None) -> "CholmodFactor":
        """A zero pivot raises LinAlgError, as does a negative one if supernodal."""
        with _plain_errors():
            if _is_new():
                factor = self._factor.copy()
                factor.factorize(self._matrix(values), ldl=not self.supernodal)
            else:
                factor = self._factor.cholesky(self._matrix(values))
        return CholmodFactor(factor, self, values, pivots or Pivots.new(0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Cholmod, (self._lower, self._ordering, self.supernodal)


class CholmodFactor:
    """A = L D Lᵀ, inside CHOLMOD. The `pivots` are in the permuted order."""

    def __init__(self, factor: Any, method: Cholmod, values: Floats, pivots: Pivots) -> None:
        self._factor, self._supernodal = factor, method.supernodal
        if not _is_new():
            D = np.array(factor.D())
        else:
            D = (factor.get_factor(kind="LDL")[1] if self._supernodal else factor.factor).diagonal()
        self.pivots, self._recipe = pivots._replace(values=D), (method, (values, pivots))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe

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
