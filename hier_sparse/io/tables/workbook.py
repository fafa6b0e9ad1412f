"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any
from xml.etree.ElementTree import iterparse

import numpy as np
import pandas as pd

from ...support.memory import check_fits
from ...support.text import list_some
from ..request import Request, match_names, reporting_damage
from .layout import HEAD_ROWS, Cells, find_start, trim
from .spelling import as_text

_RECOMPUTE_ADVICE = "To compute them, open the workbook in a spreadsheet and save it."


def read_xlsx(data: bytes, request: Request) -> Cells:
    """The cells of one sheet. A formula gives the value that the spreadsheet last computed."""
    with reporting_damage(request, "workbook"):
        book = _open_workbook(data, read_only=True)
        widths = {sheet.title: _width_shown(sheet) for sheet in book.worksheets}
    title = _choose_sheet(widths, request)
    with reporting_damage(request, "workbook"):
        rows = _sheet_rows(book[title], request)
        blank, zero = _uncomputed(book[title], data)
        if request.kind == "groups":
            _spread_merged(rows, _open_workbook(data, read_only=False)[title])
    if blank:
        request.note(
            f"the formulas in {list_some(blank)} have no stored value, and were read as empty "
            f"cells. {_RECOMPUTE_ADVICE}"
        )
    if zero:
        request.warn(
            f"the formulas in {list_some(zero)} all give 0, and seem never to have been "
            f"computed. {_RECOMPUTE_ADVICE}"
        )
    if blank and len(rows) < 2:
        raise request.error(f"the data are formulas with no stored value. {_RECOMPUTE_ADVICE}")
    shown = {number: list(map(as_text, row)) for number, row in islice(rows.items(), HEAD_ROWS)}
    above, header = find_start({n: row for n, row in shown.items() if any(row)}, request)
    numbers = [number for number in rows if number > above]
    width = max(map(len, rows.values()))
    check_fits(32 * len(numbers) * width, f"Reading {request.path}")
    grid = np.full((len(numbers), width), None, dtype=object)
    for line, number in zip(grid, numbers, strict=True):
        line[: len(rows[number])] = rows[number]
    return trim(pd.DataFrame(grid, index=numbers, dtype=object), header, request)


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
            raise request.error(
                "there is no table in this workbook: it is empty, or holds only formulas with no "
                f"stored value. {_RECOMPUTE_ADVICE}"
            )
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


def _uncomputed(sheet: Any, data: bytes) -> tuple[list[str], list[str]]:
    """The formulas that no spreadsheet has computed: those with no value, and with a stand-in 0.

    openpyxl shows neither kind, nor tells the first from a formula that gave empty text.
    """
    with sheet._get_source() as stream:  # noqa: SLF001
        xml = stream.read()
    if not re.search(rb"[<:]f[ >/]", xml):
        return [], []
    stored = {}
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            for cell in element.iterfind("{*}c[{*}f]"):
                value = cell.findtext("{*}v")
                if value != "" or cell.get("t") != "str":
                    stored[cell.get("r", "?")] = value
            element.clear()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        needs_recalculation = re.search(
            rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")
        )
    blank = [place for place, value in stored.items() if not value]
    return blank, list(stored) if needs_recalculation and set(stored.values()) == {"0"} else []
