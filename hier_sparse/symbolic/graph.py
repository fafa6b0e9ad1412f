"""Elimination on a graph, as one does it on paper, and the minimum degree rule."""

import heapq
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..support.memory import check_fits
from ..support.types import Ints

BYTES_PER_EDGE = 200  # in two Python sets, and in whatever keeps track of it


class Step(NamedTuple):
    """One elimination. Nodes are named by label, or by row of A, and listed in elimination order.

    Attributes
    ----------
    pivot
        The node that is removed.
    neighbours : tuple
        The nodes joined to it at that time: the entries below the diagonal in its column of L.
    fill : tuple of pairs
        The edges added to join all those neighbours.
    """

    pivot: Hashable
    neighbours: tuple[Hashable, ...]
    fill: tuple[tuple[Hashable, Hashable], ...]


class EliminationGraph:
    """A pattern's graph: `neighbours[v]` is the set of nodes joined to v."""

    def __init__(self, pattern: sparse.csc_array) -> None:
        check_fits(BYTES_PER_EDGE * pattern.nnz / 2, "This graph, as Python sets,")
        self.neighbours: list[set[int]] = [
            set(pattern.indices[pattern.indptr[v] : pattern.indptr[v + 1]].tolist()) - {v}
            for v in range(pattern.shape[0])
        ]
        self._last_clique: set[int] = set()

    def eliminate(self, pivot: int) -> tuple[set[int], list[tuple[int, int]]]:
        """Remove `pivot` and join its neighbours in pairs. Return them, and the new edges."""
        clique, self.neighbours[pivot] = self.neighbours[pivot], set()
        for u in clique:
            self.neighbours[u].remove(pivot)
        fill = []
        if not clique <= self._last_clique:  # or else the last step has joined them already
            for u in clique:
                unjoined = clique - self.neighbours[u] - {u}
                self.neighbours[u] |= unjoined
                fill += [(u, v) for v in unjoined if u < v]
        self._last_clique = clique
        return clique, fill


def minimum_degree(pattern: sparse.csc_array) -> Ints:
    """Always eliminate the node with the fewest neighbours; among equals, the first.

    This form stores the fill, so it suits factors of up to a few million entries.
    """
    graph = EliminationGraph(pattern)
    queue = [(len(around), v) for v, around in enumerate(graph.neighbours)]
    heapq.heapify(queue)
    order: dict[int, None] = {}
    while len(order) < pattern.shape[0]:
        degree, pivot = heapq.heappop(queue)
        if pivot in order or degree != len(graph.neighbours[pivot]):
            continue  # queued before its degree last changed
        order[pivot] = None
        check_fits(BYTES_PER_EDGE * degree**2 / 2, "Minimum degree", 'Use "amd" or "mmd".')
        clique, _ = graph.eliminate(pivot)
        for v in clique:
            heapq.heappush(queue, (len(graph.neighbours[v]), v))
    return np.array(list(order), np.int64)
