"""Where a table starts and ends among titles, comments and footnotes, and what its header is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..request import Request, name_key
from .spelling import as_text, is_date, is_number, is_numbering, is_word

HEAD_ROWS = 60  # rows that are looked at to find the layout

_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}

Row = list[str]


@dataclass
class Cells:
    """A table as its file holds it.

    `body` has the file's row numbers as its index and the file's column positions, from 0, as its
    columns. A column holds numbers, or objects that are still to be parsed.
    """

    body: pd.DataFrame
    names: list[str] | None  # one for each column of `body`; None without a header
    n_index: int = 0  # leading columns that the file itself declares to be row labels
    semicolons: bool = False
    bare_na_is_missing: bool = False  # R quotes every label, so NA without quotes is not one

    def name(self, place: int) -> str:
        """The name of the column at `place`, or ""."""
        return self.names[place] if self.names else ""

    def describe(self, place: int) -> str:
        """The column at `place`, for a message."""
        number = f"column {self.body.columns[place] + 1}"
        return f"{number} ({self.name(place)!r:.60})" if self.name(place) else number

    def texts(self, place: int) -> np.ndarray:
        """The cells of the column at `place` as strings."""
        column = self.body.iloc[:, place].to_numpy(dtype=object)
        codes, distinct = pd.factorize(column)
        return np.array([*map(as_text, distinct), ""], dtype=object)[codes]

    def keep(self, places: list[int]) -> None:
        """Drop every other column."""
        if places != list(range(self.body.shape[1])):
            self.body = self.body.iloc[:, places]
            self.names = self.names and [self.names[place] for place in places]


def find_start(head: dict[int, Row], request: Request) -> tuple[int, Row | None]:
    """The number of the last row above the data, and the header if there is one.

    `head` maps the numbers of the first rows that are not empty to their cells.
    """
    if not head:
        raise request.error("there is no table in this file: it is empty.")
    numbers, rows = list(head), list(head.values())
    margin = min(next(place for place, cell in enumerate(row) if cell) for row in rows)
    rows = [row[margin:] for row in rows]
    top = 0
    if request.skip_rows is None:
        width = max(map(_filled, rows[len(rows) // 2 :]))
        while top < len(rows) - 1 and _is_title(rows[top], rows[top + 1 :], width, request):
            top += 1
        if top:
            request.note(f"skipped the title above row {numbers[top]}.")
    has_header = request.header
    if has_header is None:
        has_header = _is_header(rows[top], rows[top + 1 :], request)
    if not has_header:
        if request.header is None:
            request.note(
                f"took row {numbers[top]} for data. If it holds names, pass "
                f"{request.option('header', True)}."
            )
        return numbers[top] - 1, None
    header = list(head[numbers[top]])
    if header[0] == "#" and _filled(header) > max(map(len, rows[top + 1 :]), default=1):
        del header[0]  # numpy.savetxt starts its header with "# "
    header[0] = header[0].removeprefix("# ")
    while header and not header[-1]:
        header.pop()
    return numbers[top], header


def trim(body: pd.DataFrame, header: Row | None, request: Request) -> Cells:
    """The table without its empty rows, its empty and nameless columns, and its footer."""
    filled = _filled_cells(body)
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise request.error("the table has no rows of data.")
    first = int(filled.any(axis=0).argmax())
    end = len(rows)
    while end > 1 and _is_footer(body, filled, rows[:end], first, request):
        end -= 1
    if end < len(body):
        body, filled = body.iloc[rows[:end]], filled[rows[:end]]
    used = filled.sum(axis=0) > 0
    if header is None:
        cells = Cells(body, None)
        cells.keep(list(range(first, int(np.flatnonzero(used)[-1]) + 1)))
        return cells
    cells = Cells(body, header + [""] * (body.shape[1] - len(header)))
    cells.keep([place for place in range(body.shape[1]) if used[place] or cells.name(place)])
    return cells


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _filled_cells(body: pd.DataFrame) -> np.ndarray:
    filled = body.notna().to_numpy(copy=True)
    places = np.flatnonzero(body.dtypes == np.dtype(object))
    if len(places):
        codes, distinct = pd.factorize(body.iloc[:, places].to_numpy().ravel())
        blank = [isinstance(cell, str) and not cell.strip() for cell in distinct]
        filled[:, places] = ~np.array([*blank, True])[codes].reshape(len(body), len(places))
    return filled


def _only_names(row: Row) -> bool:
    return not any(map(is_number, row))


def _is_title(row: Row, below: list[Row], width: int, request: Request) -> bool:
    filled = _filled(row)
    names_follow = any(
        _filled(other) >= max(width - 1, 2) and _filled(other) != filled and _only_names(other)
        for other in below[:10]
    )
    if row[0].startswith("#") and (below[0][0].startswith("#") or _only_names(below[0])):
        return request.kind != "groups" or row[0].startswith("# ") or filled == 1
    if not any(map(is_word, row)) or is_date(row[0]) and filled > 1:
        return False
    if request.expected and 2 * sum(name_key(cell) in request.expected for cell in row) >= filled:
        return False
    if filled == 1:
        return width > 2 or (width == 2 and bool(row[0]))
    if request.kind == "groups":
        return filled < width - 1 and names_follow
    return filled != width and bool(row[0]) and names_follow


def _is_header(row: Row, below: list[Row], request: Request) -> bool:
    keys = [name_key(cell) for cell in row if cell]
    if request.kind == "groups":
        return not _lists_a_feature(row, below, request)
    if request.kind == "mixed" or not below:
        return True
    distinct = len(set(keys)) == len(keys)
    if distinct and 2 * len(request.expected.intersection(keys)) > len(keys):
        return not request.transpose or name_key(row[0]) not in request.expected
    firsts = [other[0] for other in below]
    if not row[0] and firsts in ([str(n + k) for k in range(len(firsts))] for n in (0, 1)):
        return True  # the blank above a column of row numbers
    labelled = 2 * sum(map(is_word, firsts)) > len(firsts)  # then a word above them says nothing
    rest = row[1:] if labelled and len(row) > 1 else row
    n_words, n_numbers = sum(map(is_word, rest)), sum(map(is_number, rest))
    if n_words >= max(n_numbers, 1) or (not n_numbers and distinct and len(keys) > 1):
        return True
    if distinct and is_numbering(rest) and not any("(" in "".join(other[1:]) for other in below):
        return True
    if labelled and (not row[0] or is_date(below[0][0]) and not is_date(row[0])):
        return True
    if distinct and _are_numbered_names([cell for cell in rest if is_number(cell)], below):
        request.note(
            "took the numbers in the first row for names. If they are data, pass "
            f"{request.option('header', False)}."
        )
        return True
    return False


def _lists_a_feature(row: Row, below: list[Row], request: Request) -> bool:
    """Whether the first row of a group table has a feature's name where the others have theirs."""
    for place, key in enumerate(map(name_key, row)):
        column = [name_key(other[place]) for other in below if place < len(other)]
        listed = sum(other in request.expected for other in column)
        if key in request.expected and key not in column and 2 * listed >= len(column):
            return True
    return False


