"""The interface that every method implements: a symbolic plan and a numeric factorization."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias, Union

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..inputs.borders import as_border, as_update
from ..inputs.names import Features
from ..inputs.operators import Named
from ..inputs.types import Aligned, Sparse, Values
from ..support.immutable import Immutable
from ..support.types import Floats
from .accuracy.condition import largest_eigenvalue
from .modified import BaseMatrix, Modified

if TYPE_CHECKING:
    from ..matrices import MLRCovariance, MLRPlusSparse

Matrix: TypeAlias = Union["MLRCovariance", "MLRPlusSparse", Sparse]


class Operand(Protocol):
    """What a factorization knows of its matrix, in the caller's order."""

    @property
    def features(self) -> Features: ...

    @property
    def row_scale(self) -> Floats:
        """The s for which A_ij / √(s_i s_j) is well scaled: for a definite matrix, its diagonal."""

    def times(self, X: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivatives of a number with respect to the parameters of an `MLRCovariance`.

    Attributes
    ----------
    loadings : ndarray of shape (n, R)
        Laid out as the covariance's own, with zeros where there is no factor.
    noise : ndarray of shape (n,)

    Examples
    --------
    >>> import hier_sparse as hs
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(1), 1, [[1]], noise=3)
    >>> hs.factorize(cov).logdet_gradient()
    Gradient(loadings=array([[0.5]]), noise=array([0.25]))
    """

    loadings: Floats
    noise: Floats


class Plan(Immutable, ABC):
    """The symbolic phase of a method: what follows from a matrix's structure alone.

    `analyze` makes one. It is immutable, and factors any number of matrices of its structure.

    Attributes
    ----------
    method : str
    hierarchy, ranks
        Of a plan for MLR covariances. One for sparse matrices is a `SparsePlan`.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> h = hs.Hierarchy.flat(2)
    >>> plan = hs.analyze(h, 1, method="ldl")
    >>> plan.factorize(hs.MLRCovariance(h, 1, [[1], [1]], noise=1)).solve([3, 3])
    array([1., 1.])
    """

    method: str

    @abstractmethod
    def factorize(self, covariance: Matrix) -> "Factorization":
        """The numeric phase. Earlier results of this plan stay valid."""


class Factorization(Immutable, ABC):
    """A factored matrix Σ. Every method offers these operations, in the caller's order of features.

    Attributes
    ----------
    method : str
        For "auto", the method that it took.
    covariance : MLRCovariance
        If Σ is one. A sparse matrix gives a `SparseFactorization`.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> f = hs.factorize(hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1))
    >>> round(f.logdet(), 4), f.inverse_diagonal().round(4)
    (1.0986, array([0.6667, 0.6667]))
    """

    method: str

    def __init__(self, operand: Operand) -> None:
        self._operand = operand
        self._seal()

    def solve(self, b: Values, *, refine: bool = True) -> Aligned:
        """Σ⁻¹b, for b of shape (n,) or (n, k). A Series or DataFrame is aligned by name.

        With `refine=False` the result may go unchecked, and so lose digits with no warning. That
        is for an outer iteration that checks its own residual. It halves the time of a solve after
        `updated` or `bordered`, and of one with `cov + S`.
        """
        return self._operand.features.apply(self._solve if refine else self._solve_roughly, b, "b")

    @abstractmethod
    def _solve(self, B: Floats) -> Floats:
        """Σ⁻¹B for a finite, C-contiguous n×k array, which must not be changed."""

    @abstractmethod
    def logdet(self) -> float:
        """log det Σ."""

    @abstractmethod
    def inverse_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹."""

    @property
    @abstractmethod
    def nnz(self) -> int:
        """The entries of the factors that the method holds, counted from their structure."""

    @property
    def inertia(self) -> tuple[int, int]:
        """The numbers of positive and of negative eigenvalues."""
        return self._operand.features.count, 0

    def logdet_gradient(self) -> Gradient:
        """The derivatives of log det Σ by an `MLRCovariance`'s loadings and noise, in O(nR²)."""
        raise TypeError(
            "only the factorization of an MLRCovariance has loadings and noise. For a sparse "
            "matrix, the gradient of the log determinant is selected_inverse()."
        )

    def updated(self, U: Values, weights: Values = 1) -> "Factorization":
        """The factorization of M + U diag(weights) Uᵀ, where this one is of M, from k solves.

        Parameters
        ----------
        U : array_like of shape (n,) or (n, k)
        weights : a number, or one for each column
            A negative one makes a downdate.

        Raises
        ------
        numpy.linalg.LinAlgError
            If M is positive definite and the result is not, or if the result is singular.

        Examples
        --------
        >>> import hier_sparse as hs
        >>> f = hs.factorize(hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1))
        >>> f.updated([1, -1]).solve([3, 6])
        array([1., 2.])
        """
        U, weights = as_update(self._operand.features, U, weights)
        return self._after(self._chain().updated(U, weights, self._is_definite))

    def bordered(self, C: Values, corner: Values = 0) -> "Factorization":
        """The factorization of [[M, Cᵀ], [C, -corner]], where this one is of M, from m solves.

        Its vectors have n + m rows. Where features have names, the new rows are named by C's
        index, or else "constraint 0" and so on. Its `logdet` is log |det|.

        Parameters
        ----------
        C : array_like of shape (n,) or (m, n)
        corner : a number, a diagonal, or a symmetric m×m matrix

        Raises
        ------
        numpy.linalg.LinAlgError
            If the result is singular, as with dependent constraints. It names the rows.

        Examples
        --------
        >>> import hier_sparse as hs
        >>> f = hs.factorize(hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=[1, 3]))
        >>> f.bordered([1, 1]).solve([0, 0, 1])  # the least variance of weights that add up to 1
        array([ 0.75,  0.25, -1.75])
        """
        return self._after(self._chain().bordered(*as_border(self._operand.features, C, corner)))

    def _chain(self) -> Modified:
        matrix = self._operand
        first = BaseMatrix(
            matrix.row_scale, matrix.times, self._solve, self._solve_roughly, self._least_norm
        )
        return Modified(first, matrix.features, matrix.row_scale)

    def _solve_roughly(self, B: Floats) -> Floats:
        """`_solve`, for a caller that refines the result itself."""
        return self._solve(B)

    def _least_norm(self) -> float:
        """A bound from below on the norm of the scaled matrix, if one is at hand."""
        return 1.0

    def _after(self, chain: Modified) -> "Factorization":
        return ModifiedFactorization(self, chain) if chain.steps else self

    def _is_definite(self) -> bool:
        with suppress(np.linalg.LinAlgError, NotImplementedError):
            return not self.inertia[1]
        return False

    def condition(self, scaled: bool = False) -> float:
        """An estimate of ‖Σ‖₂‖Σ⁻¹‖₂ from 20 products and 20 solves, a little on the low side.

        With `scaled`, Σ is first scaled to a unit diagonal. That figure does not depend on the
        features' units, and it is the one that limits the accuracy of results.
        """
        n = self._operand.features.count
        scale = np.sqrt(self._operand.row_scale) if scaled else np.ones(n)
        largest = largest_eigenvalue(self._operand.times, 1 / scale)
        return largest * largest_eigenvalue(self._solve, scale)

    def as_operator(self) -> LinearOperator:
        """Σ⁻¹ as a SciPy `LinearOperator`: a preconditioner `M`, for one."""
        solve, n = self.solve, self._operand.features.count
        inverse = LinearOperator((n, n), solve, solve, solve, np.float64, solve)
        return Named(inverse, self._operand.features)


