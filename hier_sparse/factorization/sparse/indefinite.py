"""A symmetric matrix of any inertia, factored in a fixed order.

Without exchanges of rows a pivot may be zero, or so small that what follows grows. The *plain*
factor replaces only pivots that are mere rounding, and serves wherever refinement against A
converges. Its own pivots are trusted only if none was replaced and a trial solve is accurate as it
stands. Otherwise `Corrected` factors are tried, each more stable and more costly than the last.
"""

from collections.abc import Callable
from functools import cached_property
from operator import itemgetter

import numpy as np

from ...sparse.matrix import SymmetricMatrix
from ...sparse.methods import Factor, Method, as_panels
from ...sparse.panels import Panels
from ...sparse.pivots import Pivots
from ...support.errors import AccuracyWarning, warn
from ...support.types import Floats
from ..accuracy.condition import EPSILON, NEARLY_SINGULAR, SINGULAR, least_eigenvalue
from ..accuracy.refinement import POOR, backward_errors, refine
from .corrected import Corrected
from .dense import DenseIndefinite

Answers = Corrected | DenseIndefinite

# Thresholds for pivots, on the scale on which each row's largest entry is 1.
_ROUNDING, _STATIC = 1e-14, 1e-8
_SMALL = (1e-7, 1e-4, 1e-2, 0.2)
_MOST_REPLACED, _MOST_WORK = 4_000, 2e11
# Backward errors of a trial solve: one with which the pivots are trusted, and stricter ones.
_TRUSTED, _STRICTER = 1e-11, (1e-13, 1e-14, 0.0)
_SPOT_CHECKS = 8  # entries of the inverse


