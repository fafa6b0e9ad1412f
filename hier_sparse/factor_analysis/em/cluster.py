"""Shards on a Dask cluster: data and loadings stay with the workers.

A pass sends each shard the posterior of the factors on its own paths, and gets back its `Message`.
Every task is a pure function of a shard and of small arrays, so when a worker is lost, the
scheduler rebuilds what it held from the Dask array's own graph.
"""

import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from operator import getitem
from typing import Any

import numpy as np

from ...hierarchy import Structure
from ...inputs.table import Table
from ...support.extras import require
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ..data.design import MeanDesign
from .shard_set import LocalShards, Task, join
from .shards import DenseShard, Message, Parameters, Shard
from .sources import Summary, dense_shard, place, working_memory


def shard_dask_array(
    table: Table, design: MeanDesign, structure: Structure
) -> tuple["ShardSet", Summary]:
    """A shard per chunk of columns: on the current client's workers, or else streamed here."""
    distributed = require("distributed", "dask", "Fitting a Dask array")
    working_memory(structure.tree, 0, table.shape[0])
    Y = table.values.rechunk({0: -1})
    last_factor = structure.tree.last_factor()
    all_rows = np.split(structure.layout.row, np.cumsum(Y.chunks[1])[:-1])
    chunks = [
        (block, *place(structure.tree, last_factor, rows))
        for block, rows in zip(Y.to_delayed().ravel(), all_rows, strict=True)
        if len(rows)
    ]
    shards: ShardSet
    try:
        client = distributed.get_client()
    except ValueError:
        shards, summaries = _stream(chunks, design)
    else:
        shards = ClusterShards(client, chunks, design, structure.tree.n_factors)
        summaries = shards.summaries
    summary = Summary.join(summaries)
    if not np.isfinite(summary.scale).all():
        raise ValueError(
            f"column {np.argmin(np.isfinite(summary.scale))} of the Dask array has NaN, infinite "
            "or masked values. Gaps can be fitted only in memory: call Y.compute() first."
        )
    return shards, summary


def _build(block: Any, design: MeanDesign, tree: FactorTree, rows: Ints) -> tuple[Shard, Summary]:
    with np.errstate(invalid="ignore"):
        return dense_shard(Table(block), slice(0, len(rows)), design, tree, rows)


def _stream(chunks: list[Any], design: MeanDesign) -> tuple[LocalShards, list[Summary]]:
    """Without a cluster, each pass computes the chunks again, one at a time."""

    def build(block: Any, tree: FactorTree, rows: Ints) -> tuple[Any, Summary]:
        return _build(block.compute(), design, tree, rows)

    def read(*chunk: Any) -> Floats:
        return build(*chunk)[0].data()

    shards = [
        DenseShard(tree, np.sort(rows), partial(read, block, tree, rows))
        for block, tree, rows in chunks
    ]
    return LocalShards(shards), [build(*chunk)[1] for chunk in chunks]


class ClusterShards:
    """Has the `run`, `spread` and `collect` of `LocalShards`, with futures for the parameters."""

    def __init__(self, client: Any, chunks: list[Any], design: MeanDesign, n_factors: int) -> None:
        from dask import delayed

        self._client, self._n_factors = client, n_factors
        self._rows = [np.sort(rows) for _, _, rows in chunks]
        self._factors, outcomes = [], []
        for block, tree, rows in chunks:
            pruned, factors = tree.pruned()
            self._factors.append(factors)
            build = partial(_build, design=design, tree=pruned, rows=rows)
            outcomes.extend(delayed(build, nout=2)(block))
        futures = client.compute(outcomes)
        self._shards, self.summaries = futures[::2], client.gather(futures[1::2])

    def _submit(self, function: Any, *arguments: Any) -> Any:
        return self._client.submit(function, *arguments, pure=False)

    def _gather(self, futures: list[Any]) -> list[Any]:
        """The futures' values. After Ctrl-C they are awaited only while the workers live.

        An interrupted fit fetches its best model. But in a terminal the same Ctrl-C has ended a
        LocalCluster's workers, and Dask would wait for new ones for ever.
        """
        if not isinstance(interrupt := sys.exception(), KeyboardInterrupt):
            return self._client.gather(futures)
        values: list[Any] = []

        def fetch() -> None:
            with suppress(BaseException):  # the interrupt is raised in place of any error
                values.extend(self._client.gather(futures))

        fetching = threading.Thread(target=fetch, daemon=True)
        fetching.start()
        while fetching.is_alive() and self._client.nthreads():
            fetching.join(0.2)
        if not values:
            self._client.cancel(futures)
            raise interrupt
        return values

    def run(
        self,
        task: Task,
        *shared: Any,
        own: Sequence[list[Any]] = (),
        by_factor: Sequence[Floats] = (),
    ) -> tuple[list[Any], Message]:
        outcomes = [
            self._submit(task, *given, *(x[factors] if len(x) else x for x in by_factor), *shared)
            for factors, *given in zip(self._factors, self._shards, *own, strict=True)
        ]
        handles = [self._submit(getitem, outcome, 0) for outcome in outcomes]
        messages = self._gather([self._submit(getitem, outcome, 1) for outcome in outcomes])

        sums = (messages[0].front, messages[0].projection)
        front, projection = (np.zeros((self._n_factors, x.shape[1])) for x in sums)
        for factors, message in zip(self._factors, messages, strict=True):
            front[factors] += message.front
            projection[factors] += message.projection
        noise_terms = sum(message.noise_terms for message in messages)
        least_noise = min(message.least_noise for message in messages)
        return handles, Message(front, projection, noise_terms, least_noise)

    def spread(self, parameters: Parameters) -> list[Any]:
        return [self._submit(Parameters, *(x[rows] for x in parameters)) for rows in self._rows]

    def collect(self, handles: list[Any]) -> Parameters:
        return join(self._rows, self._gather(handles))


ShardSet = LocalShards | ClusterShards
