"""Labels of groups and categories, as integer codes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...support.types import Ints


def code_labels(values: Any) -> tuple[Ints, pd.Index]:
    """Number the labels that occur, in sorted order or in a categorical's own; a gap gets -1."""
    if not isinstance(values, pd.Series):
        values = pd.Series(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, used = _compact(values.array.codes, len(levels := values.dtype.categories))
        return codes, levels if len(used) == len(levels) else levels.take(used)
    if values.dtype == np.int64 and len(values):  # counting is quicker than hashing
        least, most = int((numbers := values.to_numpy()).min()), int(numbers.max())
        if most - least <= len(numbers):
            codes, used = _compact(numbers - least, most - least + 1)
            return codes, pd.Index(used + least)
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:  # labels of kinds that cannot be compared
        codes, levels = pd.factorize(values)
    return codes.astype(np.int64, copy=False), levels


def _compact(codes: np.ndarray, count: int) -> tuple[Ints, Ints]:
    """Renumber codes below `count` to skip unused ones, and list the used ones. A -1 stays."""
    occurs = np.zeros(count + 1, dtype=bool)
    occurs[codes := codes.astype(np.int64, copy=False)] = True
    if len(used := occurs[:-1].nonzero()[0]) == count:
        return codes, used
    new = np.full(count + 1, -1)
    new[used] = np.arange(len(used))
    return new[codes], used


def label_text(labels: Any) -> list[str]:
    """Labels as R prints them.

    >>> label_text([True, 2.0, 2.5, "a"])
    ['TRUE', '2', '2.5', 'a']
    """
    return [
        str(x).upper()
        if isinstance(x, bool | np.bool_)
        else str(int(x) if isinstance(x, float) and x.is_integer() else x)
        for x in labels
    ]


def match_labels(levels: pd.Index, values: Any) -> Ints:
    """Each value's place in `levels`, or -1. Labels that print alike match: 308, 308.0, "308"."""
    codes, seen = code_labels(values)
    if seen.dtype == levels.dtype and seen.dtype != object:
        places = levels.get_indexer(seen)
    else:
        exact = {level: i for i, level in enumerate(levels)}
        printed = {text: i for i, text in enumerate(label_text(levels))}
        pairs = zip(seen, label_text(seen), strict=True)
        places = np.array([exact.get(x, printed.get(text, -1)) for x, text in pairs], np.int64)
    return np.append(places, -1)[codes]


def combine_codes(first: Ints, second: Ints, sort: bool = True) -> tuple[Ints, Ints]:
    """Number the pairs that occur. Also gives a row that holds each pair."""
    keys = first * (second.max() + 1) + second
    count = int(keys.max()) + 1
    is_dense = count <= 2 * len(keys)
    codes, pairs = _compact(keys, count) if is_dense else pd.factorize(keys, sort=sort)
    return codes, example_rows(codes, len(pairs))


def example_rows(codes: Ints, n_levels: int) -> Ints:
    """For each code, a row that has it."""
    rows = np.empty(n_levels, dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    return rows


@dataclass(frozen=True, eq=False)
class Grouping:
    """A grouping factor: each row's level, and each level's label in every variable of a:b:…"""

    name: str
    codes: Ints
    keys: list[pd.Index]

    @classmethod
    def from_labels(cls, name: str, variables: list[Any]) -> "Grouping":
        """The combinations of labels that occur. The labels have no gaps."""
        codes, levels = code_labels(variables[0])
        keys = [levels]
        for variable in variables[1:]:
            inner, levels = code_labels(variable)
            combined, rows = combine_codes(codes, inner)
            keys = [key[codes[rows]] for key in keys] + [levels[inner[rows]]]
            codes = combined
        return cls(name, codes, keys)

    @property
    def n_levels(self) -> int:
        return len(self.keys[0])

    @cached_property
    def index(self) -> pd.Index:
        """The levels; those of a:b are named as in lme4, such as "A:1"."""
        if len(self.keys) == 1:
            return self.keys[0].rename(self.name)
        parts = zip(*map(label_text, self.keys), strict=True)
        return pd.Index([":".join(part) for part in parts], name=self.name)

    def find(self, variables: list[Any]) -> Ints:
        """The level of each new row, or -1 where it is missing or was not in the fit."""
        own, new = [], []
        for key, variable in zip(self.keys, variables, strict=True):
            codes, levels = code_labels(key)
            own.append(codes)
            new.append(match_labels(levels, variable))
        return pd.MultiIndex.from_arrays(own).get_indexer(pd.MultiIndex.from_arrays(new))
