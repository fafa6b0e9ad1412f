"""A pass over the features in tree order, for recursions that carry a state along the path."""

from typing import NamedTuple

import numpy as np

from ..hierarchy import FactorTree
from ..support.types import Ints


class Walk(NamedTuple):
    """The runs of a `FactorTree`, and how their paths change from one to the next."""

    start: Ints  #: run r is the rows start[r], ..., start[r + 1] - 1
    width: Ints  #: the number of factors on each run's path
    shared: Ints  #: how many of them runs r - 1 and r have in common; 0 at both ends

    @classmethod
    def of(cls, tree: FactorTree) -> "Walk":
        paths = tree.paths(tree.run_factor)
        on_path = paths >= 0
        shared = ((paths[1:] == paths[:-1]) & on_path[1:]).sum(axis=1)
        return cls(tree.run_start, on_path.sum(axis=1), np.pad(shared, 1))
