"""The profiled ML and REML criteria, (9) and (10) of Bates (2004), and their derivatives.

A term's effects have covariance σ²T, with T = ΛΛᵀ, so y has σ²V with V = I + Z T Zᵀ. Where Bates
factors ZᵀZ + T⁻¹ we factor A = I + ΛᵀZᵀZΛ, which stays definite when T is singular. With
[X y]ᵀV⁻¹[X y] = RᵀR, r the last pivot of R, and ν = n for ML or n − p for REML:

    criterion = log|A| + ν (1 + log(2πr²/ν))    and, for REML,    + log|R_XX|²
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..support.types import Floats
from .design import ROUNDING, threads_for
from .model import Model

# A zero standard deviation is evaluated as this one. It moves no digit of the criterion, and lets
# us divide by Λ, which gives the gradient in T even on the boundary.
_TINY = 1e-12
_SMALL = 1e-2  # below it, 1 − (A⁻¹)ᵢᵢ would cancel
# A squared pivot of R this far below its column's square has lost too many digits. The last one's
# error is multiplied by n.
_CANCELLED, _CANCELLED_LAST = 1e-7, 1e-3


class Criterion:
    """The criterion for one response, as a function of the terms' standardized Λ."""

    def __init__(self, model: Model, y: Floats, reml: bool, solver: str) -> None:
        self.model, self.reml = model, reml
        self.n, self.p = model.X.shape
        self.dof = self.n - self.p * reml
        with threads_for(model.X):
            self.least_squares, self.scale, residual = _standardized_response(model, y)
            self.Xy = np.column_stack([model.X, residual])
            self.XyXy, self.ZXy = self.Xy.T @ self.Xy, model.gram.Zt(self.Xy)
        self.solver = model.solver(solver)
        # What standardizing took out of the criterion.
        self.constant = 2 * (
            self.dof * np.log(self.scale)
            - np.log(model.root_weights).sum()
            + reml * np.log(np.diag(model.fixed_basis.R)).sum()
        )

    def at(self, roots: list[Floats]) -> "Point":
        return Point(self, roots)


def _standardized_response(model: Model, y: Floats) -> tuple[Floats, float, Floats]:
    """The least-squares coefficients, the size of the residual, and the residual over its size."""
    X, residual = model.X, y * model.root_weights
    size, coefficients = np.abs(residual).max(), np.zeros(X.shape[1])
    for _ in range(2):  # X is orthogonal only to within rounding
        step = residual @ X / len(X)
        coefficients, residual = coefficients + step, residual - X @ step
    scale = float(np.abs(residual).max())
    if np.ptp(y) == 0 or scale <= ROUNDING * size / 10:
        cause = "is constant" if np.ptp(y) == 0 else "is fitted exactly by the fixed effects"
        raise ValueError(f"The response {cause}, so there is no variance to estimate.")
    return coefficients, scale, residual / scale


@dataclass(frozen=True)
class Slope:
    """One term's gradient in T, `expected − observed`: (11) or (12) in other coordinates.

    `scores` has a row (ZᵀV⁻¹(y − Xβ))ⱼ/σ for each level j, and `observed` is their sum of squares.
    `precision` is Σⱼ (ZᵀV⁻¹Z)ⱼⱼ. For REML, `expected` is less by what the fixed effects absorb.
    """

    precision: Floats
    expected: Floats
    scores: Floats

    @cached_property
    def observed(self) -> Floats:
        return self.scores.T @ self.scores

    @cached_property
    def gradient(self) -> Floats:
        return self.expected - self.observed