def _are_numbered_names(numbers: Row, below: list[Row]) -> bool:
    """Whether a first row of numbers counts up, or is unlike the data below it."""
    if len(numbers) < 2:
        return False
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in numbers):
        values = pd.to_numeric(pd.Series(numbers), errors="coerce")
        steps = np.diff(values)
        return len(values) >= 8 and bool(steps[0] != 0 and np.allclose(steps, steps[0]))
    whole = [int(cell) for cell in numbers]
    if all(second == first + 1 for first, second in pairwise(whole)):
        others = [cell for other in below for cell in other[-len(whole) :][:50]]
        if len(whole) >= 6 or not all(cell.isdigit() for cell in others if is_number(cell)):
            return True
    if len(whole) >= 20 and all(2 * len(set(other)) < len(whole) for other in below[:5]):
        return True  # answers on a scale repeat, and names do not
    sample = [cell for other in below[:5] for cell in other[:200] if is_number(cell)]
    return len(whole) >= 3 and 4 * sum(cell.lstrip("-").isdigit() for cell in sample) < len(sample)


def _is_footer(
    body: pd.DataFrame, filled: np.ndarray, rows: np.ndarray, first: int, request: Request
) -> bool:
    """Whether the last of `rows` is a footnote or a line of totals, which is then reported."""
    if body.dtypes.iloc[first] != np.dtype(object):
        return False
    text, number = as_text(body.iat[rows[-1], first]), body.index[rows[-1]]
    if request.kind == "groups" or not is_word(text) or is_date(text):
        return False
    if filled[rows[-1]].sum() == 1 < filled[rows[0]].sum():
        request.note(f"skipped the footnote in row {number}.")
        return True
    if name_key(text).rstrip(":") in _TOTALS - request.expected:
        repeated = (body.iloc[rows[:-1], first] == body.iat[rows[-1], first]).any()
        if not repeated:
            request.warn(f"left out row {number}, {text!r}, as a summary of the others.")
        return not repeated
    return False
