"""The interface of `sksparse.cholmod` 0.4.16, and the names of 0.5 that do not clash with it.

It needs no SuiteSparse. scikit-sparse's documentation describes the calls, and the manual's page
"Coming from other libraries" lists every difference.
"""

from typing import Any

import numpy as np

from .cholesky_factor import CholeskyFactor
from .errors import (
    CholmodError,
    CholmodGpuProblemError,
    CholmodInvalidError,
    CholmodNotInstalledError,
    CholmodNotPositiveDefiniteError,
    CholmodOutOfMemoryError,
    CholmodTooLargeError,
    CholmodTypeConversionWarning,
    CholmodWarning,
)
from .factor import Factor
from .plans import MODES, ORDERINGS, as_columns, chosen, gram_pattern, plan_of

__all__ = [
    "CholeskyFactor",
    "CholmodError",
    "CholmodGpuProblemError",
    "CholmodInvalidError",
    "CholmodInvalidInputError",
    "CholmodNotInstalledError",
    "CholmodNotPositiveDefiniteError",
    "CholmodOutOfMemoryError",
    "CholmodOverflowError",
    "CholmodTooLargeError",
    "CholmodTypeConversionWarning",
    "CholmodWarning",
    "Factor",
    "analyze",
    "analyze_AAt",
    "cho_factor",
    "cho_solve",
    "cholesky",
    "cholesky_AAt",
    "ldl_factor",
]

CholmodInvalidInputError, CholmodOverflowError = CholmodInvalidError, CholmodTooLargeError  # in 0.5
_modes, _ordering_methods = MODES, ORDERINGS  # from which programs take the options' names


def analyze(
    A: Any, mode: str = "auto", ordering_method: str = "default", use_long: bool | None = None
) -> Factor:
    """A symbolic factor: the order and the analysis of the pattern of A's lower triangle."""
    chosen(MODES, mode, "mode")
    ordering, A = chosen(ORDERINGS, ordering_method, "ordering method"), as_columns(A)
    index = A.indices.dtype if use_long is None else np.int64 if use_long else np.int32
    return Factor(plan_of(A, ordering), mode, A.dtype.kind == "c", index)


def analyze_AAt(
    A: Any, mode: str = "auto", ordering_method: str = "default", use_long: bool | None = None
) -> Factor:
    """The same for AAᴴ."""
    return analyze(gram_pattern(A), mode, ordering_method, use_long)


def cholesky(
    A: Any, beta: float = 0, mode: str = "auto", ordering_method: str = "default",
    use_long: bool | None = None,
) -> Factor:  # fmt: skip
    """The factor of A + beta I, from A's lower triangle."""
    return analyze(A := as_columns(A), mode, ordering_method, use_long).cholesky(A, beta)


def cholesky_AAt(
    A: Any, beta: float = 0, mode: str = "auto", ordering_method: str = "default",
    use_long: bool | None = None,
) -> Factor:  # fmt: skip
    """The factor of AAᴴ + beta I."""
    return analyze_AAt(A, mode, ordering_method, use_long).cholesky_AAt(A, beta)


def cho_factor(A: Any, beta: float = 0.0, *, lower: bool = False, **options: Any) -> CholeskyFactor:
    """The LLᴴ of A + beta I, from the upper triangle unless `lower`. See `CholeskyFactor`."""
    return CholeskyFactor(A, lower=lower, **options).factorize(A, False, beta)


def ldl_factor(A: Any, beta: float = 0.0, *, lower: bool = True, **options: Any) -> CholeskyFactor:
    """The L D Lᴴ of A + beta I."""
    return CholeskyFactor(A, lower=lower, **options).factorize(A, True, beta)


def cho_solve(A: Any, b: Any, *, lower: bool = False, order: str | None = "default") -> Any:
    """A⁻¹b, by `cho_factor`."""
    return cho_factor(A, lower=lower, order=order).solve(b)
