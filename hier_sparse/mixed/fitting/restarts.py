"""The search for a lower minimum than the first one found.

A variance that rests on a few groups can have several minima: large groups that agree favour a
small one, and small groups that disagree a large one. Such a term's scale is scanned, and each
other valley of the scan is searched.
"""

from collections.abc import Iterator

import numpy as np

from ...support.types import Floats
from .criterion import LinearPoint
from .model import FEW_LEVELS
from .optimizer import MixedSettings, Optimum, P, minimize, try_moving

# Restarts are skipped as too slow beyond this many random effects, crossed random effects, or rows
# of a generalized model. A linear model with one variance is always scanned.
_MAX_EFFECTS, _MAX_CROSSED_EFFECTS, _MAX_ROWS = 2000, 600, 20_000
_MIN_IMPROVEMENT = 1e-4  # A restart must lower the criterion by this much to be preferred.
_SCAN_RATIO, _SCAN_END = 1.5, 5.0  # A scan multiplies the deviation by the first, up to the second.


def lowest(first: Optimum[P], settings: MixedSettings) -> Optimum[P]:
    """The best of `first` and of searches from other starts."""
    best = first
    for root in _starts(first.point) if first.converged else ():
        if start := try_moving(first.point, root, first.point.free):
            other = minimize(start, settings)
            if other.converged and other.history[-1] < best.history[-1] - _MIN_IMPROVEMENT:
                best = other
    return best


def _starts(point: P) -> Iterator[Floats]:
    model, gram, is_linear = point.model, point.model.gram, isinstance(point, LinearPoint)
    is_quick = gram.size <= _MAX_EFFECTS and (is_linear or len(model.X) <= _MAX_ROWS)
    if is_quick and len(model.term) > 1 and gram.blocks[-1].m <= FEW_LEVELS:
        yield 0.1 * np.eye(len(model.term))  # A scan changes only the scale of one term.
    is_quick &= gram.is_nested or gram.size <= _MAX_CROSSED_EFFECTS
    if is_quick or (is_linear and len(model.term) == 1):
        for term in model.uneven_terms:
            yield from _other_valleys(point, term)


def _other_valleys(point: P, term: int) -> Iterator[Floats]:
    """The local minima along T = s²I for one term, except the one in which `point` lies."""
    model = point.model
    rows, block = model.places[term].rows, model.gram.blocks[model.places[term].block]
    least = 0.4 / np.sqrt(np.bincount(block.codes).max())
    own = float(np.sqrt(np.mean(point.lengths[rows] ** 2)))
    powers = np.arange(np.log(_SCAN_END / least) / np.log(_SCAN_RATIO))
    scales = np.append(0.0, least * _SCAN_RATIO**powers)
    scales = np.sort(np.append(scales[scales != own], own))
    roots, values = [], [np.inf]
    for scale in scales:
        roots.append(point.root.copy())
        roots[-1][rows, rows] = scale * np.eye(rows.stop - rows.start)
        there = point if scale == own else try_moving(point, roots[-1], point.free)
        values.append(there.value if there else np.inf)
    values.append(np.inf)
    for i, root in enumerate(roots):
        if scales[i] != own and values[i] > values[i + 1] <= values[i + 2]:
            yield root
