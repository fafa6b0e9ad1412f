"""One method's answers to the questions that `verify` asks, and how far apart two methods are."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..factorization.base import Factorization, Matrix, Plan
from ..support.errors import AccuracyWarning
from ..support.types import Floats

QUANTITIES = ("solve", "logdet", "inverse_diagonal")


@dataclass(frozen=True, eq=False)
class Answers:
    """A factorization, its `values` by the names in QUANTITIES, and its own first warning."""

    factorization: Factorization
    seconds: float | None
    values: dict[str, Any]
    warning: str

    @classmethod
    def run(cls, matrix: Matrix, method: Plan | Factorization, B: Floats) -> "Answers":
        """Factor the matrix, unless `method` has done so, and solve for the columns of B."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            f, seconds = _timed(matrix, method) if isinstance(method, Plan) else (method, None)
            # One vector and a block may take different routes.
            answers: dict[str, Any] = {
                "solve": np.column_stack([f.solve(B[:, 0]), f.solve(B[:, 1:])])
            }
            for name in QUANTITIES[1:]:
                with suppress(NotImplementedError):
                    answers[name] = getattr(f, name)()
        said = [str(w.message) for w in caught if issubclass(w.category, AccuracyWarning)]
        return cls(f, seconds, answers, said[0] if said else "")

    def differences(self, other: "Answers", row_scale: Floats) -> dict[str, float]:
        """How far these answers are from `other`, in each quantity that both have."""
        scale = np.sqrt(row_scale)[:, None]
        measures: dict[str, Callable[[Any, Any], Any]] = {
            "solve": lambda x, y: _norms(scale * (x - y)) / _norms(scale * y),
            "logdet": lambda x, y: x - y,
            "inverse_diagonal": lambda x, y: _by_entry(x, y, row_scale),
        }
        return {
            name: largest(measure(self.values[name], other.values[name]))
            for name, measure in measures.items()
            if name in self.values and name in other.values
        }


def _timed(matrix: Matrix, plan: Plan) -> tuple[Factorization, float]:
    """The second of two factorizations, since the first may compile. LAPACK's needs no second."""
    if plan.method != "dense":
        plan.factorize(matrix)
    start = time.perf_counter()
    factorization = plan.factorize(matrix)
    return factorization, time.perf_counter() - start


def _by_entry(x: Floats, y: Floats, row_scale: Floats) -> Floats | float:
    """x against y. Only in a definite matrix is each entry of y at least 1 / row_scale."""
    if x.shape != y.shape:
        return np.inf
    size = y * row_scale
    return (x - y) * row_scale / (size if size.min() > 0.5 else max(np.abs(size).max(), 1.0))


def _norms(X: Floats) -> Floats:
    return np.linalg.norm(X, axis=0)


def largest(errors: Any) -> float:
    """The largest magnitude, with NaN counted as infinite so that it fails every comparison."""
    value = float(np.abs(errors).max(initial=0.0))
    return np.inf if np.isnan(value) else value


def factor_differences(ours: Any, theirs: Any) -> dict[str, float]:
    """How far apart the entries of two LDLᵀ factorizations in the same order are.

    L is compared as L|D|^½, each entry relative to the length of its row, which units do not touch.
    """
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        L, D, other_L, other_D = ours.L, ours.D, theirs.L, theirs.D
    roots = np.sqrt(np.abs(D))
    lengths = np.sqrt(L.multiply(roots).power(2).sum(axis=1))
    gap = (L - other_L).tocoo()
    return {
        "L": largest(gap.data * roots[gap.col] / lengths[gap.row]),
        "D": largest(other_D / D - 1),
    }
