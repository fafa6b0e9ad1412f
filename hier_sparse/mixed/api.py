"""The ways to fit a mixed model: linear from a formula or from arrays, and generalized."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..inputs.frames import as_frame, is_labelled, to_pandas
from ..inputs.types import Frame, Values
from ..support.types import Bools, Floats
from .design.data import Design, make_design
from .design.families import NORMAL, Family, find_family
from .design.formula.recipe import Recipe
from .design.response import check_range, read_response
from .design.rows import per_row, rows_of_arrays
from .design.source import Source
from .fitting.estimates import roots_of
from .fitting.estimation import estimate
from .fitting.identification import check_identified
from .fitting.model import Model
from .fitting.optimizer import MixedSettings, Report
from .results.fit import MixedModelFit


def lmer(
    formula: str,
    data: Frame | Mapping[str, Values],
    reml: bool = True,
    *,
    weights: Values | None = None,
    offset: Values | None = None,
    solver: str = "builtin",
    start: ArrayLike | None = None,
    ecme_steps: int = MixedSettings.ecme_steps,
    tol: float = MixedSettings.tol,
    max_iter: int = MixedSettings.max_iter,
    callback: Report | None = None,
) -> MixedModelFit:
    """Fit y = offset + Xβ + Zb + ε, with normal random effects b and noise ε.

    The method follows Bates, *Sparse Matrix Representations of Linear Mixed Models* (2004). Rows
    with a gap in anything that the model uses are left out.

    Parameters
    ----------
    formula : str
        In lme4's language, with the random terms `(1|g)`, `(x|g)`, `(0 + x|g)`, `(x||g)`,
        `(1|a/b)` and `(1|a:b)`. It sees the columns of `data` and a fixed list of functions, and
        cannot run code.
    data : DataFrame or mapping of columns
    reml : bool
        Restricted maximum likelihood, or maximum likelihood.
    weights, offset : str or array_like, optional
        A column's name, a Series (matched by index) or a value per row. A row's noise has the
        variance σ²/weight.
    solver : {"builtin", "cholmod"}
        What factors the sparse system. "cholmod" needs scikit-sparse.
    start : array_like, optional
        A first `theta`, as in `MixedModelFit.theta`.
    ecme_steps : int
        The number of ECME steps before Newton's.
    tol : float
        Stop after a step that promises to lower the criterion by less than this.
    max_iter : int
        The most steps of both kinds. With 0, the model is evaluated at `start`.
    callback : callable, optional
        Is given the criterion after each step.

    Returns
    -------
    MixedModelFit

    Raises
    ------
    TooLargeError
        Before the factor is allocated, if it would not fit in memory.

    Examples
    --------
    >>> data = {"y": [1, 3, 5, 8, 9, 13], "x": [0, 1] * 3, "g": list("aabbcc")}
    >>> lmer("y ~ x + (1 | g)", data).fixed_effects.round(3).to_dict()
    {'(Intercept)': 5.0, 'x': 3.0}
    """
    settings = MixedSettings(solver, tol, max_iter, ecme_steps)
    return _fit(*_read(formula, data, NORMAL, weights, offset), reml, settings, start, callback)


def glmer(
    formula: str,
    data: Frame | Mapping[str, Values],
    family: str = "binomial",
    link: str | None = None,
    nodes: int = 1,
    *,
    weights: Values | None = None,
    offset: Values | None = None,
    solver: str = "builtin",
    start: ArrayLike | None = None,
    tol: float = MixedSettings.tol,
    max_iter: int = MixedSettings.max_iter,
    callback: Report | None = None,
) -> MixedModelFit:
    """Fit link(mean) = offset + Xβ + Zb to outcomes or counts, by maximum likelihood.

    The random effects b are normal, and are integrated out by Laplace's approximation, with lme4's
    weights, or by adaptive Gauss-Hermite quadrature. Parameters not listed are those of `lmer`.

    Parameters
    ----------
    formula : str
        As for `lmer`. A binomial response is 0 or 1, two labels (the second in sorted order, or in
        a categorical's own, is a success), `cbind(successes, failures)`, or a proportion with its
        trials as `weights`. Rows without trials are left out.
    data : DataFrame or mapping of columns
    family : {"binomial", "poisson", "negative_binomial"}
        The last has the variance μ + μ²/shape, and its shape is estimated.
    link : str, optional
        "logit" (the default), "probit" or "cloglog" for the binomial; "log" for counts.
    nodes : int
        More than 1 chooses quadrature, for a model with one scalar random term.
    weights : str or array_like, optional
        A proportion's trials, or else a multiplier of each row's log-likelihood.
    offset : str or array_like, optional
        On the scale of the link, such as the logarithm of an exposure.

    Returns
    -------
    MixedModelFit
        Its `criterion` is −2 log-likelihood, with all constants.

    Warns
    -----
    FitWarning
        If an estimate is infinite, as under separation, or the search does not converge.

    Examples
    --------
    >>> data = {"k": [1, 3, 4, 8, 7, 9], "x": [0, 1] * 3, "g": list("aabbcc")}
    >>> glmer("cbind(k, 10 - k) ~ x + (1 | g)", data).fixed_effects.round(2).to_dict()
    {'(Intercept)': -0.56, 'x': 1.44}
    """
    settings = MixedSettings(solver, tol, max_iter, 0, nodes)
    if (found := find_family(family, link)) is NORMAL:
        raise ValueError("For a normal response, call lmer.")
    return _fit(*_read(formula, data, found, weights, offset), False, settings, start, callback)


def lmer_arrays(
    y: Values,
    X: Values,
    random: Mapping[str, object] | Frame | Sequence[object],
    reml: bool = True,
    *,
    weights: Values | None = None,
    offset: Values | None = None,
    solver: str = "builtin",
    start: ArrayLike | None = None,
    ecme_steps: int = MixedSettings.ecme_steps,
    tol: float = MixedSettings.tol,
    max_iter: int = MixedSettings.max_iter,
    callback: Report | None = None,
) -> MixedModelFit:
    """Fit a linear mixed model from its matrices. The other parameters are those of `lmer`.

    Parameters
    ----------
    y : array_like of shape (n,)
    X : array_like of shape (n, p)
        The fixed effects' columns; no intercept is added. A DataFrame names them.
    random : mapping or list
        A random term for each name. It is n group labels, for a random intercept, or a pair
        `(labels, Z)`, where the n×q matrix Z has the columns whose effects vary by group. For
        independent effects on one factor, give its labels under two names.

    Returns
    -------
    MixedModelFit

    Examples
    --------
    >>> fit = lmer_arrays([1, 3, 5, 7, 9, 11], np.ones((6, 1)), {"g": [0, 0, 1, 1, 2, 2]})
    >>> round(fit.sigma**2, 3), fit.theta.round(3)
    (2.0, array([2.739]))
    """
    settings = MixedSettings(solver, tol, max_iter, ecme_steps)
    y, X = to_pandas(y), to_pandas(X)
    if np.ndim(y) != 1:
        raise ValueError(f"y must have one dimension, not the shape {np.shape(y)}.")
    index = next((x.index for x in (X, y) if is_labelled(x) and len(x) == len(y)), range(len(y)))
    table = pd.DataFrame(index=index)
    y, (w, shift, usable) = per_row(y, table, "y"), _weights_and_offset(weights, offset, table)
    rows = rows_of_arrays(X, random, usable & ~np.isnan(y))
    rows = replace(rows, index=table.index)
    design = make_design(y[rows.kept], rows, w[rows.kept], shift[rows.kept])
    return _fit(Source(None, offset is not None), design, reml, settings, start, callback)


def _read(
    formula: str, data: Any, family: Family, weights: Any, offset: Any
) -> tuple[Source, Design]:
    """Read a formula's design. If some rows turn out to have no trials, read it without them."""
    table = as_frame(data)
    w, shift, usable = _weights_and_offset(weights, offset, table)
    if family.name == "binomial":
        usable &= w != 0
    while True:
        recipe = Recipe.for_table(formula, table)
        value, rows = recipe.training_rows(table, usable)
        y, trials = read_response(recipe, value, family, len(rows.offset))
        if trials is None or trials.all():
            break
        usable[np.flatnonzero(rows.kept)[trials == 0]] = False
    if trials is not None and weights is not None:
        raise ValueError("With two columns of counts, the trials are the weights. Pass no others.")
    weights = w[rows.kept] if trials is None else trials
    design = make_design(y, rows, weights, shift[rows.kept], family)
    if not design.is_linear:
        check_range(family, y, design.weights, rows.index[rows.kept])
    return Source(recipe, offset if isinstance(offset, str) else offset is not None), design


def _weights_and_offset(
    weights: Any, offset: Any, table: pd.DataFrame
) -> tuple[Floats, Floats, Bools]:
    """Both as a value per row, and the rows in which neither has a gap."""
    w = per_row(1.0 if weights is None else weights, table, "weights")
    shift = per_row(0.0 if offset is None else offset, table, "offset")
    return w, shift, ~np.isnan(w + shift)


def _fit(
    source: Source,
    design: Design,
    reml: bool,
    settings: MixedSettings,
    start: Any,
    callback: Report | None,
) -> MixedModelFit:
    roots = None if start is None else roots_of(start, design)
    model = Model(design)
    check_identified(design, model)
    with model.threads():
        estimates = estimate(design, model, reml, settings, roots, callback)
    return MixedModelFit(source, design, settings, estimates, model)
