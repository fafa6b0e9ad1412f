"""A factored sparse matrix, in the caller's order of rows."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...inputs.types import Aligned, Values
from ...sparse.entries import Entries
from ...sparse.panels import Panels
from ...sparse.solves import take_rows
from ...support.immutable import read_only
from ...support.types import Floats, Ints
from ..base import Factorization
from ..modified import Modified
from .solver import Solver


class SparseFactorization(Factorization):
    """A factored sparse symmetric matrix A. `factorize` makes one.

    It has all that any `Factorization` has. For an indefinite matrix `logdet` is log |det A|. For a
    singular one, `solve` and the inverse's entries are those of the pseudo-inverse A⁺, and `logdet`
    is that of the eigenvalues that are not zero.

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

    def __init__(self, method: str, entries: Entries, solver: Solver, is_shifted: bool) -> None:
        self.method, self._matrix, self._analysis = method, solver.matrix, solver.matrix.analysis
        self._entries, self._solver, self._is_shifted = entries, solver, is_shifted
        super().__init__(solver.matrix)

    def _in_order(self, operation: Callable[[Floats], Floats], B: Floats) -> Floats:
        return take_rows(operation(take_rows(B, self._analysis.order)), self._analysis.position)

    def _solve(self, B: Floats) -> Floats:
        return self._in_order(self._solver.solve, B)

    def _solve_roughly(self, B: Floats) -> Floats:
        return self._in_order(self._solver.solve_once, B)

    def _chain(self) -> Modified:
        if self._solver.nullity:
            raise np.linalg.LinAlgError(
                "a singular matrix cannot be updated or bordered: factor the changed matrix itself"
            )
        return super()._chain()

    def logdet(self) -> float:
        return self._solver.logdet()

    def inverse_diagonal(self) -> Floats:
        return self._solver.inverse()[self._analysis.indptr[self._analysis.position]]

    def selected_inverse(self) -> sparse.csc_array:
        """A⁻¹ on the pattern of A, with both triangles: the gradient of log det A."""
        entries = self._entries.with_diagonal(self._analysis) if self._is_shifted else self._entries
        return entries.like(self._solver.inverse(), self._matrix)

    def whiten(self, x: Values, *, transpose: bool = False) -> Aligned:
        """C⁻¹x, where A = CCᵀ and `C[perm][:, perm]` is lower triangular.

        Columns of covariance A get the identity. With `transpose` it is C⁻ᵀx, which turns standard
        normal columns into samples whose *precision* is A.
        """
        panels = self._root()
        operation = panels.backward if transpose else panels.forward
        return self._matrix.features.apply(lambda X: self._in_order(operation, X), x, "x")

    def colorize(self, z: Values) -> Aligned:
        """Cz, the inverse of `whiten`. Standard normal columns get the covariance A."""
        multiply = self._root().multiply
        return self._matrix.features.apply(lambda Z: self._in_order(multiply, Z), z, "z")

    def _root(self) -> Panels:
        if self.inertia[0] < self._analysis.n:
            raise np.linalg.LinAlgError("only a positive definite matrix has a root to whiten with")
        return self._solver.fixed.panels

    @property
    def inertia(self) -> tuple[int, int]:
        """The numbers of positive and of negative eigenvalues."""
        negatives = self._solver.negatives()
        return self.rank - negatives, negatives

    @property
    def rank(self) -> int:
        """The number of rows, unless `allow_singular` has admitted a singular matrix."""
        return self._analysis.n - self._solver.nullity

    def nullspace(self) -> Floats:
        """A new n×k array whose orthonormal columns span the solutions of Ax = 0."""
        return self._solver.nullspace()[self._analysis.position]

    def ldl(self) -> tuple[sparse.csc_array, sparse.csc_array, Ints]:
        """New arrays L, D and perm, with `A[perm][:, perm]` = L D Lᵀ: the factor with its pivots.

        L is unit lower triangular. D is sparse, with blocks of order 1 and 2 on its diagonal.

        Examples
        --------
        >>> import hier_sparse as hs
        >>> f = hs.factorize(sparse.csc_array([[0, 1], [1, 0]]), definite=False)
        >>> f.ldl()[1].toarray(), f.n_two_by_two
        (array([[0., 1.],
               [1., 0.]]), 1)
        """
        return self._solver.ldl()

    @property
    def n_delayed(self) -> int:
        """The columns that found no pivot in their own front, and went up the tree."""
        return self._solver.n_delayed

    @property
    def n_two_by_two(self) -> int:
        """The pivots of order 2."""
        return self._solver.n_two_by_two

    @property
    def perm(self) -> Ints:
        """The order of `L` and `D`: `A[perm][:, perm]` = L diag(D) Lᵀ. A given one is kept."""
        return read_only(self._solver.fixed.analysis.perm)

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored.

        Like `D`, it is of a factor without pivoting. An indefinite matrix is factored a second time
        for that, and may have none. `ldl` always has one.
        """
        return self._solver.fixed.L

    @property
    def D(self) -> Floats:
        """The pivots that go with `L`."""
        return self._solver.fixed.D

    @property
    def nnz(self) -> int:
        """The entries of `ldl`'s L, with the diagonal, without the zeros that pad supernodes."""
        n = self._analysis.n
        return n * (n + 1) // 2 if self.method == "dense" else self._solver.nnz

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of a {self._matrix!r}, {self.nnz:,} in L)"
