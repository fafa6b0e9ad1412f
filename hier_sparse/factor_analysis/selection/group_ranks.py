"""From a rank per level to a rank per group.

Trying each group on its own would take a fit for every group at every step. But the groups of a
level hardly affect one another. So one fit changes all of their ranks at once, each group is judged
by its own features, and those that gain are proposed together. The whole model's criterion decides.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...hierarchy import LevelRanks
from ...support.types import Ints
from ..fitting.identifiability import most_factors
from .criteria import Criteria

_TRIED_ALONE = 3  # the groups nearest to a gain, which are also tried one at a time


def ranks_by_group(criteria: Criteria, start: LevelRanks) -> LevelRanks:
    """Step from `start` for as long as the criterion falls."""
    criteria.use_single_start()
    skeleton, layout = criteria.skeleton, criteria.skeleton.layout
    most = np.minimum(most_factors(layout.size), np.array(criteria.most)[layout.level])

    def public(rank: Ints) -> LevelRanks:
        return skeleton.structure_by_group(rank).ranks

    def proposals(rank: Ints, level: int, step: int, upper: int | None) -> Iterator[Ints]:
        """A step for some groups of a level, with the opposite one for their ancestors at `upper`.

        That moves a factor down to where it belongs, or up.
        """
        groups = layout.by_level[level]
        groups = groups[(rank[groups] + step >= 0) & (rank[groups] + step <= most[groups])]
        above = groups
        for _ in range(0 if upper is None else level - upper):
            above = layout.parent[above]

        def changed(chosen: Ints | slice, own_step: int = step) -> Ints:
            new = rank.copy()
            new[above[chosen]] -= step * (upper is not None)
            new[groups[chosen]] += own_step
            return np.clip(new, 0, most)

        order = np.arange(len(groups))
        if len(groups) > 1:
            before, after = (public(changed(slice(None), own)) for own in (0, step))
            gains = criteria.group_losses(before, groups) - criteria.group_losses(after, groups)
            order, count = np.argsort(-gains, kind="stable"), np.count_nonzero(gains > 0)
            while count > 1:
                yield changed(order[:count])
                count //= 2
        yield from (changed(order[k : k + 1]) for k in range(min(_TRIED_ALONE, len(groups))))

    levels = range(len(layout.by_level))
    moves = [(level, step, None) for level, step in product(levels, (-1, 1))] + [
        (level, step, upper) for level, step in product(levels, (1, -1)) for upper in range(level)
    ]
    rank, improved = np.minimum(skeleton.structure(start).rank, most), True
    while improved:
        improved = False
        for move in moves:
            loss = criteria.loss(public(rank))
            for proposal in proposals(rank, *move):
                if criteria.loss(public(proposal)) < loss:
                    rank, improved = proposal, True
                    break
    return public(rank)
