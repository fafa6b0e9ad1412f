"""The profiled ML and REML criteria, (9) and (10) of Bates (2004), and their derivatives.

y has the covariance σ²V with V = I + Z T Zᵀ. Where Bates factors ZᵀZ + T⁻¹ we factor
A = I + ΛᵀZᵀZΛ. With [X y]ᵀV⁻¹[X y] = RᵀR, r the last pivot of R, and ν = n for ML or n − p for
REML:

    criterion = log|A| + ν (1 + log(2πr²/ν))    and, for REML,    + log|R_XX|²

Products are written with `dot`, which costs half of what `@` does on tiny arrays.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from ...compiled.jit import kernel
from ...support.types import Floats, Ints
from ..design.data import ROUNDING
from ..threads import MIN_ENTRIES_TO_MULTIPLY, threads_for
from .gram_kernels import level_sums, scaled, transform
from .model import Model
from .point import NO_FREE, Derivatives, Point
from .solvers.interface import BAD_PIVOT

# A squared pivot of R below this fraction of its column's sum of squares has lost too many digits.
# The last pivot has a stricter bound, because the criterion multiplies its error by n.
_MIN_PIVOT, _MIN_LAST_PIVOT = 1e-7, 1e-3


class Criterion:
    """The criterion for one response, as a function of the terms' standardized Λ."""

    def __init__(self, model: Model, y: Floats, reml: bool, solver: str) -> None:
        self.model, self.reml = model, reml
        self.n, self.p = model.X.shape
        self.dof = self.n - self.p * reml
        self.Xy = np.empty((self.n, self.p + 1))
        with threads_for(model.X, MIN_ENTRIES_TO_MULTIPLY):
            self.least_squares, self.scale, residual = _standardized_response(model, y)
            self.Xy[:, :-1], self.Xy[:, -1] = model.X, residual
            self.XyXy, self.ZXy = self.Xy.T.dot(self.Xy), model.gram.Zt(self.Xy)
        self.solver = model.solver(solver)
        # Standardizing X and y shifts the criterion, and this constant shifts it back.
        self.constant = 2 * self.dof * math.log(self.scale) - model.log_weights
        self.constant += 2 * reml * sum(map(math.log, model.fixed_basis.R.diagonal().tolist()))


def _standardized_response(model: Model, y: Floats) -> tuple[Floats, float, Floats]:
    """The least-squares coefficients, the size of the residual, and the residual over its size."""
    X, residual = model.X, y * model.root_weights
    size, coefficients = blas.dnrm2(residual), np.zeros(X.shape[1])
    for _ in range(2):  # X is orthogonal only to within rounding
        step = residual.dot(X) / len(X)
        coefficients, residual = coefficients + step, residual - X.dot(step)
    scale, is_constant = float(blas.dnrm2(residual)), y[0] == y[-1] and np.ptp(y) == 0
    if is_constant or scale <= ROUNDING * size / 10:
        cause = "is constant" if is_constant else "is fitted exactly by the fixed effects"
        raise ValueError(f"The response {cause}, so there is no variance to estimate.")
    scale /= math.sqrt(len(y))
    return coefficients, scale, residual / scale


class LinearPoint(Point):
    """The penalized least-squares problem at one value of Λ. U is A⁻¹ΛᵀZᵀ[X y]."""

    memory = 1

    def __init__(self, criterion: Criterion, root: Floats) -> None:
        super().__init__(criterion.model, root)
        gram, dof = criterion.model.gram, criterion.dof
        self.criterion, self.constant, self.products = criterion, criterion.constant, gram.products
        self.entries = scaled(gram.layout, gram.crossings, self.Lambda, gram.products)
        self.factor = criterion.solver.factorize(self.entries)
        right = transform(gram.layout, self.Lambda_T, criterion.ZXy)
        self.U = self.factor.solve(right)
        downdated = criterion.XyXy - right.T.dot(self.U)  # (6)
        self.R, info = lapack.dpotrf(downdated.T, overwrite_a=True)
        fixed, last, is_accurate = _log_pivots(self.R.T, criterion.XyXy)
        if info != 0 or not is_accurate:
            self.R = self._factor_from_rows()
            fixed, last, _ = _log_pivots(self.R.T, criterion.XyXy)
        self.value = self.factor.logdet + criterion.reml * fixed
        self.value += dof * (1 + last + math.log(2 * math.pi / dof))

    def moved(self, root: Floats, free: Floats = NO_FREE) -> "LinearPoint":
        return LinearPoint(self.criterion, root)

    def _factor_from_rows(self) -> Floats:
        """R without cancellation, for where the random effects explain nearly all of a column."""
        gram = self.model.gram
        effects = transform(gram.layout, self.Lambda, self.U)
        residuals = self.criterion.Xy - np.column_stack([gram.Z(b) for b in effects.T])
        R, info = lapack.dpotrf(residuals.T @ residuals + self.U.T @ self.U)
        if info != 0 or not np.isfinite(R).all():
            raise np.linalg.LinAlgError(BAD_PIVOT)
        return R

    @property
    def R_inverse(self) -> Floats:
        return lapack.dtrtri(self.R)[0]

    @property
    def sigma(self) -> float:
        """The best σ at this Λ, in the response's units."""
        return self.criterion.scale * self.R.item(-1) / math.sqrt(self.criterion.dof)

    @cached_property
    def scores(self) -> Floats:
        """ZᵀV⁻¹[X y]R⁻¹. Its last column is ZᵀV⁻¹(y − Xβ)/r."""
        return transform(self.model.gram.layout, self.Lambda_inverse_T, self.U.dot(self.R_inverse))

    @cached_property
    def derivatives(self) -> Derivatives:
        criterion, model = self.criterion, self.model
        precision, absorbed = self.precision(self.factor.inverse()), criterion.p * criterion.reml
        parts = _derivatives(
            model.gram.layout, model.term, precision, self.scores, absorbed, criterion.dof
        )
        return Derivatives(*parts)

    def absorbed(self) -> Floats:
        return self.U[:, :-1].copy()

    def information(self, vectors: Floats) -> Floats:
        """As for any point, but with X and y projected out."""
        explained = self.scores.T.dot(vectors)
        return super().information(vectors) - explained.T.dot(explained)


@kernel
def _log_pivots(R: Floats, XyXy: Floats) -> tuple[float, float, bool]:
    """log|R_XX|², log r², and whether the downdate has left enough digits."""
    fixed, p, is_accurate = 0.0, len(R) - 1, True
    for j in range(p):
        fixed += 2 * np.log(R[j, j])
        is_accurate &= R[j, j] ** 2 > _MIN_PIVOT * XyXy[j, j]
    return fixed, 2 * np.log(R[p, p]), is_accurate and R[p, p] ** 2 > _MIN_LAST_PIVOT * XyXy[p, p]


@kernel
def _derivatives(
    layout: Ints, term: Ints, precision: Floats, scores: Floats, absorbed: int, dof: int
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The fields of a `Derivatives`. REML subtracts the first `absorbed` columns of the scores."""
    last = np.zeros((len(scores), 1))
    for i in range(len(scores)):
        last[i, 0] = np.sqrt(dof) * scores[i, -1]
    expected = level_sums(layout, term, scores, scores, absorbed)
    observed = level_sums(layout, term, last, last, last.shape[1])
    gradient = np.zeros(expected.shape)
    for i in range(len(term)):
        for j in range(len(term)):
            expected[i, j] = precision[i, j] - expected[i, j]
            gradient[i, j] = expected[i, j] - observed[i, j]
    return gradient, precision, expected, observed, last
