"""Warnings about a fit, each with its cause."""

import numpy as np

from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Floats
from ..design.data import Design
from .model import Model
from .optimizer import Optimum, Settings

_NO_NOISE = 1e5  # a relative standard deviation beyond which a failed search has that cause
_ABSORBED = 1e-9  # the share of a term's information that the fixed effects may leave
_LIKE_POISSON = 1e-4  # the share of the variance that a finite shape adds at the mean
_ALL_OR_NOTHING = 10.0  # a standard deviation that puts most probabilities at 0 or 1


def warn_of_failure(optimum: Optimum, settings: Settings) -> None:
    if optimum.converged or settings.max_iter == 0:
        return
    if optimum.point.lengths.max() > _NO_NOISE:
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
    """Name the terms of whose `precision` the fixed effects have `left` nothing."""
    parts, wholes = left.diagonal().tolist(), precision.diagonal().tolist()
    for term, place in zip(design.terms, model.places, strict=True):
        if sum(parts[place.rows]) < _ABSORBED * sum(wholes[place.rows]):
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
    if design.family.has_shape and y.mean() < _LIKE_POISSON * shape:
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
    if largest_sd > _ALL_OR_NOTHING:
        warn(
            f"Near separation: a random effect has a standard deviation of {largest_sd:.3g} on the "
            "scale of the link, so it predicts most rows perfectly, and the approximation is poor. "
            "Simplify the random terms or, for a single scalar one, raise `nodes`.",
            FitWarning,
        )
