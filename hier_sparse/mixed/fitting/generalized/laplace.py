"""Laplace's approximation to −2 log-likelihood, and its exact gradient.

With η = offset + Xβ + ZΛu, the mode u maximizes the log-likelihood ℓ(η) − |u|²/2, and

    criterion = −2ℓ + |u|² + log|A|,    A = I + ΛᵀZᵀWZΛ.

W is the rows' expected curvature, as in lme4. The free parameters are the standardized β and then,
for the negative binomial, the logarithm of its shape.
"""

from functools import cached_property
from typing import NamedTuple, Self, cast

import numpy as np

from ....support.types import Floats
from ...design.data import Design
from ...design.families import Discrete, NegativeBinomial
from ..gram_kernels import level_sums, scaled, transform
from ..model import Model
from ..point import Derivatives, Point

_MODE_TOLERANCE = 3e-5  # After a Newton step in η this small, the error is about its square.
_SAFE_STEP = 0.5  # A step in η this small cannot overshoot, so it needs no line search.
_MAX_STEPS, _MAX_HALVINGS = 100, 60
_LOG_SHAPES = -20.0, 30.0


class Expansion(NamedTuple):
    """The rows' score and curvature at η, and the entries of ZᵀZ weighted by that curvature."""

    eta: Floats
    shape: float
    score: Floats
    curvature: Floats
    products: Floats


class Likelihood:
    """One response, its family, and the number of quadrature `nodes` for each integral."""

    def __init__(self, design: Design, model: Model, solver: str, nodes: int) -> None:
        self.y, self.weights, self.offset = design.y, design.weights, design.offset
        self.family, self.nodes = cast(Discrete, design.family), nodes
        self.model, self.solver = model, model.solver(solver)
        self.constant = -2 * self.family.constant(self.y, self.weights)

    def rows(self, eta: Floats, shape: float) -> Floats:
        """Each row's log-likelihood, without the terms that lack η."""
        return self.family.loglik(self.y, self.weights, eta, shape)

    def expansion(self, eta: Floats, shape: float) -> Expansion:
        score, curvature = self.family.derivatives(self.y, self.weights, eta, shape)
        return Expansion(eta, shape, score, curvature, self.model.gram.weighted(curvature))


