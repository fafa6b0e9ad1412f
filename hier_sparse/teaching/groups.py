"""The fronts of a covariance's E, group by group: Appendix D of Parshakova, Hastie and Boyd."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..hierarchy import skeleton_of
from ..hierarchy.ranks import group_path
from ..matrices import MLRCovariance, parts_of
from ..support.types import Ints


class Group(NamedTuple):
    """The pivots of one front: a group's own features, or its factors."""

    name: str
    rows: Ints  #: of E
    is_factors: bool


def group_fronts(cov: MLRCovariance) -> list[Group]:
    """The fronts, with each group's directly after those of the groups below it."""
    structure, names = parts_of(cov).structure, _group_names(cov)
    layout, fronts = structure.layout, []
    # Groups are numbered depth first, so a group is finished when its last feature is.
    for g in np.lexsort((-layout.level, layout.start[:-1] + layout.size)).tolist():
        features = layout.order[layout.start[g] : layout.start[g + 1]]
        factors = structure.e_index[structure.first_factor[g] : structure.first_factor[g + 1]]
        fronts += [Group(names[g], features, False), Group(names[g], np.sort(factors), True)]
    return [front for front in fronts if len(front.rows)]


def expanded_labels(cov: MLRCovariance) -> list[Hashable]:
    """A distinct name for each row of E: the short ones of the pictures, if they are distinct."""
    names = rows_of_expanded(cov)[0]
    if len(set(names)) < len(names):
        structure, groups = parts_of(cov).structure, _group_names(cov)
        for row, group, place in zip(
            structure.e_index, structure.group, structure.place, strict=True
        ):
            names[row] = f"{groups[group]}:{place + 1}"
    if len(set(names)) < len(names):
        names = [f"{name} #{row}" for row, name in enumerate(names)]
    return [*names]


def _group_names(cov: MLRCovariance) -> list[str]:
    """Each group's own label or, if some share one, its path."""
    groups = skeleton_of(cov.hierarchy).groups
    names = [group_name(group) for group in groups]
    if len(set(names)) == len(names):
        return names
    return [group_path(group) for group in groups]


def rows_of_expanded(cov: MLRCovariance) -> tuple[list[str], Ints]:
    """The name and the level of each row of E."""
    h, structure = cov.hierarchy, parts_of(cov).structure
    names = [str(name) for name in h.feature_names or range(h.n_features)]
    factors = np.argsort(structure.e_index)
    for group, place in zip(structure.group[factors], structure.place[factors], strict=True):
        number = f":{place + 1}" if structure.rank[group] > 1 else ""
        names.append(group_name(skeleton_of(h).groups[group]) + number)
    return names, np.concatenate([np.full(h.n_features, -1), structure.level[factors]])


def group_name(group: Any) -> str:
    """A group's own label, without those of its ancestors."""
    if isinstance(group, tuple):
        return str(group[-1]) if group else "root"
    return str(group)
