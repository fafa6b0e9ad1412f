"""A formula with what it learnt from the fitted rows, so that new rows are coded alike."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ....support.errors import FitWarning, warn
from ....support.text import list_some
from ....support.types import Bools, Ints
from ..labels import code_labels
from ..rows import PredictorRows, RandomRows
from .expressions import Expression
from .factors import as_category
from .functions import CONSTANTS, numbers
from .matrices import (
    CodedFactor,
    Matrix,
    Predictor,
    as_labels,
    as_numbers,
    as_predictor,
    model_matrix,
)
from .parser import RandomSpec, parse

_MAX_LABELS = 1000  # A numeric column with more distinct values is summarized by its mean.
_expression = lru_cache(maxsize=1024)(Expression)


class Recipe:
    """Turns tables into `PredictorRows`. The first sets factors' levels and transforms' states.

    `dot` has the columns for which "." stands. Some saved fits read their operators with
    `python_precedence`.
    """

    def __init__(
        self, formula: str, dot: tuple[str, ...] | None = None, python_precedence: bool = False
    ) -> None:
        self.formula, self.dot, self.python_precedence = formula, dot, python_precedence
        self.parsed = parse(formula, dot)
        self.levels: dict[str, pd.Index | None] = {}
        self.states: dict[str, Any] = {}
        self.constants: list[str] = []  # such as T or pi, unless the first table had that column
        self.typical: dict[str, list] = {}  # a column's mean, or its labels
        texts = [
            self.parsed.response,
            *self.parsed.predictors(self.parsed.random),
            *self.parsed.groups(),
        ]
        self.expressions = {text: _expression(text, python_precedence) for text in texts}

    @classmethod
    def for_table(cls, formula: str, table: pd.DataFrame) -> "Recipe":
        recipe = cls(formula)
        if "." not in recipe.expressions:
            return recipe
        left = recipe.expressions[recipe.parsed.response].names
        return cls(formula, tuple(str(name) for name in table.columns if name not in left))

    def columns_read(self) -> tuple[list[str] | None, list[str]]:
        """The names that may be columns (None for all), and those that only ever label groups."""
        groups = [text for text in self.parsed.groups() if "(" not in text]
        others = [self.parsed.response, *self.parsed.predictors(self.parsed.random)]
        others += [text for text in self.parsed.groups() if text not in groups]
        values, labels = self.names_in(others), self.names_in(groups)
        if "." in self.expressions:
            return None, []
        return list(dict.fromkeys(values + labels)), [x for x in labels if x not in values]

    def names_in(self, texts: Iterable[str]) -> list[str]:
        """The columns that the variables `texts` read."""
        names = (name for text in texts for name in self.expressions[text].names)
        return [name for name in dict.fromkeys(names) if name not in self.constants]

    def training_rows(self, table: pd.DataFrame, usable: Bools) -> tuple[Any, PredictorRows]:
        """The response's value and the predictors, in the `usable` rows that have no gap."""
        names = [n for text, x in self.expressions.items() for n in x.names if n != text]
        self.constants = [name for name in names if name in CONSTANTS and name not in table.columns]
        columns = self._columns(table, self.expressions)
        complete = usable & _complete(columns.values(), len(table))
        kept = self._within_breaks(columns, complete, self.expressions)
        if not kept.any():
            empty = [name for name, column in columns.items() if column.isna().all()]
            cause = f"{list_some(empty)} has no values" if empty else "every row has a gap"
            raise ValueError(f"There are no rows to fit: {cause}.")
        if outside := np.count_nonzero(complete & ~kept):
            warn(f"{outside:,} rows lie outside the breaks of cut, and are left out.", FitWarning)
        columns = _select(columns, kept)
        rows = self._rows(columns, kept, table.index, self.parsed.random)
        self._learn_typical(columns)
        return self.value(self.parsed.response, columns), rows

    def new_rows(
        self, table: pd.DataFrame, groups: Collection[str], new: Collection[str]
    ) -> PredictorRows:
        """The rows without gaps, with the terms of `groups`, and those of `new` without labels."""
        chosen = [
            replace(spec, group_variables=()) if spec.group in new else spec
            for spec in self.parsed.random
            if spec.group in (*groups, *new)
        ]
        texts = self.parsed.predictors(chosen)
        columns = self._columns(table, texts)
        kept = self._within_breaks(columns, _complete(columns.values(), len(table)), texts)
        columns |= self._columns(table, [x for spec in chosen for x in spec.group_variables])
        if not kept.any():
            return PredictorRows(np.empty((0, 0)), [], [], np.empty(0), kept, table.index)
        return self._rows(_select(columns, kept), kept, table.index, chosen)

    def values_of(self, column: str) -> list | None:
        """The labels of a column of the fixed effects, or its mean. Some saved fits lack means."""
        for text in (text for term in self.parsed.fixed for text in term):
            levels = self.levels.get(text)
            if levels is not None and self.expressions[text].labelled_column() == column:
                return self.typical.get(column) or list(levels)
        return self.typical.get(column)

    def _learn_typical(self, columns: dict[str, pd.Series]) -> None:
        texts = self.parsed.predictors([])
        labelled = self.names_in(x for x in texts if self.expressions[x].makes_factor)
        spelt = self.names_in(x for x in texts if "as.character" in self.expressions[x].functions)
        for name in self.names_in(texts):
            if self.values_of(name) is None or name in spelt:
                self.typical[name] = typical_values(columns[name], name in labelled)

    def value(self, text: str, columns: dict[str, pd.Series]) -> Any:
        return self.expressions[text].evaluate(columns, self.states)

    def fixed_matrix(self, columns: dict[str, pd.Series], n: int, codes: dict[str, Ints]) -> Matrix:
        """All the fixed effects' columns, for rows without gaps. Some factors take `codes`."""
        texts = dict.fromkeys(x for term in self.parsed.fixed for x in term if x not in codes)
        predictors = self._coded(texts, columns, n)
        for text in codes:
            coding = as_category(self.value(text, columns)).coding
            predictors[text] = CodedFactor(codes[text], self.levels[text], coding)
        return model_matrix(self.parsed.fixed, predictors, n)

    def _columns(self, table: pd.DataFrame, texts: Iterable[str]) -> dict[str, pd.Series]:
        return {name: _column(table, name) for name in self.names_in(texts)}

    def _within_breaks(self, columns: dict, kept: Bools, texts: Iterable[str]) -> Bools:
        """The `kept` rows in which no call of cut makes a gap."""
        within = kept.copy()
        for text in (text for text in texts if "cut" in self.expressions[text].functions):
            if kept.any():
                values = as_category(self.value(text, _select(columns, kept))).values
                within[kept] &= ~np.asarray(pd.isna(values)).reshape(kept.sum(), -1).any(axis=1)
        return within

    def _coded(self, texts: Iterable[str], columns: dict, n: int) -> dict[str, Predictor]:
        return {x: as_predictor(x, self.value(x, columns), n, self.levels) for x in texts}

    def _rows(
        self, columns: dict, kept: Bools, index: pd.Index, chosen: list[RandomSpec]
    ) -> PredictorRows:
        n, offsets = int(np.count_nonzero(kept)), self.parsed.offsets
        offset = sum((as_numbers(x, self.value(x, columns), n) for x in offsets), np.zeros(n))
        texts = (x for x in self.parsed.predictors(chosen) if x not in offsets)
        predictors = self._coded(texts, columns, n)
        random = []
        for spec in chosen:
            labels = [as_labels(x, self.value(x, columns), n) for x in spec.group_variables]
            Z = model_matrix(spec.terms, predictors, n)
            random.append(RandomRows(spec.group, labels, Z.values, Z.names))
        X = model_matrix(self.parsed.fixed, predictors, n)
        return PredictorRows(X.values, X.names, random, offset, kept, index)


