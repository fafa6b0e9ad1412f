"""Checks on what callers pass in. Kernels trust what has been through them."""

import operator
from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np
from scipy import sparse

from ..support.types import Floats
from .frames import is_labelled, to_pandas

_FLOAT = np.dtype(np.float64)


def as_floats(values: Any, what: str) -> Floats:
    """`values` as a C-contiguous, writable float64 array: the caller's own where it is one."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.carray:
        return values
    values = to_pandas(values)
    if is_labelled(values) and values.isna().to_numpy().any():
        values = values.to_numpy(dtype=object, na_value=np.nan, copy=True)  # pandas 3 needs it
    elif sparse.issparse(values):
        values = values.toarray()
    elif np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold real numbers: {error}") from None
    return array if array.flags.writeable else array.copy()


def is_vector(values: Any, n: int) -> TypeGuard[Floats]:
    """Whether `values` is n numbers that `as_floats` would leave as they are."""
    return (
        type(values) is np.ndarray
        and values.dtype is _FLOAT
        and values.shape == (n,)
        and values.flags.carray
    )


def is_ready(values: Any) -> bool:
    """Whether `values` is a finite vector or matrix that `as_floats` would leave as it is."""
    return (
        type(values) is np.ndarray
        and values.dtype is _FLOAT
        and values.flags.carray
        and 0 < values.ndim <= 2
        and 0 < values.size == np.count_nonzero(np.isfinite(values))
    )


def check_finite(array: Floats, what: str, describe_row: Callable[[int], str]) -> None:
    """Raise a ValueError that names the first entry that is NaN or infinite."""
    finite = np.isfinite(array)
    if not finite.all():
        index = np.unravel_index(np.argmin(finite), array.shape)
        raise ValueError(
            f"{what}[{', '.join(map(str, index))}] is {array[index]} "
            f"({describe_row(int(index[0]))}); every entry must be finite"
        )


def as_count(value: Any, what: str, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    try:
        count = operator.index(value)
    except TypeError:
        count = None
    if count is None or count < least or isinstance(value, bool):
        raise ValueError(f"{what} must be an integer of at least {least}, not {value!r}")
    return count
