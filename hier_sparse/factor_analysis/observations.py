"""What a caller passes as data, checked and aligned by name."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..hierarchy import Hierarchy, skeleton_of
from ..inputs.arrays import as_floats, check_finite, is_labelled
from ..inputs.names import Features, are_positions, as_names
from ..inputs.table import is_dask, read_block, row_blocks, take_rows
from ..support.types import Bools, Floats
from .design import Design

Names = tuple[Hashable, ...] | None


@dataclass(frozen=True)
class Observations:
    """Data that is ready to fit."""

    table: Any  #: samples × features (see table.py), with no empty row; NaN marks a gap
    hierarchy: Hierarchy  #: over the table's columns, in their order
    design: Design
    has_gaps: bool
    covariate_names: Names


def observe(
    Y: Any, hierarchy: Hierarchy | None, covariates: Any, sample_weight: Any, intercept: bool
) -> Observations:
    """Check the arguments of a fit. Y is neither changed nor, unless it has empty rows, copied."""
    table, names = as_table(Y)
    hierarchy = hierarchy_of_columns(hierarchy, names, table.shape[1])
    X, covariate_names = as_covariates(covariates, table.shape[0])
    weights = as_weights(sample_weight, table.shape[0])
    has_gaps, empty = find_gaps(table, hierarchy)
    kept = ~empty & (weights > 0) if has_gaps else ~empty
    if not kept.all():
        table, X, weights = take_rows(table, kept), X[kept], weights[kept]
    design = Design(X, covariate_names or range(X.shape[1]), intercept, weights)
    return Observations(table, hierarchy, design, has_gaps, covariate_names)


def as_table(Y: Any) -> tuple[Any, Names]:
    """Y as something that `read_block` reads, and the names of its columns if it has any."""
    if isinstance(Y, list | tuple) and len(Y) and all(np.ndim(part) == 2 for part in Y):
        Y = _stack(Y)
    names = None
    if np.ma.isMaskedArray(Y):
        Y = as_floats(Y, "Y")
    elif not (is_labelled(Y) or sparse.issparse(Y) or is_dask(Y)):
        Y = np.asarray(Y)
    if Y.ndim != 2:
        raise ValueError(
            f"Y must be samples × features, but has shape {Y.shape}. Reshape your data: "
            "Y.reshape(1, -1) is one sample."
        )
    if is_labelled(Y):
        names = as_names(Y.columns, "the columns of Y")
        Y = _numeric_frame(Y)
    elif Y.dtype.kind == "c":
        raise ValueError("Complex data not supported")
    elif Y.dtype.kind not in "fiub":
        Y = _numeric_objects(Y)
    elif sparse.issparse(Y):
        Y = sparse.csr_array(Y)
    if 0 in Y.shape:
        raise ValueError(
            f"Y has 0 {'feature' if Y.shape[0] else 'sample'}(s) (shape={Y.shape}) while a "
            "minimum of 1 is required."
        )
    return Y, names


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


def hierarchy_of_columns(hierarchy: Hierarchy | None, names: Names, count: int) -> Hierarchy:
    """The hierarchy with its features in the order of the data's columns, and with their names."""
    if hierarchy is None:
        return Hierarchy.flat(count, feature_names=names)
    if not isinstance(hierarchy, Hierarchy):
        raise TypeError(
            f"hierarchy must be a Hierarchy or None, not {type(hierarchy).__name__}: "
            "see Hierarchy.from_labels"
        )
    positions = (
        None if names is None else skeleton_of(hierarchy).features.match(names, "the columns of Y")
    )
    if count != hierarchy.n_features:
        raise ValueError(
            f"Y has {count} features (columns), but the hierarchy has {hierarchy.n_features}"
        )
    if names is None or names == hierarchy.feature_names:
        return hierarchy
    if positions is None and are_positions(names):
        return hierarchy
    return Hierarchy(
        skeleton_of(hierarchy).with_features(
            np.arange(count) if positions is None else positions, names
        )
    )


