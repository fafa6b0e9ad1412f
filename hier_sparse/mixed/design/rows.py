"""Rows of predictors: what a formula makes of a table, and what the array interface is given."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.arrays import as_floats
from ...inputs.frames import is_labelled, to_pandas
from ...support.types import Bools, Floats

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class RandomRows:
    """The model matrix of one random term, and each row's group."""

    group: str
    labels: list[Any]
    Z: Floats
    names: list[str]


@dataclass(frozen=True)
class PredictorRows:
    """The matrices of the rows that are `kept` among those of `index`."""

    X: Floats
    names: list[str]
    random: list[RandomRows]
    offset: Floats
    kept: Bools
    index: pd.Index


def _floats(value: Any, what: str) -> Floats:
    """Real numbers, with NaN for gaps."""
    array = as_floats(value, what)
    if np.isinf(array).any():
        row = np.argwhere(np.isinf(np.atleast_1d(array)))[0, 0]
        raise ValueError(f"{what} is infinite at position {row}. Make it finite, or NaN.")
    return array


def per_row(value: Any, data: pd.DataFrame | pd.Index, what: str) -> Floats:
    """A number for each row of `data`, from a column's name, a Series (by index) or an array."""
    index = data if isinstance(data, pd.Index) else data.index
    if isinstance(value := to_pandas(value), str):
        if data is index or value not in data.columns:
            raise ValueError(f"The data has no column {value!r} to serve as {what}.")
        value = data[value]
    if isinstance(value, pd.Series) and not value.index.equals(index):
        if not value.index.is_unique or not index.isin(value.index).all():
            raise ValueError(
                f"The index of {what} does not match that of the data. "
                "Pass an array to match rows by position."
            )
        value = value.reindex(index)
    array = _floats(value, what)
    if array.ndim == 0:
        return np.full(len(data), array)
    if array.shape != (len(data),):
        raise ValueError(
            f"{what} must have shape ({len(data)},), a value per row, not {array.shape}."
        )
    return array


def rows_of_arrays(
    X: Any, random: Any, usable: Bools | None = None, groups: Collection[str] | None = None
) -> PredictorRows:
    """The complete rows of the array interface's arguments.

    With `groups`, these are new rows: other terms are left out, and a label may be missing.
    """
    X = to_pandas(X)
    index = X.index if is_labelled(X) else None
    X, names = _matrix(X, "X", "x", None if usable is None else len(usable))
    kept = ~np.isnan(X).any(axis=1) & (True if usable is None else usable)
    terms = []
    for group, labels, Z in _terms(random):
        labels, Z = to_pandas(labels), to_pandas(Z)
        if groups is not None and group not in groups:
            continue
        if np.ndim(labels) != 1 or len(labels) != len(X):
            raise ValueError(
                f"The labels of {group!r} must have shape ({len(X)},), not {np.shape(labels)}. "
                "`random` maps each group's name to its labels, or to a pair (labels, Z)."
            )
        _check_aligned(index, [labels, Z], f"{group!r}")
        labels = pd.Series(labels)
        Z = pd.DataFrame({INTERCEPT: np.ones(len(X))}) if Z is None else Z
        Z, columns = _matrix(Z, f"Z of {group!r}", "z", len(X))
        kept &= ~np.isnan(Z).any(axis=1) & (groups is not None or labels.notna().to_numpy())
        terms.append((group, labels, Z, columns))
    random = [RandomRows(group, [x[kept]], Z[kept], cols) for group, x, Z, cols in terms]
    index = pd.RangeIndex(len(X)) if index is None else index
    return PredictorRows(X[kept], names, random, np.zeros(int(kept.sum())), kept, index)


def _check_aligned(index: pd.Index | None, values: list[Any], what: str) -> None:
    if index is not None and any(is_labelled(x) and not x.index.equals(index) for x in values):
        raise ValueError(f"The index of {what} is not that of X. Align them, or pass arrays.")


def _terms(random: Any) -> list[tuple[str, Any, Any]]:
    """The name, labels and model matrix (or None) of each random term."""
    if not isinstance(random := to_pandas(random), Mapping | pd.DataFrame):
        if not isinstance(random, list | tuple):
            raise TypeError(
                '`random` maps names to labels, as in {"school": labels}, or is a list.'
            )
        random = {f"group{i}": term for i, term in enumerate(random)}
    return [
        (str(name), *(term if isinstance(term, tuple) and len(term) == 2 else (term, None)))
        for name, term in random.items()
    ]


def _matrix(value: Any, what: str, letter: str, n: int | None) -> tuple[Floats, list[str]]:
    matrix = _floats(value, what)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or n not in (None, len(matrix)):
        raise ValueError(f"{what} must be a matrix with a row per response, not {matrix.shape}.")
    if not isinstance(value, pd.DataFrame):
        return matrix, [f"{letter}{j}" for j in range(matrix.shape[1])]
    names = [str(name) for name in value.columns]
    if len(set(names)) < len(names):
        raise ValueError(f"{what} has several columns of one name. Rename all but one.")
    return matrix, names
