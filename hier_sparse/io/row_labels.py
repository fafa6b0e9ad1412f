"""Which leading columns of a numeric table label its rows: dates, ids and row numbers."""

import re

import numpy as np

from ..support.types import Bools, Floats
from .layout import Cells
from .request import Request, name_key

_WRITTEN_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|\.\.\.1|#|(row|level)[ _.]?(names?|0)|index")
_ID = re.compile(
    r"(.*[ _.-])?(id|idx|no\.?|nr\.?|num|number|key)|id[ _.-].*|row|obs|observation|case|record"
    r"|(row|sample|subject|participant|respondent|patient|person|user|student|cell|case)(id)?"
)
_TIME = re.compile(r"(.*[ _.-])?(date|datetime|timestamp|datum|fecha)|date[ _.-].*")
_MAYBE_TIME = re.compile(r"t|time|year|quarter|month|week|day|period|step")


def count_label_columns(cells: Cells, values: Floats, words: Bools, request: Request) -> int:
    """How many leading columns to set aside. `values` and `words` are the parsed cells."""
    if request.index is not None:
        return request.index
    count = cells.n_index
    while count < values.shape[1] - 1 and _labels_rows(
        cells, count, values[:, count], words[:, count], request
    ):
        count += 1
    return count


def is_written_index(name: str) -> bool:
    """Whether this is a name that pandas, R or a spreadsheet gives to a column of row numbers."""
    return bool(_WRITTEN_INDEX.fullmatch(name_key(name)))


def counts_rows(values: Floats) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _labels_rows(cells: Cells, place: int, values: Floats, words: Bools, request: Request) -> bool:
    name = name_key(cells.name(place))
    if name in request.expected and not request.transpose:
        return False
    numbers = values[np.isfinite(values)]
    if words.sum() > len(numbers) or (
        cells.names and is_written_index(name) and not name.isalpha()
    ):
        return True
    if not len(numbers):
        return False
    whole = bool((numbers == np.round(numbers)).all())
    distinct = len(np.unique(numbers)) == len(values)
    steps = np.diff(numbers)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if _TIME.fullmatch(name) or (whole and (_ID.fullmatch(name) or is_written_index(name))):
        return True
    if _MAYBE_TIME.fullmatch(name) and ordered and len(numbers) > 4:
        return True
    if not (whole and distinct):
        return False
    if request.transpose:
        return place == 0 and (cells.names is not None or counts_rows(numbers))
    if cells.names and request.expected.intersection(map(name_key, cells.names[place + 1 :])):
        return True  # the caller knows the features, and this is not one of them
    padded = any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in cells.texts(place))
    return padded or counts_rows(numbers) or (ordered and len(numbers) >= 10)
