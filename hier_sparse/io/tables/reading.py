"""`read_table`, through which every table is read."""

import io
import os
from collections.abc import Iterable
from typing import Any, Literal

import pandas as pd

from ...support.atomic import FilePath
from ...support.memory import blaming_memory, check_fits
from ...support.text import list_some
from ..content import read_content
from ..matrix_files.formats import read_sparse
from ..request import Request, clean, match_names, reporting_damage
from ..saved.archive import read_npy
from .binary import array_cells, read_parquet
from .delimited import read_delimited
from .labels import group_table
from .layout import Cells
from .numeric import mixed_table, numeric_table
from .workbook import read_xlsx

_BUILDERS = {"numeric": numeric_table, "groups": group_table, "mixed": mixed_table}


def read_table(
    path: FilePath,
    kind: Literal["numeric", "groups", "mixed"] | str = "numeric",
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_rows: int | None = None,
    header: bool | None = None,
    missing: str | Iterable[object] = (),
    fill: bool = False,
    transpose: bool = False,
    index: int | None = None,
    drop: str | Iterable[str] = (),
    features: Iterable[object] = (),
    columns: Iterable[str] | None = None,
    labels: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a table as people save it: CSV, TSV, xlsx, Parquet, npy or Matrix Market.

    The content decides the format, and the file may be compressed (gzip, bzip2, xz, zip). Titles,
    empty rows and footnotes are skipped. An option left at None is detected; where the file is
    ambiguous, an error or a warning names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        The file, or "-" for standard input.
    kind : {"numeric", "groups", "mixed"}
        "numeric" is samples × features in float64, with NaN for a gap; a leading column of dates,
        ids or row numbers becomes the index. "groups" has a row for each feature, named by the
        index, and a column of labels for each level, as `Hierarchy.from_labels` takes it.
        "mixed" has columns of numbers and columns of labels, as `lmer` takes it.
    sep : str, optional
        What separates cells: one character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other one may then separate thousands.
    encoding : str, optional
        The encoding of a text file that has no byte-order mark.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    skip_rows : int, optional
        The number of rows above the table.
    header : bool, optional
        Whether the table's first row holds names.
    missing : str or list
        More spellings of a missing value, such as -999. Among numbers NA, NaN, null and the like
        always are. Among labels only an empty cell is, and the unquoted NA of a file from R.
    fill : bool
        Complete rows that end early with missing values, instead of refusing them.
    transpose : bool
        The file has the features in its rows ("numeric").
    index : int, optional
        The number of leading columns that hold row labels and not data ("numeric").
    drop : str or list of str
        Columns to leave out.
    features : list, optional
        The features' names, if known. They settle which row and column hold names.
    columns : list of str, optional
        Read only those of these columns that the file has, whatever their letter case there,
        and name them as spelled here ("mixed").
    labels : str or list of str, optional
        Columns that hold labels even if they look like numbers ("mixed").

    Returns
    -------
    pandas.DataFrame
        The table. Its ``attrs["notes"]`` lists what was skipped or set aside.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous, or a numeric column holds a word. The message gives
        the row and the column.

    Examples
    --------
    >>> import pathlib, tempfile, hier_sparse as hs
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "returns.csv")
    ...     _ = path.write_text("Returns\\nday;NA;B\\n1.2.2024;0,5;n/a\\n2.2.2024;-1;2,25\\n")
    ...     table = hs.read_table(path)
    >>> list(table.columns), table.to_numpy().tolist()
    (['NA', 'B'], [[0.5, nan], [-1.0, 2.25]])
    """
    request = Request(
        os.fspath(path),
        kind,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        skip_rows=skip_rows,
        header=header,
        missing=_strings(missing),
        fill=fill,
        transpose=transpose,
        index=index,
        drop=_strings(drop),
        features=_strings(features),
        columns=None if columns is None else _strings(columns),
        labels=None if labels is None else _strings(labels),
    )
    with blaming_memory(f"Reading {request.path}"):
        return build_table(*read_content(_checked(request)), request)


def build_table(form: str, content: Any, request: Request) -> pd.DataFrame:
    """The table in what `read_content` gave."""
    cells = read_cells(form, content, request)
    if request.drop:
        _drop(cells, request)
    table = _BUILDERS[request.kind](cells, request)
    table.attrs["notes"] = request.notes
    return table


def _strings(value: Any) -> list[str]:
    items = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    return [str(item) for item in items]


def _checked(request: Request) -> Request:
    if request.kind not in _BUILDERS:
        raise ValueError(f"kind must be one of {list_some(_BUILDERS)}, not {request.kind!r}.")
    if request.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {request.decimal!r}.")
    for name, count in (("skip_rows", request.skip_rows), ("index", request.index)):
        if count is not None and (not isinstance(count, int) or count < 0):
            raise ValueError(f"{name} must be a count, 0 or more, not {count!r}.")
    if request.kind != "numeric" and (request.transpose or request.index is not None):
        raise ValueError("transpose and index apply only to kind='numeric'.")
    if request.kind != "mixed" and (request.columns is not None or request.labels is not None):
        raise ValueError("columns and labels apply only to kind='mixed'.")
    request.missing = list(map(clean, request.missing))
    return request


def read_cells(form: str, content: Any, request: Request) -> Cells:
    """The cells in what `read_content` gave."""
    if form == "text":
        return read_delimited(content, request)
    if form == "xlsx":
        return read_xlsx(content, request)
    if form == "parquet":
        return read_parquet(content, request)
    if form == "npy":
        with reporting_damage(request, "NumPy file"):
            array = read_npy(io.BytesIO(content), len(content))
        return array_cells(array, request)
    matrix = read_sparse(form, content, request)
    check_fits(24 * matrix.shape[0] * matrix.shape[1], f"{request.path} as a dense table")
    return array_cells(matrix.toarray(), request)


def _drop(cells: Cells, request: Request) -> None:
    names = cells.names or []
    places = match_names(request.drop, names)
    if unknown := [name for name in request.drop if name not in places]:
        raise request.error(
            f"cannot drop {list_some(unknown)}: the columns are {list_some(names)}."
        )
    if len(places) == len(names):
        raise request.error("every column was dropped.")
    cells.n_index -= sum(place < cells.n_index for place in places.values())
    cells.keep(sorted(set(range(len(names))) - set(places.values())))
