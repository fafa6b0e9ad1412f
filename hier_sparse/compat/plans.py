"""From the matrices and options of scikit-sparse to our plans and factorizations."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ..factorization import analyze
from ..support.errors import NotPositiveDefiniteError
from .errors import (
    CholmodError,
    CholmodInvalidError,
    CholmodNotInstalledError,
    CholmodNotPositiveDefiniteError,
    CholmodOutOfMemoryError,
)

#: Whether a mode needs positive pivots. "auto" does if CHOLMOD would take supernodes.
MODES = {"simplicial": False, "supernodal": True, "auto": None}
ORDERINGS = {
    "natural": "natural",
    "amd": "amd",
    "metis": "metis",
    "nesdis": "metis",
    "colamd": "amd",
    "default": "auto",
    "best": "auto",
}

_SUPERNODAL_FLOPS_PER_ENTRY = 40
_MOST_ANALYSED_TWICE = 1_000  # rows


def chosen(options: dict[str, Any], name: Any, what: str) -> Any:
    """What a name stands for."""
    if not isinstance(name, str) or name not in options:
        raise CholmodError(f"Unknown {what} {name!r}; choose from {', '.join(options)}")
    return options[name]


@contextmanager
def their_errors() -> Iterator[None]:
    """Raise what scikit-sparse's callers catch."""
    try:
        yield
    except MemoryError as error:
        raise CholmodOutOfMemoryError(str(error)) from error
    except ImportError as error:
        raise CholmodNotInstalledError(str(error)) from error
    except (TypeError, ValueError) as error:
        raise CholmodInvalidError(str(error)) from error


def as_columns(A: Any) -> Any:
    """A matrix in CSC, which may be the caller's own."""
    with their_errors():
        return A.tocsc() if sparse.issparse(A) else sparse.csc_array(A)


def gram(A: Any) -> Any:
    """AAᴴ."""
    A = as_columns(A)
    A = A.astype(np.result_type(A.dtype, np.float64), copy=False)
    return (A @ A.conj(copy=False).T).tocsc()


def gram_pattern(A: Any) -> Any:
    """The entries of AAᴴ, even those that cancel."""
    A = as_columns(A)
    ones = sparse.csc_array((np.ones(len(A.indices)), A.indices, A.indptr), A.shape)
    return gram(ones).astype(np.result_type(A.dtype, np.float64), copy=False)


def plan_of(A: Any, ordering: Any) -> Any:
    """For the lower triangle. A small or diagonal matrix that makes no fill keeps its order."""

    def analysed(A: Any, ordering: Any) -> Any:
        return analyze(A, ordering=ordering, triangle="lower", checked=False, hermitian=True)

    with their_errors():
        try:
            plan = analysed(A, ordering)
        except ValueError:  # an upper triangle alone is refused, where CHOLMOD reads the diagonal
            plan = analysed(A := sparse.tril(A, format="csc"), ordering)
        s = plan.symbolic
        is_free = s.ordering not in ("given", "natural")
        if is_free and not s.fill and (s.n <= _MOST_ANALYSED_TWICE or s.nnz == s.n):
            natural = analysed(A, "natural")
            return plan if natural.symbolic.fill else natural
        return plan


def is_supernodal(plan: Any, mode: str) -> bool:
    """Whether CHOLMOD would take its supernodal LLᵀ, which refuses a negative pivot."""
    if (is_forced := MODES[mode]) is not None:
        return is_forced
    return plan.symbolic.flops >= _SUPERNODAL_FLOPS_PER_ENTRY * plan.symbolic.nnz


def factored(plan: Any, A: Any, beta: float, definite: bool, factor: Any) -> tuple[Any, Any]:
    """A plan in the same order that has room for A, and the factorization of A + beta I."""
    perm = plan.perm
    if A.shape != (len(perm), len(perm)):
        raise CholmodInvalidError(
            f"the analysis is for {len(perm):,} rows, not the shape {A.shape}"
        )
    with their_errors():
        try:
            try:
                return plan, plan.factorize(A, definite=definite, shift=float(beta))
            except np.linalg.LinAlgError:
                raise
            except ValueError:  # the pattern has changed, or A is bad and is refused again
                if len(rows := np.flatnonzero(A.diagonal().imag)):
                    message = f"the diagonal is not real in row {rows[0]}"
                    raise NotPositiveDefiniteError(message, rows[0]) from None
                plan = plan_of(A := sparse.tril(A, format="csc"), perm)
                return plan, plan.factorize(A, definite=definite, shift=float(beta))
        except NotPositiveDefiniteError as error:
            column = int(np.argmax(perm == error.row))
            raise CholmodNotPositiveDefiniteError(str(error), column, factor) from error
