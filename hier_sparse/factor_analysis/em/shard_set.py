"""The shards of one fit, when they all live in this process."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...hierarchy import Structure
from ...support.types import Floats
from ...sweeps.factor_tree import FactorTree
from .shards import DenseShard, Message, Parameters, Shard

#: Takes a shard, its entry of each `own` list, the `by_factor` arrays, then the shared arguments.
Task = Callable[..., tuple[Parameters, Message]]


class LocalShards:
    """Visits the shards in turn, so that only one streamed shard is in memory at a time."""

    def __init__(self, shards: Sequence[Shard]) -> None:
        self._shards = shards

    @classmethod
    def of(cls, structure: Structure, X: Floats) -> "LocalShards":
        """A single shard that holds all of X, which is in tree order."""
        return cls([DenseShard(structure.tree, structure.in_place, X)])

    def run(
        self,
        task: Task,
        *shared: Any,
        own: Sequence[list[Any]] = (),
        by_factor: Sequence[Floats] = (),
    ) -> tuple[list[Any], Message]:
        """Run `task` on every shard. Return each one's parameters, and the sum of the messages.

        Arrays with a row per factor go in `by_factor`, since a shard may number only its own.
        """
        outcomes = (
            task(*given, *by_factor, *shared) for given in zip(self._shards, *own, strict=True)
        )
        first, total = next(outcomes)
        handles = [first]
        for parameters, message in outcomes:
            handles.append(parameters)
            total += message
        return handles, total

    def spread(self, parameters: Parameters) -> list[Any]:
        """Hand each shard its rows of the parameters, which are in tree order."""
        return [Parameters(*(array[shard.rows] for array in parameters)) for shard in self._shards]

    def collect(self, handles: list[Any]) -> Parameters:
        """The shards' parameters as new arrays in tree order."""
        return join([shard.rows for shard in self._shards], handles)

    def project(self, tree: FactorTree, loadings: Floats) -> Floats:
        """FᵀX, for loadings on any tree over the features."""
        shards = self._on(tree)
        return np.asarray(sum(s.project(loadings[s.rows], np.ones(len(s.rows))) for s in shards))

    def correlate(self, tree: FactorTree, Z: Floats) -> Floats:
        """XZᵀ on the pattern of any tree over the features."""
        no_mix = np.empty((0, tree.width))
        return self.collect([shard.refit(Z, no_mix, 1.0)[0] for shard in self._on(tree)]).loadings

    def _on(self, tree: FactorTree) -> Iterator[Shard]:
        last_factor = tree.last_factor()
        for shard in map(copy.copy, self._shards):
            shard.tree = tree.with_rows(last_factor[shard.rows])
            yield shard


def join(rows: Sequence[Any], pieces: Sequence[Parameters]) -> Parameters:
    """Put each piece at its rows of the whole."""
    n = sum(map(len, rows))
    loadings: Floats = np.empty((n, pieces[0].loadings.shape[1]))
    noise = np.empty(n)
    for where, piece in zip(rows, pieces, strict=True):
        loadings[where], noise[where] = piece
    return Parameters(loadings, noise)
