"""The changes that the search tries on the finest level so far. After each, the features move."""

from collections.abc import Sequence

import numpy as np

from ..fitting.identifiability import most_factors
from . import branches, leaves
from .candidate import Candidate, more_probable
from .moves import after_moves, dissolved

_ROUNDS = 3  # Up to so many rounds of moves follow each change.
_MIN_GAIN = 2e-4  # A try that gains less than this for each value has failed.
_MOST_GAINS = 6
_SPARE_WORK = 1.3e6  # Tries that fail may read so many values of X in all.


class LocalSearch:
    """Leaves keep at least `least` features. A path of the finished tree has `width` factors."""

    def __init__(self, least: int, width: int, rng: np.random.Generator) -> None:
        self.least, self.width, self.rng = least, width, rng

    def after_moves(self, model: Candidate, rounds: int = _ROUNDS) -> Candidate:
        return after_moves(model, self.least, rounds)

    def wider(self, model: Candidate, most: int) -> Candidate:
        """With up to `most` more leaves."""
        return self.after_moves(leaves.split(model, most, self.least, self.rng))

    def with_count(self, model: Candidate, count: int) -> Candidate:
        """With `count` leaves, which are smaller than `least` only if there is no other way."""
        if len(model.leaves) > count:
            merged = next(x for x in leaves.merges(model, self.rng) if len(x) == count)
            return self.after_moves(leaves.with_leaves(model, merged, model.ranks))
        while len(model.leaves) < count:
            least = min(self.least, model.sizes.max() // 2)
            model = model.reimputed() if count > len(model.leaves) + 1 else model
            model = self.after_moves(
                leaves.split(model, count - len(model.leaves), least, self.rng)
            )
        return model

    def improved(self, model: Candidate, thorough: bool, most_failures: int = 10) -> Candidate:
        """Try changes that keep the counts of groups, until they keep failing.

        Each try builds the upper levels anew. The first ones then split leaves and merge as many;
        of the later ones, every other dissolves a leaf and splits one. A large model gets a
        single try unless `thorough`, as a level that is not the last is rebuilt later.
        """
        counts, failures, gains = model.counts, 0, 0
        X = model.sample.X
        patience = 1 + thorough * int(
            min(_SPARE_WORK / X.size, 2 * counts[-1], 9 if len(X) <= 100 else 3)
        )
        most_gains = _MOST_GAINS if thorough or X.size < _SPARE_WORK else 1
        while counts[-1] > 1 and failures < min(patience, most_failures) and gains < most_gains:
            before = model = model.reimputed()
            model = more_probable(model, self._rebuilt(model, counts))
            parents = model.structure.layout.parent[model.leaves]
            has_sibling = np.bincount(parents)[parents] > 1
            if failures % 2 and has_sibling.any():
                changed = self.after_moves(dissolved(model, has_sibling, failures // 2))
            else:
                changed = self.wider(model, counts[-1] // 2 + 1)
            changed = self.with_count(changed, counts[-1])
            if changed.sizes.min() >= min(self.least, model.sizes.min()):
                model = more_probable(model, changed)
            gained = model.log_joint - before.log_joint > _MIN_GAIN * len(X) * model.sample.count
            failures, gains = failures + (not gained), gains + gained
        return model

    def _rebuilt(self, model: Candidate, counts: Sequence[int]) -> Candidate:
        spans = branches.spans(model, self.width, self.rng)
        rebuilt = branches.with_paths(model, *branches.regrouped(model, spans, counts, self.rng))
        return rebuilt if rebuilt.hierarchy == model.hierarchy else self.after_moves(rebuilt)


def fewest_features(rank: int) -> int:
    """The size of the smallest group that identifies so many factors."""
    return max(int(np.searchsorted(most_factors(np.arange(2 * rank + 3)), rank)), 1)
