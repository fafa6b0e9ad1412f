"""Method "auto": the sweep of "ldl" where its own pivots show it to be safe, else "cholesky"."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ..matrices import MLRCovariance
from ..support.types import Floats
from .base import Factorization, Plan
from .cholesky import by_cholesky
from .guard import MOST_ENTRY_LOSS, MOST_LOSS_PER_FEATURE
from .ldl import LDLFactorization

# A step of refinement gains six digits while the entries of FᵀD⁻¹F stay below this.
_MOST_SIGNAL = 1e9
# Up to this many features a product takes next to no time, so every solve is checked by one.
_FEW_FEATURES = 4_000


class SafeSweep(LDLFactorization):
    """An "ldl" that turns to "cholesky" for any single result that it finds short of digits."""

    def _is_safe(self) -> bool:
        allowed = MOST_LOSS_PER_FEATURE * self.covariance.shape[0]
        return self._most_signal <= _MOST_SIGNAL and self._pivot_losses.sum() <= allowed

    @cached_property
    def _stable(self) -> Factorization:
        return by_cholesky(self.covariance)

    def _looks_accurate(self, X: Floats, Z: Floats) -> bool:
        return len(X) > _FEW_FEATURES and super()._looks_accurate(X, Z)

    def _poor_solve(self, B: Floats, X: Floats, error: float) -> Floats:
        return self._stable._solve(B)

    def _checked_diagonal(self, diagonal: Floats, loss: float) -> Floats:
        if self._pivot_losses.max(initial=loss) <= MOST_ENTRY_LOSS:
            return diagonal
        return self._stable.inverse_diagonal()


class AutoPlan(Plan):
    """Chooses anew for each matrix. The `method` of the factorization says what it took."""

    method = "auto"

    def _factorize(self, covariance: MLRCovariance) -> Factorization:
        with suppress(np.linalg.LinAlgError):
            swept = SafeSweep(covariance)
            if swept._is_safe():
                return swept
        return by_cholesky(covariance)
