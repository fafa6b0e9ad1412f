"""One fit: run the optimizer, and put its result back in the units of the data."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..inputs.arrays import as_floats
from ..support.errors import FitWarning, warn
from ..support.types import Floats
from .criterion import Criterion, Point
from .design import Design, triangular_factor
from .model import Model
from .optimizer import Optimum, Report, Settings, minimize

_SINGULAR = 1e-4  # lme4's bound on a relative standard deviation, here of standardized effects
_NO_NOISE = 1e5  # a relative standard deviation beyond which a failed search has that cause
_ABSORBED = 1e-9  # the share of a term's information that the fixed effects may leave
_FEW_LEVELS, _QUICK_SIZE = 12, 2000
_CLEARLY_LOWER = 1e-4


@dataclass(frozen=True, eq=False)
class Estimates:
    """A term's effects have covariance σ² root rootᵀ; `modes` has a row of them for each level."""

    reml: bool
    sigma: float
    beta: Floats
    beta_covariance: Floats
    roots: list[Floats]
    modes: list[Floats]
    history: list[float]
    converged: bool
    is_singular: bool


def estimate(
    design: Design,
    model: Model,
    reml: bool,
    settings: Settings,
    start: list[Floats] | None = None,
    report: Report | None = None,
    quiet: bool = False,
) -> Estimates:
    """Fit from the roots `start` or, by default, from effects as large as the noise."""
    if not isinstance(reml, bool | np.bool_):
        raise TypeError(f"reml must be True or False, not {reml!r}.")
    criterion = Criterion(model, design.y - design.offset, bool(reml), settings.solver)
    roots = [np.eye(len(b.R)) for b in model.bases] if start is None else standardized(model, start)
    optimum = minimize(criterion, roots, settings, report or (lambda value: None))
    if start is None and optimum.converged:
        optimum = _second_opinion(optimum, settings)
    if not quiet:
        _warn_of_failure(optimum, settings)
        _warn_of_confounding(design, model, optimum)
    return _read_off(optimum)


def _second_opinion(first: Optimum, settings: Settings) -> Optimum:
    """With few levels there may be several minima. Where it is quick, search from below too."""
    criterion, gram = first.point.criterion, first.point.criterion.model.gram
    if gram.blocks[-1].m > _FEW_LEVELS or gram.size > _QUICK_SIZE:
        return first
    roots = [0.1 * np.eye(len(root)) for root in first.point.roots]
    second = minimize(criterion, roots, replace(settings, ecme_steps=0), lambda value: None)
    is_lower = second.converged and second.history[-1] < first.history[-1] - _CLEARLY_LOWER
    return second if is_lower else first


def _read_off(optimum: Optimum) -> Estimates:
    """(7) and (8) of Bates, with the standardization undone."""
    point, criterion = optimum.point, optimum.point.criterion
    model, r = criterion.model, point.R[-1, -1]
    residual = point.R_inverse[:, -1] * r  # the combination y − Xβ of [X y]
    sigma = criterion.scale * r / np.sqrt(criterion.dof)
    beta = model.fixed_basis.R_inverse @ (criterion.least_squares - criterion.scale * residual[:-1])
    beta_root = sigma * model.fixed_basis.R_inverse @ point.R_inverse[:-1, :-1]
    u = criterion.scale * point.U @ residual[:, None]
    modes = model.by_term(model.gram.transform(model.by_block(point.axes), u)[:, 0])
    return Estimates(
        reml=criterion.reml,
        sigma=float(sigma),
        beta=beta,
        beta_covariance=beta_root @ beta_root.T,
        roots=[_lower(b.R_inverse @ root) for b, root in zip(model.bases, point.axes, strict=True)],
        modes=[x @ b.R_inverse.T for b, x in zip(model.bases, modes, strict=True)],
        history=[float(value) for value in optimum.history],
        converged=optimum.converged,
        is_singular=bool(min(lengths[-1] for lengths in point.lengths) < _SINGULAR),
    )