def typical_values(column: pd.Series, is_labelled: bool = False) -> list:
    """The labels, or else the mean. As in emmeans, a column of only two numbers holds labels."""
    if column.dtype.kind not in "iuf":
        return list(code_labels(column)[1])
    x = numbers(column)
    if is_labelled or np.all((x == x.min()) | (x == x.max())):
        labels = code_labels(column)[1]
        return list(labels) if len(labels) <= _MAX_LABELS else [x.mean()]
    return [x.mean()]


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        known = [str(column) for column in table.columns]
        close = get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"It has {list_some(known)}."
        raise ValueError(f"The data has no column {name!r}. {hint}")
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data has several columns named {name!r}. Rename all but one.")
    return column


def _complete(columns: Iterable[pd.Series], n: int) -> Bools:
    complete = np.ones(n, dtype=bool)
    for column in columns:
        if not (isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu"):
            complete &= ~np.asarray(column.array.isna())
    return complete


def _select(columns: dict[str, pd.Series], kept: Bools) -> dict[str, pd.Series]:
    """The kept rows; numbers that gaps had forced into an object column are numbers again."""
    chosen = columns if kept.all() else {name: x[kept] for name, x in columns.items()}
    return {name: x.infer_objects() if x.dtype == object else x for name, x in chosen.items()}
