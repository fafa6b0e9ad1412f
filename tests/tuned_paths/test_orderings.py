"""AMD with little room, which compacts its lists, against AMD with room to spare."""

import numpy as np
from scipy import sparse

from hier_sparse.symbolic.orderings import amd


def test_compacting_the_pool_leaves_the_order_as_it_is(rng, monkeypatch):
    n, kernel = int(rng.integers(100, 400)), amd._order
    A = sparse.random_array((n, n), density=rng.uniform(2, 6) / n, rng=rng)
    pattern = sparse.csc_array(A + A.T + sparse.eye_array(n))

    def order_with(room):
        pools = np.full((2, pattern.nnz + room), -1, np.int32)

        def in_these_pools(nodes, pool, spare, used, *rest):
            pools[0, :used] = pool[:used]
            kernel(nodes, *pools, used, *rest)

        monkeypatch.setattr(amd, "_order", in_these_pools)
        return amd.approximate_minimum_degree(pattern).tolist(), bool((pools[1] >= 0).any())

    order, is_compacted = order_with(n * n)
    assert sorted(order) == list(range(n)) and not is_compacted
    assert order_with(n) == (order, True)
