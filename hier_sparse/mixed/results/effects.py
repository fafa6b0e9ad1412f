"""The linear predictor Xβ + Zb on fitted and new rows, and the distribution of the response."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...hierarchy import Hierarchy
from ...matrices import MLRCovariance
from ...support.text import list_some
from ...support.types import Bools, Floats, Ints
from ..design.data import Design
from ..design.families import Discrete
from ..design.labels import label_text
from ..design.rows import PredictorRows
from ..fitting.estimates import Estimates


@dataclass(frozen=True)
class Selection:
    """The rows `kept` of `index`, in the model's own columns.

    `terms` has, by a term's number, its model matrix and each row's level, or -1 for a new one.
    """

    X: Floats
    offset: Floats
    terms: dict[int, tuple[Floats, Ints]]
    kept: Bools
    index: pd.Index

    def predictor(self, estimates: Estimates) -> Floats:
        """offset + Xβ + Zb, with the conditional modes for b, and 0 in a new level."""
        total = self.offset + self.X @ estimates.beta
        for t, (Z, codes) in self.terms.items():
            total += np.where(codes < 0, 0.0, _random_part(Z, estimates.modes[t], codes))
        return total

    def with_gaps(self, values: Floats) -> Floats:
        result = np.full(len(self.kept), np.nan)
        result[self.kept] = values
        return result


def _random_part(Z: Floats, effects: Floats, codes: Ints) -> Floats:
    return np.einsum("iq,iq->i", Z, effects[codes])


def fitted_rows(design: Design, groups: Collection[str], new: Collection[str] = ()) -> Selection:
    """The fitted rows, with their own levels of `groups` and unknown ones of `new`."""
    n = len(design.y)
    terms = {
        t: (term.Z.values, term.grouping.codes if term.grouping.name in groups else np.full(n, -1))
        for t, term in enumerate(design.terms)
        if term.grouping.name in (*groups, *new)
    }
    index = design.index[design.kept]
    return Selection(design.X.values, design.offset, terms, np.ones(n, bool), index)


def new_rows(
    design: Design,
    rows: PredictorRows,
    groups: Collection[str],
    new: Collection[str],
    refuse_new: bool,
) -> Selection:
    """New rows, with the levels that they name for `groups` and unknown ones for `new`."""
    if not rows.kept.any():
        return Selection(design.X.values[:0], rows.offset, {}, rows.kept, rows.index)
    X, terms = design.X.select(rows.X, rows.names), {}
    for grouping in (grouping for grouping in design.groupings if grouping.name in (*groups, *new)):
        given = [term for term in rows.random if term.group == grouping.name]
        if not given:
            raise ValueError(f"The new rows lack the grouping factor {grouping.name!r}.")
        codes = np.full(len(X), -1) if grouping.name in new else grouping.find(given[0].labels)
        if refuse_new and grouping.name in groups and (codes < 0).any():
            labels = [label_text(np.asarray(x, object)[codes < 0]) for x in given[0].labels]
            unseen = dict.fromkeys(map(":".join, zip(*labels, strict=True)))
            raise ValueError(
                f"{grouping.name!r} has levels that were not in the fit: {list_some(unseen)}. "
                'With new_groups="zero" their random effects are 0.'
            )
        own = [t for t, term in enumerate(design.terms) if term.grouping is grouping]
        for t, part in zip(own, given, strict=True):
            terms[t] = design.terms[t].Z.select(part.Z, part.names), codes
    return Selection(X, rows.offset, terms, rows.kept, rows.index)


def draw(
    design: Design, estimates: Estimates, eta: Floats, rng: np.random.Generator, new_effects: bool
) -> Floats:
    """One response about the linear predictor `eta` and, if asked, new random effects."""
    family, deviation = design.family, np.zeros(len(eta))
    if design.is_linear:
        deviation = rng.standard_normal(len(eta)) / np.sqrt(design.weights)
    if new_effects:
        for term, root in zip(design.terms, estimates.roots, strict=True):
            effects = rng.standard_normal((term.grouping.n_levels, len(root))) @ root.T
            deviation += _random_part(term.Z.values, effects, term.grouping.codes)
    eta = eta + estimates.sigma * deviation
    if isinstance(family, Discrete):
        return family.draw(family.mean(eta), design.weights, estimates.shape, rng)
    return eta


def nested_covariance(design: Design, estimates: Estimates) -> MLRCovariance:
    """σ²(ZΛΛᵀZᵀ + W⁻¹) for nested factors: each group's factors are its standardized effects."""
    coarse_first = design.groupings[::-1]
    pairs = list(zip(design.terms, estimates.roots, strict=True))
    loadings = [
        np.hstack([term.Z.values @ root for term, root in pairs if term.grouping is grouping])
        for grouping in coarse_first
    ]
    labels = pd.DataFrame(
        {g.name: g.index[g.codes] if g.index.is_unique else g.codes for g in coarse_first}
    )
    index = design.index[design.kept]
    hierarchy = Hierarchy.from_labels(labels.set_axis(index) if index.is_unique else labels)
    return MLRCovariance(
        hierarchy,
        [0, *(part.shape[1] for part in loadings)],
        estimates.sigma * np.hstack(loadings),
        estimates.sigma**2 / design.weights,
    )
