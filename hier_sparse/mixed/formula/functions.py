"""The functions that a formula may call, under the names of R and of formulaic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from formulaic.transforms import contrasts
from scipy.interpolate import BSpline

from ...support.types import Floats


@dataclass(frozen=True)
class Category:
    """Values to be read as labels, and how to code them; by default, against the first level."""

    values: Any
    levels: list | None = None
    coding: contrasts.Contrasts | None = None
    reference: Any = None


def numbers(value: Any) -> Floats:
    """`value` as float64, so that powers of integers neither overflow nor truncate."""
    if isinstance(value, pd.Series) and value.dtype.kind not in "biuf":
        raise ValueError(
            f"column {value.name!r} holds {value.dtype} values, not numbers. Convert it first."
        )
    if isinstance(value, Category):
        raise ValueError("a factor holds labels, not numbers.")
    return np.asarray(value, dtype=np.float64)


def _on_numbers(function: Callable[..., Any], arity: int = 1) -> Callable[..., Any]:
    """Wrap a NumPy function so that it sees numbers only, and no `out` argument."""

    def call(*args: Any) -> Any:
        if len(args) != arity:
            raise TypeError(f"{function.__name__} takes {arity} argument(s), not {len(args)}.")
        return function(*map(numbers, args))

    return call


def _factor(x: Any, contrasts: Any = None, levels: list | None = None) -> Category:
    category = x if isinstance(x, Category) else Category(x)
    style = contrasts or Category(None)
    if not isinstance(style, Category):
        raise ValueError("contrasts are contr.treatment, contr.sum, contr.helmert or contr.poly.")
    reference = category.reference if style.reference is None else style.reference
    return Category(category.values, levels or category.levels, style.coding, reference)


def _treatment(reference: Any = None, base: Any = None) -> Category:
    return Category(None, reference=base if reference is None else reference)


def _log(x: Any, base: float = np.e) -> Floats:
    return np.log(numbers(x)) / np.log(numbers(base))


def _summary(function: Callable[[Floats], Any]) -> Callable[..., float]:
    """A statistic of the fitted rows, which new rows must not change."""

    def call(state: dict, x: Any) -> float:
        if not state:
            state["value"] = float(function(numbers(x)))
        return state["value"]

    return call


def _scale(state: dict, x: Any, center: Any = True, scale: Any = True, ddof: int = 1) -> Floats:
    return transforms.scale(numbers(x), center, scale, ddof, _state=state)


def _poly(state: dict, x: Any, degree: int = 1, raw: bool = False) -> Floats:
    if not state and not raw and degree >= len(np.unique(numbers(x))):
        raise ValueError("the degree must be below the number of distinct values.")
    return np.asarray(transforms.poly(numbers(x), degree, raw, _state=state))


def _bs(state: dict, x: Any, df: int | None = None, knots: Any = None, degree: int = 3) -> Floats:
    knots = None if knots is None else np.ravel(knots).tolist()
    basis = transforms.basis_spline(
        numbers(x), df, knots, degree, extrapolation="extend", _state=state
    )
    return np.column_stack(list(basis.values()))


def _ns(state: dict, x: Any, df: int = 1, knots: Any = None) -> Floats:
    """Cubic B-splines, combined to have no curvature at the ends and continued as lines."""
    x = numbers(x)
    if not state:
        inner = np.quantile(x, np.arange(1, df) / df) if knots is None else np.ravel(knots)
        state["knots"] = np.sort(np.r_[[x.min()] * 4, inner, [x.max()] * 4])
    ends = state["knots"][[0, -1]]
    splines = BSpline(state["knots"], np.eye(len(state["knots"]) - 4)[:, 1:], 3)
    natural = np.linalg.qr(splines(ends, nu=2).T, mode="complete")[0][:, 2:]
    inside = np.clip(x, *ends)
    return (splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)) @ natural


_ELEMENTWISE = "abs ceil cos exp expm1 floor log10 log1p log2 round sign sin sqrt square tan tanh"

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _on_numbers(vars(np)[name]) for name in _ELEMENTWISE.split()},
    **dict.fromkeys(["pmin", "minimum"], _on_numbers(np.minimum, 2)),
    **dict.fromkeys(["pmax", "maximum"], _on_numbers(np.maximum, 2)),
    **dict.fromkeys(["ifelse", "where"], lambda test, yes, no: np.where(test, yes, no)),
    **dict.fromkeys(["as.numeric", "offset"], numbers),
    **dict.fromkeys(["Treatment", "contr.treatment"], _treatment),
    **dict.fromkeys(["factor", "as.factor"], lambda x, levels=None: _factor(x, levels=levels)),
    "C": _factor,
    "I": lambda x: x,
    "c": lambda *items: list(items),
    "log": _log,
    "power": _on_numbers(np.power, 2),
    "relevel": lambda x, ref: replace(_factor(x), reference=ref),
}

# These take first a dictionary, which they fill from the fitted rows and read on new ones.
STATEFUL: dict[str, Callable[..., Any]] = {
    "bs": _bs,
    "center": lambda state, x: _scale(state, x, scale=False),
    "max": _summary(np.max),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "min": _summary(np.min),
    "ns": _ns,
    "poly": _poly,
    "scale": _scale,
    "sd": _summary(lambda x: np.std(x, ddof=1)),
}

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True", "T"], True),
    **dict.fromkeys(["FALSE", "False", "F"], False),
    **dict.fromkeys(["pi", "np.pi"], np.pi),
    **dict.fromkeys(["Treatment", "contr.treatment"], _treatment()),
    **dict.fromkeys(["Sum", "contr.sum"], Category(None, coding=contrasts.SumContrasts())),
    **dict.fromkeys(["Poly", "contr.poly"], Category(None, coding=contrasts.PolyContrasts())),
    **dict.fromkeys(
        ["Helmert", "contr.helmert"], Category(None, coding=contrasts.HelmertContrasts())
    ),
}
