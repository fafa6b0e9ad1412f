"""A user's own method, wrapped so that it behaves like the built-in ones."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..hierarchy import Hierarchy
from ..matrices import MLRCovariance
from ..support.types import Floats
from .base import Factorization, Plan


class CustomPlan(Plan):
    """The functions that were given to `register_method`, and the result of the symbolic one."""

    def __init__(
        self,
        method: str,
        numeric: Callable[..., Any],
        symbolic: Callable[..., Any] | None,
        hierarchy: Hierarchy,
        ranks: int | Iterable[int],
        **options: Any,
    ) -> None:
        self.method, self._numeric, self._symbolic = method, numeric, symbolic
        super().__init__(hierarchy, ranks, **options)

    def _analyze(self, **options: Any) -> None:
        if self._symbolic is None:
            super()._analyze(**options)
            self._arguments = []
        else:
            self._arguments = [self._symbolic(self.hierarchy, self.ranks, **options)]

    def _factorize(self, covariance: MLRCovariance) -> "CustomFactorization":
        result = self._numeric(covariance, *self._arguments)
        return CustomFactorization(covariance, self.method, result)


class CustomFactorization(Factorization):
    """Passes each operation on to `result`. One that it lacks raises NotImplementedError."""

    def __init__(self, covariance: MLRCovariance, method: str, result: Any) -> None:
        if not hasattr(result, "solve"):
            raise TypeError(f"method {method!r} gave a {type(result).__name__}, which has no solve")
        self.method, self.result = method, result
        super().__init__(covariance)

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

    @property
    def nnz(self) -> int:
        return int(self._offered("nnz"))
