"""A user's own method, wrapped so that it behaves like the built-in ones."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..hierarchy import Hierarchy, Ranks
from ..inputs.sparse import Triangle
from ..inputs.types import Sparse
from ..matrices import MLRCovariance, parts_of
from ..support.types import Floats
from .base import Factorization, Gradient, Matrix, Operand, Plan
from .mlr.base import MLRPlan
from .mlr.cholesky import by_cholesky
from .sparse.reader import Reader


class Custom(NamedTuple):
    """What was given to `register_method`."""

    name: str
    numeric: Callable[..., Any]
    symbolic: Callable[..., Any] | None
    takes: Any
    ordered: bool = False

    def analyze(self, *structure: Any, **options: Any) -> list[Any]:
        """The further arguments of `numeric`."""
        if self.symbolic is None and self.ordered and options.keys() == {"ordering"}:
            return [options["ordering"]]
        if self.symbolic is None and options:
            raise TypeError(f"method {self.name!r} has no option {next(iter(options))!r}")
        return [] if self.symbolic is None else [self.symbolic(*structure, **options)]


class CustomPlan(MLRPlan):
    """For an MLR covariance."""

    def __init__(self, custom: Custom, hierarchy: Hierarchy, ranks: Ranks, **options: Any) -> None:
        self.method, self._custom = custom.name, custom
        super().__init__(hierarchy, ranks, **options)

    def _analyze(self, **options: Any) -> None:
        self._arguments = self._custom.analyze(self.hierarchy, self.ranks, **options)

    def _factorize(self, covariance: MLRCovariance) -> "CustomFactorization":
        result = self._custom.numeric(covariance, *self._arguments)
        return CustomFactorization(self.method, covariance, parts_of(covariance), result)


class CustomSparsePlan(Plan):
    """For a sparse matrix, which the method gets as a float64 CSC array with both triangles."""

    def __init__(
        self,
        custom: Custom,
        A: Sparse,
        *,
        definite: bool = True,
        triangle: Triangle = None,
        **options: Any,
    ) -> None:
        self.method, self._custom, self._triangle = custom.name, custom, triangle
        ordering = options.pop("ordering", "auto") if custom.ordered else "natural"
        self._reader, self._definite = Reader(A, ordering, triangle), definite
        options |= {"ordering": np.array(self._reader.analysis.perm)} if custom.ordered else {}
        self._arguments = custom.analyze(self._read(A)[0], **options)
        self._seal()

    def _read(self, A: Sparse) -> tuple[sparse.csc_array, Operand]:
        matrix = self._reader.read(A)[0]
        whole = matrix.whole(matrix.values) if self._triangle else A
        return sparse.csc_array(whole, dtype=np.float64, copy=True), matrix

    def factorize(self, covariance: Sparse) -> "CustomFactorization":
        A, operand = self._read(covariance)
        result = self._custom.numeric(A, *self._arguments)
        return CustomFactorization(self.method, covariance, operand, result, self._definite)


class CustomFactorization(Factorization):
    """Passes each operation on to `result`. One that it lacks raises NotImplementedError."""

    def __init__(
        self, method: str, matrix: Matrix, operand: Operand, result: Any, definite: bool = True
    ) -> None:
        if not hasattr(result, "solve"):
            raise TypeError(f"method {method!r} gave a {type(result).__name__}, which has no solve")
        self.method, self.covariance, self.result = method, matrix, result
        self._definite = definite
        super().__init__(operand)

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of {self.covariance!r})"

    def _offered(self, name: str) -> Any:
        if not hasattr(self.result, name):
            raise NotImplementedError(f"method {self.method!r} has no {name}")
        return getattr(self.result, name)

    def _solve(self, B: Floats) -> Floats:
        X = np.asarray(self.result.solve(B.copy()), dtype=np.float64)
        if X.shape != B.shape and not (B.shape[1] == 1 and X.shape == (len(B),)):
            raise ValueError(f"method {self.method!r} gave shape {X.shape} for b of {B.shape}")
        return X.reshape(B.shape)

    def logdet(self) -> float:
        return float(self._offered("logdet")())

    def inverse_diagonal(self) -> Floats:
        return np.asarray(self._offered("inverse_diagonal")(), dtype=np.float64)

    def logdet_gradient(self) -> Gradient:
        if isinstance(self.covariance, MLRCovariance):
            return by_cholesky(self.covariance).logdet_gradient()
        return super().logdet_gradient()

    @property
    def inertia(self) -> tuple[int, int]:
        return super().inertia if self._definite else self._offered("inertia")

    @property
    def nnz(self) -> int:
        return int(self._offered("nnz"))
