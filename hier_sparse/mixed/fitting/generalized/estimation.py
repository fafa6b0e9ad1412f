"""One fit of a generalized model."""

from dataclasses import replace

import numpy as np

from ....support.types import Floats
from ...design.data import Design
from ...threads import threads_for
from ..diagnosis import warn_of_absorption, warn_of_failure, warn_of_limits, warn_of_separation
from ..estimates import Estimates, make_estimates, standardized
from ..gram_kernels import level_sums, transform
from ..hessian import STEP, Neighbourhood, positive_inverse
from ..model import Model
from ..optimizer import MixedSettings, Report, minimize
from ..restarts import lowest
from .laplace import LaplacePoint, Likelihood
from .quadrature import MAX_NODES, QuadraturePoint
from .start import without_random_effects

_FIRST_SD, _FIRST_SHAPE, _LARGEST_FIRST_SHAPE = 0.7, 2.0, 100.0
_MIN_CURVATURE = 1e-3  # Forward differences cannot tell a smaller one from zero.


def estimate(
    design: Design,
    model: Model,
    settings: MixedSettings,
    start: list[Floats] | Estimates | None,
    report: Report | None,
    quiet: bool,
) -> Estimates:
    """Fit from the roots `start`, from an earlier fit, or from the model without random effects."""
    _check_nodes(design, settings)
    if not quiet:  # a bootstrap counts such a sample among its failures
        _check_varies(design)
    with threads_for(model.X):
        likelihood = Likelihood(design, model, settings.solver, settings.nodes)
        beta, eta, separation = without_random_effects(likelihood)
    root, shape = _FIRST_SD * np.eye(len(model.term)), _FIRST_SHAPE
    if isinstance(start, Estimates):
        root, shape = standardized(model, start.roots), min(start.shape, _LARGEST_FIRST_SHAPE)
    elif start is not None:
        root = standardized(model, start)
    first = point_at(likelihood, root, beta, shape, eta)
    optimum = minimize(first, settings, 0, report)
    del first  # It holds several arrays with a value per row.
    if separation is None and not isinstance(start, list):
        optimum = lowest(optimum, settings)
    point, p = optimum.point, len(beta)
    if separation is not None:
        optimum = replace(optimum, converged=False)
    if not quiet and separation is not None:
        warn_of_separation(design, model, separation)
    elif not quiet:
        warn_of_failure(optimum, settings)
        warn_of_limits(design, point.shape, point.lengths.max())
        warn_of_absorption(design, model, _unabsorbed(point), point.derivatives.precision)
    R_inverse = model.fixed_basis.R_inverse
    root = R_inverse @ _covariance_root(point, optimum.converged)
    return replace(
        make_estimates(optimum, R_inverse @ point.free[:p], root, point.u), shape=point.shape
    )


def point_at(
    likelihood: Likelihood, root: Floats, beta: Floats, shape: float, eta: Floats
) -> LaplacePoint:
    """The criterion at a standardized root and β. The search for the mode starts at `eta`."""
    has_shape = likelihood.family.has_shape
    free = np.append(beta, np.log(shape)) if has_shape else beta
    near = likelihood.expansion(eta, shape if has_shape else np.inf)
    kind = LaplacePoint if likelihood.nodes == 1 else QuadraturePoint
    return kind(likelihood, root, free, near)


def _check_varies(design: Design) -> None:
    if not design.y.any() or (design.family.name == "binomial" and design.y.min() == 1):
        outcome = "the same outcome" if design.family.name == "binomial" else "the count 0"
        raise ValueError(
            f"The response is constant: with {outcome} in every row, no fit is finite."
        )


def _check_nodes(design: Design, settings: MixedSettings) -> None:
    effects = sum(term.shape[1] for term in design.terms)
    if settings.nodes > 1 and effects > 1:
        raise ValueError(
            f"nodes={settings.nodes} needs a single random term with a single effect, such as "
            f"(1 | g), and this model has {effects} effects. Leave nodes=1, which is Laplace's."
        )
    if settings.nodes > MAX_NODES:
        raise ValueError(f"nodes must be at most {MAX_NODES}, not {settings.nodes}.")


def _information_root(point: LaplacePoint) -> Floats:
    """A root of (XᵀV⁻¹X)⁻¹, the covariance of β if T were known."""
    p = point.model.X.shape[1]
    values, vectors = np.linalg.eigh(point.free_information()[:p, :p] / 2)
    return vectors / np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0) + 1e-100))


def _unabsorbed(point: LaplacePoint) -> Floats:
    """The diagonal of the precision, less what the fixed effects take of it."""
    model, solved = point.model, point.absorbed() @ _information_root(point)
    scores = transform(model.gram.layout, point.Lambda_inverse_T, solved)
    taken = level_sums(model.gram.layout, model.term, scores, scores, scores.shape[1])
    return point.derivatives.precision - taken


def _covariance_root(point: LaplacePoint, is_minimum: bool) -> Floats:
    """A root of β's covariance, from the Hessian in β and T together, as in lme4.

    The shape is taken as known. So is T away from a minimum, where the Hessian means nothing.
    """
    root = _information_root(point)
    if not is_minimum or not (p := len(root)):
        return root
    point = point.moved(point.axes, point.free)  # This refines the mode by one more step.
    around = Neighbourhood(point, np.pad(root, [(0, len(point.free) - p), (0, 0)]))
    H = np.array([around.gradient(x) for x in around.neighbours(STEP)]) - around.gradient(point)
    H = (H + H.T) / (4 * STEP)
    reduced = (
        H[-p:, -p:] - H[-p:, :-p] @ positive_inverse(H[:-p, :-p], _MIN_CURVATURE) @ H[:-p, -p:]
    )
    values, vectors = np.linalg.eigh(reduced)
    return root @ vectors / np.sqrt(values) if values[0] > _MIN_CURVATURE else root
