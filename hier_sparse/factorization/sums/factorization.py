"""A factored Σ + S, which delays the features whose noise is too small to be a pivot.

Only s features, as many as there are factors, can owe a small pivot to factors that are yet to
come. The next smallest pivot therefore shows the conditioning of Σ + S itself, and features are
delayed only if they are far below it.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...matrices import MLRPlusSparse, parts_of
from ...matrices.sparse_forms import factor_matrix
from ...sparse.dense import DenseCholesky
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, as_panels
from ...support.errors import NotPositiveDefiniteError
from ...support.types import Floats, Ints
from ..accuracy.condition import warn_of_loss
from ..accuracy.refinement import Refinement
from ..accuracy.singularity import is_singular, least_eigenvalue
from ..base import Factorization
from ..mlr.dense import Dense
from ..mlr.expanded import solve_expanded
from ..mlr.guard import least_norm
from .system import FLOOR, System

# A pivot is weak if, as a fraction of its variance, it is below _WEAK, and below _OUTLYING times
# the (s + 1)th smallest.
_WEAK, _OUTLYING = 1e-5, 1e-2
# (Σ⁻¹)_ii is the remainder of 1/pivot, and the selected inverse has the square of that loss.
_MOST_INVERSE_LOSS = 100
_REMEDY = "Many features have next to no noise: add to the diagonal."


class Sum:
    """Σ + S with a checked S. In its `row_scale` the two terms cannot cancel."""

    def __init__(self, matrix: MLRPlusSparse, S: SymmetricMatrix) -> None:
        self.matrix, self.S, self.parts = matrix, S, parts_of(matrix.covariance)
        self.features, diagonal = self.parts.features, S.diagonal[S.analysis.position]
        self.row_scale = self.parts.variances + np.abs(diagonal)
        self.diagonal = self.parts.variances + diagonal

    def times(self, X: Floats) -> Floats:
        return self.parts.times(X) + self.S.times(X)

    def not_definite(self, feature: int, cause: str = "") -> NotPositiveDefiniteError:
        """The error for a matrix that fails at this feature."""
        return NotPositiveDefiniteError(
            "the covariance plus the sparse matrix is not positive definite to working precision "
            f"at {self.features.describe(feature)}: {cause or 'the others leave it no variance'}",
            feature,
        )

    def check_pivots(self, fractions: Floats, solve: Callable[[Floats], Floats]) -> None:
        """Raise if the matrix is singular, and warn if nearly so. `fractions` are scaled pivots."""
        feature = int(np.nan_to_num(fractions, nan=-1.0).argmin())
        if fractions.min() > _WEAK:
            return
        least = least_eigenvalue(self.row_scale, solve)[0] if fractions.min() > FLOOR else 0.0
        if is_singular(least, self.features.describe(feature)):
            raise self.not_definite(feature)


class _OfSum(Factorization):
    def __init__(self, method: str, total: Sum) -> None:
        if len(lost := np.flatnonzero(total.diagonal <= 0)):
            raise total.not_definite(lost[0], "its diagonal entry is not positive")
        self.method, self._sum = method, total
        super().__init__(total)

    def __repr__(self) -> str:
        return f"Factorization({self.method!r} of {self._sum.matrix!r})"


class SumFactorization(_OfSum):
    """The LDLᵀ of the expanded matrix, in the plan's order but for the features that it delays."""

    def __init__(self, method: str, total: Sum, system: System) -> None:
        super().__init__(method, total)
        later: System | None = system
        while later:
            self._system: System = later
            self._factor = self._factor_in(later)
            fractions = self._shares()
            later = later.delayed(self._weak(fractions))
        self._has_weak_pivots = not fractions.min() > _WEAK
        total.check_pivots(fractions, self._solve_once)
        if not (self._factor.pivots.values[self._system.factors] < 0).all():
            raise total.not_definite(int(fractions.argmin()))

    @cached_property
    def _refinement(self) -> Refinement:
        norm = least_norm(self._sum.parts, self._sum.row_scale)
        return Refinement(self._sum.row_scale, self._sum.times, norm)

    def _least_norm(self) -> float:
        return self._refinement.least_norm

    def _factor_in(self, system: System) -> Factor:
        return system.factor(self._sum.parts, self._sum.S, self._sum.row_scale)

    def _shares(self) -> Floats:
        """Each feature's pivot as a fraction of its variance; 0 for one that was replaced."""
        values, shift = self._factor.pivots[:2]
        return np.where(shift == 0, values, 0.0)[self._system.features] / self._sum.row_scale

    def _weak(self, fractions: Floats) -> Ints:
        s = len(self._system.factors)
        if fractions.min() > _WEAK:
            return np.arange(0)
        own = np.partition(np.append(fractions, 1.0), min(s, len(fractions)))[
            min(s, len(fractions))
        ]
        if not own > 0:
            raise self._sum.not_definite(int(fractions.argmin()))
        return np.flatnonzero(~(fractions > min(_WEAK, _OUTLYING * own)))

    def _solve_once(self, B: Floats) -> Floats:
        return solve_expanded(self._factor, self._system.features, B)[0]

    _solve_roughly = _solve_once

    def _solve(self, B: Floats) -> Floats:
        return self._refinement.solve(self._solve_once, B, _REMEDY)

    @cached_property
    def _loss(self) -> float:
        """The most that a factor's pivot has lost to the weak features before it."""
        system, parts, d = self._system, self._sum.parts, self._factor.pivots.values
        if not self._has_weak_pivots:
            return 1.0
        F = factor_matrix(parts.structure, parts.left).tocoo()
        rows, columns = system.features[F.row], system.factors[parts.structure.f_order[F.col]]
        terms = np.bincount(columns, (rows < columns) * F.data**2 / d[rows], len(d))
        return float((terms / np.abs(d)).max())

    def logdet(self) -> float:
        warn_of_loss("the log determinant", self._loss, _REMEDY)
        return float(np.log(np.abs(self._factor.pivots.values)).sum())

    def inverse_diagonal(self) -> Floats:
        warn_of_loss("the inverse", self._loss, _REMEDY)
        system, factor = self._system, self._factor
        while True:
            diagonal = as_panels(system.analysis, factor).inverse()[system.analysis.indptr[:-1]]
            is_lost = ~(diagonal * factor.pivots.values > 1 / _MOST_INVERSE_LOSS)
            if not (later := system.delayed(np.flatnonzero(is_lost[system.features]))):
                return diagonal[system.features]
            system, factor = later, self._factor_in(later)

    @property
    def nnz(self) -> int:
        return self._system.analysis.nnz


class DenseSumFactorization(Dense, _OfSum):
    def __init__(self, total: Sum) -> None:
        super().__init__("dense", total)
        self._cholesky = DenseCholesky(total.matrix.toarray().T)
        total.check_pivots(self._cholesky.pivots.values / total.row_scale, self._solve)