class LaplacePoint(Point):
    """The criterion at one value of the parameters. The search for the mode starts from `near`."""

    memory = 20

    def __init__(self, likelihood: Likelihood, root: Floats, free: Floats, near: Expansion) -> None:
        super().__init__(likelihood.model, root, free)
        self.likelihood, self.constant, self.shape = likelihood, likelihood.constant, np.inf
        family, X = likelihood.family, self.model.X
        if family.has_shape:
            if not _LOG_SHAPES[0] < free[-1] < _LOG_SHAPES[1]:
                raise np.linalg.LinAlgError("The shape is out of range.")
            self.shape = float(np.exp(free[-1]))
        with np.errstate(all="ignore"):
            if near.shape != self.shape:
                near = likelihood.expansion(near.eta, self.shape)
            self._find_mode(likelihood.offset + X @ free[: X.shape[1]], near)
            self._newton_factor = self.factor
            self._W, self._W_slope = family.weights(likelihood.weights, self.mode.eta, self.shape)
        if not family.is_canonical:
            self._factorize(self.model.gram.weighted(self._W))

    def moved(self, root: Floats, free: Floats) -> Self:
        return type(self)(self.likelihood, root, free, self.mode)

    def _factorize(self, products: Floats) -> None:
        gram, self.products = self.model.gram, products
        self.entries = scaled(gram.layout, gram.crossings, self.Lambda, products)
        self.factor = self.likelihood.solver.factorize(self.entries)

    def _to_effects(self, rows: Floats) -> Floats:
        """ΛᵀZᵀ rows, as a column."""
        return transform(self.model.gram.layout, self.Lambda_T, self.model.gram.Zt(rows[:, None]))

    def _to_rows(self, u: Floats) -> Floats:
        """ZΛu."""
        return self.model.gram.Z(transform(self.model.gram.layout, self.Lambda, u))

    def _find_mode(self, fixed: Floats, at: Expansion) -> None:
        """Newton's method, which is penalized iteratively reweighted least squares."""
        u, eta, change = np.zeros((self.model.gram.size, 1)), fixed, np.inf
        for _ in range(_MAX_STEPS):
            self._factorize(at.products)
            if change < _MODE_TOLERANCE:
                self.u, self.mode = u, at
                return
            new_u = self.factor.solve(self._to_effects(at.score + at.curvature * (at.eta - fixed)))
            new_eta = fixed + self._to_rows(new_u)
            if not np.isfinite(change := abs(new_eta - at.eta).max()):
                break
            u, eta = (
                self._descend(u, eta, new_u, new_eta) if change > _SAFE_STEP else (new_u, new_eta)
            )
            at = self.likelihood.expansion(eta, self.shape)
        raise np.linalg.LinAlgError("The conditional modes of the random effects were not found.")

    def _descend(
        self, u: Floats, eta: Floats, new_u: Floats, new_eta: Floats
    ) -> tuple[Floats, Floats]:
        """Halve the step until it lowers the penalized deviance."""
        bound = self._penalized(u, eta)
        for _ in range(_MAX_HALVINGS):
            if self._penalized(new_u, new_eta) <= bound + 1e-12 * abs(bound):
                break
            new_u, new_eta = (u + new_u) / 2, (eta + new_eta) / 2
        return new_u, new_eta

    def _penalized(self, u: Floats, eta: Floats) -> float:
        return float(np.vdot(u, u) - 2 * self.likelihood.rows(eta, self.shape).sum())

    @cached_property
    def value(self) -> float:  # type: ignore[override]
        value, like = self._integral() + self.factor.logdet, self.likelihood
        if isinstance(like.family, NegativeBinomial):
            value -= 2 * float(like.weights @ self._shape_terms[0])
        return value

    @cached_property
    def _shape_terms(self) -> tuple[Floats, Floats]:
        return NegativeBinomial().shape_terms(self.likelihood.y, self.shape)

    def _shape_slopes(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives in log shape of each row's log-likelihood, score and W."""
        like = self.likelihood
        own, score, W = NegativeBinomial().shape_slopes(like.y, like.weights, eta, self.shape)
        return own + like.weights * self._shape_terms[1], score, W

    def _integral(self) -> float:
        """The criterion without log|A|."""
        return self._penalized(self.u, self.mode.eta)

    @cached_property
    def derivatives(self) -> Derivatives:
        """As for a linear model, plus what log|A| gains as the mode moves and changes W.

        Its derivative in η is c = W′ diag(ZΛA⁻¹ΛᵀZᵀ), which needs A⁻¹ only on A's pattern. One
        solve with c then accounts for the mode's movement under every parameter.

        The same solve takes in ΛᵀZᵀ score − u. That is 0 at the exact mode, but its rounding grows
        with the counts, and would swamp the differences of which the Hessian is made.
        """
        model, gram, inverse = self.model, self.model.gram, self.factor.inverse()
        leverages = gram.row_forms(scaled(gram.layout, gram.crossings, self.Lambda_T, inverse))
        c = leverages * self._W_slope
        adjoint = self._newton_factor.solve(self._to_effects(c - 2 * self.mode.score) + 2 * self.u)
        pull = self._to_rows(adjoint)
        scores = transform(gram.layout, self.Lambda_inverse_T, self.u)
        moved = transform(gram.layout, self.Lambda_inverse_T, adjoint)
        observed = level_sums(gram.layout, model.term, scores, scores, 1)
        cross = level_sums(gram.layout, model.term, moved, scores, 1)
        free = (c - self.mode.curvature * pull - 2 * self.mode.score) @ model.X
        if self.likelihood.family.has_shape:
            own, score, W = self._shape_slopes(self.mode.eta)
            free = np.append(free, leverages @ W + pull @ score - 2 * own.sum())
        precision = self.precision(inverse)
        gradient = precision - observed + (cross + cross.T) / 2
        return Derivatives(gradient, precision, precision, observed, scores, free)

    @cached_property
    def _fixed(self) -> tuple[Floats, Floats]:
        """A⁻¹ΛᵀZᵀWX, and XᵀV⁻¹X."""
        gram, X = self.model.gram, self.model.X
        right = transform(gram.layout, self.Lambda_T, gram.Zt(X, self._W))
        solved = self.factor.solve(right)
        return solved, (X.T * self._W) @ X - right.T @ solved

    def absorbed(self) -> Floats:
        return self._fixed[0]

    def free_information(self) -> Floats:
        """2XᵀV⁻¹X; for log shape, its squared scores, raised so that its step is at most 1."""
        information, p = np.zeros((len(self.free),) * 2), self.model.X.shape[1]
        information[:p, :p] = 2 * self._fixed[1]
        if self.likelihood.family.has_shape:
            own = self._shape_slopes(self.mode.eta)[0]
            squares = 2 * own @ (own / self.likelihood.weights)
            information[p, p] = max(squares, abs(self.derivatives.free[p]))
        return information
