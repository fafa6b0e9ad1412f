"""Improving a given tree: its groups stay, and a feature leaves its own only on good evidence."""

import numpy as np
import pandas as pd

from ...hierarchy import Hierarchy, LevelRanks, Ranks, skeleton_of
from ...support.threads import single_threaded_blas
from ...support.types import Floats, Ints
from .candidate import Candidate, fitted, reassigned
from .local_search import fewest_features
from .moves import after_moves, fits_by_leaf
from .reading import Reading
from .sample import Sample

_PASSES, _ROUNDS = 20, 10


def revised(data: Reading, ranks: Ranks) -> tuple[Hierarchy, pd.DataFrame]:
    """The hierarchy with its misplaced features moved, and a table of those.

    All features first move freely, which cleans the factors. Those whose gain is no more than the
    logarithm of the number of moves that were open, and so could be chance, then go back.
    """
    skeleton = skeleton_of(data.hierarchy)
    structure, home = skeleton.structure(ranks), skeleton.layout.owner
    best, gain = home.copy(), np.zeros(len(home))
    chance = np.log(len(home) * len(np.unique(home)))
    if structure.tree.n_factors:
        given = reassigned(data.hierarchy, home[data.order])
        with single_threaded_blas():
            model = _freely_moved(data.sample.compact(), given, structure.ranks, chance)
            number = np.array([skeleton.number_of(group) for group in model.skeleton.groups])
            gain[data.order] = _gains(model, np.argsort(number)[home[data.order]])
        best[data.order] = number[model.structure.layout.owner]

    clear = gain > chance
    moved = np.argsort(-gain)[: clear.sum()]
    groups = {"group": home[moved], "better": best[moved]}
    table = pd.DataFrame(
        {key: list(map(skeleton.describe_group, value)) for key, value in groups.items()},
        pd.Index(map(skeleton.features.label, moved), name="feature", tupleize_cols=False),
    )
    hierarchy = reassigned(data.hierarchy, np.where(clear, best, home), skeleton.features.names)
    return hierarchy, table.assign(gain=gain[moved])


def _freely_moved(sample: Sample, given: Hierarchy, ranks: LevelRanks, cost: float) -> Candidate:
    """The better of two local searches, when each feature that has moved has a `cost`.

    The root can take over the factor of a group that has lost features, and they then seem to fit
    where they are. So the second search begins with a round of moves under a smaller root.
    """
    structure = skeleton_of(given).structure(ranks)
    least, root = fewest_features(structure.rank[structure.layout.owner].min()), structure.rank[0]

    def penalized(model: Candidate) -> float:
        number = np.array([skeleton_of(given).number_of(group) for group in model.skeleton.groups])
        moved = number[model.structure.layout.owner] != structure.layout.owner
        return model.log_joint - cost * moved.sum()

    first = fitted(sample, given, ranks, None, _PASSES).reimputed()
    for _ in range(1 if sample.gaps is None else 3):
        first = after_moves(first, least, _ROUNDS).reimputed()
    if not 0 < root < structure.tree.n_factors:
        return first
    small_root = fitted(first.sample, given, (int(root > 1), *ranks[1:]), None, _PASSES)
    second = fitted(first.sample, after_moves(small_root, least, 1).hierarchy, ranks, None, _PASSES)
    return max(first, after_moves(second, least, _ROUNDS), key=penalized)


def _gains(model: Candidate, home: Ints) -> Floats:
    """How much better each feature fits where it is than in its `home` group."""
    order, gain = model.structure.layout.order, np.zeros(len(home))
    for rows, leaf, fits in fits_by_leaf(model):
        at_home = fits[np.arange(len(fits)), np.searchsorted(model.leaves, home[order[rows]])]
        gain[order[rows]] = fits[:, leaf] - at_home
    return gain
