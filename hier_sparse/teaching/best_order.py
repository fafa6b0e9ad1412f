"""The order with the least fill, by a search over all sets of nodes. The problem is NP-hard."""

import numpy as np
from scipy import sparse

from ..support.types import Ints
from ..symbolic.graph import EliminationGraph

MAX_SEARCHED = 20  # nodes, which take a second and 100 MB. Each further one doubles both.


def best_order(pattern: sparse.csc_array) -> Ints | None:
    """None if too many nodes are left, once those have gone that make no fill.

    A node whose neighbours are all joined is *simplicial*, and taking it first never costs fill.
    """
    graph, order, left = EliminationGraph(pattern), list[int](), [*range(pattern.shape[0])]
    around = graph.neighbours
    while free := [v for v in left if all(around[v] - around[u] == {u} for u in around[v])]:
        for v in free:
            graph.eliminate(v)
        order, left = order + free, sorted(set(left) - set(free))
    if len(left) > MAX_SEARCHED:
        return None
    masks = [sum(1 << left.index(u) for u in around[v]) for v in left]
    return np.array(order + [left[v] for v in _search(masks)], np.int64)


def _search(masks: list[int]) -> list[int]:
    """The best order of a graph, from each node's neighbours. A set is the bits of an integer.

    The graph that is left depends on the set S that has gone, but not on its order. So the fewest
    entries in S's columns of L are the least, over v in S, of those of S − v plus v's degree then.
    """
    n = len(masks)
    neighbours = np.empty((n, 1 << n), np.int32)  # of v, once S has gone
    neighbours[:, 0] = masks
    for gone in range(n):
        bit = 1 << gone
        for v in range(n):
            before = neighbours[v, :bit]
            joined = (before | neighbours[gone, :bit]) & ~(bit | 1 << v)
            neighbours[v, bit : 2 * bit] = np.where(before & bit, joined, before)

    entries, last = np.full(1 << n, n * n, np.int16), np.zeros(1 << n, np.int8)
    entries[0], sizes = 0, np.bitwise_count(np.arange(1 << n))
    for size in range(n):
        sets = np.flatnonzero(sizes == size)
        for v in range(n):
            S = sets[sets & 1 << v == 0]
            total = entries[S] + np.bitwise_count(neighbours[v, S])
            is_better = total < entries[S | 1 << v]
            improved = S[is_better] | 1 << v
            entries[improved], last[improved] = total[is_better], v

    order, everything = [], (1 << n) - 1
    while everything:
        order.append(int(last[everything]))
        everything -= 1 << order[-1]
    return order[::-1]
