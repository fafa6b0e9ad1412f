"""Columns of labels, and the group table, which has nothing else."""

from collections import Counter

import numpy as np
import pandas as pd

from ...support.text import list_some
from ..request import Request, name_key
from .layout import Cells
from .row_labels import is_written_index

_MAYBE_MISSING = {"na", "n/a", "nan", "<na>", "null"}


def label_column(cells: Cells, place: int, request: Request) -> np.ndarray:
    """A column as strings, with None for a gap. NA, None and 007 are labels like any other."""
    labels = cells.texts(place)
    gaps = {"", "#N/A", *request.missing} | ({"NA"} if cells.bare_na_is_missing else set())
    distinct = sorted(set(labels) - gaps)
    if doubtful := [label for label in distinct if label.lower() in _MAYBE_MISSING]:
        request.note(
            f"kept {list_some(doubtful)} in {cells.describe(place)} as a label. If it marks a "
            f"missing value, pass {request.option('missing', doubtful[0])}."
        )
    keys = [name_key(label).rstrip(".") for label in distinct]
    counts = Counter(keys)
    if alike := [label for label, key in zip(distinct, keys, strict=True) if counts[key] > 1]:
        request.warn(
            f"{cells.describe(place)} has labels that differ only in case, spacing or a dot: "
            f"{list_some(sorted(alike, key=name_key))}. They are kept apart; spell them alike "
            "to join them."
        )
    labels[pd.Series(labels, dtype=object).isin(gaps).to_numpy()] = None
    return labels


def group_table(cells: Cells, request: Request) -> pd.DataFrame:
    """A row for each feature and a column for each level; the index holds the features' names."""
    texts = [cells.texts(place) for place in range(cells.body.shape[1])]
    counters = [
        place
        for place, column in enumerate(texts[:-1])
        if _numbers_rows(column, cells.name(place) if cells.names else None)
    ]
    name_column = _column_of_names(texts, counters, request)
    levels = [
        place for place in range(len(texts)) if place != name_column and place not in counters
    ]
    if not levels:
        raise request.error(
            "a group table needs a column of feature names and a column for each level of "
            f"groups. If it has them, give the separator, as in {request.option('sep', ';')}."
        )
    for place in set(counters) - {name_column}:
        request.note(f"set aside {cells.describe(place)} as row numbers.")
    table = pd.DataFrame(
        np.column_stack([label_column(cells, place, request) for place in levels]),
        columns=[cells.name(place) or f"level {level}" for level, place in enumerate(levels, 1)],
        dtype=object,
    )
    _check_levels(table, request)
    if name_column is None:
        return table
    if (unnamed := texts[name_column] == "").any():
        raise request.error(f"row {cells.body.index[unnamed.argmax()]} names no feature.")
    table.index = pd.Index(texts[name_column], name=cells.name(name_column) or None)
    table = table[
        ~pd.DataFrame(np.column_stack([texts[name_column], table])).duplicated().to_numpy()
    ]
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()].unique()
        raise request.error(f"{list_some(repeated)} must stand once, but is put in several groups.")
    return table


def _check_levels(table: pd.DataFrame, request: Request) -> None:
    if count := int(table.iloc[:, 0].isna().sum()):
        request.note(f"rows with no {table.columns[0]!r} ({count:,}) are in no group but the root.")
    sizes = [len(table.iloc[:, :end].drop_duplicates()) for end in range(1, table.shape[1] + 1)]
    for level in range(1, len(sizes)):
        if sizes[level] == sizes[level - 1]:
            name = table.columns[level]
            request.warn(
                f"{name!r} splits none of the groups to its left. Order the columns from coarse "
                f"to fine or, if this one is no level, pass {request.option('drop', name)}."
            )


def _numbers_rows(column: np.ndarray, name: str | None) -> bool:
    if not all(text.isdigit() for text in column) or len(set(column)) < len(column):
        return False
    counted = [[str(first + row) for row in range(len(column))] for first in (0, 1)]
    return list(column) in counted or (name is not None and is_written_index(name))


def _column_of_names(texts: list[np.ndarray], counters: list[int], request: Request) -> int | None:
    """The first column that lists known features, or else a leading one that may hold names."""
    known = [len(request.expected.intersection(map(name_key, column))) for column in texts]
    if max(known) and len(texts) > 1:
        likely = [place for place, count in enumerate(known) if 2 * count > max(known)]
        return min(likely, key=lambda place: place in counters)
    places = [place for place in range(len(texts)) if place not in counters]
    if len(places) > 1 and 2 * len(set(texts[places[0]])) > len(texts[0]):
        return places[0]
    return counters[0] if counters else None
