"""A table of samples × features, read block by block wherever it is stored."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from ..support.errors import warn
from ..support.types import Bools, Floats, Ints
from .arrays import as_floats
from .frames import is_labelled, library_of, to_pandas
from .names import Features, as_names
from .types import Names


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers with NaN for gaps. `as_table` decides their kind, once."""

    values: Any  #: a NumPy array, a pandas DataFrame, a CSR array or a Dask array
    kind: Literal["array", "mapped", "frame", "sparse", "dask"] = "array"
    columns: Any = None  #: the labels of each axis, if there are any
    index: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @cached_property
    def names(self) -> Names:
        """The names of the columns."""
        return None if self.columns is None else as_names(self.columns, "the columns of Y")

    @property
    def nbytes(self) -> int:
        """The size of an array or a frame."""
        if self.kind == "frame":
            return self.shape[0] * sum(getattr(x, "itemsize", 8) for x in self.values.dtypes)
        return self.values.nbytes

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
        """A block as a NumPy array. It may be a view of the values, in their own type."""
        if self.kind == "frame":
            return self.values.iloc[rows, columns].to_numpy(dtype=np.float64, na_value=np.nan)
        block = self.values[rows, columns]
        return block.toarray() if self.kind == "sparse" else np.asarray(block)

    def row_blocks(self) -> Iterator[slice]:
        """Ranges of rows of at most 64 MB in float64, each a small fraction of a large table."""
        N, n = self.shape
        return ranges(0, N, min(2**23, max(N * n // 32, 2**15)) // n)

    def take(self, rows: Bools) -> "Table":
        """The rows of a mask."""
        values = self.values.iloc[rows] if self.kind == "frame" else self.values[rows]
        kind = "array" if self.kind == "mapped" else self.kind
        return Table(values, kind, self.columns, None if self.index is None else self.index[rows])

    def match(self, features: Features) -> Ints | None:
        """Each column's feature, or None if the order decides. A loss of names draws a warning."""
        names = self.names
        positions = None if names is None else features.match(names, "the columns of Y")
        if positions is None and features.names and self.shape[1] == features.count:
            warn(
                "Y does not have valid feature names, but the hierarchy or the fitted model has, "
                "so its columns are taken by position. Pass a DataFrame; in a scikit-learn "
                'pipeline, set_output(transform="pandas") keeps the names.'
            )
        return positions

    def like(self, values: Floats) -> Any:
        """`values` under this table's labels, if it has any."""
        if self.index is None:
            return values
        import pandas as pd

        return pd.DataFrame(values, self.index, self.columns)


def ranges(start: int, stop: int, step: int) -> Iterator[slice]:
    """Consecutive slices of `step` entries, or of 1 if that is more."""
    step = max(step, 1)
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


def as_table(Y: Any) -> Table:
    """Whatever a caller passes as data. Its numbers stay where they are, as far as they can."""
    if isinstance(Y, Table):
        return Y
    if hasattr(type(Y), "var_names"):
        if Y.X is None:
            raise ValueError("the AnnData object has no X: put the layer to fit there")
        X = Y.X.to_memory() if hasattr(Y.X, "to_memory") else Y.X
        return replace(as_table(X), columns=Y.var_names, index=Y.obs_names)
    if isinstance(Y, list | tuple) and len(Y) and all(map(_is_table, Y)):
        Y = _stack([to_pandas(part) for part in Y])
    is_dask = library_of(Y) == "dask" and hasattr(type(Y), "chunks")
    Y = _plain_chunks(Y) if is_dask else to_pandas(Y)
    if np.ma.isMaskedArray(Y):
        Y = as_floats(Y, "Y")
    elif not (is_labelled(Y) or sparse.issparse(Y) or is_dask):
        Y = np.asarray(Y)
    if Y.ndim != 2:
        raise ValueError(
            f"Y must be samples × features, but has shape {Y.shape}. Reshape your data: "
            "Y.reshape(1, -1) is one sample."
        )
    if 0 in Y.shape:
        raise ValueError(
            f"Y has 0 {'feature' if Y.shape[0] else 'sample'}(s) (shape={Y.shape}) while a "
            "minimum of 1 is required."
        )
    if is_labelled(Y):
        return Table(_numeric_frame(Y), "frame", Y.columns, Y.index)
    if Y.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    if Y.dtype.kind not in "fiub":
        return Table(_numeric_objects(Y))
    if sparse.issparse(Y):
        return Table(sparse.csr_array(Y), "sparse")
    owner = Y
    while getattr(owner, "base", None) is not None:
        owner = owner.base
    return Table(Y, "dask" if is_dask else "mapped" if isinstance(owner, mmap.mmap) else "array")


def _is_table(part: Any) -> bool:
    return hasattr(type(part), "columns") or hasattr(type(part), "var_names") or np.ndim(part) == 2


def _plain_chunks(Y: Any) -> Any:
    """A Dask array of known shape, whose chunks are neither masked nor sparse."""
    if np.isnan(Y.shape).any():
        Y = Y.copy().compute_chunk_sizes()
    dtype = np.dtype(np.float64) if Y.dtype.kind in "iub" else Y.dtype
    return Y.map_blocks(_plain_chunk, dtype, meta=np.empty((0,) * Y.ndim, dtype))


def _plain_chunk(chunk: Any, dtype: np.dtype) -> np.ndarray:
    if np.ma.isMaskedArray(chunk):
        return np.ma.filled(chunk.astype(dtype), np.nan)
    return np.asarray(chunk.todense() if hasattr(chunk, "todense") else chunk, dtype)


def _stack(tables: Any) -> Any:
    """Tables one below another. Labelled ones may have different columns."""
    if all(map(is_labelled, tables)):
        import pandas as pd

        for number, table in enumerate(tables):
            as_names(table.columns, f"the columns of table {number}")
        return pd.concat(tables, sort=False)
    if any(map(is_labelled, tables)) or len({np.shape(table)[1] for table in tables}) > 1:
        raise ValueError("tables with different columns must all be DataFrames, which name them")
    return np.vstack([as_floats(table, "Y") for table in tables])


def _numeric_objects(Y: np.ndarray) -> Floats:
    """An array of objects as numbers. None and pandas' NA are gaps."""
    import pandas as pd

    if Y.dtype.kind in "mM":
        raise ValueError(f"Y must hold real numbers, not {Y.dtype}")
    return np.where(pd.isna(Y), np.nan, Y.astype(object)).astype(np.float64)


def _numeric_frame(frame: Any) -> Any:
    """The frame itself, or a copy in which columns of other types hold numbers."""
    import pandas as pd

    other = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "fiub"]
    frame = frame.copy(deep=False) if other else frame
    for j in other:
        column = frame.iloc[:, j]
        try:
            if column.dtype.kind in "cmM":
                raise TypeError(f"its type is {column.dtype}")
            frame.isetitem(j, pd.to_numeric(column.astype(object)).astype("Float64"))
        except (TypeError, ValueError) as error:
            raise ValueError(f"column {column.name!r} of Y is not numeric: {error}") from None
    return frame
