"""What "ldl" and "smw" have in common: the up sweep, and the inverse that follows from it."""

import numpy as np

from ...matrices import MLRCovariance, parts_of
from ...matrices.parts import Parts
from ...support.types import Floats
from ...sweeps import updown
from ...sweeps.gradients import solved_loadings
from ...sweeps.overlaps import overlap_squares
from ...sweeps.products import expand, project, project_squares
from ..accuracy.condition import MOST_ENTRY_LOSS
from .base import trace_of_ratio
from .cholesky import by_cholesky
from .gradient import by_walks
from .guard import Guard, GuardedFactorization, breakdown, check_noise

# A divergence is a small difference of traces, so a trace has few digits to spare.
_MOST_TRACE_LOSS = 1e3


class UpSweep:
    """The `triangle` of I + FᵀD⁻¹F = Kᵀ Δ K, in O(nR²) time and O(sR) memory.

    `weights` is D⁻¹, `precisions` the diagonal of I + FᵀD⁻¹F, and `pivots` Δ.
    """

    def __init__(self, covariance: MLRCovariance, method: str = "ldl") -> None:
        check_noise(method, covariance)
        self._parts = parts = parts_of(covariance)
        tree, F = parts.structure.tree, parts.left
        self.weights = 1.0 / parts.diagonal
        self.triangle = project(tree, F, self.weights, F, parts.structure.in_place, lower=True)
        self.precisions = 1.0 + updown.pivots(tree, self.triangle)
        updown.eliminate(tree, self.triangle)
        self.pivots = updown.pivots(tree, self.triangle)
        if not 0 < self.pivots.min(initial=1.0) <= self.pivots.max(initial=1.0) < np.inf:
            raise breakdown(method, covariance)

    def logdet(self) -> float:
        """log det Σ, unchecked."""
        return float(np.log(self._parts.diagonal).sum() + np.log(self.pivots).sum())

    def inverse_loadings(self) -> Floats:
        return inverse_loadings(self._parts, self.triangle)

    def solved_loadings(self, scale: float, guard: Guard) -> tuple[Floats, Floats]:
        """scale Σ⁻¹F on the pattern of F and the diagonal of Σ⁻¹, by the walks if need be."""
        tree, order = self._parts.structure.tree, self._parts.structure.layout.order
        root = updown.posterior_root(tree, self.triangle)
        result = solved_loadings(tree, self._parts.left, self.weights, root, scale, order)
        is_safe = guard.inverse_loss(result[1]) <= MOST_ENTRY_LOSS
        return result if is_safe else by_walks(self._parts, scale)

    def inverse_diagonal(self, H: Floats | None = None) -> Floats:
        """The diagonal of Σ⁻¹, unchecked."""
        return inverse_diagonal(self._parts, self.inverse_loadings() if H is None else H)


def inverse_loadings(parts: Parts, triangle: Floats) -> Floats:
    """The loadings of H = D⁻¹FG, where GGᵀ = (I + FᵀD⁻¹F)⁻¹, so that Σ⁻¹ = D⁻¹ - HHᵀ."""
    tree, rows = parts.structure.tree, parts.structure.in_place
    return expand(tree, parts.left, updown.posterior_root(tree, triangle), 1 / parts.diagonal, rows)


def inverse_diagonal(parts: Parts, H: Floats) -> Floats:
    """The diagonal of D⁻¹ - HHᵀ, in the caller's order."""
    return parts.unsorted(1 / parts.diagonal - np.einsum("ic,ic->i", H, H))


class SweptFactorization(GuardedFactorization):
    """A factorization that rests on an `UpSweep`."""

    def __init__(self, covariance: MLRCovariance, sweep: UpSweep, guard: Guard) -> None:
        super().__init__(covariance)
        self._sweep, self._guard = sweep, guard

    def logdet(self) -> float:
        self._guard.check_pivots()
        return self._sweep.logdet()

    def _solved_loadings(self, scale: float) -> tuple[Floats, Floats]:
        return self._sweep.solved_loadings(scale, self._guard)

    def _solved_rows(self, B: Floats) -> tuple[Floats, Floats]:
        X, Z = self._solve_once(B)
        is_accurate = self._guard.loses_at_most(MOST_ENTRY_LOSS, X, Z)
        return (X, Z) if is_accurate else super()._solved_rows(B)

    def _trace_with(self, other: Parts) -> float:
        """With A = XXᵀ + diag(a), it is tr(D⁻¹A) less the squares of HᵀX and of Hᵀ√a."""
        tree, H = self._structure.tree, self._sweep.inverse_loadings()
        rows = other.structure.layout.row[self._structure.layout.order]
        squares = overlap_squares(tree, H, other.scattered(rows))
        squares += project_squares(tree, H, other.diagonal[rows])
        trace = float((other.whole_diagonal()[rows] * self._sweep.weights).sum() - squares.sum())
        if self._guard.sum_loss(squares) <= _MOST_TRACE_LOSS * trace:
            return trace
        return trace_of_ratio(by_cholesky(self.covariance), other)
