"""CSV and its relatives. pandas parses them; this module finds the dialect and checks the rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...support.memory import check_fits
from ..request import Request, clean, reporting_damage
from .layout import HEAD_ROWS, Cells, Row, find_start, trim

_SEPARATORS = "\t;|,"  # Ties go to the first. The comma is last, as it may be a decimal mark.
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_HEAD_SIZE = 2**20  # Beyond this many characters, a few rows are enough to find the layout.
_BYTES_PER_CELL = 32


def read_delimited(text: str, request: Request) -> Cells:
    """The cells of a text table whose lines end in "\\n"."""
    skipped = request.skip_rows or 0
    sep = _SEPARATOR_NAMES.get(request.sep or "", request.sep)
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text):  # Excel's convention
        sep, skipped = sep or declared[1], max(skipped, 1)
    if sep is not None and (len(sep) != 1 or sep in '"\n\r' or not sep.isascii()):
        raise request.error(f"the separator must be one character, 'tab' or 'space', not {sep!r}.")
    lines = text.split("\n")
    sep = sep or _find_separator(lines, skipped, request)
    if sep == " ":
        lines = list(map(_spaced, lines))
    with reporting_damage(request, "table"):
        head = _head(lines, skipped, sep)
    above, header = find_start(head, request)
    del lines[:above]
    lengths = _row_lengths(lines, above, sep, request)
    body = _parse("\n".join(lines), lengths, max(*lengths, len(header or ()), 1), sep, request)
    body.index = pd.RangeIndex(above + 1, above + 1 + len(body))
    row_names = header is not None and _lacks_first_name(header, body, lengths)
    if header is not None and row_names:
        header = ["", *header]
    cells = trim(body, header, request)
    _check_lengths(cells, header, lengths[cells.body.index - above - 1], sep, request)
    cells.semicolons = sep == ";"
    cells.bare_na_is_missing = header is not None and _written_by_r(text, header, sep)
    return cells


def _spaced(line: str) -> str:
    return line.replace("\t", " ").strip()


def _records(lines: Iterator[str], sep: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of its last line: a quoted cell may span several."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=sep, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _head(lines: list[str], skipped: int, sep: str) -> dict[int, Row]:
    """The first rows that are not empty, by the number of their last line."""
    head: dict[int, Row] = {}
    size = 0
    source = islice(lines, skipped, None)
    for number, row in _records(map(_spaced, source) if sep == " " else source, sep):
        if any(cells := list(map(clean, row))):
            head[skipped + number] = cells
            size += sum(map(len, row)) + len(row)
        if len(head) >= (HEAD_ROWS if size < _HEAD_SIZE else 8):
            break
    return head


def _find_separator(lines: list[str], skipped: int, request: Request) -> str:
    """The separator that cuts the most rows into equally many cells."""

    def agreement(sep: str) -> float:
        try:
            rows = _head(lines, skipped, sep).values()
        except csv.Error:
            return 0
        counts = Counter(len(row) for row in rows if len(row) > 1)
        return max(counts.values(), default=0) / max(len(rows), 1)

    start = "".join(islice(filter(str.strip, islice(lines, skipped, None)), HEAD_ROWS))
    scores = {sep: agreement(sep) if sep in start else 0 for sep in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] == 1:
        return best
    spaced_labels = request.kind == "groups" and not start.startswith('"')
    needed = 1 if scores[best] >= 0.5 or spaced_labels else 0.6
    if " " in start and agreement(" ") >= needed:
        return " "
    return best if scores[best] else ","


def _row_lengths(lines: list[str], above: int, sep: str, request: Request) -> np.ndarray:
    """The number of cells in each row. pandas would pad a short row silently."""
    if sep != " " and not any('"' in line for line in lines):
        return np.array([line.count(sep) + 1 for line in lines] or [0])
    lengths, line = [], 0
    try:
        for end, row in _records(iter([*lines, ""]), sep):
            if end > len(lines) and row:
                raise csv.Error
            lengths.append(len(row))
            line = end
    except csv.Error:
        raise request.error(
            f"a quote that opens in line {above + line + 1} is never closed, or a cell there is "
            "far too long. Mend that line."
        ) from None
    return np.array(lengths)


def _parse(text: str, lengths: np.ndarray, width: int, sep: str, request: Request) -> pd.DataFrame:
    """The body: as numbers, which is quick, if all but its first column plainly are; else text."""
    size = width * len(lengths)
    if size > 2**20 + 50 * len(text):
        raise request.error(
            f"its rows differ greatly in length, up to {width:,} cells. Is the separator {sep!r}? "
            f"If not, pass it, as in {request.option('sep', ';')}."
        )
    check_fits(_BYTES_PER_CELL * size, f"Reading {request.path}", "Save it as .npy or Parquet.")
    settings = {
        "sep": sep,
        "header": None,
        "names": range(width),
        "index_col": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
        "keep_default_na": False,
        "low_memory": False,
    }
    data = text.encode(errors="replace")
    with reporting_damage(request, "table"):
        if request.kind == "numeric" and request.decimal != "," and sep != ";":
            body = pd.read_csv(
                io.BytesIO(data),
                na_values=dict.fromkeys(range(1, width), ["", "NA", "NaN", "nan"]),
                converters={0: str},
                **settings,
            )
            if all(dtype.kind in "iuf" for dtype in body.dtypes.iloc[1:]):
                return pd.concat([body[[0]].astype(object), body.iloc[:, 1:]], axis=1)
        return pd.read_csv(io.BytesIO(data), dtype=object, na_filter=False, **settings)


def _lacks_first_name(header: Row, body: pd.DataFrame, lengths: np.ndarray) -> bool:
    """R's write.table gives the column of row names no cell in the header."""
    full = lengths[: len(body)] > 1
    if not (lengths[: len(body)][full] == len(header) + 1).all() or not full.any():
        return False
    last = body.iloc[full, len(header)]
    return bool((last.notna() & (last != "")).any() and body.iloc[full, 0].is_unique)


def _check_lengths(
    cells: Cells, header: Row | None, lengths: np.ndarray, sep: str, request: Request
) -> None:
    width = len(header) if header else int(np.bincount(lengths).argmax())
    others = f"{'the header has' if header else 'most rows have'} {width}"
    may_be_ragged = request.fill or request.kind == "groups"
    beyond = [place for place, column in enumerate(cells.body.columns) if column >= width]
    if beyond and (header or not may_be_ragged):
        extra = np.any([cells.texts(place) != "" for place in beyond], axis=0)
        if extra.any():
            place = extra.argmax()
            raise request.error(
                f"row {cells.body.index[place]} has {lengths[place]} cells, but {others}. Name "
                f"every column, and put quotes around a cell with {sep!r} in it. If the table has "
                f"another separator or starts lower, pass {request.option('sep', ';')} or "
                f"{request.option('skip_rows', 1)}."
            )
    if not may_be_ragged and (lengths < width).any():
        place = (lengths < width).argmax()
        raise request.error(
            f"row {cells.body.index[place]} has {lengths[place]} cells, but {others}. Is the file "
            f"cut short? If only the last values of such rows are missing, pass "
            f"{request.option('fill', True)}."
        )


def _written_by_r(text: str, header: Row, sep: str) -> bool:
    return f'"{header[-1]}"\n' in text[:_HEAD_SIZE] and f'"{sep}"' in text and '"NA"' not in text
