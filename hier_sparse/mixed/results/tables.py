"""Estimates as labelled tables, in the shapes that lme4's accessors give."""

from itertools import combinations

import numpy as np
import pandas as pd

from ...support.types import Floats
from ..design.data import Design
from ..fitting.estimates import Estimates


def covariances(estimates: Estimates) -> list[Floats]:
    """Each term's covariance matrix."""
    return [estimates.sigma**2 * root @ root.T for root in estimates.roots]


def correlations(covariance: Floats) -> Floats:
    """The correlation matrix, with NaN where a variance is zero."""
    sd = np.sqrt(np.diag(covariance))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.clip(covariance / np.outer(sd, sd), -1.0, 1.0)


def component_rows(design: Design, estimates: Estimates) -> list[tuple]:
    """(grp, var1, var2, vcov, sdcor): variances, covariances, and last any residual."""
    rows: list[tuple] = []
    for term, C in zip(design.terms, covariances(estimates), strict=True):
        names, R = term.Z.names, correlations(C)
        rows += [(term.name, name, None, C[i, i], C[i, i] ** 0.5) for i, name in enumerate(names)]
        pairs = combinations(range(len(names)), 2)
        rows += [(term.name, names[i], names[j], C[i, j], R[i, j]) for i, j in pairs]
    return rows + design.is_linear * [("Residual", None, None, estimates.sigma**2, estimates.sigma)]


def parameters(design: Design, estimates: Estimates) -> pd.Series:
    """Standard deviations, correlations, σ or shape, and β, named as by lme4's confint."""
    rows = [row for row in component_rows(design, estimates) if row[1] is not None]
    scales = {"sigma": estimates.sigma} if design.is_linear else {}
    scales |= {"shape": estimates.shape} if design.family.has_shape else {}
    names = [
        f"sd_{first}|{group}" if second is None else f"cor_{second}.{first}|{group}"
        for group, first, second, _, _ in rows
    ]
    values = [*(row[-1] for row in rows), *scales.values(), *estimates.beta]
    return pd.Series(values, [*names, *scales, *design.X.names])


def by_group(design: Design, per_term: list[Floats]) -> dict[str, pd.DataFrame]:
    """For each grouping factor, its terms' (levels × effects) arrays side by side."""
    tables = {}
    for grouping in design.groupings:
        own = [i for i, term in enumerate(design.terms) if term.grouping is grouping]
        names = [name for i in own for name in design.terms[i].Z.names]
        values = np.hstack([per_term[i] for i in own])
        tables[grouping.name] = pd.DataFrame(values, grouping.index, names)
    return tables


def coefficients(fixed: pd.Series, effects: pd.DataFrame) -> pd.DataFrame:
    """Fixed plus random effects, for each level."""
    names = list(dict.fromkeys([*fixed.index, *effects.columns]))
    columns = {
        name: fixed.get(name, 0.0) + effects.loc[:, effects.columns == name].sum(axis=1)
        for name in names
    }
    return pd.DataFrame(columns)


def variance_fractions(design: Design, estimates: Estimates) -> pd.Series:
    """Each grouping factor's fraction of the variance of a row, on average over the rows."""
    variances = dict.fromkeys((grouping.name for grouping in design.groupings), 0.0)
    for term, root in zip(design.terms, estimates.roots, strict=True):
        variances[term.grouping.name] += np.sum((term.Z.values @ root) ** 2) / len(design.y)
    fractions = pd.Series(variances, name="icc")
    noise = design.family.latent_variance(design.y, design.weights, estimates.shape)
    return fractions / (fractions.sum() + noise)
