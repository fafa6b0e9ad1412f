"""The interface that every method implements: a symbolic plan and a numeric factorization."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..hierarchy import Hierarchy, skeleton_of
from ..inputs.operators import Named
from ..inputs.types import Aligned, Values
from ..matrices import MLRCovariance, parts_of
from ..support.immutable import Immutable
from ..support.types import Floats
from .condition import largest_eigenvalue

EPSILON = float(np.finfo(np.float64).eps)


class Plan(Immutable, ABC):
    """The symbolic phase of a method: what follows from the hierarchy and the ranks alone.

    `analyze` makes one. It is immutable, and factors any number of matrices of its structure.

    Attributes
    ----------
    method : str
    hierarchy : Hierarchy
    ranks : tuple of int

    Examples
    --------
    >>> import hier_sparse as hs
    >>> h = hs.Hierarchy.flat(2)
    >>> plan = hs.analyze(h, 1, method="ldl")
    >>> plan.factorize(hs.MLRCovariance(h, 1, [[1], [1]], noise=1)).solve([3, 3])
    array([1., 1.])
    """

    method: str

    def __init__(self, hierarchy: Hierarchy, ranks: int | Iterable[int], **options: Any) -> None:
        self._structure = skeleton_of(hierarchy).structure(ranks)
        self.hierarchy, self.ranks = hierarchy, self._structure.ranks
        self._analyze(**options)
        self._seal()

    def _analyze(self, **options: Any) -> None:
        """Whatever the method needs beyond the `Structure`. It takes the method's options."""
        if options:
            raise TypeError(f"method {self.method!r} has no option {next(iter(options))!r}")

    @abstractmethod
    def _factorize(self, covariance: MLRCovariance) -> "Factorization":
        """Factor a matrix that has this plan's structure."""

    def factorize(self, covariance: MLRCovariance) -> "Factorization":
        """The numeric phase. Earlier results of this plan stay valid."""
        check_covariance(covariance)
        if covariance.ranks != self.ranks:
            raise ValueError(
                f"this plan is for ranks {self.ranks}, not {covariance.ranks}: call analyze again"
            )
        if not parts_of(covariance).structure.layout.same_grouping(self._structure.layout):
            raise ValueError(
                f"this plan is for another hierarchy ({self.hierarchy!r}), which groups the "
                "features differently from the matrix's: call analyze again"
            )
        named = self.hierarchy.feature_names and covariance.hierarchy.feature_names
        if named and covariance.hierarchy != self.hierarchy:
            raise ValueError(
                "this plan is for a hierarchy with other feature names, or with the same in "
                "another order: call analyze again"
            )
        return self._factorize(covariance)

    def __repr__(self) -> str:
        return (
            f"Plan({self.method!r}, {self.hierarchy.n_features:,} features, "
            f"{self._structure.tree.n_factors:,} factors)"
        )


class Factorization(Immutable, ABC):
    """A factored Σ. Every method offers these operations, in the caller's order of features.

    Attributes
    ----------
    method : str
        For "auto", the method that it took.
    covariance : MLRCovariance

    Examples
    --------
    >>> import hier_sparse as hs
    >>> f = hs.factorize(hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1))
    >>> round(f.logdet(), 4), f.inverse_diagonal().round(4)
    (1.0986, array([0.6667, 0.6667]))
    """

    method: str

    def __init__(self, covariance: MLRCovariance) -> None:
        self.covariance, self._parts = covariance, parts_of(covariance)
        self._structure = self._parts.structure
        self._seal()

    def solve(self, b: Values) -> Aligned:
        """Σ⁻¹b, for b of shape (n,) or (n, k). A Series or DataFrame is aligned by name."""
        return self._parts.features.apply(self._solve, b, "b")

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
        scale = np.sqrt(self._parts.variances) if scaled else np.ones(self.covariance.shape[0])
        largest = largest_eigenvalue(self._parts.times, 1 / scale)
        return largest * largest_eigenvalue(self._solve, scale)

    def as_operator(self) -> LinearOperator:
        """Σ⁻¹ as a SciPy `LinearOperator`: a preconditioner `M`, for one."""
        solve = self.solve
        inverse = LinearOperator(self.covariance.shape, solve, solve, solve, np.float64, solve)
        return Named(inverse, self._parts.features)

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of {self.covariance!r})"


def check_covariance(covariance: object) -> None:
    """Raise a TypeError unless `covariance` is an MLRCovariance."""
    if not isinstance(covariance, MLRCovariance):
        raise TypeError(f"expected an MLRCovariance, not {type(covariance).__name__}")


def solve_checked(factorization: Factorization, B: Floats) -> Floats:
    """`solve`, for a finite and C-contiguous n×k array that needs no second look."""
    return factorization._solve(B)  # noqa: SLF001
