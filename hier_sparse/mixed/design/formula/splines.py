"""The bases of R's poly, bs and ns. Each learns its `state` from the fitted rows."""

from typing import Any

import numpy as np
from formulaic import transforms
from scipy.interpolate import BSpline

from ....support.types import Floats


def poly(state: dict, x: Floats, degree: int = 1, raw: bool = False) -> Floats:
    if not state and not raw and degree >= len(np.unique(x)):
        raise ValueError("the degree must be below the number of distinct values.")
    return np.asarray(transforms.poly(x, int(degree), raw, _state=state))


def _knots(x: Floats, count: int, inner: Any, boundary: Any, order: int) -> Floats:
    """All knots. Unless given, `count` inner ones stand at quantiles of the x within the ends."""
    ends = np.array([x.min(), x.max()]) if boundary is None else np.sort(np.ravel(boundary))
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError("a spline needs two different boundary knots.")
    if inner is None:
        if count < 0:
            raise ValueError(f"df must be larger by at least {-count}.")
        inside = x[(x >= ends[0]) & (x <= ends[1])]
        inner = np.quantile(inside, np.arange(1, count + 1) / (count + 1))
    return np.sort(np.r_[np.repeat(ends, order), np.ravel(inner)]).astype(np.float64)


def bs(
    state: dict,
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> Floats:
    """B-splines, continued as polynomials beyond the ends."""
    degree = int(degree)
    if not state:
        count = 0 if df is None else int(df) - degree - intercept
        state["knots"] = _knots(x, count, knots, Boundary_knots, degree + 1)
    options = {"degree": degree, "include_intercept": intercept, "extrapolation": "extend"}
    return np.column_stack(list(transforms.basis_spline(x, _state=state, **options).values()))


def ns(
    state: dict,
    x: Floats,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> Floats:
    """Cubic B-splines, combined to have no curvature at the ends and continued as lines."""
    if not state:
        count = 0 if df is None else int(df) - 1 - intercept
        state["knots"] = _knots(x, count, knots, Boundary_knots, 4)
    ends = state["knots"][[0, -1]]
    splines = BSpline(state["knots"], np.eye(len(state["knots"]) - 4)[:, 1 - intercept :], 3)
    natural = np.linalg.qr(splines(ends, nu=2).T, mode="complete")[0][:, 2:]
    inside = np.clip(x, *ends)
    return (splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)) @ natural
