"""The class behind `scipy_covariance`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ..factorization.mlr.base import check_covariance
from ..factorization.mlr.cholesky import by_cholesky
from ..inputs.frames import is_labelled, to_pandas
from ..inputs.intrusions import align_in_scipy
from ..inputs.operators import features_of
from ..inputs.types import Values
from ..matrices import MLRCovariance
from ..support.types import Floats


class CovViaMLR(stats.Covariance):
    """The attributes that SciPy's own subclasses have, from the triangular root of Σ."""

    def __init__(self, covariance: MLRCovariance) -> None:
        check_covariance(covariance)
        self._root, self._features = by_cholesky(covariance), features_of(covariance)
        if self._features.names:
            align_in_scipy(CovViaMLR)
        self._shape, self._rank = covariance.shape, covariance.shape[0]
        self._log_pdet, self._allow_singular = self._root.logdet(), False

    @property
    def _covariance(self) -> Floats:
        return self._root.covariance.toarray()

    def aligned(self, x: Any) -> Any:
        """A sample, a mean or rows of samples in the features' order, if they have labels."""
        x = to_pandas(x)
        return self._features.by_column(x, "x") if is_labelled(x) else x

    def whiten(self, x: Values) -> Floats:
        return super().whiten(self.aligned(x))

    def colorize(self, x: Values) -> Floats:
        return super().colorize(self.aligned(x))

    def _whiten(self, x: Floats) -> Floats:
        return self._along_last_axis(self._root.whiten, x)

    def _colorize(self, x: Floats) -> Floats:
        return self._along_last_axis(self._root.colorize, x)

    def _along_last_axis(self, operation: Callable[[Floats], Floats], x: Floats) -> Floats:
        if x.shape[-1:] != (self._rank,):
            raise ValueError(f"x has shape {x.shape}, but its last axis needs length {self._rank}")
        return np.reshape(operation(x.reshape(-1, self._rank).T).T, x.shape)

    def __repr__(self) -> str:
        return f"scipy_covariance({self._root.covariance!r})"
