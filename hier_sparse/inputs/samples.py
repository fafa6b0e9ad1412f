"""Checks of covariates and weights, which have a row for each sample of a table."""

from typing import Any

import numpy as np

from ..support.types import Floats
from .arrays import as_floats, check_finite
from .frames import is_labelled, to_pandas
from .names import as_names
from .types import Names


def as_covariates(covariates: Any, n_rows: int) -> tuple[Floats, Names]:
    """Covariates as an N×p array, and their names if they have any."""
    if covariates is None:
        return np.empty((n_rows, 0)), None
    covariates, names = to_pandas(covariates), None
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


def covariates_in(y: Any, covariates: Any) -> Any:
    """The covariates, which a caller may have put in the place of scikit-learn's target."""
    if covariates is not None:
        return covariates
    shape = getattr(y := to_pandas(y), "shape", None) or np.shape(np.asarray(y, dtype=object))
    return y if len(shape) == 2 else None
