"""Data and their group table, read together and matched by name."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support.atomic import FilePath
from ...support.text import list_some
from ..content import read_content
from ..request import Request, match_names, name_key
from .reading import build_table, read_cells, read_table


def read_with_groups(
    data_path: FilePath,
    groups_path: FilePath,
    data_options: dict[str, Any],
    groups_options: dict[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data, and the group table with a row for each column of the data, in that order.

    The names in each file settle what is ambiguous in the other: a column that the group table
    lists is a feature, whatever it looks like.
    """
    request = Request(os.fspath(groups_path), "groups", **groups_options)
    form, content = read_content(request)
    cells = read_cells(form, content, replace(request, notes=[]))
    texts = {text for place in range(cells.body.shape[1]) for text in cells.texts(place)}
    data = read_table(data_path, features=texts, **data_options)
    if not isinstance(data.columns, pd.RangeIndex):
        request = replace(request, features=list(data.columns))
    groups = build_table(form, content, request)
    if isinstance(data.columns, pd.RangeIndex) or isinstance(groups.index, pd.RangeIndex):
        return _match_by_position(data, groups, request)
    return data, _match_by_name(data, groups, os.fspath(data_path), request)


def read_groups_of_array(
    shape: tuple[int, ...], groups_path: FilePath, options: dict[str, Any]
) -> pd.DataFrame:
    """The group table with a row for each column of an array, which has no names."""
    request = Request(os.fspath(groups_path), "groups", **options)
    placeholder = pd.DataFrame(np.broadcast_to(0.0, shape), copy=False)
    return _match_by_position(placeholder, build_table(*read_content(request), request), request)[1]


def _match_by_name(
    data: pd.DataFrame, groups: pd.DataFrame, data_path: str, request: Request
) -> pd.DataFrame:
    places = match_names(data.columns, list(groups.index))
    ungrouped = [name for name in data.columns if name not in places]
    unused = groups.index.delete(list(places.values()))
    if ungrouped:
        remedy = "Spell the names alike, add rows to the group table, or pass --drop NAME."
        if set(map(name_key, data.index)) & set(map(name_key, unused)) and not places:
            remedy = "If the features are in the rows of the data, pass --transpose."
        raise ValueError(
            f"The names do not match. Only in {data_path}: {list_some(ungrouped)}. Only in "
            f"{request.path}: {list_some(unused) or 'none'}. {remedy}"
        )
    if len(unused):
        request.warn(f"left out {list_some(unused)}, which {data_path} does not have.")
    return groups.iloc[[places[name] for name in data.columns]].set_axis(data.columns)


def _match_by_position(
    data: pd.DataFrame, groups: pd.DataFrame, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pair columns with rows when one of the tables has no names. The other's names serve both."""
    n = data.shape[1]
    if len(groups) != n:
        remedy = (
            f"Give each feature one row; without a header, pass {request.option('header', False)}."
        )
        if len(groups) == len(data):
            remedy = "If the features are in the rows of the data, pass --transpose."
        raise request.error(
            f"it has {len(groups):,} rows for {n:,} features, and there are no names to match them "
            f"by. {remedy}"
        )
    for first in (0, 1):
        numbers = [str(first + place) for place in range(n)]
        if set(groups.index) == set(numbers):
            return data, groups.loc[numbers].set_axis(data.columns)
    groups.attrs["notes"].append(f"{request.path}: matched its rows to the features by position.")
    if isinstance(groups.index, pd.RangeIndex):
        return data, groups.set_axis(data.columns)
    return data.set_axis(groups.index, axis=1), groups