class Indefinite:
    """The answers, in the order of the analysis. Making one raises if the matrix is singular."""

    def __init__(self, matrix: SymmetricMatrix, method: Method) -> None:
        self._matrix, self._method = matrix, method
        self._plain = self._factorize(_ROUNDING, _STATIC)
        self._is_changed = bool(self._plain.pivots.shift.any())
        self._solves_plainly = True
        self._ladder: dict[int, tuple[Answers | None, float]] = {}
        self._least = least = least_eigenvalue(matrix.ordered_scale, self._refined)
        if not least > SINGULAR:
            raise self._singular("is singular to working precision")
        self._attainable = max(_TRUSTED, 10 * EPSILON / least)  # the error of an inverse
        if least <= NEARLY_SINGULAR:
            warn(str(self._singular("is nearly singular")), AccuracyWarning)

    def _factorize(self, threshold: float, replacement: float) -> Factor:
        """A replaced pivot gets the sign of its diagonal entry, or else the one that most lack."""
        signs = np.sign(self._matrix.diagonal)
        signs[signs == 0] = -1.0 if signs.sum() >= 0 else 1.0
        floor = threshold * signs * self._matrix.ordered_scale
        return self._method(
            self._matrix.values, Pivots.new(len(floor), floor, replacement / threshold)
        )

    @np.errstate(all="ignore")
    def _trial_error(self, solve: Callable[[Floats], Floats]) -> float:
        """The backward error of the worst scaled row, for a random b and for a random solution."""
        matrix, scale = self._matrix, np.sqrt(self._matrix.ordered_scale)[:, None]
        random = np.random.default_rng(1).standard_normal(scale.shape)
        B = np.hstack([scale * random, matrix.product(random / scale)])
        X = solve(B)
        size = matrix.product(np.abs(scale * X).max(axis=0) / scale, absolute=True) + np.abs(B)
        return float(np.nan_to_num(np.abs(B - matrix.product(X)) / size, nan=np.inf).max())

    def _best(self, limit: float) -> tuple[Answers | None, float]:
        """The first answers whose trial is within `limit`, or else the best, and that error."""
        best: tuple[Answers | None, float] = None, np.inf
        for rung in range(len(_SMALL) + 2):
            if rung not in self._ladder:
                answers = self._rung(rung)
                self._ladder[rung] = (
                    answers,
                    self._trial_error(answers.solve) if answers else np.inf,
                )
            best = min(best, self._ladder[rung], key=itemgetter(1))
            if best[1] <= limit:
                break
        return best

    def _rung(self, rung: int) -> Answers | None:
        """The plain factor; corrected ones, unless too many pivots are small; and last LAPACK."""
        matrix, analysis = self._matrix, self._matrix.analysis
        if rung == 0:
            return None if self._is_changed else Corrected(matrix, self._plain)
        if rung > len(_SMALL):
            return DenseIndefinite(matrix) if analysis.n <= _MOST_REPLACED else None
        factor = self._factorize(_SMALL[rung - 1], 1.0)
        most = min(_MOST_REPLACED, max(_MOST_WORK / analysis.nnz, 100))
        return Corrected(matrix, factor) if np.count_nonzero(factor.pivots.shift) <= most else None

    def solve(self, B: Floats) -> Floats:
        return self._refined(B, checked=True)

    @np.errstate(all="ignore")
    def _refined(self, B: Floats, checked: bool = False) -> Floats:
        X, error = B, np.inf
        if self._solves_plainly:
            X, error = refine(lambda R: self._plain.solve(R.copy()), self._residual, B)
        for limit in (_STATIC, _STRICTER[0]):
            if not error <= POOR and (answers := self._best(limit)[0]):
                Y, other = refine(answers.solve, self._residual, B)
                self._solves_plainly = not other <= POOR
                X, error = (X, error) if error <= other else (Y, other)
        if not error <= _STATIC**1.25:
            raise self._singular("is singular, or needs exchanges of rows in this ordering")
        if checked and error > POOR:
            warn(
                f"refinement left this solve with a backward error of {error:.0e}", AccuracyWarning
            )
        return X

    def _residual(self, B: Floats, X: Floats) -> tuple[Floats, float]:
        """b - Ax, and the backward error: the larger of those with and without scaling."""
        matrix, residual = self._matrix, B - self._matrix.product(X)
        scaled = backward_errors(matrix.ordered_scale, 1.0, B, X, residual)
        plain = backward_errors(np.ones(len(B)), self._largest, B, X, residual)
        return residual, float(np.fmax(scaled, plain).max())

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self._matrix.values).max())

    def _singular(self, fault: str) -> np.linalg.LinAlgError:
        """Name the row that the most nearly null vector of the plain factor leans on most."""
        scale = np.sqrt(self._matrix.ordered_scale)[:, None]
        x = self._plain.solve(scale * np.random.default_rng(0).standard_normal(scale.shape))
        row = self._matrix.analysis.order[np.abs(scale * x).argmax()]
        return np.linalg.LinAlgError(
            f"the matrix {fault}: the other rows determine row {row}, as with dependent constraints"
        )

    def _answers(self, what: str, limit: float) -> tuple[Answers, float]:
        best, error = self._best(limit)
        if best is None or error > 1e-3:
            raise np.linalg.LinAlgError(
                f"{what} cannot be given: too many pivots are near zero in this ordering. Solves "
                "are refined, and right. Try another ordering."
            )
        return best, error

    def logdet(self) -> float:
        answers, error = self._answers("log |det A|", _TRUSTED)
        _check_digits("log |det A|", error, _TRUSTED)
        return answers.logdet()

    def negatives(self) -> int:
        """An error that is smaller than the least eigenvalue changes no sign."""
        answers, error = self._answers("the inertia", _TRUSTED)
        if error > max(_TRUSTED, self._least / 10):
            warn("the inertia is that of a nearby matrix, and may not be A's", AccuracyWarning)
        return answers.negatives()

    def inverse(self) -> Floats:
        """Takahashi's recurrence squares the growth, so solves check it at the smallest pivots."""
        row_scale, indptr = self._matrix.ordered_scale, self._matrix.analysis.indptr
        tried: dict[Answers, tuple[float, Floats]] = {}
        for limit in (_TRUSTED, *_STRICTER):
            if (answers := self._answers("the inverse", limit)[0]) not in tried:
                factor = answers.factor if isinstance(answers, Corrected) else self._plain
                rows = np.argsort(np.abs(factor.pivots.values) / row_scale)[:_SPOT_CHECKS]
                B = (np.arange(len(row_scale))[:, None] == rows).astype(np.float64)
                entries, right = answers.inverse(), self._refined(B)[rows, np.arange(len(rows))]
                gap = np.abs((entries[indptr[rows]] - right) * row_scale[rows]).max()
                tried[answers] = (
                    gap / max(np.abs(entries[indptr[:-1]] * row_scale).max(), 1),
                    entries,
                )
                if tried[answers][0] <= self._attainable:
                    break
        error, entries = min(tried.values(), key=itemgetter(0))
        _check_digits("the inverse", error, self._attainable)
        return entries

    @cached_property
    def _plain_error(self) -> float:
        return self._trial_error(lambda B: self._plain.solve(B.copy()))

    def factor(self) -> Factor:
        if self._is_changed or self._plain_error > _STATIC:
            j = np.abs(self._plain.pivots.values / self._matrix.ordered_scale).argmin()
            j = self._plain.pivots.shift.nonzero()[0][0] if self._is_changed else j
            raise np.linalg.LinAlgError(
                "L and D cannot be given: in this ordering the pivot of row "
                f"{self._matrix.analysis.order[j]} is zero, or nearly so. The other results do "
                "not need them."
            )
        _check_digits("L and D", self._plain_error, _TRUSTED)
        return self._plain

    @cached_property
    def panels(self) -> Panels:
        if self.negatives():
            raise np.linalg.LinAlgError("only a positive definite matrix has a root to whiten with")
        return as_panels(self._matrix.analysis, self.factor())


def _check_digits(what: str, error: float, aim: float) -> None:
    if not error <= 100 * aim:
        lost = np.fmin(np.log10(error / EPSILON), 16)
        warn(f"{what} may have lost {lost:.0f} of 16 digits", AccuracyWarning)
