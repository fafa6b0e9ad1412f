"""What a fit has found, in the units of the data, and lme4's parameters θ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compiled.jit import kernel
from ...inputs.arrays import as_floats
from ...support.types import Floats
from ..design.data import Design
from .gram_kernels import scaled, transform
from .model import Model
from .optimizer import Optimum
from .point import Point

_SINGULAR_SD = 1e-4  # This is lme4's bound for a singular fit, applied to standardized effects.


@dataclass(frozen=True, eq=False)
class Estimates:
    """A term's effects have covariance σ² root rootᵀ; `modes` has a row of them for each level.

    σ is 1 in a generalized model. `shape` is the negative binomial's.
    """

    reml: bool
    sigma: float
    beta: Floats
    beta_covariance: Floats
    roots: list[Floats]
    modes: list[Floats]
    history: list[float]
    converged: bool
    is_singular: bool
    shape: float = np.inf


def make_estimates(
    optimum: Optimum,
    beta: Floats,
    beta_root: Floats,
    u: Floats,
    sigma: float = 1.0,
    reml: bool = False,
) -> Estimates:
    """Undo the standardization of the random effects. The column u has their spherical modes."""
    point, model = optimum.point, optimum.point.model
    root = model.basis.R_inverse.dot(point.axes)
    return Estimates(
        reml=reml,
        sigma=sigma,
        beta=beta,
        beta_covariance=beta_root.dot(beta_root.T),
        roots=model.split(lower_root(root)),
        modes=model.by_term(transform(model.gram.layout, root, u)),
        history=[float(value) for value in optimum.history],
        converged=optimum.converged,
        is_singular=min(point.lengths.tolist()) < _SINGULAR_SD,
    )


@kernel
def lower_root(root: Floats) -> Floats:
    """The lower triangular root, with no negative diagonal, of root rootᵀ, by rotations."""
    L = root.copy()
    for i in range(len(L)):
        for j in range(i + 1, len(L)):
            if L[i, j] != 0:
                length = np.hypot(L[i, i], L[i, j])
                c, s = L[i, i] / length, L[i, j] / length
                for k in range(i, len(L)):
                    L[k, i], L[k, j] = c * L[k, i] + s * L[k, j], c * L[k, j] - s * L[k, i]
                L[i, j] = 0.0
        sign = -1.0 if L[i, i] < 0 else 1.0
        for k in range(len(L)):
            L[k, i] = sign * L[k, i] if L[k, i] != 0 else 0.0
    return L


def standardized(model: Model, roots: list[Floats]) -> Floats:
    return model.basis.R.dot(model.join(roots))


def theta_of(matrices: list[Floats]) -> Floats:
    """lme4's parameter vector: the lower triangles, column by column."""
    return np.concatenate([M.T[np.triu_indices(len(M))] for M in matrices])


def roots_of(theta: Any, design: Design) -> list[Floats]:
    """The inverse of `theta_of`."""
    orders = [term.shape[1] for term in design.terms]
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
    model = point.model
    return theta_of(model.split(2 * model.basis.R.T @ point.derivatives.gradient @ point.root))


def conditional_blocks(point: Point) -> list[Floats]:
    """Each factor's (m, q, q) diagonal blocks of ΛA⁻¹Λᵀ, the effects' covariance over σ²."""
    gram, root = point.model.gram, point.model.basis.R_inverse @ point.axes
    entries = scaled(gram.layout, gram.crossings, root.T.copy(), point.factor.inverse())
    own = [cells.entries for cells in gram.cells if cells.k == cells.l]
    return [entries[part].reshape(b.m, b.q, b.q) for part, b in zip(own, gram.blocks, strict=True)]
