"""The linear predictor Xβ + Zb on the fitted rows and on new ones, and the law of the response."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ..hierarchy import Hierarchy
from ..matrices import MLRCovariance
from ..support.text import list_some
from ..support.types import Floats, Ints
from .design import Design
from .estimation import Estimates
from .labels import label_text
from .rows import Rows


def _random_part(Z: Floats, effects: Floats, codes: Ints) -> Floats:
    return np.einsum("iq,iq->i", Z, effects[codes])


def fitted(design: Design, estimates: Estimates, groups: Collection[str]) -> Floats:
    """The mean of the fitted rows, given the conditional modes of `groups`."""
    total = design.offset + design.X.values @ estimates.beta
    for term, modes in zip(design.terms, estimates.modes, strict=True):
        if term.grouping.name in groups:
            total += _random_part(term.Z.values, modes, term.grouping.codes)
    return total


def predicted(
    design: Design, estimates: Estimates, rows: Rows, groups: Collection[str], refuse_new: bool
) -> Floats:
    """The mean of new rows; NaN for those with a gap in a predictor."""
    result = np.full(len(rows.kept), np.nan)
    if not rows.kept.any():
        return result
    total = rows.offset + design.X.select(rows.X, rows.names) @ estimates.beta
    for grouping in (grouping for grouping in design.groupings if grouping.name in groups):
        given = [term for term in rows.random if term.group == grouping.name]
        if not given:
            raise ValueError(f"The new rows lack the grouping factor {grouping.name!r}.")
        codes = grouping.find(given[0].labels)
        if refuse_new and (codes < 0).any():
            labels = [label_text(np.asarray(x, object)[codes < 0]) for x in given[0].labels]
            unseen = dict.fromkeys(map(":".join, zip(*labels, strict=True)))
            raise ValueError(
                f"{grouping.name!r} has levels that were not in the fit: {list_some(unseen)}. "
                'With new_groups="zero" their random effects are 0.'
            )
        pairs = zip(design.terms, estimates.modes, strict=True)
        own = [(term, modes) for term, modes in pairs if term.grouping is grouping]
        for (term, modes), new in zip(own, given, strict=True):
            Z = term.Z.select(new.Z, new.names)
            total += np.where(codes < 0, 0.0, _random_part(Z, modes, codes))
    result[rows.kept] = total
    return result


def draw(
    design: Design, estimates: Estimates, mean: Floats, rng: np.random.Generator, new_effects: bool
) -> Floats:
    """One response: `mean`, noise and, if asked, new random effects."""
    deviation = rng.standard_normal(len(mean)) / np.sqrt(design.weights)
    if new_effects:
        for term, root in zip(design.terms, estimates.roots, strict=True):
            effects = rng.standard_normal((term.grouping.n_levels, len(root))) @ root.T
            deviation += _random_part(term.Z.values, effects, term.grouping.codes)
    return mean + estimates.sigma * deviation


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
