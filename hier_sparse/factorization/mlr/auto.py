"""Method "auto": the sweep of "ldl" where its own pivots show it to be safe, else "cholesky"."""

from contextlib import suppress

import numpy as np

from ...matrices import MLRCovariance
from ..base import Factorization
from .base import MLRPlan
from .cholesky import by_cholesky
from .guard import Guard
from .ldl import LDLFactorization
from .swept import UpSweep


class AutoPlan(MLRPlan):
    """Chooses anew for each matrix. The `method` of the factorization says what it took."""

    method = "auto"

    def _factorize(self, covariance: MLRCovariance) -> Factorization:
        with suppress(np.linalg.LinAlgError):
            sweep = UpSweep(covariance)
            guard = Guard("ldl", covariance, sweep.pivots, sweep.precisions, stable=by_cholesky)
            if guard.is_safe():
                return LDLFactorization(covariance, sweep, guard)
        return by_cholesky(covariance)
