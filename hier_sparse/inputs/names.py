"""Features by name: the one place where labelled input is matched to a hierarchy."""

import operator
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from ..support.text import list_some
from ..support.types import Floats, Ints
from .arrays import as_floats, check_finite, is_ready
from .frames import is_labelled, to_pandas


def as_names(labels: Iterable[Hashable], what: str) -> tuple[Hashable, ...]:
    """Labels as a tuple of plain Python values, none of them twice."""
    names = tuple(labels.tolist() if hasattr(labels, "tolist") else labels)
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(f"duplicate feature names in {what}: {list_some(repeated)}")
    return names


def are_positions(names: Iterable[Hashable]) -> bool:
    """Whether the names are just 0, 1, 2, ..., which pandas gives to what has no names."""
    return all(name == i and not isinstance(name, bool) for i, name in enumerate(names))


class Features:
    """The features of a hierarchy: their number and, if they have any, their names."""

    def __init__(self, count: int, names: Iterable[Hashable] | None = None) -> None:
        self.count = count
        self.names = None if names is None else as_names(names, "the hierarchy")
        if self.names is not None and len(self.names) != count:
            raise ValueError(f"there are {len(self.names)} feature names for {count} features")
        if self.names is not None and are_positions(self.names):
            self.names = None

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        return {name: i for i, name in enumerate(self.names or ())}

    def label(self, position: SupportsIndex) -> Hashable:
        """A feature's name, or its position if it has none."""
        return operator.index(position) if self.names is None else self.names[position]

    def describe(self, position: SupportsIndex) -> str:
        """A feature as messages name it."""
        return f"feature {self.label(position)!r}"

    def match(self, labels: Iterable[Hashable], what: str) -> Ints | None:
        """The position of each label's feature. The labels must name every feature once.

        None means that one side has no names, so that the order alone decides.
        """
        if self.names is None:
            return None
        names = as_names(labels, what)
        unknown = [name for name in names if name not in self._position]
        if unknown and are_positions(names):
            return None
        if unknown or len(names) < self.count:
            given = set(names)
            absent = [name for name in self.names if name not in given]
            faults = [f"unknown: {list_some(unknown)}"] if unknown else []
            faults += [f"missing: {list_some(absent)}"] if absent else []
            raise ValueError(f"the names in {what} are not the features' ({'; '.join(faults)})")
        return np.array([self._position[name] for name in names], dtype=np.int64)

    def positions_in(self, other: "Features") -> Ints | None:
        """Where `other` has each of these features, or None if it has them in the same order."""
        if other.count != self.count:
            raise ValueError(
                f"one matrix has {self.count:,} features and the other {other.count:,}"
            )
        if self.names is None or self.names == other.names:
            return None
        return other.match(self.names, "the other matrix")

    def select(self, features: Any, repeats: bool = False) -> Ints:
        """Positions from names, positions, a slice or a boolean mask.

        Integers count as names if every one of them is a name.
        """
        if isinstance(features := to_pandas(features), slice):
            return np.arange(self.count)[features]
        if isinstance(features, str) or not np.iterable(features):
            features = [features]
        if is_labelled(features) and features.ndim == 1 and features.dtype == bool:
            features = self.by_feature(features, "the mask") > 0
        if not isinstance(features, np.ndarray):
            features = list(features)
        chosen = self._look_up(features)
        counts = np.bincount(chosen)
        if not repeats and (counts > 1).any():
            repeated = map(self.label, np.flatnonzero(counts > 1))
            raise ValueError(f"duplicate features were chosen: {list_some(repeated)}")
        return chosen

    def _look_up(self, keys: Any) -> Ints:
        if len(keys) == 0:
            return np.empty(0, dtype=np.int64)
        if all(isinstance(key, bool | np.bool_) for key in keys):
            if len(keys) != self.count:
                raise ValueError(f"a mask needs {self.count} entries, not {len(keys)}")
            return np.flatnonzero(keys)
        if np.ndim(keys[0]) > 0 and not isinstance(keys[0], tuple):
            raise ValueError("features must be a flat list of names or positions")
        if all(key in self._position for key in keys):
            return np.array([self._position[key] for key in keys], dtype=np.int64)
        integers = isinstance(keys, np.ndarray) and keys.dtype.kind in "iu"
        if not integers and not all(isinstance(key, int | np.integer) for key in keys):
            unknown = [key for key in keys if key not in self._position]
            raise ValueError(f"unknown features: {list_some(unknown)}")
        positions = np.asarray(keys, dtype=np.int64)
        outside = positions[(positions < -self.count) | (positions >= self.count)]
        if len(outside):
            raise ValueError(f"out of range for {self.count} features: {list_some(outside)}")
        return positions % self.count

    def labelled(self, values: Any) -> Any:
        """Values with a row per feature: as pandas has them if they have labels, else as they are.

        A frame with no index, as polars and Arrow have them, may name its rows in a column. A
        single row under the features' names, such as polars' `mean()`, is a vector.
        """
        frame = to_pandas(values)
        if not is_labelled(frame) or frame.ndim == 1 or not frame.size:
            return frame
        if self.names and are_positions(frame.index):
            for key, column in frame.items():
                if column.dtype.kind == "O" and column.iat[0] in self._position:
                    return frame.set_index(key)
            if len(frame) == 1 < self.count:
                return frame.iloc[0].rename(None)
        has_index = hasattr(values, "index") or not are_positions(frame.index)
        return frame if has_index else as_floats(frame, "the frame")

    def by_feature(self, values: Any, what: str) -> Floats:
        """A finite vector or matrix with a row per feature, in the features' order."""
        return self._aligned(self.labelled(values), what)[0]

    def by_column(self, values: Any, what: str) -> Floats:
        """One sample or rows of them, with any labelled last axis put in the features' order."""
        values = to_pandas(values)
        positions = self.match(values.axes[-1], what) if is_labelled(values) else None
        array = as_floats(values, what)
        return array if positions is None else array[..., np.argsort(positions)]

    def vector(self, values: Any, what: str) -> Floats:
        """A finite value for each feature, from those or from one for all."""
        values = self.labelled(values)
        if is_labelled(values) and values.ndim == 2:
            values = values.squeeze("columns")
        array = self._aligned(values if np.ndim(values) else np.full(self.count, values), what)[0]
        if array.ndim != 1:
            raise ValueError(f"{what} has shape {array.shape}, but needs shape {(len(array),)}")
        return array

    def apply(self, operation: Callable[[Floats], Floats], values: Any, what: str) -> Any:
        """A linear `operation` on n×k arrays. The result has the order and labels of `values`."""
        if is_ready(values) and values.shape[0] == self.count:
            return operation(values.reshape(self.count, -1)).reshape(values.shape)
        values = self.labelled(values)
        if np.iscomplexobj(values):
            parts = (
                values.apply(f) if is_labelled(values) else f(values) for f in (np.real, np.imag)
            )
            real, imaginary = (self.apply(operation, part, what) for part in parts)
            return real + 1j * imaginary
        array, positions = self._aligned(values, what)
        result = operation(array.reshape(len(array), -1)) if array.size else array.copy()
        result = result.reshape(array.shape)
        if not is_labelled(values):
            return result
        import pandas as pd

        result = result if positions is None else result[positions]
        if values.ndim == 1:
            return pd.Series(result, values.index, name=values.name)
        return pd.DataFrame(result, values.index, values.columns)

    def _aligned(self, values: Any, what: str) -> tuple[Floats, Ints | None]:
        positions = self.match(values.index, what) if is_labelled(values) else None
        array = as_floats(values, what)
        if array.ndim not in (1, 2) or len(array) != self.count:
            raise ValueError(
                f"{what} has shape {array.shape}, but needs one row for each of the "
                f"{self.count} features, and at most two dimensions"
            )
        if positions is not None:
            array = array[np.argsort(positions)]
        check_finite(array, what, self.describe)
        return array, positions
