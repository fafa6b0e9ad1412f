"""The matrix under test. All that differs between an MLR covariance and a sparse matrix is here."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..factorization.accuracy.condition import EPSILON, MOST_SILENT_LOSS, largest_eigenvalue
from ..factorization.accuracy.refinement import backward_errors
from ..factorization.base import Factorization, Matrix, Operand, Plan, operand_of
from ..factorization.mlr.base import check_covariance
from ..factorization.mlr.guard import least_noisy, signals
from ..factorization.registry import Kind, method_names, plan_for, registered_names
from ..factorization.sparse.factorization import SparseFactorization
from ..factorization.sparse.plan import SparsePlan
from ..factorization.sparse.reader import Reader
from ..factorization.sparse.real_form import doubled, is_complex, magnitudes, real_form
from ..factorization.sums.factorization import Sum
from ..inputs.sparse import Triangle
from ..inputs.types import Sparse
from ..matrices import MLRCovariance, MLRPlusSparse, parts_of, workload
from ..support.errors import AccuracyWarning, TooLargeError
from ..support.types import Floats, Ints, Seed
from ..symbolic.orderings.choice import Ordering
from .answers import Answers, largest
from .witness import own_logdet, own_row_scale, with_solved_entries

#: The methods without BLAS, and the flops up to which they run unasked: some seconds.
TEXTBOOK, MOST_TEXTBOOK_FLOPS = ("up_looking", "left_looking"), 5e9

_GROWTH = 1e3  # what an indefinite factor may lose, beyond the conditioning, without a warning


class Subject:
    """A matrix, its plans, and the sparse matrix that orderings and peers work on."""

    kind: Kind
    matrix: Matrix
    operand: Operand
    reference: str  #: the method that decides who is at fault when methods disagree
    best_ordering: str
    definite: bool  #: whether `expanded` is
    options: dict[str, Any] = {}

    def plan(self, method: str, **options: Any) -> Plan:
        return plan_for(self.matrix, method, **self.options, **options)

    @property
    def size(self) -> dict[str, Any]:
        """The attributes of `Strategy` that all rows share."""
        return {"n": self.operand.features.count}

    def inertia(self, found: Any) -> Any:
        """The caller's, from what a method reports. A peer's of E says nothing of Σ."""
        return found if self.kind == "sparse" else None

    def own(self, ordering: Ordering) -> Ordering:
        """A caller's ordering, for `expanded`."""
        return ordering

    def verified(self) -> list[str]:
        """The methods that `verify` runs by default."""
        return method_names(self.kind)

    @cached_property
    def row_scale(self) -> Floats:
        """The scale in which errors are measured."""
        return self.operand.row_scale

    def witnessed(self, reference: Answers) -> Answers:
        """The reference's answers, with independent ones wherever the methods share their code."""
        return reference

    @cached_property
    def norm(self) -> float:
        """Of the matrix scaled to a unit diagonal."""
        return largest_eigenvalue(self.operand.times, self.row_scale**-0.5)

    def backward_error(self, X: Floats, B: Floats) -> float:
        """The largest ‖b - Ax‖ / (‖A‖‖x‖ + ‖b‖) of any column, with A scaled to a unit diagonal."""
        X, B = (np.ascontiguousarray(Y).reshape(len(Y), -1) for Y in (X, B))
        residual = B - self.operand.times(X)
        return largest(backward_errors(self.row_scale, self.norm, B, X, residual))

    def silent_loss(self, condition: float) -> float:
        """The error, in units of machine epsilon, that a sound method may have."""
        return max(condition, 10) * (1 if self.definite else _GROWTH)

    def excuse(self, factorization: Factorization, error: float) -> str:
        """What in the matrix accounts for a method's error, if anything does."""
        return ""

    def tree_order(self) -> Ints:
        raise ValueError('The ordering "tree" is that of an MLR covariance. Use "auto".')

    def expanded(self) -> sparse.csc_array:
        return self.matrix


class MLRSubject(Subject):
    kind, best_ordering, definite = "mlr", "tree", False
    reference = "cholesky"  # it never divides by the noise

    def __init__(self, covariance: MLRCovariance) -> None:
        check_covariance(covariance)
        self.matrix, self.operand = covariance, parts_of(covariance)

    def verified(self) -> list[str]:
        """Without the general "multifrontal", which would be compiled for this alone."""
        own = registered_names("mlr")
        return [name for name in super().verified() if name != "multifrontal" or name in own]

    def silent_loss(self, condition: float) -> float:
        division = min((self.row_scale / self.matrix.noise).max(), MOST_SILENT_LOSS)
        return max(condition, division, 10)

    def excuse(self, factorization: Factorization, error: float) -> str:
        parts = parts_of(self.matrix)
        signal = 1 + signals(parts).max(initial=0.0)
        divides = factorization.method in ("smw", "ldl", "cholmod", "multifrontal")
        if divides and EPSILON * signal > error:
            return f"It divides by the noise, and {least_noisy(self.matrix)}."
        return ""

    def tree_order(self) -> Ints:
        return parts_of(self.matrix).structure.elimination_order

    def expanded(self) -> sparse.csc_array:
        return self.matrix.expanded()

    def __repr__(self) -> str:
        return repr(self.matrix)


