"""What keeps "smw", "ldl" and "cholmod" honest, though they divide by the noise first.

They work with I + A, where A = FᵀD⁻¹F, and a feature with tiny noise swamps all else in it. Each
result shows in its own way what cancellation has cost it, so the tests are nearly free:

- a pivot is the remainder of the diagonal entry 1 + A_jj;
- (Σ⁻¹)_ii is the remainder of 1/d_i;
- a solve needs z = Fᵀx to hold, but finds the factors z from terms as large as A_jj z_j.

A *loss* is the ratio of such terms to their remainder: the error in units of machine epsilon.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..matrices import MLRCovariance
from ..support.errors import AccuracyWarning, warn
from ..support.jit import kernel, lean_kernel
from ..support.types import Floats
from ..sweeps.factor_tree import FactorTree
from ..sweeps.products import path_width
from .base import EPSILON, Factorization
from .condition import backward_errors

#: Above this loss, an error of about 2e-10, a result comes with a warning.
MOST_SILENT_LOSS = 1e6
#: The loss per feature that the pivots of a large matrix may have between them.
MOST_LOSS_PER_FEATURE = 50
#: Up to this loss, an entry of the inverse's diagonal is right to better than 1e-10.
MOST_ENTRY_LOSS = 5e4

# Above this loss, and above what any sum of n terms may lose, a solve is checked against Σ.
_MOST_SOLVE_LOSS = 64
_MOST_REFINEMENTS = 12
_MOST_REPAIRED = 16  # entries of the inverse's diagonal
_GOOD, _POOR = 2 * EPSILON, 100 * EPSILON  # backward errors


class NoiseFirstFactorization(Factorization):
    """Refines the results that have lost digits where it can, and warns of the others."""

    _pivots: Floats  # those of the factors, in the tree's order and positive

    def __init__(self, covariance: MLRCovariance) -> None:
        super().__init__(covariance)
        if covariance._diagonal.min() < np.finfo(float).tiny:
            raise self._breakdown()

    @abstractmethod
    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        """X = Σ⁻¹B without refinement, and Z = FᵀX as the method found it."""

    @abstractmethod
    def _inverse_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹, unchecked."""

    @cached_property
    def _column_sums(self) -> Floats:
        """For each factor, its squared loadings summed over the noise and over the variances."""
        covariance, tree = self.covariance, self._structure.tree
        sums = np.zeros((2, tree.n_factors))
        variances = covariance._variances[self._structure.layout.order]
        _sum_squares(tree, covariance._left, covariance._diagonal, variances, sums)
        return sums

    @cached_property
    def _precisions(self) -> Floats:
        """The diagonal of I + A."""
        return 1.0 + self._column_sums[0]

    @cached_property
    def _norm(self) -> float:
        """A lower bound on the norm of Σ scaled to a unit diagonal."""
        return float(self._column_sums[1].max(initial=1.0))

    @property
    def _most_signal(self) -> float:
        """The largest entry of I + A, which bounds every loss."""
        return float(self._precisions.max(initial=1.0))

    @property
    def _pivot_losses(self) -> Floats:
        return self._precisions / self._pivots

    def _solve(self, B: Floats) -> Floats:
        X, Z = self._solve_once(B)
        if self._looks_accurate(X, Z):
            return X
        with np.errstate(all="ignore"):
            X, error = self._refine(B, X)
        return X if error <= _POOR else self._poor_solve(B, X, error)

    @cached_property
    def _term_weights(self) -> Floats:
        allowed = max(_MOST_SOLVE_LOSS, 2 * self.covariance.shape[0] ** 0.5)
        with np.errstate(all="ignore"):
            return (self._structure.tree.width * self._precisions / allowed) ** 2 / self._norm

    def _looks_accurate(self, X: Floats, Z: Floats) -> bool:
        """Whether R ‖diag(I + A) z‖ / (‖F‖‖x‖), an estimate of the solve's loss, is small."""
        return _outweighs(self.covariance._variances, X, self._term_weights, Z)

    def _refine(self, B: Floats, X: Floats) -> tuple[Floats, float]:
        """Iterative refinement against Σ: the best X that it reaches, and its backward error."""
        best, least = X, np.inf
        for _ in range(_MOST_REFINEMENTS):
            residual = B - self.covariance._matmat(X)
            error = backward_errors(self.covariance, self._norm, B, X, residual).max()
            if not error < least / 2:
                break
            best, least = X, error
            if error <= _GOOD:
                break
            X = X + self._solve_once(residual)[0]
        return best, least

    def _poor_solve(self, B: Floats, X: Floats, error: float) -> Floats:
        """What to return when refinement has failed."""
        self._warn(f"refinement left this solve with a backward error of {error:.0e}")
        return X

    def inverse_diagonal(self) -> Floats:
        diagonal = self._inverse_diagonal()
        losses = self._entry_losses(diagonal)
        worst = np.flatnonzero(losses > MOST_ENTRY_LOSS)
        if 0 < len(worst) <= _MOST_REPAIRED:  # a refined solve gives each of them anew
            columns, B = np.arange(len(worst)), np.zeros((len(diagonal), len(worst)))
            B[worst, columns] = 1.0
            diagonal[worst], losses[worst] = self._solve(B)[worst, columns], 1.0
        return self._checked_diagonal(diagonal, losses.max())

    def _entry_losses(self, diagonal: Floats) -> Floats:
        return 1 / np.fmax(diagonal * self.covariance.noise, EPSILON)

    def _checked_diagonal(self, diagonal: Floats, loss: float) -> Floats:
        """What to return for the inverse's diagonal, given the largest loss of an entry."""
        self._check_loss("the inverse", self._pivot_losses.max(initial=loss), MOST_SILENT_LOSS)
        return diagonal

    def _check_pivots(self) -> None:
        """Warn if the pivots, and so the log determinant, have lost digits."""
        limit = max(MOST_SILENT_LOSS, MOST_LOSS_PER_FEATURE * self.covariance.shape[0])
        self._check_loss("the pivots and log det Σ", self._pivot_losses.sum(), limit)

    def _check_loss(self, what: str, loss: float, limit: float) -> None:
        if not loss <= limit:
            self._warn(f"{what} may have lost {min(np.log10(loss), 16):.0f} of 16 digits")

    def _warn(self, what: str) -> None:
        warn(self._message(what), AccuracyWarning)

    def _breakdown(self) -> np.linalg.LinAlgError:
        return np.linalg.LinAlgError(self._message("it broke down"))

    def _message(self, what: str) -> str:
        return (
            f"method {self.method!r} divides by the noise, and {what}: "
            f'{least_noisy(self.covariance)}. Use method="cholesky", or "auto".'
        )


