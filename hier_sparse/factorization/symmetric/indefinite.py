"""A symmetric matrix of any inertia, factored in a fixed order.

Without exchanges of rows a pivot may be zero, or so small that what follows grows. The *plain* factor
replaces only pivots that are mere rounding, and serves wherever refinement against A converges.
Its own pivots are trusted only if none was replaced and a trial solve is accurate as it stands.

Otherwise the answers come from a *corrected* factor (Stewart, 1974). That replaces k small pivots
by large ones, which is stable, so it is one of M = A + UΔUᵀ. The k×k matrix G = Δ⁻¹ - UᵀM⁻¹U then
takes the change back exactly:

    A⁻¹ = M⁻¹ + M⁻¹U G⁻¹ UᵀM⁻¹,    det A = det M det Δ det G,    In A = In M + In G - In Δ.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ...inputs.table import ranges
from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, Method, as_panels
from ...sparse.panels import Panels
from ...sparse.pivots import Pivots
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from ..condition import EPSILON, POOR, backward_errors, refine
from .definite import NEARLY_SINGULAR, SINGULAR, least_eigenvalue

# Thresholds for pivots, on the scale on which each row's largest entry is 1.
_ROUNDING, _STATIC = 1e-14, 1e-8
_SMALL = (1e-2, 1e-4, 1e-6, 1e-9)  # the largest that replaces few enough is taken
_MOST_REPLACED, _MOST_WORK = 4_000, 2e11
# The backward errors of a trial solve up to which the pivots and the inverse are trusted. The
# error of Takahashi's recurrence goes with the square of the growth.
_FOR_PIVOTS, _FOR_INVERSE = 1e-11, 1e-13
_COLUMNS = 32  # of U, solved for at a time


class Corrected:
    """A factor of M, and G as its eigenvalues and `_vectors`, which are scaled by |Δ|^½."""

    def __init__(self, matrix: SymmetricMatrix, factor: Factor) -> None:
        self._matrix, self.factor, shift = matrix, factor, factor.pivots.shift
        self.rows = np.flatnonzero(shift)
        k, roots = len(self.rows), np.sqrt(np.abs(shift[self.rows]))
        G = np.diag(np.sign(shift[self.rows]))
        for part in ranges(0, k, _COLUMNS):
            columns = np.eye(k, part.stop - part.start, -part.start) * roots[:, None]
            G[:, part] -= roots[:, None] * self._spread(columns)[self.rows]
        self._values, vectors = linalg.eigh(np.nan_to_num(G + G.T) / 2)
        self._vectors = roots[:, None] * vectors

    def _spread(self, Y: Floats) -> Floats:
        """M⁻¹UY."""
        B = np.zeros((len(self.factor.pivots.values), Y.shape[1]))
        B[self.rows] = Y
        return self.factor.solve(B)

    def solve(self, B: Floats) -> Floats:
        X, V = self.factor.solve(B.copy()), self._vectors
        return X + self._spread(V @ (V.T @ X[self.rows] / self._values[:, None])) if V.size else X

    def logdet(self) -> float:
        return float(np.log(np.abs(np.append(self.factor.pivots.values, self._values))).sum())

    def negatives(self) -> int:
        d, shift = self.factor.pivots[:2]
        return int((d < 0).sum() + (self._values < 0).sum() - (shift < 0).sum())

    def inverse(self) -> Floats:
        analysis = self._matrix.analysis
        entries, columns = as_panels(analysis, self.factor).inverse(), analysis.columns()
        for part in ranges(0, len(self.rows), _COLUMNS // 4):
            W = self._spread(self._vectors[:, part])
            entries += np.einsum("ek,ek->e", W[analysis.indices], (W / self._values[part])[columns])
        return entries


class Indefinite:
    """The answers, in the order of the analysis. Making one raises if the matrix is singular."""

    def __init__(self, matrix: SymmetricMatrix, method: Method) -> None:
        self._matrix, self._method = matrix, method
        self._plain = self._factorize(_ROUNDING, _STATIC)
        self._is_changed = bool(self._plain.pivots.shift.any())
        self._plain_error = self._trial_error(lambda B: self._plain.solve(B.copy()))
        self._solves_plainly = True
        least = least_eigenvalue(matrix.units, self._refined)
        if not least > SINGULAR:
            raise self._singular("is singular to working precision")
        if least <= NEARLY_SINGULAR:
            warn(str(self._singular("is nearly singular")), AccuracyWarning)

    def _factorize(self, threshold: float, replacement: float) -> Factor:
        """A replaced pivot gets the sign of its diagonal entry, or else the one that most lack."""
        signs = np.sign(self._matrix.diagonal)
        signs[signs == 0] = -1.0 if signs.sum() >= 0 else 1.0
        floor = threshold * signs * self._matrix.units
        return self._method(self._matrix.values, Pivots.new(len(floor), floor, replacement / threshold))

    @np.errstate(all="ignore")
    def _trial_error(self, solve: Callable[[Floats], Floats]) -> float:
        """The largest |b - Ax| / (|A||x| + |b|) of any row, for a random b."""
        matrix = self._matrix
        b = np.sqrt(matrix.units)[:, None] * np.random.default_rng(1).normal(size=(len(matrix.units), 1))
        x = solve(b)
        errors = np.abs(b - matrix.product(x)) / (matrix.product(np.abs(x), True) + np.abs(b))
        return float(np.nan_to_num(errors, nan=np.inf).max())

    @cached_property
    def _corrected(self) -> tuple[Corrected, float] | None:
        """The corrected factor and its trial's error, unless too many pivots are small."""
        most = min(_MOST_REPLACED, max(_MOST_WORK / self._matrix.analysis.nnz, 100))
        for threshold in _SMALL:
            factor = self._factorize(threshold, 1.0)
            if np.count_nonzero(factor.pivots.shift) <= most:
                corrected = Corrected(self._matrix, factor)
                return corrected, self._trial_error(corrected.solve)
        return None

    def solve(self, B: Floats) -> Floats:
        return self._refined(B, checked=True)

    @np.errstate(all="ignore")
    def _refined(self, B: Floats, checked: bool = False) -> Floats:
        X, error = B, np.inf
        if self._solves_plainly:
            X, error = refine(lambda R: self._plain.solve(R.copy()), self._residual, B)
        if not error <= POOR and self._corrected:
            Y, other = refine(self._corrected[0].solve, self._residual, B)
            self._solves_plainly = not other <= POOR
            X, error = (X, error) if error <= other else (Y, other)
        if not error <= _STATIC**1.25:
            raise self._singular("is singular, or needs exchanges of rows in this ordering")
        if checked and error > POOR:
            warn(f"refinement left this solve with a backward error of {error:.0e}", AccuracyWarning)
        return X

    def _residual(self, B: Floats, X: Floats) -> tuple[Floats, float]:
        """b - Ax, and the backward error: the larger of those with and without scaling."""
        matrix, residual = self._matrix, B - self._matrix.product(X)
        scaled = backward_errors(matrix.units, 1.0, B, X, residual)
        plain = backward_errors(np.ones(len(B)), self._largest, B, X, residual)
        return residual, float(np.fmax(scaled, plain).max())

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self._matrix.values).max())

    def _singular(self, fault: str) -> np.linalg.LinAlgError:
        """Name the row that the most nearly null vector of the plain factor leans on most."""
        scale = np.sqrt(self._matrix.units)[:, None]
        x = self._plain.solve(scale * np.random.default_rng(0).standard_normal(scale.shape))
        row = self._matrix.analysis.order[np.abs(scale * x).argmax()]
        return np.linalg.LinAlgError(
            f"the matrix {fault}: the other rows determine row {row}, as with dependent constraints"
        )

    def _trusted(self, what: str, limit: float) -> Corrected:
        """The factor whose pivots, with their correction, are those of A."""
        error = np.inf if self._is_changed else self._plain_error
        best = None if self._is_changed else Corrected(self._matrix, self._plain)
        if error > limit and self._corrected and self._corrected[1] < error:
            best, error = self._corrected
        if best is None or error > 1e-3:
            raise np.linalg.LinAlgError(
                f"{what} cannot be given: too many pivots are near zero in this ordering. Solves "
                'are refined, and right. Try another ordering, or method="dense".'
            )
        if error > 100 * limit:
            lost = np.log10(error / EPSILON) * (2 if limit == _FOR_INVERSE else 1)
            warn(f"{what} may have lost {min(lost, 16):.0f} of 16 digits", AccuracyWarning)
        return best

    def logdet(self) -> float:
        return self._trusted("log |det A|", _FOR_PIVOTS).logdet()

    def negatives(self) -> int:
        return self._trusted("the inertia", _FOR_PIVOTS).negatives()

    def inverse(self) -> Floats:
        return self._trusted("the inverse", _FOR_INVERSE).inverse()

    def factor(self) -> Factor:
        if self._is_changed or self._plain_error > _STATIC:
            j = np.abs(self._plain.pivots.values / self._matrix.units).argmin()
            j = self._plain.pivots.shift.nonzero()[0][0] if self._is_changed else j
            raise np.linalg.LinAlgError(
                "L and D cannot be given: in this ordering the pivot of row "
                f"{self._matrix.analysis.order[j]} is zero, or nearly so. The other results do "
                "not need them."
            )
        if self._plain_error > 100 * _FOR_PIVOTS:
            lost = np.log10(self._plain_error / EPSILON)
            warn(f"L and D may have lost {lost:.0f} of 16 digits", AccuracyWarning)
        return self._plain

    @cached_property
    def panels(self) -> Panels:
        if self.negatives():
            raise np.linalg.LinAlgError("only a positive definite matrix has a root to whiten with")
        return as_panels(self._matrix.analysis, self.factor())