class SparseSubject(Subject):
    kind, best_ordering, reference = "sparse", "auto", "multifrontal"

    def __init__(self, A: Sparse, definite: bool, triangle: Triangle) -> None:
        self.operand = operand = Reader(A, "natural", triangle).read(A)[0]
        self.matrix, self.definite = operand.whole(operand.values), definite
        self.options = {"definite": definite}

    @property
    def size(self) -> dict[str, Any]:
        return super().size | {"entries": self.matrix.nnz}

    @cached_property
    def row_scale(self) -> Floats:
        return np.abs(self.matrix.diagonal()) if self.definite else own_row_scale(self.matrix)

    def witnessed(self, reference: Answers) -> Answers:
        f, scale, values = reference.factorization, self.row_scale, dict(reference.values)
        if not isinstance(f, SparseFactorization):  # a user's method has taken the engine's name
            return reference
        operand: Any = operand_of(f)
        values["logdet"] = own_logdet(self.matrix, scale, operand.analysis.symbolic, self.definite)
        values["inverse_diagonal"] = with_solved_entries(values["inverse_diagonal"], scale, f)
        return replace(reference, values=values)

    def __repr__(self) -> str:
        return f"a {self.operand!r}"


class ComplexSubject(SparseSubject):
    """Every method and peer gets the real form, so that all do the same work."""

    def __init__(self, Z: Sparse, definite: bool, triangle: Triangle) -> None:
        pattern = Reader(magnitudes(Z), "natural", triangle).analysis.pattern
        matrix, self._is_hermitian = real_form(Z, pattern, triangle, definite or None)
        super().__init__(matrix, definite, None)
        self._size = {"n": Z.shape[0], "entries": pattern.nnz}

    @property
    def size(self) -> dict[str, Any]:
        return self._size

    def inertia(self, found: Any) -> Any:
        return (found[0] // 2, found[1] // 2) if found and self._is_hermitian else None

    def own(self, ordering: Ordering) -> Ordering:
        """A permutation of the caller's rows is one of pairs."""
        if isinstance(ordering, str) or callable(ordering):
            return ordering
        rows = np.array([*ordering])
        return doubled(rows) if len(rows) == self.size["n"] else rows

    def __repr__(self) -> str:
        return f"the real form of a complex matrix: {super().__repr__()}"


class SumSubject(Subject):
    kind, reference, definite = "sum", "multifrontal", False

    def __init__(self, matrix: MLRPlusSparse) -> None:
        S = matrix.S
        self.matrix, self.operand = matrix, Sum(matrix, Reader(S, "natural").read(S)[0])

    def __repr__(self) -> str:
        return repr(self.matrix)


def as_subject(matrix: Matrix, definite: bool = True, triangle: Triangle = None) -> Subject:
    """What a caller gave `verify` or `compare`."""
    if isinstance(matrix, MLRPlusSparse):
        return SumSubject(matrix)
    if not sparse.issparse(matrix):
        return MLRSubject(matrix)
    return (ComplexSubject if is_complex(matrix) else SparseSubject)(matrix, definite, triangle)


def check_flops(flops: float, max_flops: float | None) -> None:
    """Raise TooLargeError beyond the limit."""
    if max_flops is not None and flops > max_flops:
        raise TooLargeError(f"It needs {flops:.2g} flops, and max_flops is {max_flops:.2g}.")


def is_definite(A: Sparse, triangle: Triangle, max_flops: float | None) -> bool:
    """By a factorization, or beyond `max_flops` by the diagonal. A singular matrix is an error."""
    matrix = as_subject(A, False, triangle).matrix
    is_likely, plan = bool(matrix.diagonal().min() > 0), SparsePlan(matrix)
    if max_flops is not None and plan.symbolic.flops > max_flops:
        return is_likely
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        with suppress(np.linalg.LinAlgError):
            if is_likely and plan.factorize(matrix):
                return True
        plan.factorize(matrix, definite=False)
    return False


def subject_matrix(subject: Any, rng: Seed) -> Matrix:
    """The covariance of a workload, of its name, or of a fitted model; or a matrix itself."""
    if sparse.issparse(subject):
        return subject
    if isinstance(subject, MLRPlusSparse):
        raise TypeError("to compare methods on cov + S, pass its expanded() with definite=False")
    if isinstance(subject, str):
        subject = workload(subject, rng)
    for found in (
        subject,
        getattr(subject, "covariance_", None),
        getattr(subject, "covariance", None),
    ):
        if isinstance(found, MLRCovariance):
            return found
    raise TypeError(
        "compare needs a scipy.sparse matrix, an MLRCovariance, a fitted factor model or the "
        f"name of a workload, and this {type(subject).__name__} is none of them. For a pattern "
        "alone, use compare_orderings."
    )
