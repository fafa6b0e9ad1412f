"""One fit of a generalized model."""

from dataclasses import replace

import numpy as np

from ....support.types import Floats
from ...design.data import Design, threads_for
from ...design.families import Discrete
from ..blocks import level_sums, transform
from ..curvature import STEP, Neighbourhood, positive_inverse
from ..diagnosis import warn_of_absorption, warn_of_failure, warn_of_limits, warn_of_separation
from ..estimates import Estimates, read_off, standardized
from ..minima import lowest
from ..model import Model
from ..optimizer import Report, Settings, minimize
from .laplace import LaplacePoint, Likelihood
from .quadrature import MOST_NODES, QuadraturePoint
from .start import without_random_effects

_FIRST_SD, _FIRST_SHAPE, _LARGEST_FIRST_SHAPE = 0.7, 2.0, 100.0
_FLAT = 1e-3  # a curvature, in the units of a `Neighbourhood`, that differences cannot tell from 0


def estimate(
    design: Design,
    model: Model,
    settings: Settings,
    start: list[Floats] | Estimates | None = None,
    report: Report | None = None,
    quiet: bool = False,
) -> Estimates:
    """Fit from the roots `start`, from an earlier fit, or from the model without random effects."""
    _check_nodes(design, settings)
    if not quiet:  # a bootstrap counts such a sample among its failures
        _check_varies(design)
    with threads_for(model.X):
        likelihood = likelihood_of(design, model, settings.solver)
        beta, eta, separation = without_random_effects(likelihood)
    root, shape = _FIRST_SD * np.eye(len(model.term)), _FIRST_SHAPE
    if isinstance(start, Estimates):
        root, shape = standardized(model, start.roots), min(start.shape, _LARGEST_FIRST_SHAPE)
    elif start is not None:
        root = standardized(model, start)
    first = point_at(likelihood, settings.nodes, root, beta, shape, eta)
    optimum = minimize(first, settings, 0, report)
    del first  # its rows are large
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
        warn_of_absorption(design, model, _unabsorbed(point), point.slope.precision)
    R_inverse = model.fixed_basis.R_inverse
    root = R_inverse @ _covariance_root(point, optimum.converged)
    return replace(read_off(optimum, R_inverse @ point.free[:p], root, point.u), shape=point.shape)


def likelihood_of(design: Design, model: Model, solver: str) -> Likelihood:
    if not isinstance(design.family, Discrete):
        raise ValueError("For a normal response, call lmer.")
    return Likelihood(design, design.family, model, solver)


def point_at(
    likelihood: Likelihood, nodes: int, root: Floats, beta: Floats, shape: float, eta: Floats
) -> LaplacePoint:
    """The criterion at a standardized root and β. The search for the mode starts at `eta`."""
    has_shape = likelihood.family.has_shape
    free = np.append(beta, np.log(shape)) if has_shape else beta
    near = likelihood.tangent(eta, shape if has_shape else np.inf)
    if nodes == 1:
        return LaplacePoint(likelihood, root, free, near)
    return QuadraturePoint(likelihood, root, free, near, nodes)


def _check_varies(design: Design) -> None:
    if not design.y.any() or (design.family.name == "binomial" and design.y.min() == 1):
        outcome = "the same outcome" if design.family.name == "binomial" else "the count 0"
        raise ValueError(
            f"The response is constant: with {outcome} in every row, no fit is finite."
        )


def _check_nodes(design: Design, settings: Settings) -> None:
    effects = sum(len(term.Z.positions) for term in design.terms)
    if settings.nodes > 1 and effects > 1:
        raise ValueError(
            f"nodes={settings.nodes} needs a single random term with a single effect, such as "
            f"(1 | g), and this model has {effects} effects. Leave nodes=1, which is Laplace's."
        )
    if settings.nodes > MOST_NODES:
        raise ValueError(f"nodes must be at most {MOST_NODES}, not {settings.nodes}.")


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
    return point.slope.precision - taken


def _covariance_root(point: LaplacePoint, is_minimum: bool) -> Floats:
    """A root of β's covariance, from the Hessian in β and T together, as in lme4.

    The shape counts as known. Away from a minimum the Hessian means nothing, and T does so too.
    """
    root = _information_root(point)
    if not is_minimum or not (p := len(root)):
        return root
    point = point.moved(point.axes, point.free)  # one more step for the mode
    around = Neighbourhood(point, np.pad(root, [(0, len(point.free) - p), (0, 0)]))
    H = np.array([around.gradient(x) for x in around.neighbours(STEP)]) - around.gradient(point)
    H = (H + H.T) / (4 * STEP)
    reduced = H[-p:, -p:] - H[-p:, :-p] @ positive_inverse(H[:-p, :-p], _FLAT) @ H[:-p, -p:]
    values, vectors = np.linalg.eigh(reduced)
    return root @ vectors / np.sqrt(values) if values[0] > _FLAT else root
