"""Tables whose cells have types: Parquet and NumPy files."""

import io

import numpy as np
import pandas as pd

from ...support.extras import require
from ...support.memory import check_fits
from ..request import Request, reporting_damage
from .layout import Cells
from .spelling import as_text


def read_parquet(data: bytes, request: Request) -> Cells:
    """The cells of a Parquet file; the index that pandas stored comes first."""
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    with reporting_damage(request, "Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(data))
        size = 16 * file.metadata.num_rows * file.metadata.num_columns
        check_fits(size, f"Reading {request.path}")
        frame = file.read(use_threads=False).to_pandas()
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        return _from_frame(frame, request)
    names = [name or "" for name in frame.index.names]
    cells = _from_frame(frame.reset_index(names=names, allow_duplicates=True), request)
    cells.n_index = frame.index.nlevels
    return cells


def array_cells(array: np.ndarray, request: Request) -> Cells:
    """The cells of an array: a matrix, a vector, or records with named fields."""
    if array.ndim not in (1, 2) or not array.size:
        raise request.error(f"the array has shape {array.shape}; a table has rows and columns.")
    if array.dtype.kind == "c":
        raise request.error("the numbers are complex; a table holds real ones.")
    with reporting_damage(request, "array as a table"):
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