def least_noisy(covariance: MLRCovariance) -> str:
    """A clause about the feature whose noise is the smallest share of its variance."""
    noise, variances = covariance.noise, covariance._variances
    feature = int(np.argmin(noise / np.where(variances > 0, variances, 1.0)))
    return (
        f"the noise of {covariance.hierarchy._features.describe(feature)} is "
        f"{noise[feature]:.3g}, beside a variance of {variances[feature]:.3g}"
    )


@lean_kernel
def _outweighs(x_weights: Floats, X: Floats, z_weights: Floats, Z: Floats) -> bool:
    """Whether each column has a larger weighted norm in X than in Z. A few rows often show it."""
    for k in range(X.shape[1]):
        lacking = 0.0
        for j in range(len(Z)):
            lacking += z_weights[j] * Z[j, k] * Z[j, k]
        for i in range(len(X)):
            lacking -= x_weights[i] * X[i, k] * X[i, k]
            if lacking < 0:
                break
        if not lacking < 0:
            return False
    return True


@kernel
def _sum_squares(tree: FactorTree, F: Floats, first: Floats, second: Floats, sums: Floats) -> None:
    """sums[0, j] = Σ_i F_ij² / first_i, and sums[1] likewise with `second`."""
    path = np.empty((2, tree.width))
    for run in range(len(tree.run_factor)):
        factor = tree.run_factor[run]
        width = path_width(tree, factor)
        for c in range(width):
            path[0, c] = path[1, c] = 0.0
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            one, other = 1.0 / first[i], 1.0 / second[i]
            for c in range(width):
                path[0, c] += one * F[i, c] ** 2
                path[1, c] += other * F[i, c] ** 2
        while factor >= 0:
            sums[0, factor] += path[0, tree.depth[factor]]
            sums[1, factor] += path[1, tree.depth[factor]]
            factor = tree.parent[factor]
