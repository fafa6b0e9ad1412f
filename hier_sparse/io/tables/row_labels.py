"""Which columns of a numeric table label its rows: dates, ids and row numbers."""

import re

import numpy as np

from ...support.types import Bools, Floats
from ..request import Request, name_key
from .layout import Cells
from .spelling import is_amount, is_date, is_padded

_WRITTEN_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|\.\.\.1|#|(row|level)[ _.]?(names?|0)|index")
_ID = re.compile(
    r"(.*[ _.-])?(id|idx|no\.?|nr\.?|num|number|key)|id[ _.-].*|row|obs|observation|case|record"
    r"|(row|sample|subject|participant|respondent|patient|person|user|student|cell|case)(id)?"
)
_TIME = re.compile(r"(.*[ _.-])?(date|datetime|timestamp|datum|fecha)|date[ _.-].*")
_MAYBE_TIME = re.compile(r"t|time|year|quarter|month|week|day|period|step")


def row_label_columns(cells: Cells, values: Floats, words: Bools, request: Request) -> list[int]:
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


def _counts_rows(values: Floats) -> bool:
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
    name, texts = name_key(cells.name(place)), cells.texts(place)
    later = set(map(name_key, (cells.names or [])[place + 1 :])) if request.expected else set()
    if name in request.expected - later and not request.transpose:
        return False
    if words.any() and is_amount(texts[words.argmax()]):
        return False
    numbers = values[np.isfinite(values)]
    if words.sum() > len(numbers) or (place == 0 and _lists_features(texts, request)):
        return True
    all_differ = _whole(numbers) and len(np.unique(numbers)) == len(values)
    if request.transpose:  # the other columns are samples, whose names mean nothing
        return place == 0 and bool(
            words.any() or (all_differ if cells.names else _counts_rows(values))
        )
    if cells.names and _is_named_as_labels(name, name_key(cells.names[-1]), numbers):
        return True
    return all_differ and (
        bool(request.expected & later) or _are_ids(cells, place, numbers, request)
    )


def _is_named_as_labels(name: str, last_name: str, numbers: Floats) -> bool:
    """A name counts unless the last column has one like it, as with id_1, ..., id_9."""
    if is_written_index(name):
        return not name.isalpha() or _whole(numbers)  # "Index" may be a stock index
    if _TIME.fullmatch(name):
        return not _TIME.fullmatch(last_name)
    if _ID.fullmatch(name):
        return not _ID.fullmatch(last_name) and _whole(numbers)
    return bool(_MAYBE_TIME.fullmatch(name)) and len(numbers) > 4 and _ordered(numbers)


def _are_ids(cells: Cells, place: int, numbers: Floats, request: Request) -> bool:
    """Whether whole numbers that all differ are ids, judged by their values alone."""
    if _counts_rows(numbers) or any(map(is_padded, cells.texts(place))):
        return True
    if place > 0 or len(numbers) < 10:
        return False
    if not _ordered(numbers):
        request.note(
            f"kept {cells.describe(place)}, whose whole numbers all differ, as a feature. If they "
            f"are ids, pass {request.option('index', 1)}."
        )
    return _ordered(numbers)


def _whole(numbers: Floats) -> bool:
    return len(numbers) > 0 and bool((numbers == np.round(numbers)).all())


def _ordered(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())
