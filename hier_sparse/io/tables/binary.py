"""Tables whose cells have types: Excel workbooks, Parquet and NumPy files."""

import io
import warnings
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...support.extras import require
from ...support.memory import check_fits
from ...support.text import list_some
from ..content import damage
from ..request import Request, match_names
from ..saved.archive import read_npy
from .layout import HEAD_ROWS, Cells, find_start, trim
from .spelling import as_text


def read_xlsx(data: bytes, request: Request) -> Cells:
    """The cells of one sheet. A formula gives the value that the spreadsheet last computed."""
    with damage(request, "workbook"):
        book = _open_workbook(data, read_only=True)
        widths = {sheet.title: _width_shown(sheet) for sheet in book.worksheets}
    title = _choose_sheet(widths, request)
    with damage(request, "workbook"):
        rows = _sheet_rows(book[title], request)
        if request.kind == "groups":
            _spread_merged(rows, _open_workbook(data, read_only=False)[title])
    shown = {number: list(map(as_text, row)) for number, row in islice(rows.items(), HEAD_ROWS)}
    above, header = find_start({n: row for n, row in shown.items() if any(row)}, request)
    numbers = [number for number in rows if number > above]
    width = max(map(len, rows.values()))
    check_fits(32 * len(numbers) * width, f"Reading {request.path}")
    grid = np.full((len(numbers), width), None, dtype=object)
    for line, number in zip(grid, numbers, strict=True):
        line[: len(rows[number])] = rows[number]
    return trim(pd.DataFrame(grid, index=numbers, dtype=object), header, request)


def read_parquet(data: bytes, request: Request) -> Cells:
    """The cells of a Parquet file; the index that pandas stored comes first."""
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    with damage(request, "Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        size = 16 * file.metadata.num_rows * file.metadata.num_columns
        check_fits(size, f"Reading {request.path}")
        frame = file.read(use_threads=False).to_pandas()
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return _from_frame(frame, request)
    cells = _from_frame(
        frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True),
        request,
    )
    cells.n_index = frame.index.nlevels
    return cells


def read_array(data: bytes, request: Request) -> np.ndarray:
    """The array in an .npy file."""
    with damage(request, "NumPy file"):
        return read_npy(io.BytesIO(data), len(data))


def array_cells(array: np.ndarray, request: Request) -> Cells:
    """The cells of an array: a matrix, a vector, or records with named fields."""
    if array.ndim not in (1, 2) or not array.size:
        raise request.error(f"the array has shape {array.shape}; a table has rows and columns.")
    if array.dtype.kind == "c":
        raise request.error("the numbers are complex; a table holds real ones.")
    with damage(request, "array as a table"):
        frame = pd.DataFrame(array.astype(array.dtype.newbyteorder("="), copy=False), copy=False)
    cells = _from_frame(frame, request)
    if array.dtype.names is None:
        cells.names = None
    return cells


def _from_frame(frame: pd.DataFrame, request: Request) -> Cells:
    if frame.empty:
        raise request.error("the table has no rows of data.")
    body = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    for place, dtype in enumerate(body.dtypes):
        if dtype.kind == "O" and any(isinstance(x, np.ndarray | dict | list) for x in body[place]):
            raise request.error(f"column {frame.columns[place]!r} holds lists, not single values.")
    return Cells(body, list(map(as_text, frame.columns)))


def _open_workbook(data: bytes, read_only: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
        return openpyxl.load_workbook(io.BytesIO(data), read_only=read_only, data_only=True)


def _width_shown(sheet: Any) -> int:
    """The most cells that are filled in one of the first rows; 0 for a hidden sheet."""
    sheet.reset_dimensions()  # some programs record them wrongly
    counts = (len(row) - row.count(None) for row in sheet.iter_rows(values_only=True))
    width = max(islice(filter(None, counts), HEAD_ROWS), default=0)
    return width if sheet.sheet_state == "visible" else 0


def _choose_sheet(widths: dict[str, int], request: Request) -> str:
    """The sheet that was asked for, or the only one with a table. Prose fills one column."""
    titles = list(widths)
    if request.sheet is None:
        tables = [t for t in titles if widths[t] > 1] or [t for t in titles if widths[t]]
        if not tables:
            raise request.error("there is no table in this workbook: it is empty.")
        if len(tables) > 1:
            raise request.error(
                f"the workbook has tables on the sheets {list_some(tables)}. Choose one, as in "
                f"{request.option('sheet', tables[0])}."
            )
        if sum(map(bool, widths.values())) > 1:
            request.note(f"read the sheet {tables[0]!r}, the only one with a table.")
        return tables[0]
    sheet = str(request.sheet)
    if isinstance(request.sheet, str) and (places := match_names([sheet], titles)):
        return titles[places[sheet]]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise request.error(f"there is no sheet {request.sheet!r}, only {list_some(titles)}.")


def _sheet_rows(sheet: Any, request: Request) -> dict[int, list[Any]]:
    """The rows that are not empty, by their number."""
    rows = {}
    for number, row in enumerate(sheet.iter_rows(), start=1):
        values = [_value(cell) for cell in row]
        while values and values[-1] is None:
            values.pop()
        if values and number > (request.skip_rows or 0):
            rows[number] = values
    return rows


def _value(cell: Any) -> Any:
    """A cell's value; the number 7 in the format 000 is the label 007 that it shows."""
    value = cell.value
    if type(value) is int and value >= 0 and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))
    return str(value).upper() if isinstance(value, bool) else value


def _spread_merged(rows: dict[int, list[Any]], sheet: Any) -> None:
    """Give a label that is merged down a column to each row that it spans."""
    for span in sheet.merged_cells.ranges:
        label = sheet.cell(span.min_row, span.min_col).value
        for number in range(span.min_row + 1, span.max_row + 1):
            if number in rows:
                rows[number] += [None] * (span.min_col - len(rows[number]))
                rows[number][span.min_col - 1] = label
