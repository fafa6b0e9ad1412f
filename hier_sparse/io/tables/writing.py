"""Writing tables, in such a way that a spreadsheet runs none of their text as a formula."""

import csv
import gzip
import math
import os
import re
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, BinaryIO

import pandas as pd

from ...inputs.frames import to_pandas
from ...inputs.types import Frame
from ...support.atomic import FilePath, atomic_write
from ...support.extras import require
from ..request import looks_like_formula

Writer = Callable[[pd.DataFrame, BinaryIO], None]

_MAX_SHEET_SHAPE = (1_048_575, 16_384)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(table: Frame, path: FilePath, index: bool = True) -> None:
    """Write a table atomically, in the format that the file's suffix names.

    In xlsx and Parquet every cell has its type. CSV and TSV have no types, so there text is quoted,
    and text that a spreadsheet would run as a formula gets a leading apostrophe, which
    `read_table` takes off again.

    Parameters
    ----------
    table : pandas.DataFrame
        The table.
    path : str or path-like
        A name that ends in .csv, .tsv, .csv.gz, .tsv.gz, .xlsx or .parquet.
    index : bool
        Whether the index becomes the first column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "noise.csv")
    ...     write_table(pd.DataFrame({"name": ["=1+1"], "noise": [-0.5]}), path, index=False)
    ...     path.read_text().split()
    ['"name","noise"', '"\\'=1+1",-0.5']
    """
    write = table_writer(path)
    flat = pd.DataFrame(to_pandas(table))
    if index:
        names = ["" if name is None else name for name in flat.index.names]
        flat = flat.reset_index(names=names, allow_duplicates=True)
    names = [" ".join(map(str, c)).strip() if isinstance(c, tuple) else str(c) for c in flat]
    with atomic_write(path) as stream:
        write(flat.set_axis(pd.Index(names, dtype=object), axis=1), stream)


def table_writer(path: FilePath) -> Writer:
    """The writer for a file's suffix. It raises if the suffix or its package is lacking."""
    name = os.fspath(path).lower()
    if name.endswith(".parquet"):
        require("pyarrow", "parquet", "Writing Parquet")
        return _write_parquet
    if name.endswith(".xlsx"):
        return _write_xlsx
    for suffix, sep in ((".csv", ","), (".tsv", "\t")):
        if name.endswith((suffix, f"{suffix}.gz")):
            return partial(_write_text, sep=sep, compress=name.endswith(".gz"))
    raise ValueError(f"{path} must end in .csv, .tsv, .csv.gz, .tsv.gz, .xlsx or .parquet.")


def _plain(cell: Any) -> Any:
    """A cell as None, a number or text."""
    if pd.isna(cell) is True:
        return None
    return cell if isinstance(cell, Real) and math.isfinite(cell) else str(cell)


def _map_text(table: pd.DataFrame, function: Callable[[Any], Any]) -> pd.DataFrame:
    """The table with `function` applied to every cell outside its numeric columns."""
    result = table.copy(deep=False)
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind not in "iufb":
            cells = list(map(function, table.iloc[:, place]))
            result.isetitem(place, pd.Series(cells, index=table.index, dtype=object))
    return result


def _escape_formula(cell: Any) -> Any:
    cell = _plain(cell)
    return f"'{cell}" if isinstance(cell, str) and looks_like_formula(cell) else cell


def _write_text(table: pd.DataFrame, stream: BinaryIO, sep: str, compress: bool) -> None:
    text = _map_text(table, _escape_formula).to_csv(
        sep=sep,
        index=False,
        header=list(map(_escape_formula, table.columns)),
        quoting=csv.QUOTE_NONNUMERIC,
        lineterminator="\n",
    )
    data = text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark
    stream.write(gzip.compress(data, mtime=0) if compress else data)


def _write_parquet(table: pd.DataFrame, stream: BinaryIO) -> None:
    as_text = _map_text(table, lambda cell: None if _plain(cell) is None else str(cell))
    as_text.to_parquet(stream, index=False)


def _write_xlsx(table: pd.DataFrame, stream: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell

    if any(size > most for size, most in zip(table.shape, _MAX_SHEET_SHAPE, strict=True)):
        raise ValueError(f"A table of shape {table.shape} does not fit a sheet. Write CSV instead.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        cell.data_type, cell.number_format = "s", "@"  # openpyxl would take "=..." for a formula
        return cell

    sheet.append(list(map(typed, table.columns)))
    for row in table.itertuples(index=False, name=None):
        sheet.append([typed(_plain(cell)) for cell in row])
    book.save(stream)
