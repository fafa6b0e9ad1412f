"""Checks on the digits that "smw", "ldl" and "cholmod" lose, since they divide by the noise first.

They work with I + A, where A = FᵀD⁻¹F, and a feature with tiny noise swamps all else in it. Each
result shows in its own way what cancellation has cost it, so the tests are nearly free:

- a pivot is the remainder of the diagonal entry 1 + A_jj;
- (Σ⁻¹)_ii is the remainder of 1/d_i;
- a solve needs z = Fᵀx to hold, but finds the factors z from terms as large as A_jj z_j.

A *loss* is the ratio of such terms to their remainder: the error in units of machine epsilon.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...compiled.jit import noalloc_kernel
from ...matrices import MLRCovariance, parts_of
from ...matrices.parts import Parts
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from ...sweeps.products import project_squares
from ..accuracy.condition import EPSILON, MOST_ENTRY_LOSS, MOST_REPAIRED, MOST_SILENT_LOSS
from ..accuracy.refinement import GOOD, POOR, Refinement, shortfall
from ..base import Factorization, solve_checked
from .base import MLRFactorization

#: The loss per feature that the pivots of a large matrix may have between them.
MOST_LOSS_PER_FEATURE = 50

# Above this loss, and above what any sum of n terms may lose, a solve is checked against Σ.
_MOST_SOLVE_LOSS = 64
# A step of refinement gains six digits while the entries of A stay below this.
_MOST_SIGNAL = 1e9
# Up to this many features a product takes next to no time, so "auto" checks every solve by one.
_FEW_FEATURES = 4_000
_LEAST_NOISE = np.finfo(float).tiny


Solver = Callable[[Floats], tuple[Floats, Floats]]  # B to X = Σ⁻¹B, and to Z = FᵀX as it was found


class Guard:
    """Refines the results that have lost digits where it can, and warns of the others.

    `pivots` are those of the factors, in the tree's order and positive, and `precisions` is the
    diagonal of I + A. With `stable`, a way to factor Σ that never divides by the noise, a result
    that is short of digits is taken from there, and there is no warning.
    """

    def __init__(
        self,
        method: str,
        covariance: MLRCovariance,
        pivots: Floats,
        precisions: Floats | None = None,
        stable: Callable[[MLRCovariance], Factorization] | None = None,
    ) -> None:
        self._method, self._covariance, self._parts = method, covariance, parts_of(covariance)
        self._pivots, self._factor_stably, self._n = pivots, stable, covariance.shape[0]
        self._has_solved = False
        if precisions is not None:
            self._precisions = precisions

    def is_safe(self) -> bool:
        """Whether the pivots have kept their digits, and refinement will converge quickly."""
        small = self._precisions.max(initial=1.0) <= _MOST_SIGNAL
        return small and self._pivot_losses.sum() <= MOST_LOSS_PER_FEATURE * self._n

    def solve(self, solve_once: Solver, B: Floats) -> Floats:
        """Σ⁻¹B, refined unless its loss is small."""
        X, Z = solve_once(B)
        allowed = max(_MOST_SOLVE_LOSS, 2 * self._n**0.5)
        always_checked = self._factor_stably and self._n <= _FEW_FEATURES
        if not always_checked and self.loses_at_most(allowed, X, Z):
            return X
        X, error = self._refinement.attempt(lambda R: solve_once(R)[0], B, X)
        if error <= POOR:
            return X
        if self._stable is not None:
            return solve_checked(self._stable, B)
        self._warn(shortfall(error))
        return X

    def loses_at_most(self, loss: float, X: Floats, Z: Floats) -> bool:
        """Whether R ‖diag(I + A) z‖ / (‖F‖‖x‖), an estimate of a solve's loss, is within `loss`."""
        is_first, self._has_solved = not self._has_solved, True
        variances, weights = self._parts.variances, self._term_weights / loss**2
        # The norm takes a pass over F, so a first solve of few columns tries its lower bound, 1.
        if (
            is_first
            and X.size < self._parts.left.size
            and _has_larger_norms(variances, X, weights, Z)
        ):
            return True
        return _has_larger_norms(variances, X, weights / self.norm, Z)

    def inverse_diagonal(self, solve_once: Solver, diagonal: Floats) -> Floats:
        """The diagonal of Σ⁻¹, from the one that the method found."""
        losses = self._entry_losses(diagonal)
        worst = np.flatnonzero(losses > MOST_ENTRY_LOSS)
        if 0 < len(worst) <= MOST_REPAIRED:  # a refined solve gives each of them anew
            columns, B = np.arange(len(worst)), np.zeros((len(diagonal), len(worst)))
            B[worst, columns] = 1.0
            diagonal[worst], losses[worst] = self.solve(solve_once, B)[worst, columns], 1.0
        loss = self._pivot_losses.max(initial=losses.max())
        if not loss <= MOST_ENTRY_LOSS and self._stable is not None:
            return self._stable.inverse_diagonal()
        self._check_loss("the inverse", loss, MOST_SILENT_LOSS)
        return diagonal

    def check_inverse(self, diagonal: Floats) -> None:
        """Warn if an inverse that has this diagonal has lost digits."""
        self._check_loss("the inverse", self.inverse_loss(diagonal), MOST_SILENT_LOSS)

    def inverse_loss(self, diagonal: Floats) -> float:
        """The loss in an inverse that has this diagonal."""
        return float(self._pivot_losses.max(initial=self._entry_losses(diagonal).max()))

    def sum_loss(self, squares: Floats) -> float:
        """The error, in units of ε, in a sum of `squares` that are each divided by a pivot."""
        return float((squares * self._pivot_losses).sum())

    def check_pivots(self) -> None:
        """Warn if the pivots, and so the log determinant, have lost digits."""
        limit = max(MOST_SILENT_LOSS, MOST_LOSS_PER_FEATURE * self._n)
        self._check_loss("the pivots and log det Σ", self._pivot_losses.sum(), limit)

    @cached_property
    def _refinement(self) -> Refinement:
        return Refinement(self._parts.variances, self._parts.times, self.norm, GOOD)

    @cached_property
    def _stable(self) -> Factorization | None:
        return self._factor_stably(self._covariance) if self._factor_stably else None

    @cached_property
    def _precisions(self) -> Floats:
        return 1.0 + signals(self._parts)

    @property
    def _pivot_losses(self) -> Floats:
        return self._precisions / self._pivots

    @cached_property
    def norm(self) -> float:
        """A lower bound on the norm of Σ scaled to a unit diagonal."""
        return least_norm(self._parts, self._parts.variances)

    @cached_property
    def _term_weights(self) -> Floats:
        with np.errstate(all="ignore"):
            return (self._parts.structure.tree.width * self._precisions) ** 2

    def _entry_losses(self, diagonal: Floats) -> Floats:
        return 1 / np.fmax(diagonal * self._covariance.noise, EPSILON)

    def _check_loss(self, what: str, loss: float, limit: float) -> None:
        if not loss <= limit:
            self._warn(f"{what} may have lost {min(np.log10(loss), 16):.0f} of 16 digits")

    def _warn(self, what: str) -> None:
        warn(_message(self._method, self._covariance, what), AccuracyWarning)


