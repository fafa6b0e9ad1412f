"""Splitting and merging the finest groups, with their ancestors' factors and the noise held."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...support.types import Floats, Ints
from .candidate import Candidate, Path, fitted, hierarchy_of
from .subspaces import bisect, loglik_gain, principal, unit

_EXTRA_DIRECTIONS = 2  # A leaf keeps so many directions beyond its rank.
_MIN_SPLIT_GAIN = 0.05  # A split with under this fraction of the best gain is left for later.


@dataclass(frozen=True, eq=False)
class Leaf:
    """Some features under a parent."""

    parent: Path
    features: Ints
    directions: Floats  #: the `principal` rows of what the ancestors leave of them


def deepened(model: Candidate, ranks: Sequence[int], rng: np.random.Generator) -> Candidate:
    """The model with one more level, in which each leaf has a single child."""
    leaves = [
        Leaf(path, features, principal(E, ranks[-1], rng))
        for path, features, E in _residuals(model, own=True)
    ]
    return with_leaves(model, leaves, ranks)


def split(model: Candidate, most: int, least: int, rng: np.random.Generator) -> Candidate:
    """Bisect up to `most` leaves, those that gain most, into parts of `least` features or more."""
    rank, options = model.ranks[-1], []
    for path, features, E in _residuals(model):
        T = principal(E, 2 * rank + _EXTRA_DIRECTIONS, rng)
        whole, gain = [Leaf(path[:-1], features, T)], -np.inf
        halves = whole
        if len(E) >= 2 * least:
            V = unit(T)
            side, gain = bisect(P := E @ V.T, rank, least, rng)
            gain = model.sample.count * gain - _label_cost(side.sum(), (~side).sum())
            halves = [
                Leaf(path[:-1], features[s], principal(P[s], rank, rng) @ V) for s in (side, ~side)
            ]
        options.append((gain, whole, halves))
    options.sort(key=lambda option: -option[0])
    enough = _MIN_SPLIT_GAIN * options[0][0] if options[0][0] > 0 else -np.inf
    leaves = [
        leaf
        for place, (gain, whole, halves) in enumerate(options)
        for leaf in (halves if place < most and gain > enough else whole)
    ]
    return model if len(leaves) == len(options) else with_leaves(model, leaves, model.ranks)


def merges(model: Candidate, rng: np.random.Generator) -> Iterator[list[Leaf]]:
    """The leaves, and then those after each cheapest merge of siblings, while there are any."""
    rank, count = model.ranks[-1], model.sample.count
    alive: dict[int, Leaf] = {}
    pairs: list[tuple[float, int, int]] = []
    numbers = itertools.count()

    def add(leaf: Leaf) -> None:
        number = next(numbers)
        if siblings := [key for key, other in alive.items() if other.parent == leaf.parent]:
            others = np.stack([alive[key].directions for key in siblings])
            both = np.hstack([others, np.broadcast_to(leaf.directions, others.shape)])
            gram = both @ both.mT
            values = np.einsum("kii->ki", gram).reshape(len(gram), 2, -1)[..., ::-1]
            apart = loglik_gain(values, rank).sum(axis=1)
            losses = apart - loglik_gain(np.linalg.eigvalsh(gram), rank)
            for key, loss in zip(siblings, count * losses, strict=True):
                saved = _label_cost(len(alive[key].features), len(leaf.features))
                heapq.heappush(pairs, (loss - saved, key, number))
        alive[number] = leaf

    for path, features, E in _residuals(model):
        add(Leaf(path[:-1], features, principal(E, rank + _EXTRA_DIRECTIONS, rng)))
    yield list(alive.values())
    while pairs:
        _, first, second = heapq.heappop(pairs)
        if first in alive and second in alive:
            a, b = alive.pop(first), alive.pop(second)
            directions = principal(
                np.vstack([a.directions, b.directions]), rank + _EXTRA_DIRECTIONS, rng
            )
            add(Leaf(a.parent, np.concatenate([a.features, b.features]), directions))
            yield list(alive.values())


def with_leaves(model: Candidate, leaves: list[Leaf], ranks: Sequence[int]) -> Candidate:
    """The fit of the model's upper levels with these leaves."""
    members, scores = {}, model.scores
    for number, leaf in enumerate(leaves):
        T, path = leaf.directions[: ranks[-1]], (*leaf.parent, number)
        reliability = 1 - 1 / np.einsum("jt,jt->j", T, T).clip(min=1.1)
        members[path], scores[path] = leaf.features, unit(T) * np.sqrt(reliability)[:, None]
    return fitted(model.sample, hierarchy_of(members), ranks, scores)


def _residuals(model: Candidate, own: bool = False) -> Iterator[tuple[Path, Ints, Floats]]:
    """Each leaf, its features, and what its ancestors' factors (and its `own`) leave of them."""
    layout, scores = model.structure.layout, model.scores
    for group in model.leaves:
        path, rows = cast(Path, model.skeleton.groups[group]), layout.rows(group)
        Z = np.vstack([scores[path[:level]] for level in range(len(path) + own)])
        X = model.data(rows) / np.sqrt(model.noise[rows, None])
        X -= X @ (Z.T @ np.linalg.inv(Z @ Z.T + 1e-10 * np.eye(len(Z)))) @ Z
        yield path, layout.order[rows], X


def _label_cost(a: int, b: int) -> float:
    """The fall in the labels' log prior when a leaf is split into a and b features."""
    return float((a + b) * np.log(a + b) - a * np.log(a) - b * np.log(b))
