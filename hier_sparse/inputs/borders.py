"""The arguments of `updated` and `bordered`."""

from collections.abc import Hashable
from itertools import count, islice
from typing import Any

import numpy as np
from scipy import sparse

from ..support.memory import check_fits
from ..support.types import Floats
from .arrays import as_floats, check_finite
from .frames import is_labelled, to_pandas
from .names import Features, are_positions
from .square import as_symmetric
from .symmetry import COMPUTED

_COPIES = 6  # of the dense columns, while their Schur complement is formed


def as_update(features: Features, U: Any, weights: Any) -> tuple[Floats, Floats]:
    """U as an n×k array, and its k weights."""
    _check_size(U, "U")
    U, weights = features.labelled(U), to_pandas(weights)
    if is_labelled(U) and U.ndim == 2:
        weights = _in_order(weights, U.columns, "weights")
    columns = features.by_feature(U, "U").reshape(features.count, -1)
    return columns, _one_each(weights, columns.shape[1], "weights", "column of U")


def as_border(features: Features, C: Any, corner: Any) -> tuple[Floats, Floats, Features]:
    """C as an m×n array, the corner as an m×m one, and the rows of the bordered matrix."""
    _check_size(C, "C")
    C, corner, labels, n = to_pandas(C), to_pandas(corner), None, features.count
    if is_labelled(C) and C.ndim == 2 and not are_positions(C.index):
        corner, labels = _in_order(corner, C.index, "corner"), C.index.tolist()
    is_transposed = type(C) is np.ndarray and C.ndim == 2 and C.flags.f_contiguous  # no copy
    rows = as_floats(C.T, "C").T if is_transposed else np.atleast_2d(features.by_column(C, "C"))
    if rows.ndim != 2 or rows.shape[1] != n:
        raise ValueError(f"C has shape {np.shape(C)}, but needs a row of {n} for each constraint")
    check_finite(rows, "C", lambda row: f"constraint {row}")
    m = len(rows)
    if np.ndim(corner) < 2:
        corner = np.diag(_one_each(corner, m, "corner", "row of C"))
    elif np.shape(corner) != (m, m):
        raise ValueError(f"corner has shape {np.shape(corner)}, but C has {m} rows")
    elif m:
        corner = as_symmetric(corner, "corner", COMPUTED)[0]
    names = features.names and (*features.names, *_new_names(features.names, labels, m))
    return rows, corner, Features(n + m, names)


def _check_size(values: Any, what: str) -> None:
    if sparse.issparse(values):
        remedy = "For so many, put them into one sparse matrix, and factor that."
        check_fits(8.0 * _COPIES * np.prod(values.shape), f"{what}, made dense,", remedy)


def _in_order(values: Any, labels: Any, what: str) -> Any:
    """A labelled vector or square table in the order of `labels`."""
    if not is_labelled(values) or values.index.equals(labels):
        return values
    positions = Features(len(labels), labels).match(values.index, what)
    return values if positions is None else values.iloc[np.argsort(positions)].pipe(_square)


def _square(values: Any) -> Any:
    return values[list(values.index)] if values.ndim == 2 else values


def _one_each(values: Any, k: int, what: str, each: str) -> Floats:
    array = as_floats(values, what)
    if array.shape not in ((), (k,)):
        raise ValueError(
            f"{what} has shape {array.shape}, but must be a number, or one for each {each} ({k})"
        )
    array = np.full(k, array)
    check_finite(array, what, lambda j: f"for {each.replace(' ', f' {j} ', 1)}")
    return array


def _new_names(taken: tuple[Hashable, ...], labels: list[Hashable] | None, m: int) -> list[Any]:
    """The constraints' own names if those are all new, and otherwise "constraint 0" and so on."""
    known = set(taken)
    if labels and len(set(labels) - known) == m:
        return labels
    return list(islice((name for j in count() if (name := f"constraint {j}") not in known), m))