class Point:
    """The penalized least-squares problem at one value of Λ. `value` omits the constant."""

    def __init__(self, criterion: Criterion, roots: list[Floats]) -> None:
        self.criterion, self.roots = criterion, roots
        model, gram = criterion.model, criterion.model.gram
        # With orthogonal columns in Λ, a tiny one scales its row and column of A and no other.
        principal = [_principal_axes(root) for root in roots]
        self.lengths, self.axes = [s for _, s in principal], [U * s for U, s in principal]
        self.Lambda = model.by_block([U * np.maximum(s, _TINY) for U, s in principal])
        self._Lambda_T = [root.T for root in self.Lambda]
        self._Lambda_inverse_T = model.by_block([U / np.maximum(s, _TINY) for U, s in principal])
        self._entries = gram.scaled(self.Lambda)
        self.factor = criterion.solver.factorize(self._entries)
        right = gram.transform(self._Lambda_T, criterion.ZXy)
        self.U = self.factor.solve(right)
        self.R = self._projected_factor(right)
        self.R_inverse = lapack.dtrtri(self.R)[0]
        logs, dof = 2 * np.log(np.diag(self.R)), criterion.dof
        self.value = float(
            self.factor.logdet
            + criterion.reml * logs[:-1].sum()
            + dof * (1 + logs[-1] + np.log(2 * np.pi / dof))
        )

    def _projected_factor(self, right: Floats) -> Floats:
        """R, by the downdate (6) or, where the random effects explain nearly all, from the rows."""
        criterion, gram = self.criterion, self.criterion.model.gram
        R, info = lapack.dpotrf(criterion.XyXy - right.T @ self.U)
        left = np.diag(R) ** 2 / np.diag(criterion.XyXy)
        if info != 0 or not (left.min() > _CANCELLED and left[-1] > _CANCELLED_LAST):
            residuals = criterion.Xy - gram.Z(gram.transform(self.Lambda, self.U))
            R, info = lapack.dpotrf(residuals.T @ residuals + self.U.T @ self.U)
        if info != 0 or not np.isfinite(R).all():
            raise np.linalg.LinAlgError("Rounding has left a pivot that is not positive.")
        return R

    @cached_property
    def _scores(self) -> Floats:
        """ZᵀV⁻¹[X y]R⁻¹, as ZᵀV⁻¹ = Λ⁻ᵀA⁻¹ΛᵀZᵀ. Its last column is ZᵀV⁻¹(y − Xβ)/r."""
        return self.criterion.model.gram.transform(self._Lambda_inverse_T, self.U @ self.R_inverse)

    @cached_property
    def slopes(self) -> list[Slope]:
        """The gradient, term by term."""
        criterion, slopes = self.criterion, []
        scores = criterion.model.by_term(self._scores)
        for precision, score in zip(self._precisions(), scores, strict=True):
            fixed = score[:, :, :-1].swapaxes(0, 1).reshape(score.shape[1], -1)
            expected = precision - fixed @ fixed.T if criterion.reml else precision
            slopes.append(Slope(precision, expected, np.sqrt(criterion.dof) * score[:, :, -1]))
        return slopes

    def _precisions(self) -> list[Floats]:
        """Σⱼ (ZᵀV⁻¹Z)ⱼⱼ for each term, from ΛᵀZᵀV⁻¹ZΛ = I − A⁻¹."""
        model, inverse = self.criterion.model, self.factor.inverse()
        sums = [len(S) * np.eye(S.shape[1]) - S.sum(axis=0) for S in model.diagonal_blocks(inverse)]
        if min(lengths[-1] for lengths in self.lengths) < _SMALL:
            for total, root, exact in zip(sums, self.Lambda, self._diagonals(inverse), strict=True):
                small = np.flatnonzero(np.linalg.norm(root, axis=0) < _SMALL)
                total[small, small] = exact[small]
        whole = [M @ total @ M.T for M, total in zip(self._Lambda_inverse_T, sums, strict=True)]
        return [whole[place.block][place.columns, place.columns] for place in model.places]

    def _diagonals(self, inverse: Floats) -> list[Floats]:
        """The diagonal of I − A⁻¹ as that of (A − I)A⁻¹, summed over each factor's levels."""
        gram, products = self.criterion.model.gram, self._entries * inverse
        sums = [np.zeros(block.q) for block in gram.blocks]
        for cells in gram.cells:
            shape = (-1, len(sums[cells.k]), len(sums[cells.l]))
            total = products[cells.entries].reshape(shape).sum(axis=0)
            sums[cells.k] += total.sum(axis=1)
            sums[cells.l] += total.sum(axis=0) * (cells.k != cells.l)
        return sums

    def information(self, vectors: Floats) -> Floats:
        """The products under V⁻¹ of the columns of Z vectors, once X and y are projected out."""
        gram = self.criterion.model.gram
        solved = self.factor.solve(gram.transform(self._Lambda_T, gram.matrix @ vectors))
        explained = self._scores.T @ vectors
        return vectors.T @ gram.transform(self._Lambda_inverse_T, solved) - explained.T @ explained


def _principal_axes(root: Floats) -> tuple[Floats, Floats]:
    """U and s, falling, with root rootᵀ = U diag(s²) Uᵀ."""
    return (np.ones((1, 1)), abs(root[0])) if len(root) == 1 else np.linalg.svd(root)[:2]
