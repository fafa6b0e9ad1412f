"""A formula with what it learnt from the fitted rows, so that new rows are coded alike."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from ...support.text import list_some
from ...support.types import Bools, Floats
from ..rows import RandomRows, Rows
from .expressions import Expression
from .functions import CONSTANTS
from .matrices import as_labels, as_numbers, as_predictor, model_matrix
from .parser import RandomSpec, parse


class Recipe:
    """Turns tables into `Rows`. The first table sets the factors' levels and transforms' states."""

    def __init__(self, formula: str) -> None:
        self.formula, self.parsed = formula, parse(formula)
        self.levels: dict[str, pd.Index | None] = {}
        self.states: dict[str, Any] = {}
        self.constants: list[str] = []  # such as T or pi, unless the first table had that column
        texts = [self.parsed.response, *self.parsed.predictors(), *self.parsed.groups()]
        self._expressions = {text: Expression(text) for text in texts}

    def columns_read(self) -> tuple[list[str], list[str]]:
        """The names that may be columns, and those among them that only ever label groups."""
        groups = [text for text in self.parsed.groups() if "(" not in text]
        others = [self.parsed.response, *self.parsed.predictors()]
        others += [text for text in self.parsed.groups() if text not in groups]
        values = [name for text in others for name in self._expressions[text].names()]
        labels = [name for text in groups for name in self._expressions[text].names()]
        return list(dict.fromkeys(values + labels)), [x for x in labels if x not in values]

    def training_rows(self, table: pd.DataFrame, usable: Bools) -> tuple[Floats, Rows]:
        """The response and predictors of the `usable` rows that have no gap."""
        names = [n for text, x in self._expressions.items() for n in x.names() if n != text]
        self.constants = [name for name in names if name in CONSTANTS and name not in table.columns]
        columns = self._columns(table, self._expressions)
        kept = usable & _complete(columns.values(), len(table))
        if not kept.any():
            empty = [name for name, column in columns.items() if column.isna().all()]
            cause = f"{list_some(empty)} has no values" if empty else "every row has a gap"
            raise ValueError(f"There are no rows to fit: {cause}.")
        columns, text = _select(columns, kept), self.parsed.response
        y = as_numbers(text, self._value(text, columns), int(kept.sum()))
        if y.size != len(y):
            raise ValueError(f"The response {text!r} must be a single column.")
        return y.ravel(), self._rows(columns, kept, table.index, self.parsed.random)

    def new_rows(self, table: pd.DataFrame, groups: Collection[str]) -> Rows:
        """The rows that have every predictor, with the random terms of `groups` alone."""
        chosen = [spec for spec in self.parsed.random if spec.group in groups]
        columns = self._columns(table, self._predictors(chosen))
        kept = _complete(columns.values(), len(table))
        labels = [text for spec in chosen for text in spec.group_variables]
        columns |= self._columns(table, labels)
        if not kept.any():
            return Rows(np.empty((0, 0)), [], [], np.empty(0), kept, table.index)
        return self._rows(_select(columns, kept), kept, table.index, chosen)

    def _predictors(self, chosen: list[RandomSpec]) -> list[str]:
        terms = self.parsed.fixed + [term for spec in chosen for term in spec.terms]
        return list(dict.fromkeys([text for term in terms for text in term] + self.parsed.offsets))

    def _columns(self, table: pd.DataFrame, texts: Iterable[str]) -> dict[str, pd.Series]:
        """The columns that the variables `texts` read."""
        names = [name for text in texts for name in self._expressions[text].names()]
        return {name: _column(table, name) for name in names if name not in self.constants}

    def _value(self, text: str, columns: dict[str, pd.Series]) -> Any:
        return self._expressions[text].evaluate(columns, self.states)

    def _rows(self, columns: dict, kept: Bools, index: pd.Index, chosen: list[RandomSpec]) -> Rows:
        n = int(kept.sum())
        values = {text: self._value(text, columns) for text in self._predictors(chosen)}
        offset = sum((as_numbers(x, values[x], n) for x in self.parsed.offsets), np.zeros(n))
        predictors = {x: as_predictor(x, value, n, self.levels) for x, value in values.items()}
        random = []
        for spec in chosen:
            labels = [as_labels(x, self._value(x, columns), n) for x in spec.group_variables]
            random.append(RandomRows(spec.group, labels, *model_matrix(spec.terms, predictors, n)))
        return Rows(*model_matrix(self.parsed.fixed, predictors, n), random, offset, kept, index)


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
        complete &= ~np.asarray(pd.isna(column.array))
    return complete


def _select(columns: dict[str, pd.Series], kept: Bools) -> dict[str, pd.Series]:
    """The kept rows; numbers that gaps had forced into an object column are numbers again."""
    whole = kept.all()
    return {name: (x if whole else x[kept]).infer_objects() for name, x in columns.items()}