class ModifiedFactorization(Factorization):
    """A factorization with the `chain` of updates and borders that came after it."""

    def __init__(self, first: Factorization, chain: Modified) -> None:
        self.method, self._first, self._modified = first.method, first, chain
        super().__init__(chain)

    def _chain(self) -> Modified:
        return self._modified

    def _after(self, chain: Modified) -> Factorization:
        return ModifiedFactorization(self._first, chain)

    def _solve(self, B: Floats) -> Floats:
        return self._modified.solve(B)

    def _solve_roughly(self, B: Floats) -> Floats:
        return self._modified.solve_once(B)

    def logdet(self) -> float:
        return self._first.logdet() + self._modified.added_logdet()

    def inverse_diagonal(self) -> Floats:
        return self._modified.inverse_diagonal(self._first.inverse_diagonal())

    @property
    def inertia(self) -> tuple[int, int]:
        negatives = self._first.inertia[1] + sum(step.negatives() for step in self._modified.steps)
        return self._modified.features.count - negatives, negatives

    @property
    def nnz(self) -> int:
        return self._first.nnz + sum(step.U.size + step.T.size for step in self._modified.steps)

    def __repr__(self) -> str:
        return ", then ".join([repr(self._first), *map(repr, self._modified.steps)])


def operand_of(factorization: Factorization) -> Operand:
    """The matrix that was factored."""
    return factorization._operand  # noqa: SLF001


def solve_checked(factorization: Factorization, B: Floats) -> Floats:
    """`solve`, for a finite and C-contiguous n×k array that needs no second look."""
    return factorization._solve(B)  # noqa: SLF001
