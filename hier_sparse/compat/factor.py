"""`Factor`, as scikit-sparse 0.4.16 documents it."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from .errors import CholmodError, CholmodInvalidError, CholmodNotPositiveDefiniteError
from .plans import as_columns, factored, gram, is_supernodal

_ENTRIES_AT_ONCE = 2**21  # of a sparse right-hand side, which is solved as dense blocks


class _Numbers:
    """A factorization of A + beta I, with a copy of A for updates. It never changes."""

    def __init__(self, native: Any, A: Any, beta: float) -> None:
        self.native, self.A, self.beta = native, A.copy(), beta

    @cached_property
    def D(self) -> np.ndarray:
        return self.native.D

    @cached_property
    def roots(self) -> np.ndarray | None:
        """Of D, unless a pivot is negative."""
        return np.sqrt(self.D) if self.D.min() > 0 else None

    @cached_property
    def L(self) -> Any:
        """Only for solves with an indefinite matrix, which has no root to whiten with."""
        return self.native.L


class Factor:
    """An order P and, once a matrix is factored, `A[P][:, P]` = L D Lᴴ. `analyze` makes one.

    Examples
    --------
    >>> from hier_sparse.compat.cholmod import cholesky
    >>> f = cholesky(sparse.csc_array([[4, 0], [2, 2]]))  # the lower triangle is all that is read
    >>> f([6, 4]), f.D(), f.P()
    (array([1., 1.]), array([4., 1.]), array([0, 1], dtype=int32))
    """

    def __init__(self, plan: Any, mode: str, is_complex: bool, index: Any) -> None:
        self._plan, self._is_supernodal = plan, is_supernodal(plan, mode)
        self._is_complex, self._index = is_complex, index
        self._factored: _Numbers | None = None

    @property
    def _numbers(self) -> _Numbers:
        if self._factored is None:
            raise CholmodError("this factor is only symbolic: call cholesky_inplace first")
        return self._factored

    def _factor(self, A: Any, beta: float, definite: bool) -> None:
        self._factored = None
        self._is_complex |= A.dtype.kind == "c"
        A = A.astype(complex, copy=False) if self._is_complex else A
        self._plan, native = factored(self._plan, A, beta, definite, self)
        self._factored = _Numbers(native, A, beta)

    def cholesky_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of A + beta I. A new pattern is analysed anew, in the same order."""
        self._factor(as_columns(A), beta, self._is_supernodal)

    def cholesky_AAt_inplace(self, A: Any, beta: float = 0) -> None:
        """Become the factor of AAᴴ + beta I."""
        self.cholesky_inplace(gram(A), beta)

    def cholesky(self, A: Any, beta: float = 0) -> "Factor":
        """A new factor of A + beta I, with this analysis."""
        other = self.copy()
        other.cholesky_inplace(A, beta)
        return other

    def cholesky_AAt(self, A: Any, beta: float = 0) -> "Factor":
        """A new factor of AAᴴ + beta I, with this analysis."""
        return self.cholesky(gram(A), beta)

    def update_inplace(self, C: Any, subtract: bool = False) -> None:
        """Become the factor of A + CCᴴ or A - CCᴴ, in the same order, by factoring that anew."""
        before, change = self._numbers, gram(C)
        if change.shape != before.A.shape:
            raise CholmodInvalidError(
                f"C needs {before.A.shape[0]:,} rows, not {change.shape[0]:,}"
            )
        self._factor(as_columns(before.A + (-change if subtract else change)), before.beta, False)

    def copy(self) -> "Factor":
        """Another, which later changes to this one leave alone."""
        return copy(self)

    def P(self) -> np.ndarray:
        """The rows of A in their order of elimination."""
        return np.array(self._plan.perm, self._index)

    def D(self) -> np.ndarray:
        """The diagonal of D."""
        return self._numbers.D.astype(complex if self._is_complex else float)

    def _roots(self) -> np.ndarray:
        if (roots := self._numbers.roots) is None:
            column = int(np.argmax((D := self._numbers.D) < 0))
            message = f"LLᵀ needs a positive definite matrix, but pivot {column} is {D[column]:.3g}"
            raise CholmodNotPositiveDefiniteError(message, column, self)
        return roots

    def L(self) -> sparse.csc_matrix:
        """The L of LLᴴ, which is not that of `L_D`."""
        roots, L = self._roots(), self.L_D()[0]
        L.data *= np.repeat(roots, np.diff(L.indptr))
        return L

    def LD(self) -> sparse.csc_matrix:
        """The L of L D Lᴴ, with D in place of its unit diagonal."""
        L = self.L_D()[0]
        L.data[L.indptr[:-1]] = self._numbers.D
        return L

    def L_D(self) -> tuple[sparse.csc_matrix, sparse.dia_matrix]:
        """The unit lower triangular L, and D."""
        L = sparse.csc_matrix(self._numbers.native.L)
        return L, sparse.dia_matrix((self.D(), [0]), L.shape)

    def _apply(self, operation: Callable[[np.ndarray], np.ndarray], b: Any) -> Any:
        """A linear operation on n×k arrays, for a vector, an array or a sparse matrix."""
        n, b = self._numbers.A.shape[0], b if sparse.issparse(b) else np.asarray(b)
        if b.ndim not in (1, 2) or b.shape[0] != n:
            raise CholmodError(f"b has the shape {b.shape}, but needs {n:,} rows")
        if b.dtype.kind == "c" and not self._is_complex:
            raise CholmodError("b is complex, but the factor is real")
        if sparse.issparse(b):
            b, step = b.reshape((n, -1)).tocsc(), _ENTRIES_AT_ONCE // n + 1
            blocks = (b[:, j : j + step].toarray() for j in range(0, max(b.shape[1], 1), step))
            return sparse.hstack(
                [sparse.csc_matrix(self._apply(operation, x)) for x in blocks], "csc"
            )
        B = b.astype(complex if self._is_complex else float, copy=False).reshape(n, -1)
        try:
            return operation(B).reshape(b.shape)
        except ValueError:  # a column that is not finite comes back as NaN, as from CHOLMOD
            is_finite = np.isfinite(B).all(axis=0)
            return np.where(is_finite, operation(np.where(is_finite, B, 0)), np.nan).reshape(
                b.shape
            )

    def _unpermuted(self, B: np.ndarray) -> np.ndarray:
        X = np.empty(B.shape, B.dtype)
        X[self._plan.perm] = B
        return X

    def _triangular(self, B: np.ndarray, transpose: bool) -> np.ndarray:
        """L⁻¹B or L⁻ᴴB, for the unit L."""
        numbers = self._numbers
        if numbers.roots is None:
            L = numbers.L.conj().T if transpose else numbers.L
            return spsolve_triangular(L, B, not transpose, unit_diagonal=True) if B.size else B
        roots = numbers.roots[:, None]
        X = self._unpermuted(roots * B if transpose else B)
        X = numbers.native.whiten(X, transpose=transpose)[self._plan.perm]
        return X if transpose else roots * X

    def solve_A(self, b: Any) -> Any:
        """A⁻¹b. A sparse b gives a sparse result, here and in every other solve."""
        return self._apply(self._numbers.native.solve, b)

    __call__ = solve_A

    def apply_P(self, b: Any) -> Any:
        """b[P]."""
        return self._apply(lambda B: B[self._plan.perm], b)

    def apply_Pt(self, b: Any) -> Any:
        """The reverse of `apply_P`."""
        return self._apply(self._unpermuted, b)

    def solve_LDLt(self, b: Any) -> Any:
        """(L D Lᴴ)⁻¹b, with no permutation."""
        return self.apply_P(self.solve_A(self.apply_Pt(b)))

    def solve_D(self, b: Any) -> Any:
        """D⁻¹b."""
        return self._apply(lambda B: B / self._numbers.D[:, None], b)

    def solve_LD(self, b: Any) -> Any:
        """(LD)⁻¹b."""
        return self.solve_D(self.solve_L(b))

    def solve_DLt(self, b: Any) -> Any:
        """(DLᴴ)⁻¹b."""
        return self.solve_Lt(self.solve_D(b))

    def solve_L(self, b: Any, use_LDLt_decomposition: bool = True) -> Any:
        """L⁻¹b, for the L of L D Lᴴ or else of LLᴴ."""
        roots = 1.0 if use_LDLt_decomposition else self._roots()[:, None]
        return self._apply(lambda B: self._triangular(B, False) / roots, b)

    def solve_Lt(self, b: Any, use_LDLt_decomposition: bool = True) -> Any:
        """L⁻ᴴb, for the same."""
        roots = 1.0 if use_LDLt_decomposition else self._roots()[:, None]
        return self._apply(lambda B: self._triangular(B / roots, True), b)

    def logdet(self) -> float:
        """The sum of log D: NaN, with NumPy's warning, if a pivot is negative."""
        return np.log(self._numbers.D).sum()

    def slogdet(self) -> tuple[float, float]:
        """The sign of det A, and the logarithm of its size."""
        return float(np.sign(self._numbers.D).prod()), self._numbers.native.logdet()

    def det(self) -> float:
        """det A, which easily overflows."""
        sign, logarithm = self.slogdet()
        return sign * np.exp(logarithm)

    def inv(self) -> sparse.csc_matrix:
        """A⁻¹, which is mostly full."""
        return self.solve_A(sparse.eye_array(self._numbers.A.shape[0], format="csc"))

    def __repr__(self) -> str:
        return f"Factor({self._factored.native if self._factored else self._plan!r})"
