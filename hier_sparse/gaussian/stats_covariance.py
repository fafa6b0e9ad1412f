"""The class behind `scipy_covariance`."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ..factorization.base import check_covariance
from ..factorization.cholesky import by_cholesky
from ..matrices import MLRCovariance
from ..support.types import Floats


class CovViaMLR(stats.Covariance):
    """The attributes that SciPy's own subclasses have, from the triangular root of Σ."""

    def __init__(self, covariance: MLRCovariance) -> None:
        check_covariance(covariance)
        self._root = by_cholesky(covariance)
        self._shape, self._rank = covariance.shape, covariance.shape[0]
        self._log_pdet, self._allow_singular = self._root.logdet(), False

    @property
    def _covariance(self) -> Floats:
        return self._root.covariance.toarray()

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
