"""A pandas object as each library's users would hold it."""

import anndata
import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa


def _without_index(data):
    """Libraries with no index keep the rows' names in a column."""
    frame = pd.DataFrame(data)
    frame = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index(names="name")
    return frame.rename(columns=str)


def _annotated(data):
    frame = pd.DataFrame(data).rename(columns=str, index=str)
    return anndata.AnnData(frame) if frame.dtypes.map(lambda x: x.kind).eq("f").all() else data


KINDS = {
    "pandas": lambda data: data,
    "polars": lambda data: pl.from_pandas(_without_index(data)),
    "lazy polars": lambda data: pl.from_pandas(_without_index(data)).lazy(),
    "arrow": lambda data: pa.Table.from_pandas(_without_index(data)),
    "dask": lambda data: dd.from_pandas(data, npartitions=2, sort=False),
    "anndata": _annotated,
}
