"""The loadings of one tree in the order of another, in which a group's rows lie anywhere."""

from typing import NamedTuple

import numpy as np

from ..support.types import Bools, Floats, Ints
from .factor_tree import FactorTree


class Scattered(NamedTuple):
    """An n×s matrix X. Row i loads on the factors of group[i] and of its ancestors.

    Only groups that have factors are counted, and -1 stands for none.
    """

    loadings: Floats
    group: Ints
    groups: Ints  #: a row for each: its first factor, its rank, its first column and its parent
    n_factors: int

    @classmethod
    def of(cls, tree: FactorTree, is_first: Bools, loadings: Floats, rows: Ints) -> "Scattered":
        """Some `rows` of the loadings. `is_first` marks the first factor of each group."""
        first, group = np.flatnonzero(is_first), np.append(np.cumsum(is_first) - 1, -1)
        rank = np.diff(first, append=tree.n_factors)
        groups = np.column_stack([first, rank, tree.depth[first], group[tree.parent[first]]])
        of_row = group[tree.run_factor].repeat(np.diff(tree.run_start))
        return cls(loadings.take(rows, axis=0), of_row[rows], groups, tree.n_factors)
