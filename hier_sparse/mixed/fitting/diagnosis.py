"""Warnings about a fit, each with its cause."""

import numpy as np

from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Floats
from ..design.data import Design
from .model import Model
from .optimizer import MixedSettings, Optimum

_NO_NOISE_SD = 1e5  # A search that fails beyond this relative deviation has run out of noise.
_MIN_INFORMATION = 1e-9  # The fixed effects must leave this fraction of a term's information.
_MIN_OVERDISPERSION = 1e-4  # A finite shape must add this fraction to the Poisson variance.
_SEPARATING_SD = 10.0  # This standard deviation puts most probabilities at 0 or 1.


def warn_of_failure(optimum: Optimum, settings: MixedSettings) -> None:
    if optimum.converged or settings.max_iter == 0:
        return
    if optimum.point.lengths.max() > _NO_NOISE_SD:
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


def warn_of_absorption(design: Design, model: Model, left: Floats, precision: Floats) -> None:
    """Name the terms confounded with the fixed effects, which have `left` no `precision`."""
    parts, wholes = left.diagonal().tolist(), precision.diagonal().tolist()
    for term, place in zip(design.terms, model.places, strict=True):
        if sum(parts[place.rows]) < _MIN_INFORMATION * sum(wholes[place.rows]):
            warn(
                f"The fixed effects already separate the levels of {term.name!r}, so its variance "
                "is arbitrary. Keep it as a fixed effect or as a random one, not both.",
                FitWarning,
            )


def warn_of_separation(design: Design, model: Model, direction: Floats) -> None:
    """Name the coefficients that move along a standardized `direction` of separation."""
    basis, change = model.fixed_basis, abs(model.X @ direction)
    sizes = abs(basis.R_inverse @ direction) * np.linalg.norm(basis.R, axis=0)
    names = [x for x, size in zip(design.X.names, sizes, strict=True) if size > 1e-3 * sizes.max()]
    warn(
        f"Separation: the fixed effects {list_some(names)} predict the response perfectly in "
        f"{np.count_nonzero(change > 1e-4 * change.max()):,} of {len(change):,} rows, so their "
        "estimates are infinite, and the values and standard errors shown for them mean nothing. "
        "Merge the categories concerned, or drop the predictor.",
        FitWarning,
    )


def warn_of_limits(design: Design, shape: float, largest_sd: float) -> None:
    """Name a generalized model's parameters whose likelihood rises all the way to infinity."""
    y = design.y
    if design.family.has_shape and y.mean() < _MIN_OVERDISPERSION * shape:
        warn(
            "Given the random effects, the counts vary no more than Poisson counts, so the shape "
            "has no finite estimate. Use family='poisson'.",
            FitWarning,
        )
    if design.family.name != "binomial":
        return
    for grouping in design.groupings:
        rows, successes = np.bincount(grouping.codes), np.bincount(grouping.codes, y)
        has_repeats = rows.max() > 1 or design.weights.max() > 1
        if has_repeats and np.all((successes == 0) | (successes == rows)):
            warn(
                f"Separation: each level of {grouping.name!r} has only successes or only failures, "
                "so its variance has no finite estimate, and the one shown is an artefact of the "
                "approximation. Model one row per group.",
                FitWarning,
            )
            return
    if largest_sd > _SEPARATING_SD:
        warn(
            f"Near separation: a random effect has a standard deviation of {largest_sd:.3g} on the "
            "scale of the link, so it predicts most rows perfectly, and the approximation is poor. "
            "Simplify the random terms or, for a single scalar one, raise `nodes`.",
            FitWarning,
        )
