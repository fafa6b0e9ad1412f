"""A factored sparse matrix, in the caller's order of rows."""

from collections.abc import Callable
from typing import Protocol

from scipy import sparse

from ...inputs.types import Aligned, Values
from ...sparse.entries import Entries
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, in_given_order
from ...sparse.panels import Panels
from ...sparse.solves import take_rows
from ...support.immutable import read_only
from ...support.types import Floats, Ints
from ..base import Factorization


class Solver(Protocol):
    """Checked answers in the order of the analysis. One that cannot be given raises LinAlgError."""

    def solve(self, B: Floats) -> Floats: ...
    @property
    def panels(self) -> Panels: ...
    def factor(self) -> Factor: ...
    def logdet(self) -> float: ...
    def negatives(self) -> int: ...
    def inverse(self) -> Floats: ...


class SparseFactorization(Factorization):
    """`A[perm][:, perm]` = L diag(D) Lᵀ for a sparse symmetric A. `factorize` makes one.

    It has all that any `Factorization` has. For an indefinite matrix `logdet` is log |det A|.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> f = hs.factorize(sparse.csc_array([[4, 2], [2, -1]]), ordering="natural", definite=False)
    >>> f.inertia, f.D, f.solve([6, 1])
    ((1, 1), array([ 4., -2.]), array([1., 1.]))
    >>> f.selected_inverse().toarray().round(3)
    array([[ 0.125,  0.25 ],
           [ 0.25 , -0.5  ]])
    """

    def __init__(
        self, method: str, matrix: SymmetricMatrix, entries: Entries, solver: Solver
    ) -> None:
        self.method, self._matrix, self._analysis = method, matrix, matrix.analysis
        self._entries, self._solver = entries, solver
        super().__init__(matrix)

    def _in_order(self, operation: Callable[[Floats], Floats], B: Floats) -> Floats:
        return take_rows(operation(take_rows(B, self._analysis.order)), self._analysis.position)

    def _solve(self, B: Floats) -> Floats:
        return self._in_order(self._solver.solve, B)

    def logdet(self) -> float:
        return self._solver.logdet()

    def inverse_diagonal(self) -> Floats:
        return self._solver.inverse()[self._analysis.indptr[self._analysis.position]]

    def selected_inverse(self) -> sparse.csc_array:
        """A⁻¹ on the pattern of A, with both triangles: the gradient of log det A."""
        return self._entries.like(self._solver.inverse(), self._matrix)

    def whiten(self, x: Values, *, transpose: bool = False) -> Aligned:
        """C⁻¹x, where A = CCᵀ and `C[perm][:, perm]` is lower triangular.

        Columns of covariance A get the identity. With `transpose` it is C⁻ᵀx, which turns standard
        normal columns into samples whose *precision* is A.
        """
        panels = self._solver.panels
        operation = panels.backward if transpose else panels.forward
        return self._matrix.features.apply(lambda X: self._in_order(operation, X), x, "x")

    def colorize(self, z: Values) -> Aligned:
        """Cz, the inverse of `whiten`. Standard normal columns get the covariance A."""
        multiply = self._solver.panels.multiply
        return self._matrix.features.apply(lambda Z: self._in_order(multiply, Z), z, "z")

    @property
    def inertia(self) -> tuple[int, int]:
        """The numbers of positive and of negative eigenvalues."""
        negatives = self._solver.negatives()
        return self._analysis.n - negatives, negatives

    @property
    def perm(self) -> Ints:
        """The rows of A in their order of elimination."""
        return read_only(self._analysis.perm)

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored."""
        return in_given_order(self._analysis, self._solver.factor())

    @property
    def D(self) -> Floats:
        """The pivots."""
        return self._solver.factor().pivots.values[self._analysis.position[self._analysis.perm]]

    @property
    def nnz(self) -> int:
        """The entries of L, with the diagonal, and without the zeros that pad supernodes."""
        n = self._analysis.n
        return n * (n + 1) // 2 if self.method == "dense" else self._analysis.nnz

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of a {self._matrix!r}, {self.nnz:,} in L)"
