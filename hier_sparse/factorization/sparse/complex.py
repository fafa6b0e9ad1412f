"""A factored complex matrix: the answers of its real form, in the caller's numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator

from ...inputs.types import Aligned, Values
from ...sparse.analysis import Analysis
from ...sparse.entries import Entries
from ...sparse.matrix import SymmetricMatrix
from ...support.immutable import read_only
from ...support.types import Floats, Ints
from ..base import Factorization
from .factorization import SparseFactorization
from .real_form import as_complex, as_real


class ComplexFactorization(Factorization):
    """A factored complex matrix A, Hermitian or symmetric. `factorize` makes one.

    It has what a `SparseFactorization` has, but for `updated` and `bordered`. `logdet` is
    log |det A|. Only a Hermitian matrix has an `inertia`, and its Lᵀ and Cᵀ are conjugate too.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> f = hs.factorize(sparse.csc_array([[4, 2j], [-2j, 2]]), ordering="natural")
    >>> f.is_hermitian, f.D, f.solve([4, 2])
    (True, array([4., 1.]), array([2.-1.j, 2.+2.j]))
    """

    def __init__(
        self, real: SparseFactorization, is_hermitian: bool, analysis: Analysis, entries: Entries
    ) -> None:
        self.method, self.is_hermitian, self._real = real.method, is_hermitian, real
        self._pattern = SymmetricMatrix(analysis, np.ones(len(analysis.source)))
        self._entries, self._n = entries, analysis.n
        super().__init__(self._pattern)

    def _unknowns(self, X: np.ndarray) -> np.ndarray:
        """From a solution of the real form, which is conjugate for a symmetric matrix."""
        return X if self.is_hermitian else X.conj()

    def _apply(self, operation: Callable[[Floats], Any], values: Values, what: str) -> Aligned:
        checked = self._pattern.features.apply(np.copy, values, what)
        X = as_complex(operation(as_real(np.asarray(checked).reshape(self._n, -1))))
        X = self._unknowns(X).reshape(checked.shape)
        return X if isinstance(checked, np.ndarray) else 0j * checked + X  # with the labels

    def solve(self, b: Values, *, refine: bool = True) -> Aligned:
        return self._apply(partial(self._real.solve, refine=refine), b, "b")

    def _solve(self, B: Floats) -> Any:
        return self.solve(B)

    def whiten(self, x: Values, *, transpose: bool = False) -> Aligned:
        """C⁻¹x, or with `transpose` C⁻ᴴx, where A = CCᴴ."""
        return self._apply(partial(self._real.whiten, transpose=transpose), x, "x")

    def colorize(self, z: Values) -> Aligned:
        """Cz."""
        return self._apply(self._real.colorize, z, "z")

    def logdet(self) -> float:
        return self._real.logdet() / 2

    def _inverse_at(self, rows: Ints, columns: Ints) -> np.ndarray:
        G = self._real.selected_inverse()
        return self._unknowns(G[2 * rows, 2 * columns] + 1j * G[2 * rows + 1, 2 * columns])

    def inverse_diagonal(self) -> Any:
        diagonal = self._inverse_at(*np.diag_indices(self._n))
        return diagonal.real + 0j if self.is_hermitian else diagonal

    def selected_inverse(self) -> sparse.csc_array:
        """A⁻¹ on the pattern of A, with both triangles."""
        G = self._entries.like(self._pattern.values, self._pattern).astype(complex)
        G.data = self._inverse_at(*G.tocoo().coords) if G.nnz else G.data
        return G

    @property
    def inertia(self) -> tuple[int, int]:
        if not self.is_hermitian:
            raise np.linalg.LinAlgError("a complex symmetric matrix has no inertia")
        negatives = self._real.inertia[1] // 2
        return self.rank - negatives, negatives

    @property
    def rank(self) -> int:
        """The number of rows, unless `allow_singular` has admitted a singular matrix."""
        return self._real.rank // 2

    def nullspace(self) -> np.ndarray:
        """A new n×k array whose orthonormal columns span the solutions of Ax = 0."""
        twice = self._unknowns(as_complex(self._real.nullspace()))
        return linalg.svd(twice, full_matrices=False)[0][:, : self._n - self.rank]

    @property
    def perm(self) -> Ints:
        """The order of `L` and `D`."""
        return read_only(self._real.perm[::2] // 2)

    def _columns(self) -> tuple[sparse.csc_array, np.ndarray]:
        """The even columns of the real L, as complex multiples of L's; and those multiples."""
        real = self._real.L[:, ::2]
        L = real[::2].astype(complex)
        L.data.imag = real[1::2].data
        return L, L.data[L.indptr[:-1]]

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array, of a factor without pivoting."""
        L, multiples = self._columns()
        L.data /= np.repeat(multiples, np.diff(L.indptr))
        L.data[L.indptr[:-1]] = 1.0
        return L

    @property
    def D(self) -> np.ndarray:
        """The pivots that go with `L`: real ones for a Hermitian matrix."""
        return self._real.D[::2] * (1.0 if self.is_hermitian else self._columns()[1])

    def ldl(self) -> tuple[sparse.csc_array, sparse.csc_array, Ints]:
        """`L`, `D` as a sparse matrix, and `perm`. The real form's pivots are no complex ones."""
        return self.L, sparse.diags_array(self.D, format="csc"), np.array(self.perm)

    @property
    def n_delayed(self) -> int:
        """Of the real form."""
        return self._real.n_delayed

    @property
    def n_two_by_two(self) -> int:
        """Of the real form."""
        return self._real.n_two_by_two

    @property
    def nnz(self) -> int:
        return (self._real.nnz + self._n) // 4

    def condition(self, scaled: bool = False) -> float:
        return self._real.condition(scaled)

    def as_operator(self) -> LinearOperator:
        def adjoint(b: Any) -> Any:
            return self.solve(b) if self.is_hermitian else self.solve(np.conj(b)).conj()

        return LinearOperator((self._n, self._n), self.solve, adjoint, self.solve, complex, adjoint)

    def _chain(self) -> NoReturn:
        raise TypeError("a complex matrix cannot be updated or bordered: factor the changed matrix")

    def __repr__(self) -> str:
        kind = "Hermitian" if self.is_hermitian else "complex symmetric"
        return f"Factorization({self.method!r} of a {kind} {self._pattern!r}, {self.nnz:,} in L)"


def real_of(f: Factorization) -> Factorization:
    """The factorization of a complex matrix's real form; any other as it is."""
    return f._real if isinstance(f, ComplexFactorization) else f  # noqa: SLF001
