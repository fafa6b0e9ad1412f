"""The interface that every method implements: a symbolic plan and a numeric factorization."""

from abc import ABC, abstractmethod
from typing import Protocol, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..inputs.names import Features
from ..inputs.operators import Named
from ..inputs.types import Aligned, Sparse, Values
from ..matrices import MLRCovariance
from ..support.immutable import Immutable
from ..support.types import Floats
from .condition import largest_eigenvalue

Matrix: TypeAlias = MLRCovariance | Sparse


class Operand(Protocol):
    """What a factorization knows of its matrix, in the caller's order."""

    @property
    def features(self) -> Features: ...

    @property
    def variances(self) -> Floats:
        """The diagonal, or for an indefinite matrix the squares of its rows' scales."""

    def times(self, X: Floats) -> Floats: ...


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

    def solve(self, b: Values) -> Aligned:
        """Σ⁻¹b, for b of shape (n,) or (n, k). A Series or DataFrame is aligned by name."""
        return self._operand.features.apply(self._solve, b, "b")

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

    def condition(self, scaled: bool = False) -> float:
        """An estimate of ‖Σ‖₂‖Σ⁻¹‖₂ from 20 products and 20 solves, a little on the low side.

        With `scaled`, Σ is first scaled to a unit diagonal. That figure does not depend on the
        features' units, and it is the one that limits the accuracy of results.
        """
        n = self._operand.features.count
        scale = np.sqrt(self._operand.variances) if scaled else np.ones(n)
        largest = largest_eigenvalue(self._operand.times, 1 / scale)
        return largest * largest_eigenvalue(self._solve, scale)

    def as_operator(self) -> LinearOperator:
        """Σ⁻¹ as a SciPy `LinearOperator`: a preconditioner `M`, for one."""
        solve, n = self.solve, self._operand.features.count
        inverse = LinearOperator((n, n), solve, solve, solve, np.float64, solve)
        return Named(inverse, self._operand.features)


def operand_of(factorization: Factorization) -> Operand:
    """The matrix that was factored."""
    return factorization._operand  # noqa: SLF001


def solve_checked(factorization: Factorization, B: Floats) -> Floats:
    """`solve`, for a finite and C-contiguous n×k array that needs no second look."""
    return factorization._solve(B)  # noqa: SLF001
