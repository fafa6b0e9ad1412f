"""Building the levels above the leaves anew.

A tree that grows from the root gives large groups too many branches, since their descendants'
factors make those seem useful. Leaves tell more: two span subspaces that meet in the factors
of their common ancestors. Every leaf counts equally here, whatever its size.
"""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from ...hierarchy.labels import cut_linkage
from ...support.types import Floats
from .candidate import Candidate, Path, fitted, hierarchy_of
from .subspaces import principal, unit

_PASSES = 12  # A rebuilt tree needs more passes than usual, as its factors start afresh.


def spans(model: Candidate, width: int, rng: np.random.Generator) -> Floats:
    """For each leaf, `width` orthogonal directions, each as long as it stands above the noise."""
    result = []
    for group, size in zip(model.leaves, model.sizes, strict=True):
        rows = model.structure.layout.rows(group)
        T = principal(model.data(rows) / np.sqrt(model.noise[rows, None]), width, rng)
        edge = (1 + np.sqrt(size / model.sample.count)) ** 2
        fraction = 1 - edge / np.einsum("jt,jt->j", T, T).clip(min=1.01 * edge)
        result.append(unit(T) * np.sqrt(fraction)[:, None])
    return np.array(result)


def regrouped(
    model: Candidate,
    spans: Floats,
    counts: Sequence[int] | None,
    rng: np.random.Generator,
    choices: Sequence[int] = (),
) -> tuple[list[Path], dict[Hashable, Floats]]:
    """Each leaf's new path, and a start for every group's factors.

    From the root down, a group takes the directions that its leaves share most, and those leaves
    are then clustered by what they still share. Without `counts`, each level is cut at the widest
    gap in that similarity, or at the next widest ones if its entry of `choices` is above 0.
    """
    spans, depth = spans.copy(), len(model.ranks) - 1
    paths: list[Path] = [()] * len(spans)
    scores: dict[Hashable, Floats] = {}
    for level, rank in enumerate(model.ranks):
        groups = list(dict.fromkeys(paths))
        owner = np.array([groups.index(path) for path in paths])
        for number, group in enumerate(groups):
            own = spans[owner == number]
            Z = unit(principal(own.reshape(-1, own.shape[2]), rank, rng))
            scores[group], spans[owner == number] = 0.95 * Z, own - own @ Z.T @ Z
        labels = np.arange(len(spans))
        if level < depth - 1 and len(groups) < len(spans):
            distance = np.where(owner == owner[:, None], 1 - _similarity(spans), 2.0)
            tree = linkage(squareform(distance, checks=False), "average")
            if counts is None:
                chance = spans.shape[1] / model.sample.count
                cosines = np.r_[1, 1 - tree[: len(spans) - len(groups), 2], 0].clip(min=0) + chance
                cuts = len(spans) - np.argsort(np.diff(np.log(cosines)))
            labels = cut_linkage(
                tree, counts[level] if counts else cuts[choices[level] % len(cuts)]
            )
        if level < depth:
            paths = [(*path, label) for path, label in zip(paths, labels.tolist(), strict=True)]
    return paths, scores


def with_paths(model: Candidate, paths: list[Path], scores: dict[Hashable, Floats]) -> Candidate:
    """The fit of the model's leaves at these paths."""
    layout = model.structure.layout
    features = (layout.order[layout.rows(group)] for group in model.leaves)
    hierarchy = hierarchy_of(dict(zip(paths, features, strict=True)))
    return fitted(model.sample, hierarchy, model.ranks, scores, _PASSES)


def _similarity(spans: Floats) -> Floats:
    """The cosines between the leaves' sums of outer products."""
    rows = spans.reshape(-1, spans.shape[2])
    shared = np.array([((rows @ span.T) ** 2).reshape(len(spans), -1).sum(1) for span in spans])
    length = np.sqrt(shared.diagonal()) + 1e-12
    return (shared / length / length[:, None]).clip(max=1)
