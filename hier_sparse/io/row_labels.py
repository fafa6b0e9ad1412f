"""Which columns of a numeric table label its rows: dates, ids and row numbers."""

import re

import numpy as np

from ..support.types import Bools, Floats
from .layout import Cells
from .request import Request, name_key
from .spelling import is_amount, is_date

_WRITTEN_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|\.\.\.1|#|(row|level)[ _.]?(names?|0)|index")
_ID = re.compile(
    r"(.*[ _.-])?(id|idx|no\.?|nr\.?|num|number|key)|id[ _.-].*|row|obs|observation|case|record"
    r"|(row|sample|subject|participant|respondent|patient|person|user|student|cell|case)(id)?"
)
_TIME = re.compile(r"(.*[ _.-])?(date|datetime|timestamp|datum|fecha)|date[ _.-].*")
_MAYBE_TIME = re.compile(r"t|time|year|quarter|month|week|day|period|step")


def label_columns(cells: Cells, values: Floats, words: Bools, request: Request) -> list[int]:
    """The places of the columns to set aside. `values` and `words` are the parsed cells.

    Past the leading columns, those are only dates, and text that is known not to be a feature.
    """
    if request.index is not None:
        return list(range(min(request.index, values.shape[1])))
    count = cells.n_index
    while count < values.shape[1] - 1 and _labels_rows(
        cells, count, values[:, count], words[:, count], request
    ):
        count += 1
    only_text = np.flatnonzero(words.any(axis=0) & np.isnan(values).all(axis=0)).tolist()
    later = [p for p in only_text if p >= count and _is_beside_the_data(cells, p, request)]
    return [*range(count), *later]


def is_written_index(name: str) -> bool:
    """Whether this is a name that pandas, R or a spreadsheet gives to a column of row numbers."""
    return bool(_WRITTEN_INDEX.fullmatch(name_key(name)))


def counts_rows(values: Floats) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _lists_features(texts: np.ndarray, request: Request) -> bool:
    return bool(request.expected) and (
        2 * len(request.expected.intersection(map(name_key, texts))) > len(texts)
    )


def _is_beside_the_data(cells: Cells, place: int, request: Request) -> bool:
    if request.expected and cells.names and not request.transpose:
        return name_key(cells.name(place)) not in request.expected
    return all(map(is_date, filter(None, cells.texts(place))))


def _labels_rows(cells: Cells, place: int, values: Floats, words: Bools, request: Request) -> bool:
    name = name_key(cells.name(place))
    if name in request.expected and not request.transpose:
        return False
    if words.any() and is_amount(cells.texts(place)[words.argmax()]):
        return False
    if place == 0 and request.transpose and words.any():
        return True
    if place == 0 and _lists_features(cells.texts(place), request):
        return True
    numbers = values[np.isfinite(values)]
    written = cells.names is not None and is_written_index(name)
    if words.sum() > len(numbers) or (written and not name.isalpha()):
        return True
    if not len(numbers):
        return False
    whole = bool((numbers == np.round(numbers)).all())
    distinct = len(np.unique(numbers)) == len(values)
    steps = np.diff(numbers)
    ordered = bool((steps >= 0).all() or (steps <= 0).all())
    if _TIME.fullmatch(name) or (whole and (_ID.fullmatch(name) or written)):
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
    return padded or counts_rows(numbers) or (place == 0 and ordered and len(numbers) >= 10)
