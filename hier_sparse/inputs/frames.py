"""Converting other libraries' frames to pandas, so that no other module needs to know them."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np


def is_labelled(values: object) -> bool:
    """Whether `values` is a pandas Series or DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, (pandas.Series, pandas.DataFrame))


def library_of(values: object) -> str:
    """The package that defines the class of `values`. Asking imports nothing."""
    return type(values).__module__.partition(".")[0]


def to_pandas(values: Any) -> Any:
    """A polars, Arrow or Dask frame, or an AnnData, as a pandas one; anything else as it is."""
    if type(values) is np.ndarray:
        return values
    library = library_of(values)
    if library in ("dask", "dask_expr"):
        return values.compute()
    if library == "anndata" and hasattr(values, "to_df"):
        return values.to_memory().to_df()
    if library == "polars" and hasattr(values, "collect"):
        values = values.collect()
    if library == "pyarrow" and not hasattr(values, "columns") and hasattr(values, "to_pylist"):
        return np.asarray(values)
    if not (hasattr(type(values), "to_pandas") and hasattr(values, "columns")):
        return values
    try:
        return values.to_pandas()
    except ImportError:  # polars converts through pyarrow, which need not be installed
        import pandas as pd

        frame = pd.DataFrame({column.name: column.to_numpy() for column in values})
        enums = {name: x for name, x in values.schema.items() if type(x).__name__ == "Enum"}
        return frame.astype({k: pd.CategoricalDtype(list(x.categories)) for k, x in enums.items()})


def as_frame(data: Any) -> Any:
    """A DataFrame from one, from a mapping of columns, or from a single row."""
    import pandas as pd

    if isinstance(data := to_pandas(data), pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return pd.DataFrame([data])
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        return pd.DataFrame([data])
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"The data must be a DataFrame or a mapping of equally long columns ({error})."
        ) from error


def label_columns(labels: Any) -> tuple[list[Any], int, Any]:
    """A table of labels as (its columns, its number of rows, the rows' names or None)."""
    labels, names = to_pandas(labels), None
    if is_labelled(labels):
        columns = [labels] if labels.ndim == 1 else [column for _, column in labels.items()]
        return columns, len(labels), labels.index
    if isinstance(labels, Mapping):
        names, labels = list(labels), list(labels.values())
    if isinstance(labels, str | set) or not np.iterable(labels):
        raise TypeError(f"labels must be a table with a row per feature, not {labels!r}")
    table = labels if isinstance(labels, np.ndarray) else _pad(list(labels))
    if table.ndim == 1 and table.dtype == object:
        table = _pad(list(table))
    if table.ndim > 2:
        raise ValueError(f"labels must have one or two dimensions, not shape {table.shape}")
    return ([table] if table.ndim == 1 else list(table.T)), len(table), names


def _pad(rows: list[Any]) -> np.ndarray:
    """Paths of any lengths as a table in which None ends the shorter ones."""
    paths = [row if isinstance(row, list | tuple | np.ndarray) else [row] for row in rows]
    table = np.full((len(paths), max(map(len, paths), default=0)), None, dtype=object)
    for level in range(table.shape[1]):
        column = (path[level] if level < len(path) else None for path in paths)
        table[:, level] = np.fromiter(column, dtype=object, count=len(paths))
    return table
