"""What a problem can afford beyond EM. It depends on sizes alone, so that fits are repeatable."""

from typing import NamedTuple

import numpy as np

from ...hierarchy import Structure
from ...support.memory import memory_limit
from ...support.types import Ints
from .quasi_newton import MEMORY

_MOST_BYTES = 2**28  # The polish may hold this much memory.
_FEW_BYTES = 2**22  # Below this, the system is not asked how much memory there is.
_SEARCH_COST = 4e8  # A search may cost this much. The units are those of `cost`: about nanoseconds.
_WANTED_PASSES = 150  # To afford so many passes, that cost may rise up to fourfold.
_MIN_SEARCH_PASSES = 100  # A search that can afford fewer passes is not begun.
_CHEAP_PASS = 2e6  # A costlier pass gains from EM's threads, so EM runs for longer.
_FEW_FEATURES = 100  # With more features, starts agree more often, so the search shrinks quickly.


class Budget(NamedTuple):
    """The passes allowed to each phase of a fit. The defaults leave everything to EM."""

    in_memory: bool = False  #: whether the data and the polish fit in this process
    em_passes: float = np.inf  #: after so many, the polish takes over
    search_passes: float = 0.0  #: for all further starts together

    @property
    def searches(self) -> bool:
        """Whether there is room for whole further starts."""
        return self.search_passes > 0

    @classmethod
    def of(cls, structure: Structure, block_sizes: Ints, p: int, is_held: bool) -> "Budget":
        """For blocks of so many rows, and p coefficients. The data `is_held` in memory, or not."""
        n, tree = len(structure.in_place), structure.tree
        R, parameters = tree.width, n * (tree.width + p + 1)
        rows, copies = int(np.minimum(block_sizes, n + p).sum()), 24 * n * int(block_sizes.sum())
        own = 8 * (2 * MEMORY + 10) * parameters
        if own + (24 * n * rows if is_held else copies) > _MOST_BYTES:
            return cls()
        if own + copies > _FEW_BYTES and own + copies > memory_limit() // 4:
            return cls()
        if not tree.n_factors:
            return cls(in_memory=True)
        per_block = 1500 + 700 * len(tree.run_factor) + n * (20 + R * R / 2)
        cost = len(block_sizes) * per_block + rows * n * (3 + R / 4) + 25 * parameters
        work = np.clip(_WANTED_PASSES * cost, _SEARCH_COST, 4 * _SEARCH_COST)
        search_passes = work * min(_FEW_FEATURES / n, 1) ** 3 / cost
        if search_passes >= _MIN_SEARCH_PASSES:
            return cls(True, 5 if n <= _FEW_FEATURES else 25, search_passes)
        return cls(True, 100 if cost < _CHEAP_PASS else 200)
