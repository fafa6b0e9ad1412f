"""What a caller passes as data, checked and aligned by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...hierarchy import Hierarchy, skeleton_of
from ...inputs.names import are_positions
from ...inputs.samples import as_covariates, as_weights
from ...inputs.table import Table, as_table
from ...inputs.types import Names
from ...support.types import Bools, Floats
from .design import MeanDesign


@dataclass(frozen=True)
class Observations:
    """Data that is ready to fit."""

    table: Table  #: with no empty row
    hierarchy: Hierarchy  #: over the table's columns, in their order
    design: MeanDesign
    has_gaps: bool
    covariate_names: Names


def observe(
    Y: Any, hierarchy: Hierarchy | None, covariates: Any, sample_weight: Any, intercept: bool
) -> Observations:
    """Check the arguments of a fit. Y is neither changed nor, unless it has empty rows, copied."""
    table = as_table(Y)
    hierarchy = hierarchy_of_columns(hierarchy, table)
    X, covariate_names = as_covariates(covariates, table.shape[0])
    weights = as_weights(sample_weight, table.shape[0])
    has_gaps, empty = find_gaps(table, hierarchy)
    kept = ~empty & (weights > 0) if has_gaps else ~empty
    if not kept.all():
        table, X, weights = table.take(kept), X[kept], weights[kept]
    design = MeanDesign(X, covariate_names or range(X.shape[1]), intercept, weights)
    return Observations(table, hierarchy, design, has_gaps, covariate_names)


def hierarchy_of_columns(hierarchy: Hierarchy | None, table: Table) -> Hierarchy:
    """The hierarchy with its features in the order of the data's columns, and with their names."""
    names, count = table.names, table.shape[1]
    if hierarchy is None:
        return Hierarchy.flat(count, feature_names=names)
    skeleton = skeleton_of(hierarchy)
    positions = table.match(skeleton.features)
    if count != hierarchy.n_features:
        raise ValueError(
            f"Y has {count} features (columns), but the hierarchy has {hierarchy.n_features}"
        )
    if (
        not names
        or names == hierarchy.feature_names
        or (positions is None and are_positions(names))
    ):
        return hierarchy
    chosen = np.arange(count) if positions is None else positions
    return Hierarchy(skeleton.with_features(chosen, names))


def find_gaps(table: Table, hierarchy: Hierarchy) -> tuple[bool, Bools]:
    """Whether any row is partly NaN, and which rows are wholly so. Infinity is an error.

    A Dask array is not read here: its workers check their own columns.
    """
    has_gaps, empty = False, np.zeros(table.shape[0], dtype=bool)
    if table.kind == "dask" or (table.kind == "sparse" and np.isfinite(table.values.data).all()):
        return has_gaps, empty
    for rows in table.row_blocks():
        block = table.read(rows)
        if np.isfinite(block).all():
            continue
        check_no_infinity(block, rows.start, hierarchy)
        gaps = np.isnan(block)
        empty[rows] = gaps.all(axis=1)
        has_gaps |= bool(gaps[~empty[rows]].any())
    if empty.all():
        raise ValueError("every value of Y is missing")
    return has_gaps, empty


def rows_to_keep(table: Table, covariates: Floats, chosen: Bools, among: Bools) -> Bools:
    """The few rows of `among` that the `chosen` need, so that no column or covariate is constant.

    A resample or a fold can miss the only rows in which a column varies.
    """
    needed = np.zeros(len(chosen), dtype=bool)
    for source in [table, *[Table(covariates)] * bool(covariates.size)]:
        low, high = np.full((2, source.shape[1]), np.nan)
        for rows in source.row_blocks():
            block = np.vstack([source.read(rows)[chosen[rows]], low, high])
            low, high = np.fmin.reduce(block), np.fmax.reduce(block)
        for j in np.flatnonzero(~(low < high)):
            column = np.where(among, source.read(columns=slice(j, j + 1))[:, 0], np.nan)
            values, first = np.unique(column, return_index=True)
            have = np.unique(column[(chosen | needed) & ~np.isnan(column)])
            others = first[~np.isnan(values) & ~np.isin(values, have)]
            needed[others[: max(2 - len(have), 0)]] = True
    return needed


def check_no_infinity(block: np.ndarray, first_row: int, hierarchy: Hierarchy) -> None:
    """Raise a ValueError that names the first infinite value of some rows."""
    if np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        feature = skeleton_of(hierarchy).features.describe(column)
        raise ValueError(
            f"Y is infinite in row {first_row + row}, {feature}. "
            "Use NaN, not inf, for a missing value."
        )
