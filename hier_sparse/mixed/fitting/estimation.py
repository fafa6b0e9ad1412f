"""One fit: run the optimizer, and put its result back in the units of the data."""

import numpy as np

from ...support.types import Floats
from ..design.data import Design
from .criterion import Criterion, LinearPoint
from .diagnosis import warn_of_absorption, warn_of_failure
from .estimates import Estimates, make_estimates, standardized
from .generalized import estimation as generalized
from .model import Model
from .optimizer import MixedSettings, Optimum, Report, minimize
from .restarts import lowest


def estimate(
    design: Design,
    model: Model,
    reml: bool,
    settings: MixedSettings,
    start: list[Floats] | Estimates | None = None,
    report: Report | None = None,
    quiet: bool = False,
) -> Estimates:
    """Fit from an earlier fit, from given roots (with no restarts), or by default from T = I."""
    if not isinstance(reml, bool | np.bool_):
        raise TypeError(f"reml must be True or False, not {reml!r}.")
    if not design.is_linear:
        if reml:
            raise ValueError("A generalized model has no REML criterion.")
        return generalized.estimate(design, model, settings, start, report, quiet)
    criterion = Criterion(model, design.y - design.offset, bool(reml), settings.solver)
    ecme_steps = 0 if isinstance(start, Estimates) else settings.ecme_steps
    roots = start.roots if isinstance(start, Estimates) else start
    root = np.eye(len(model.term)) if roots is None else standardized(model, roots)
    optimum = minimize(LinearPoint(criterion, root), settings, ecme_steps, report)
    if not isinstance(start, list):
        optimum = lowest(optimum, settings)
    if not quiet:
        warn_of_failure(optimum, settings)
    if not quiet and optimum.derivatives:
        warn_of_absorption(
            design, model, optimum.derivatives.expected, optimum.derivatives.precision
        )
    return _linear_estimates(optimum)


def _linear_estimates(optimum: Optimum[LinearPoint]) -> Estimates:
    """(7) and (8) of Bates, with the standardization undone."""
    point, criterion = optimum.point, optimum.point.criterion
    R_inverse, back, sigma = point.R_inverse, point.model.fixed_basis.R_inverse, point.sigma
    residual = R_inverse[:, -1:] * (criterion.scale * point.R.item(-1))  # y − Xβ, from [X y]
    beta = back.dot(criterion.least_squares - residual[:-1, 0])
    beta_root = sigma * back.dot(R_inverse[:-1, :-1])
    return make_estimates(optimum, beta, beta_root, point.U.dot(residual), sigma, criterion.reml)