def as_covariates(covariates: Any, n_rows: int) -> tuple[Floats, Names]:
    """Covariates as an N×p array, and their names if they have any."""
    if covariates is None:
        return np.empty((n_rows, 0)), None
    names = None
    if is_labelled(covariates):
        covariates = covariates.to_frame() if covariates.ndim == 1 else covariates
        names = as_names(covariates.columns, "the covariates")
    X = as_floats(covariates, "covariates")
    if X.ndim not in (1, 2) or len(X) != n_rows:
        raise ValueError(f"covariates has shape {X.shape}, but Y has {n_rows} rows")
    check_finite(X, "covariates", "row {}".format)
    return X.reshape(n_rows, -1) if X.size else np.empty((n_rows, 0)), names


def as_weights(sample_weight: Any, n_rows: int) -> Floats:
    """A weight per row: finite, not negative, and not all zero."""
    if sample_weight is None:
        return np.ones(n_rows)
    weights = as_floats(sample_weight, "sample_weight")
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but Y has {n_rows} rows")
    check_finite(weights, "sample_weight", "row {}".format)
    if weights.min() < 0:
        raise ValueError(f"sample_weight[{weights.argmin()}] is negative")
    if weights.max() == 0:
        raise ValueError("sample_weight is all zero: at least one weight must be non-zero")
    return weights


def find_gaps(table: Any, hierarchy: Hierarchy) -> tuple[bool, Bools]:
    """Whether any row is partly NaN, and which rows are wholly so. Infinity is an error.

    A Dask array is not read here: its workers check their own columns.
    """
    has_gaps, empty = False, np.zeros(table.shape[0], dtype=bool)
    if is_dask(table) or (sparse.issparse(table) and np.isfinite(table.data).all()):
        return has_gaps, empty
    for rows in row_blocks(table):
        block = read_block(table, rows, slice(None))
        if np.isfinite(block).all():
            continue
        check_no_infinity(block, rows.start, hierarchy)
        gaps = np.isnan(block)
        empty[rows] = gaps.all(axis=1)
        has_gaps |= bool(gaps[~empty[rows]].any())
    if empty.all():
        raise ValueError("every value of Y is missing")
    return has_gaps, empty


def check_no_infinity(block: np.ndarray, first_row: int, hierarchy: Hierarchy) -> None:
    """Raise a ValueError that names the first infinite value of some rows."""
    if np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        raise ValueError(
            f"Y is infinite in row {first_row + row}, {skeleton_of(hierarchy).features.describe(column)}. "
            "Use NaN, not inf, for a missing value."
        )


def covariates_in(y: Any, covariates: Any) -> Any:
    """The covariates, which a caller may have put in the place of scikit-learn's target."""
    shape = getattr(y, "shape", None) or np.shape(np.asarray(y, dtype=object))
    return y if covariates is None and len(shape) == 2 else covariates


def as_covariance(covariance: Any) -> tuple[Floats, Names]:
    """A symmetric matrix with no negative variance, and the names of its features if it has any."""
    names = None
    if is_labelled(covariance) and covariance.ndim == 2:
        names = as_names(covariance.columns, "the covariance")
        if set(covariance.index) == set(names):
            covariance = covariance.loc[list(names)]
    matrix = as_floats(covariance, "the covariance")
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise ValueError(f"the covariance must be square, but has shape {matrix.shape}")
    features = Features(len(matrix), names)
    check_finite(matrix, "covariance", features.describe)
    if matrix.diagonal().min() < 0:
        raise ValueError(
            f"the variance of {features.describe(matrix.diagonal().argmin())} is negative"
        )
    scale = np.sqrt(matrix.diagonal())
    uneven = np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale))
    if len(uneven):
        first, second = map(features.describe, uneven[0])
        raise ValueError(f"the covariance is not symmetric: see {first} with {second}")
    return (matrix + matrix.T) / 2, names
