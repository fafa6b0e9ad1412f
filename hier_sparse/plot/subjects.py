"""What callers ask to have drawn, and the names and colours of a hierarchy's levels."""

from typing import Any

import numpy as np

from ..hierarchy import skeleton_of
from ..inputs.types import MatrixOrGraph
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import Fitted
from ..support.types import Ints
from ..symbolic import SymbolicFactor, symbolic_factor
from .axes import AMBER, BLUE, GREEN, GREY, PINK, SKY, YELLOW
from .pages.walkthrough import Walkthrough

Covariance = MLRCovariance | Fitted
Analysed = SymbolicFactor | Walkthrough | Covariance | MatrixOrGraph

FEATURE_COLOUR = GREY
_LEVEL_COLOURS = (BLUE, GREEN, PINK, AMBER, SKY, YELLOW)  # orange always means fill


def level_colour(level: int) -> str:
    """The colour of a level, the same in every picture. Level -1 stands for the features."""
    return FEATURE_COLOUR if level < 0 else _LEVEL_COLOURS[level % len(_LEVEL_COLOURS)]


def unwrapped(subject: Any) -> Any:
    """A fitted model's covariance; anything else as it is."""
    return getattr(subject, "covariance_", subject)


def as_covariance(subject: Any) -> MLRCovariance:
    """A covariance, or that of a fitted model."""
    cov = unwrapped(subject)
    if not isinstance(cov, MLRCovariance):
        raise TypeError(f"Expected an MLRCovariance or a fitted model, not {type(cov).__name__}.")
    return cov


def as_factor(subject: Any) -> SymbolicFactor:
    """An analysis as it is; a matrix, a graph or a covariance's E in its natural order."""
    subject = unwrapped(subject)
    if isinstance(subject, Walkthrough):
        return subject.factor
    if isinstance(subject, MLRCovariance):
        return symbolic_factor(subject.expanded())
    return subject if isinstance(subject, SymbolicFactor) else symbolic_factor(subject)


def rows_of_expanded(cov: MLRCovariance) -> tuple[list[str], Ints]:
    """The name and the level of each row of E."""
    h, structure = cov.hierarchy, parts_of(cov).structure
    names = [str(name) for name in h.feature_names or range(h.n_features)]
    factors = np.argsort(structure.e_index)
    for j, group in zip(factors.tolist(), structure.group[factors].tolist(), strict=True):
        rank = structure.rank[group]
        number = f":{j - structure.first_factor[group] + 1}" if rank > 1 else ""
        names.append(group_name(skeleton_of(h).groups[group]) + number)
    return names, np.concatenate([np.full(h.n_features, -1), structure.level[factors]])


def group_name(group: Any) -> str:
    """A group's own label, without those of its ancestors."""
    if isinstance(group, tuple):
        return str(group[-1]) if group else "root"
    return str(group)