def _lower(root: Floats) -> Floats:
    """The lower triangular root, with no negative diagonal, of root rootᵀ, singular or not."""
    R = triangular_factor(root.T)
    return R.T * np.where(np.diag(R) < 0, -1.0, 1.0) + 0.0


def standardized(model: Model, roots: list[Floats]) -> list[Floats]:
    return [basis.R @ root for basis, root in zip(model.bases, roots, strict=True)]


def theta_of(matrices: list[Floats]) -> Floats:
    """lme4's parameter vector: the lower triangles, column by column."""
    return np.concatenate([M.T[np.triu_indices(len(M))] for M in matrices])


def roots_of(theta: Any, design: Design) -> list[Floats]:
    """The inverse of `theta_of`."""
    orders = [len(term.Z.positions) for term in design.terms]
    ends = np.cumsum([q * (q + 1) // 2 for q in orders])
    theta = np.atleast_1d(as_floats(theta, "theta"))
    if theta.shape != (ends[-1],) or not np.isfinite(theta).all():
        raise ValueError(
            f"theta must be {ends[-1]} finite numbers: each term's lower triangular Λ by columns, "
            f"for the terms {[term.name for term in design.terms]}. Got {theta.tolist()}."
        )
    roots = [np.zeros((q, q)) for q in orders]
    for root, values in zip(roots, np.split(theta, ends[:-1]), strict=True):
        root.T[np.triu_indices(len(root))] = values
    return roots


def theta_gradient(point: Point) -> Floats:
    """The gradient in lme4's parameters. With Λ̃ = RΛ, that in Λ is 2 Rᵀ (∂/∂T̃) Λ̃."""
    terms = zip(point.criterion.model.bases, point.slopes, point.roots, strict=True)
    return theta_of([2 * basis.R.T @ slope.gradient @ root for basis, slope, root in terms])


def conditional_covariances(point: Point) -> list[Floats]:
    """For each grouping factor, the (m, q, q) diagonal blocks of ΛA⁻¹Λᵀ, in the data's units."""
    model = point.criterion.model
    roots = [b.R_inverse @ root for b, root in zip(model.bases, point.axes, strict=True)]
    blocks = model.diagonal_blocks(point.factor.inverse())
    return [root @ S @ root.T for root, S in zip(model.by_block(roots), blocks, strict=True)]


def _warn_of_failure(optimum: Optimum, settings: Settings) -> None:
    if optimum.converged or settings.max_iter == 0:
        return
    if max(lengths[0] for lengths in optimum.point.lengths) > _NO_NOISE:
        cause = (
            ": the random effects explain the response almost exactly, which leaves no residual "
            "variance. If the response is constant within groups, model one row per group."
        )
    elif len(optimum.history) > settings.max_iter:
        cause = f" in max_iter={settings.max_iter} steps. Raise max_iter, or simplify the model."
    else:
        cause = (
            ": no step lowers the criterion, though its gradient is not zero. Simplify the model."
        )
    warn(f"The fit did not converge{cause}", FitWarning)


def _warn_of_confounding(design: Design, model: Model, optimum: Optimum) -> None:
    """Name the variances that the criterion does not determine."""
    for term, slope in zip(design.terms, optimum.slopes, strict=False):
        if np.trace(slope.expected) < _ABSORBED * np.trace(slope.precision):
            warn(
                f"The fixed effects already separate the levels of {term.name!r}, so its variance "
                "is arbitrary. Keep it as a fixed effect or as a random one, not both.",
                FitWarning,
            )
    blocks = model.gram.blocks
    alike = {(c.k, c.l) for c in model.gram.cells if c.is_nested and blocks[c.k].m == blocks[c.l].m}
    for (a, at), (b, bt) in combinations(zip(design.terms, model.places, strict=True), 2):
        if (at.block, bt.block) in alike and any(
            np.array_equal(x, z) for x in a.Z.values.T for z in b.Z.values.T
        ):
            warn(
                f"The terms {a.name!r} and {b.name!r} give the same groups the same effect, so "
                "only the sum of their variances is determined. Remove it from one of them.",
                FitWarning,
            )
