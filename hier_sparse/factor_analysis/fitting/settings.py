"""The estimator's parameters, checked when a fit begins, as scikit-learn has it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...inputs.arrays import as_count
from ...support.types import Seed


@dataclass(frozen=True)
class FitOptions:
    """Valid values of the parameters that steer a fit."""

    ranks: Any
    intercept: bool
    method: str
    accelerate: bool
    strength: float  #: of the shrinkage
    tol: float
    max_iter: int
    n_init: int | None  #: None leaves the starts to the search
    random_state: Seed

    @classmethod
    def of(cls, model: Any) -> "FitOptions":
        """Check a `MultilevelFactorAnalysis`."""
        if model.method not in ("ml", "frobenius"):
            raise ValueError(f'method must be "ml" or "frobenius", not {model.method!r}')
        auto = isinstance(model.shrinkage, str) and model.shrinkage == "auto"
        strength = 1.0 if auto else _number(model.shrinkage, 'shrinkage must be "auto" or')
        if strength and model.method != "ml":
            raise ValueError('shrinkage corrects maximum likelihood: it needs method="ml"')
        return cls(
            ranks=model.ranks,
            intercept=_flag(model.fit_intercept, "fit_intercept"),
            method=model.method,
            accelerate=_flag(model.accelerate, "accelerate"),
            strength=strength,
            tol=_number(model.tol, "tol must be"),
            max_iter=as_count(model.max_iter, "max_iter"),
            n_init=_starts(model.n_init),
            random_state=model.random_state,
        )


def _number(value: Any, demand: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{demand} a finite number of at least 0, not {value!r}")
    return float(value)


def _starts(value: Any) -> int | None:
    if not isinstance(value, str):
        return as_count(value, "n_init", least=1)
    if value != "auto":
        raise ValueError(f'n_init must be "auto" or a number of starts, not {value!r}')
    return None


def _flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)
