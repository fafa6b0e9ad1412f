"""Triplets in a table that has more than those: a column of remarks, or a row of units."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...support.errors import warn
from ...support.text import list_some
from ..request import Request
from .triplets import INDEX_NAMES, Listing, are_indices, column_order

_NAMES = [*INDEX_NAMES, re.compile("v|x|val(ue)?s?|weight|data|entry", re.IGNORECASE)]
_IMAGINARY = re.compile("im(ag|$)", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+−]?[.,]?[0-9][-+.,0-9eE]*\s*")


def listing_by_headings(form: str, content: Any, request: Request) -> Listing | None:
    """The columns that are named row, column and value, if there are such."""
    starts: list[int | None] = [] if form == "npy" else [0, None]
    if form == "text":  # a table with no such line, which may be large, is not read twice
        starts = [k for k, line in enumerate(content[:2000].split("\n")) if _names_indices(line)]
    for start in starts[:3]:
        own = replace(request, kind="mixed", header=True, skip_rows=start, notes=[])
        with suppress(ValueError), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            listing = _listing(form, content, own)
            if listing:
                break
    else:
        return None
    for warning in caught:  # only those of the reading that is kept
        warn(str(warning.message))
    request.notes += own.notes
    return listing


def _names_indices(line: str) -> bool:
    return all(any(map(key.fullmatch, re.findall(r"\w+", line))) for key in INDEX_NAMES)


def _listing(form: str, content: Any, request: Request) -> Listing | None:
    from ..tables.numeric import mixed_table  # these load pandas
    from ..tables.reading import read_cells

    cells = read_cells(form, content, request)
    names = cells.names or []
    found = [[k for k, name in enumerate(names) if key.fullmatch(name)] for key in _NAMES]
    places = column_order(names) or [own[0] for own in found if len(own) == 1]
    others = [name for k, name in enumerate(names) if k not in places]
    if len(places) < 3 or len(cells.body) < 2 or any(map(_IMAGINARY.match, others)):
        return None
    cells.keep(places)
    if has_units := not any(_NUMBER.fullmatch(cells.texts(k)[0]) for k in range(3)):
        cells.body = cells.body.iloc[1:]
        request.note("the row under its header holds no numbers, and was left out.")
    if others:
        request.note(f"of its columns, {list_some(others)} were left out.")
    if not (has_units or others):
        return None
    numbers = mixed_table(cells, request).to_numpy(np.float64)
    is_listing = are_indices(numbers[:, :2]).all() and not np.isnan(numbers).any()
    return Listing(numbers, [], True) if is_listing else None
