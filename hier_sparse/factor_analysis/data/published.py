"""Covariance and correlation matrices as they are published, in the place of samples."""

from typing import Any

import numpy as np

from ...inputs.square import as_symmetric
from ...inputs.table import Table
from ...support.types import Floats
from ..em.sources import correlation_root

_CORNER = 50  # rows and columns that are looked at, so that a large table is not read


def is_covariance(table: Table) -> bool:
    """Whether a table is square and symmetric, or a triangle, with a positive diagonal."""
    N, n = table.shape
    if n != N or n < 2:
        return False
    S = table.read(slice(_CORNER), slice(_CORNER))
    if table.kind == "frame" and set(table.index) == set(table.columns):
        S = table.values.loc[table.columns[:_CORNER]].iloc[:, :_CORNER].to_numpy(na_value=np.nan)
    S = mirrored(S.astype(np.float64))
    return bool((S.diagonal() > 0).all() and np.allclose(S, S.T, atol=0) and np.tril(S, -1).any())


def mirrored(S: Floats) -> Floats:
    """A square matrix, completed from one triangle if the other is blank or all 0."""
    below = np.tri(len(S), k=-1, dtype=bool)
    for blank in (below.T, below):
        if np.isnan(S[blank]).all() or not S[blank].any():
            return np.where(blank, S.T, S)
    return S


def rows_like(covariance: Any, n_samples: float) -> tuple[Table, Floats]:
    """A table and its weights, with the mean 0, this covariance and so many samples in all."""
    S, names = as_symmetric(covariance, "the covariance")
    X, scale = correlation_root(S)
    half = np.sqrt(X.shape[1]) * X.T * scale
    weights = np.full(2 * len(half), n_samples / (2 * len(half)))
    return Table(np.vstack([half, -half]), columns=names), weights
