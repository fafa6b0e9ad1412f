"""Counting parameters, and the ranks that the data cannot identify."""

import numpy as np

from ...hierarchy import Hierarchy, Structure, skeleton_of
from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Ints


def covariance_parameters(structure: Structure) -> int:
    """The free parameters of Σ: loadings and noise, less each group's rotations."""
    rank = structure.rank
    return int((structure.row_width + 1).sum() - (rank * (rank - 1) // 2).sum())


def most_factors(size: Ints) -> Ints:
    """Ledermann's bound: the largest r with (m - r)² ≥ m + r, for m features.

    With more factors, a group has more free loadings than its features have covariances.
    """
    return np.floor((2 * size + 1 - np.sqrt(8 * size + 1)) / 2).astype(np.int64)


def warn_if_unidentified(hierarchy: Hierarchy, structure: Structure, spare_samples: float) -> None:
    """Name the groups that have too many factors. `spare_samples` are those the mean leaves."""
    layout, rank = structure.layout, structure.rank
    describe = skeleton_of(hierarchy).describe_group
    crowded = rank > most_factors(layout.size)
    for level, count in sorted(set(zip(layout.level[crowded], rank[crowded], strict=True))):
        groups = np.flatnonzero(crowded & (layout.level == level) & (rank == count)).tolist()
        warn(
            f"Rank {count} at level {level} is more factors than these groups "
            f"have features to identify: {list_some(map(describe, groups))} (the "
            f"smallest has {layout.size[groups].min()}). Σ is fitted with the ranks as given, but "
            "those loadings and noise variances are not unique.",
            FitWarning,
        )
    width = structure.first_column + rank
    starved = np.flatnonzero((rank > 0) & (width >= spare_samples))
    if len(starved):
        level = layout.level[starved[0]]
        warn(
            f"Down to level {level}, as in group {describe(starved[0])!r}, the "
            f"ranks add up to {width[starved[0]]} factors, which the samples cannot "
            f"identify: the mean leaves only {spare_samples:g}. The factors reproduce the data "
            "exactly, so the noise means nothing. Lower the ranks.",
            FitWarning,
        )
