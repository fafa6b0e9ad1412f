"""The functions that a formula may call, under the names of R and of formulaic."""

from collections.abc import Callable
from functools import partial, reduce, wraps
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from scipy import special

from ....support.memory import check_fits
from ....support.types import Floats
from . import factors, splines
from .factors import Category


def numbers(value: Any) -> Floats:
    """`value` as float64, so that powers of integers neither overflow nor truncate."""
    if isinstance(value, pd.Series):
        if value.dtype.kind not in "biuf":
            raise ValueError(
                f"column {value.name!r} holds {value.dtype} values, not numbers. Convert it first."
            )
        value = value.array
    if isinstance(value, Category):
        raise ValueError("a factor holds labels, not numbers.")
    return np.asarray(value, dtype=np.float64)


def _of_one(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a NumPy function so that it sees numbers only, and no `out` argument."""
    return lambda x: function(numbers(x))


def _of_several(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x, y, *more: reduce(function, map(numbers, (x, y, *more)))


def _learning(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function of a state and of numbers."""
    return wraps(function)(lambda state, x, *a, **k: function(state, numbers(x), *a, **k))


def _summary(function: Callable[[Floats], Any]) -> Callable[..., float]:
    """A statistic of the fitted rows, which new rows must not change."""

    def call(state: dict, x: Any, *, na_rm: bool = True) -> float:
        if not state:
            state["value"] = float(function(numbers(x)))
        return state["value"]

    return call


def _quantile(state: dict, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True) -> Any:
    if not state:
        state["value"] = np.quantile(numbers(x), probs).tolist()
    return state["value"]


def _scale(state: dict, x: Any, center: Any = True, scale: Any = True, ddof: int = 1) -> Floats:
    return transforms.scale(numbers(x), center, scale, ddof, _state=state)


def _as_numeric(state: dict, x: Any) -> Floats:
    """As in R, a factor gives the positions of its levels, and text the numbers that it spells."""
    dtype = getattr(x, "dtype", np.dtype(float))
    is_factor = isinstance(x, Category) or isinstance(dtype, pd.CategoricalDtype)
    if not state and not is_factor:
        state["levels"] = None
    if not state or state["levels"] is not None:
        codes = factors.codes_in(state, x)
        return np.where(codes < 0, np.nan, codes + 1.0)
    if dtype.kind not in "OUS":
        return numbers(x)
    try:
        return np.asarray(x, dtype=object).astype(np.float64)
    except ValueError as error:
        raise ValueError(f"{error}. To number the labels, use as.numeric(factor(...)).") from None


def _signif(x: Any, digits: int = 6) -> Floats:
    x = numbers(x)
    unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.where(x == 0, 1, abs(x)))))
    return np.round(x * unit) / unit


def _combine(*items: Any) -> list:
    return [x for item in items for x in (item if np.ndim(item) else [item])]


def sequence(from_: Any, to: Any, by: Any = None, length_out: Any = None) -> Floats:
    """R's seq, and from:to."""
    if np.ndim(from_) or np.ndim(to) or not np.isfinite(from_ - to):
        raise ValueError("a range goes between two numbers. A product is written with *.")
    by = by or (1.0 if to >= from_ else -1.0)
    count = int(np.floor((to - from_) / by + 1e-10) + 1 if length_out is None else length_out)
    check_fits(64 * count, f"A range of {count:,} numbers")
    return from_ + by * np.arange(count) if length_out is None else np.linspace(from_, to, count)


_ELEMENTWISE = """abs ceil cos cosh exp expm1 floor log10 log1p log2 sign sin sinh sqrt square tan
    tanh trunc acos acosh asin asinh atan atanh arccos arcsin arctan"""
_RENAMED = {"ceiling": np.ceil, "qlogis": special.logit, "plogis": special.expit}
_RENAMED |= {"qnorm": special.ndtri, "pnorm": special.ndtr}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(vars(np)[name]) for name in _ELEMENTWISE.split()},
    **{name: _of_one(function) for name, function in _RENAMED.items()},
    **{name: partial(factors.coding, name) for name in factors.CODINGS if "contr." in name},
    **dict.fromkeys(["pmin", "minimum"], _of_several(np.minimum)),
    **dict.fromkeys(["pmax", "maximum"], _of_several(np.maximum)),
    **dict.fromkeys(["ifelse", "where"], lambda test, yes, no: np.where(test, yes, no)),
    "C": factors.coded,
    "I": lambda x: x,
    "Treatment": factors.treatment,
    "as.character": factors.as_character,
    "c": _combine,
    "cbind": lambda *columns: np.column_stack(np.broadcast_arrays(*map(numbers, columns))),
    "interaction": factors.interaction,
    "log": lambda x, base=np.e: np.log(numbers(x)) / np.log(numbers(base)),
    "offset": _of_one(np.asarray),
    "power": lambda x, y: np.power(numbers(x), numbers(y)),
    "relevel": factors.relevel,
    "round": lambda x, digits=0: np.round(numbers(x), int(digits)),
    "seq": sequence,
    "signif": _signif,
}

# These take first a dictionary, which they fill from the fitted rows and read on new ones.
STATEFUL: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["factor", "as.factor"], factors.factor),
    **dict.fromkeys(["ordered", "as.ordered"], partial(factors.factor, ordered=True)),
    **dict.fromkeys(["as.numeric", "as.double"], _as_numeric),
    "as.integer": lambda state, x: np.trunc(_as_numeric(state, x)),
    "bs": _learning(splines.bs),
    "center": lambda state, x: _scale(state, x, scale=False),
    "cut": _learning(factors.cut),
    "dummy": factors.dummy,
    "max": _summary(np.max),
    "mean": _summary(np.mean),
    "median": _summary(np.median),
    "min": _summary(np.min),
    "ns": _learning(splines.ns),
    "poly": _learning(splines.poly),
    "quantile": _quantile,
    "scale": _scale,
    "sd": _summary(lambda x: np.std(x, ddof=1)),
}

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True", "T"], True),
    **dict.fromkeys(["FALSE", "False", "F"], False),
    **dict.fromkeys(["pi", "np.pi"], np.pi),
    **dict.fromkeys(["Inf", "np.inf"], np.inf),
}