class GuardedFactorization(MLRFactorization):
    """A factorization that divides by the noise, with a `Guard` over its solves."""

    _guard: Guard

    @abstractmethod
    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        """X = Σ⁻¹B, and FᵀX as it was found on the way."""

    def _solve(self, B: Floats) -> Floats:
        return self._guard.solve(self._solve_once, B)

    def _solve_roughly(self, B: Floats) -> Floats:
        return self._solve_once(B)[0]

    def _least_norm(self) -> float:
        return self._guard.norm


def check_noise(method: str, covariance: MLRCovariance) -> None:
    """Raise LinAlgError if there is a noise that cannot be divided by."""
    if parts_of(covariance).diagonal.min() < _LEAST_NOISE:
        raise breakdown(method, covariance)


def breakdown(method: str, covariance: MLRCovariance) -> np.linalg.LinAlgError:
    """The error for pivots that are infinite, or have the wrong sign."""
    return np.linalg.LinAlgError(_message(method, covariance, "it broke down"))


def _message(method: str, covariance: MLRCovariance, what: str) -> str:
    return (
        f"method {method!r} divides by the noise, and {what}: "
        f'{least_noisy(covariance)}. Use method="cholesky", or "auto".'
    )


def signals(parts: Parts) -> Floats:
    """The diagonal of A: each factor's ratio of signal to noise."""
    return project_squares(parts.structure.tree, parts.left, 1 / parts.diagonal)


def least_norm(parts: Parts, variances: Floats) -> float:
    """A lower bound on the norm of FFᵀ + S scaled to a unit diagonal, from that of the sum."""
    weights = 1 / variances[parts.structure.layout.order]
    return float(project_squares(parts.structure.tree, parts.left, weights).max(initial=1.0))


def least_noisy(covariance: MLRCovariance) -> str:
    """A clause about the feature whose noise is the smallest fraction of its variance."""
    noise, variances = covariance.noise, parts_of(covariance).variances
    feature = int(np.argmin(noise / np.where(variances > 0, variances, 1.0)))
    return (
        f"the noise of {parts_of(covariance).features.describe(feature)} is "
        f"{noise[feature]:.3g}, beside a variance of {variances[feature]:.3g}"
    )


@noalloc_kernel
def _has_larger_norms(x_weights: Floats, X: Floats, z_weights: Floats, Z: Floats) -> bool:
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
