"""The changes that the search tries on the finest level so far. After each, the features move."""

from collections.abc import Sequence

import numpy as np

from ..fitting.identifiability import most_factors
from . import branches, leaves
from .draft import Draft, likelier
from .moves import dissolved, settled

_ROUNDS = 3  # Up to so many rounds of moves follow each change.
_GAIN = 2e-4  # A try that gains less than this for each value has failed.
_MOST_GAINS = 6
_SPARE_WORK = 1.3e6  # Tries that fail may read so many values of X in all.


class Level:
    """Leaves keep at least `least` features. A path of the finished tree has `width` factors."""

    def __init__(self, least: int, width: int, rng: np.random.Generator) -> None:
        self.least, self.width, self.rng = least, width, rng

    def settled(self, draft: Draft, rounds: int = _ROUNDS) -> Draft:
        return settled(draft, self.least, rounds)

    def wider(self, draft: Draft, most: int) -> Draft:
        """With up to `most` more leaves."""
        return self.settled(leaves.split(draft, most, self.least, self.rng))

    def with_count(self, draft: Draft, count: int) -> Draft:
        """With `count` leaves, which are smaller than `least` only if there is no other way."""
        if len(draft.leaves) > count:
            merged = next(x for x in leaves.merges(draft, self.rng) if len(x) == count)
            return self.settled(leaves.with_leaves(draft, merged, draft.ranks))
        while len(draft.leaves) < count:
            least = min(self.least, draft.sizes.max() // 2)
            draft = draft.refilled() if count > len(draft.leaves) + 1 else draft
            draft = self.settled(leaves.split(draft, count - len(draft.leaves), least, self.rng))
        return draft

    def improved(self, draft: Draft, thorough: bool) -> Draft:
        """Try changes that keep the counts of groups, until they keep failing.

        Each try builds the upper levels anew. The first ones then split leaves and merge as many;
        of the later ones, every other dissolves a leaf and splits one. A large draft gets a
        single try unless `thorough`, as a level that is not the last is rebuilt later.
        """
        counts, failures, gains = draft.counts, 0, 0
        X = draft.sample.X
        patience = 1 + thorough * int(min(_SPARE_WORK / X.size, 2 * counts[-1], 9 if len(X) <= 100 else 3))
        most_gains = _MOST_GAINS if thorough or X.size < _SPARE_WORK else 1
        while counts[-1] > 1 and failures < patience and gains < most_gains:
            before = draft = draft.refilled()
            draft = likelier(draft, self._rebuilt(draft, counts))
            parents = draft.structure.layout.parent[draft.leaves]
            has_sibling = np.bincount(parents)[parents] > 1
            if failures % 2 and has_sibling.any():
                changed = self.settled(dissolved(draft, has_sibling, failures // 2))
            else:
                changed = self.wider(draft, counts[-1] // 2 + 1)
            changed = self.with_count(changed, counts[-1])
            if changed.sizes.min() >= min(self.least, draft.sizes.min()):
                draft = likelier(draft, changed)
            gained = draft.merit - before.merit > _GAIN * len(X) * draft.sample.count
            failures, gains = failures + (not gained), gains + gained
        return draft

    def _rebuilt(self, draft: Draft, counts: Sequence[int]) -> Draft:
        spans = branches.spans(draft, self.width, self.rng)
        rebuilt = branches.with_paths(draft, *branches.regrouped(draft, spans, counts, self.rng))
        return rebuilt if rebuilt.hierarchy == draft.hierarchy else self.settled(rebuilt)


def fewest_features(rank: int) -> int:
    """The size of the smallest group that identifies so many factors."""
    return max(int(np.searchsorted(most_factors(np.arange(2 * rank + 3)), rank)), 1)
