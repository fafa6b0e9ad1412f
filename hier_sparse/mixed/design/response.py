"""The left-hand side of a model, checked against its family."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import blas

from ...inputs.frames import to_pandas
from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Bools, Floats
from .data import Design
from .families import Family
from .formula.factors import as_category, levels_of
from .formula.matrices import as_labels, as_numbers, is_factor
from .formula.recipe import Recipe
from .labels import match_labels
from .rows import per_row


def read_response(
    recipe: Recipe, value: Any, family: Family, n: int
) -> tuple[Floats, Floats | None]:
    """The response as numbers, and the trials if it has two columns. The recipe learns labels."""
    text, is_binomial = recipe.parsed.response, family.name == "binomial"
    if is_binomial and is_factor(value) and getattr(value, "dtype", None) not in (bool, "boolean"):
        levels = recipe.levels[text] = levels_of(text, as_category(value))
        if len(levels) > 2:
            raise ValueError(
                f"A binomial response has two labels, but {text!r} has {len(levels):,}: "
                f"{list_some(levels)}. Choose the success, as in I({text} == {str(levels[-1])!r})."
            )
        return np.array(from_labels(levels, as_labels(text, value, n))), None
    y = as_numbers(text, value, n)
    if is_binomial and y.shape == (n, 2):
        return from_counts(y)
    if y.size != n:
        raise ValueError(f"The response {text!r} must be a single column.")
    return y.flatten(), None


def with_response(design: Design, recipe: Recipe | None, value: Any) -> Design:
    """The same rows with another response, given for each of them or for each row of the data."""
    is_plain = type(value) is np.ndarray and value.shape == design.y.shape and value.dtype == float
    if is_plain and design.is_linear and math.isfinite(blas.dasum(value)):  # as in a simulation
        return replace(design, y=value.copy())
    value, kept, weights = to_pandas(value), design.kept, design.weights
    if len(shape := np.shape(value)) == 2 and 1 in shape:
        shape = np.shape(value := np.squeeze(value))
    is_whole = shape[:1] == kept.shape
    index = design.index if is_whole else design.index[kept]

    def column(values: Any) -> Floats:
        numbers = per_row(values, index, "response")
        numbers = numbers[kept] if is_whole else numbers.copy()
        if np.isnan(numbers).any():
            raise ValueError("The new response has gaps in rows that were fitted. Fit it anew.")
        return numbers

    if design.family.name == "binomial" and shape[1:] == (2,):
        is_frame = isinstance(value, pd.DataFrame)
        parts = [x for _, x in value.items()] if is_frame else np.transpose(value)
        y, weights = from_counts(np.column_stack([column(x) for x in parts]))
        if not weights.all():
            raise ValueError(
                "The new response has no trials in rows that were fitted. Fit it anew."
            )
    elif design.family.name == "binomial" and recipe:
        y = column(_as_successes(recipe.levels.get(recipe.parsed.response), value))
    else:
        y = column(value)
    if not design.is_linear:
        check_range(design.family, y, weights, design.index[kept])
    return replace(design, y=y, weights=weights)


def _as_successes(levels: pd.Index | None, value: Any) -> Any:
    """A new binomial response as numbers. Where the fit had `levels`, values like those are labels.

    The labels may be 0 and 1 themselves. An array of floats is then still what `simulate` gives.
    """
    if levels is None or np.ndim(value) != 1:
        return value
    array = np.asarray(value)
    if array.dtype.kind in "OU":
        return from_labels(levels, value)
    known = array[~pd.isna(array)]
    if (codes := match_labels(levels, known)).min(initial=0) < 0 or np.array_equal(codes, known):
        return value
    is_categorical = isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)
    if not is_categorical and np.all((known == 0) | (known == 1)):
        if type(value) is np.ndarray and array.dtype.kind == "f":
            return value
        warn(
            f"The new response was read as the fit's labels, of which {levels[-1]} is a success. "
            "To confirm that, pass a Categorical; for 1 as a success, an array of floats.",
            FitWarning,
        )
    return from_labels(levels, value if isinstance(value, pd.Series) else array)


def from_labels(levels: pd.Index, labels: Any) -> Any:
    """0 for the first level, 1 for the second and NaN for a gap. A Series keeps its index."""
    codes = match_labels(levels, labels)
    if np.any((codes < 0) & ~np.asarray(pd.isna(labels))):
        raise ValueError(f"The response must have only the labels {list_some(levels)}.")
    y = np.where(codes < 0, np.nan, codes)
    return pd.Series(y, labels.index) if isinstance(labels, pd.Series) else y


def from_counts(counts: Floats) -> tuple[Floats, Floats]:
    """Proportions and trials, from columns of successes and failures."""
    if (counts < 0).any():
        raise ValueError(
            f"The response has negative counts in {(counts < 0).any(axis=1).sum():,} rows. Its "
            "columns are the successes and the failures, as in cbind(k, n - k)."
        )
    trials = counts.sum(axis=1)
    return counts[:, 0] / np.where(trials > 0, trials, 1), trials


def check_range(family: Family, y: Floats, weights: Floats, index: pd.Index) -> None:
    """Refuse values that the family cannot give. `index` names the rows."""

    def refuse(wrong: Bools, rule: str, advice: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            raise ValueError(
                f"A {family.name.replace('_', ' ')} response {rule}, but it is {y[row]:g} in row "
                f"{index[row]} ({wrong.sum():,} of {len(y):,} rows are so). {advice}"
            )

    if family.name != "binomial":
        advice = "For a rate, model the count with offset(log(exposure))."
        refuse((y < 0) | _is_fractional(y), "is a count: 0, 1, 2 and so on", advice)
        return
    advice = "For counts, write cbind(successes, failures); for two labels, factor(y)."
    refuse((y < 0) | (y > 1), "lies between 0 and 1", advice)
    fractional = _is_fractional(y * weights) & (y < 1)
    if np.all(weights == 1):
        refuse(fractional, "without weights is 0 or 1", "Give a proportion's trials as `weights`.")
    if fractional.any():
        warn(
            f"The number of successes is not whole in {fractional.sum():,} rows. The weights of "
            "proportions should be their numbers of trials.",
            FitWarning,
        )


def _is_fractional(x: Floats) -> Bools:
    return abs(x - np.round(x)) > 1e-7 * (1 + abs(x))
