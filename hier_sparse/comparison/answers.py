"""One method's answers to the questions that `verify` asks, and how far apart two methods are."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..factorization.base import Factorization
from ..factorization.registry import analyze
from ..matrices import MLRCovariance, parts_of
from ..support.errors import AccuracyWarning
from ..support.types import Floats

QUANTITIES = ("solve", "logdet", "inverse_diagonal")


@dataclass(frozen=True)
class Trial:
    """A factorization, its answers by the names in QUANTITIES, and its own first warning."""

    factorization: Factorization
    seconds: float | None
    answers: dict[str, Any]
    warning: str

    @classmethod
    def run(cls, covariance: MLRCovariance, method: str | Factorization, B: Floats) -> "Trial":
        """Factor Σ, unless `method` has done so already, and solve for the columns of B."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            f, seconds = _timed(covariance, method) if isinstance(method, str) else (method, None)
            # One vector and a block may take different routes.
            answers: dict[str, Any] = {
                "solve": np.column_stack([f.solve(B[:, 0]), f.solve(B[:, 1:])])
            }
            for name in QUANTITIES[1:]:
                with suppress(NotImplementedError):
                    answers[name] = getattr(f, name)()
        said = [str(w.message) for w in caught if issubclass(w.category, AccuracyWarning)]
        return cls(f, seconds, answers, said[0] if said else "")

    def differences(self, other: "Trial") -> dict[str, float]:
        """How far this trial is from `other`, in each quantity that both have."""
        scale = np.sqrt(parts_of(other.factorization.covariance).variances)[:, None]
        measures: dict[str, Callable[[Any, Any], Any]] = {
            "solve": lambda x, y: _norms(scale * (x - y)) / _norms(scale * y),
            "logdet": lambda x, y: x - y,
            "inverse_diagonal": lambda x, y: x / y - 1 if x.shape == y.shape else np.inf,
        }
        return {
            name: largest(measure(self.answers[name], other.answers[name]))
            for name, measure in measures.items()
            if name in self.answers and name in other.answers
        }


def _timed(covariance: MLRCovariance, method: str) -> tuple[Factorization, float]:
    """The second of two factorizations, since the first may compile. LAPACK's needs no second."""
    plan = analyze(covariance.hierarchy, covariance.ranks, method)
    if method != "dense":
        plan.factorize(covariance)
    start = time.perf_counter()
    factorization = plan.factorize(covariance)
    return factorization, time.perf_counter() - start


def _norms(X: Floats) -> Floats:
    return np.linalg.norm(X, axis=0)


def largest(errors: Any) -> float:
    """The largest magnitude, with NaN counted as infinite so that it fails every comparison."""
    value = float(np.abs(errors).max(initial=0.0))
    return np.inf if np.isnan(value) else value


def factor_differences(ours: Any, theirs: Any) -> dict[str, float]:
    """How far apart the entries of two LDLᵀ factorizations of E in the same order are.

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
