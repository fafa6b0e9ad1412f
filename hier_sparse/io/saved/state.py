"""Nested Python values as JSON and a list of plain arrays, and back, without pickle.

None, booleans, integers, finite floats, strings and lists are themselves in JSON. Any other value
is `{tag: payload}`. Reading builds only the types in the tables below.
"""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
from scipy import sparse

# tag: (type, value -> payload, payload -> value). A subclass stands before its base.
_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "dict": (dict, lambda x: [list(x), list(x.values())], lambda p: dict(zip(*p, strict=True))),
    "tuple": (tuple, list, tuple),
    "set": (set, list, set),
    "frozenset": (frozenset, list, frozenset),
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
    "path": (PurePath, str, Path),
    "datetime": (
        dt.datetime,
        lambda x: [x.isoformat(), _zone(x)],
        lambda p: _in_zone(dt.datetime.fromisoformat(p[0]), p[1]),
    ),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": (
        dt.timedelta,
        lambda x: [x.days, x.seconds, x.microseconds],
        lambda p: dt.timedelta(*p),
    ),
    "scalar": (np.generic, np.asarray, lambda p: p[()]),
    "objects": (np.ndarray, lambda x: [x.shape, x.ravel().tolist()], lambda p: _objects(*p)),
    "csc": (sparse.csc_array, lambda x: _parts(x), lambda p: _checked(sparse.csc_array, *p)),
    "csr": (sparse.csr_array, lambda x: _parts(x), lambda p: _checked(sparse.csr_array, *p)),
}

# pandas' scalars go by the name of their class, so that pandas loads only for a file with one.
_PANDAS: dict[str, tuple[Callable[[Any], Any], Callable[[Any, Any], Any]]] = {
    "NAType": (lambda x: None, lambda pd, p: pd.NA),
    "NaTType": (lambda x: None, lambda pd, p: pd.NaT),
    "Timestamp": (
        lambda x: [x.isoformat(), _zone(x), x.unit],
        lambda pd, p: _in_zone(pd.Timestamp(p[0]), p[1]).as_unit(p[2]),
    ),
    "Timedelta": (lambda x: x.to_timedelta64(), lambda pd, p: pd.Timedelta(p)),
    "Period": (lambda x: [x.ordinal, x.freqstr], lambda pd, p: pd.Period(ordinal=p[0], freq=p[1])),
    "Interval": (lambda x: [x.left, x.right, x.closed], lambda pd, p: pd.Interval(*p)),
}


class Since(NamedTuple):
    """Marks a value that readers of formats before `version` would not understand."""

    version: int
    value: Any


def least_version(state: Any) -> int:
    """The oldest format that can hold `state`. `Since` is looked for in nested dicts too."""
    if isinstance(state, Since):
        return max(state.version, least_version(state.value))
    return max(map(least_version, state.values()), default=1) if isinstance(state, dict) else 1


def flatten(value: Any, arrays: list[np.ndarray]) -> Any:
    """`value` in a form that JSON can hold. Its arrays are appended to `arrays`.

    >>> arrays = []
    >>> flatten([1, ("a", np.eye(2))], arrays)
    [1, {'tuple': ['a', {'array': 0}]}]
    >>> restore([1, {"tuple": ["a", {"array": 0}]}], arrays)[1][1].shape
    (2, 2)
    """
    if isinstance(value, Since):
        return flatten(value.value, arrays)
    if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
        value = float(value) if value.dtype.kind == "f" else value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    if isinstance(value, list):
        return [flatten(item, arrays) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    name = type(value).__name__
    if name in _PANDAS and type(value).__module__.startswith("pandas"):
        return {name: flatten(_PANDAS[name][0](value), arrays)}
    for tag, (kind, to_payload, _) in _TYPES.items():
        if isinstance(value, kind):
            return {tag: flatten(to_payload(value), arrays)}
    raise TypeError(
        f"Cannot save {value!r:.60}, of type {name}. Names and labels can be strings, numbers, "
        "dates, or tuples of those."
    )


def restore(flat: Any, arrays: list[np.ndarray]) -> Any:
    """The value that `flatten` was given."""
    if isinstance(flat, list):
        return [restore(item, arrays) for item in flat]
    if not isinstance(flat, dict):
        return flat
    ((tag, payload),) = flat.items()
    if tag == "array":
        return arrays[payload]
    if tag in _PANDAS:
        import pandas

        return _PANDAS[tag][1](pandas, restore(payload, arrays))
    return _TYPES[tag][2](restore(payload, arrays))


def _zone(moment: dt.datetime) -> str | None:
    """The time zone's name. pandas 2 uses pytz, which has its own word for it."""
    return getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)


def _in_zone(moment: Any, zone: str | None) -> Any:
    return moment if zone is None else moment.astimezone(ZoneInfo(zone))


def _objects(shape: tuple[int, ...], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _parts(matrix: Any) -> list[Any]:
    return [(matrix.data, matrix.indices, matrix.indptr), matrix.shape]


def _checked(kind: type, parts: tuple[np.ndarray, ...], shape: tuple[int, int]) -> Any:
    if len(parts) != 3:
        raise ValueError("a sparse matrix lacks an array")
    matrix = kind(tuple(parts), shape=shape)
    matrix.check_format(full_check=True)
    return matrix
