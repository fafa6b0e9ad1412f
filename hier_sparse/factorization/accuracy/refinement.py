"""Backward errors and iterative refinement, from products and solves alone."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...compiled.jit import strict_kernel
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from .condition import EPSILON, Operation, largest_eigenvalue

#: Backward errors: rounding level, and the most that goes without a warning.
GOOD, POOR = 2 * EPSILON, 100 * EPSILON

_GOOD_ENOUGH = 16 * EPSILON  # where the norm is underestimated
_MOST_REFINEMENTS = 12
_SMALLEST_ROW = 1e-8  # of the largest row's terms; a row's may all be 0 but for rounding
# BLAS is quickest up to this size. Beyond it, it wakes threads that then hinder the sweeps'.
_FEW_ENTRIES = 8_192


def weighted_norms(weights: Floats, X: Floats) -> Floats:
    """The square root of Σ_i weights_i X_ik² for each column k."""
    if X.size <= _FEW_ENTRIES:
        return np.sqrt(weights @ np.square(X))
    return np.sqrt(np.einsum("i,ik,ik->k", weights, X, X))


def backward_errors(
    row_scale: Floats, norm: float, B: Floats, X: Floats, residual: Floats
) -> Floats:
    """‖b - Σx‖ / (‖Σ‖‖x‖ + ‖b‖) by columns, for Σ scaled to a unit diagonal and of that `norm`."""
    peak = np.abs(B).max(axis=0)  # so that no square overflows or vanishes
    peak[peak == 0] = 1.0
    size = norm * weighted_norms(row_scale, X / peak) + weighted_norms(1 / row_scale, B / peak)
    return weighted_norms(1 / row_scale, residual / peak) / np.where(size == 0, 1.0, size)


@np.errstate(all="ignore")
def trial_loss(row_scale: Floats, solve_once: Operation, times: Operation) -> float:
    """The backward error of a solve as it stands, in units of ε, for a random solution."""
    X = np.random.default_rng(0).standard_normal((len(row_scale), 2)) / np.sqrt(row_scale)[:, None]
    B = times(X)
    residual = B - times(solve_once(B.copy()))
    return float(backward_errors(row_scale, 1.0, B, X, residual).max() / EPSILON)


class Refinement:
    """The one policy for solves: correct by the residual for as long as the error halves.

    It stops sooner at the `aim`. An error that stays above POOR is not passed on in silence.
    `least_norm` is a bound from below on the norm of the scaled matrix.
    """

    def __init__(
        self,
        row_scale: Floats,
        times: Operation,
        least_norm: float = 1.0,
        aim: float = _GOOD_ENOUGH,
    ) -> None:
        self._row_scale, self._times, self._aim = row_scale, times, aim
        self.least_norm = max(least_norm, 1.0)

    @cached_property
    def _norm(self) -> float:
        """A better bound, for when a result looks poor."""
        return max(largest_eigenvalue(self._times, self._row_scale**-0.5), self.least_norm)

    def _normwise(self, B: Floats, X: Floats, norm: float) -> tuple[Floats, float]:
        residual = B - self._times(X)
        return residual, float(backward_errors(self._row_scale, norm, B, X, residual).max())

    def _residual(self, B: Floats, X: Floats) -> tuple[Floats, float]:
        """B - AX, and the error that refinement goes by."""
        return self._normwise(B, X, self.least_norm)

    @np.errstate(all="ignore")
    def attempt(
        self, solve_once: Operation, B: Floats, X: Floats | None = None
    ) -> tuple[Floats, float]:
        """The best X that is reached, from any that is given, and its backward error."""
        best = X = solve_once(B) if X is None else X
        least = np.inf
        for _ in range(_MOST_REFINEMENTS):
            residual, error = self._residual(B, X)
            has_halved = error < least / 2
            if error < least:
                best, least = X, error
            if error <= self._aim or not has_halved:
                break
            X = X + solve_once(residual)
        return best, least if least <= POOR else self._normwise(B, best, self._norm)[1]

    def solve(self, solve_once: Operation, B: Floats, remedy: str = "") -> Floats:
        """The same X, with a warning if it is poor."""
        X, error = self.attempt(solve_once, B)
        if not error <= POOR:
            warn(f"{shortfall(error)}. {remedy}".strip(), AccuracyWarning)
        return X


def shortfall(error: float) -> str:
    """A clause about a solve that stays poor."""
    return f"refinement left this solve with a backward error of {error:.0e}"


class ComponentwiseRefinement(Refinement):
    """For a matrix whose entries are at hand, each row's residual is held against its own terms.

    That does not depend on the scale, of which an indefinite matrix has many (Arioli, Demmel and
    Duff, 1989). `with_terms` gives B - AX and |B| + |A||X|.
    """

    def __init__(
        self,
        row_scale: Floats,
        times: Operation,
        with_terms: Callable[[Floats, Floats], tuple[Floats, Floats]],
    ) -> None:
        super().__init__(row_scale, times, aim=2 * GOOD)
        self._with_terms, self._roots = with_terms, np.sqrt(row_scale)

    def _residual(self, B: Floats, X: Floats) -> tuple[Floats, float]:
        residual, terms = self._with_terms(B, X)
        return residual, _componentwise_error(residual, terms, self._roots)


@strict_kernel
def _componentwise_error(residual: Floats, terms: Floats, roots: Floats) -> float:
    """The largest ratio of a residual to its terms; infinite if one is not finite."""
    error = 0.0
    for c in range(terms.shape[1]):
        largest = 0.0
        for i in range(len(roots)):
            largest = max(largest, terms[i, c] / roots[i])
        floor = _SMALLEST_ROW * (largest if largest else 1.0)
        for i in range(len(roots)):
            ratio = abs(residual[i, c]) / (terms[i, c] + roots[i] * floor)
            error = max(error, ratio) if ratio >= 0 else np.inf
    return error
