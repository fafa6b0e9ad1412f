import networkx as nx
import numpy as np
import pytest

import hier_sparse as hs
from tests.symbolic.patterns import arrow, brute_force, grid, random_pattern
from tests.teaching.test_game import data_of


@pytest.mark.parametrize("seed", range(10))
def test_the_steps_find_the_tree_and_the_counts_of_dense_elimination(seed):
    A = random_pattern(seed)
    steps, n = hs.elimination_steps(A, "tree"), A.shape[0]
    L = brute_force(A, np.arange(n))
    below = np.tril(L, -1)
    parent = np.where(below.any(axis=0), below.argmax(axis=0), -1)
    for k, (tree, count) in enumerate(zip(steps[:n], steps[n:], strict=True)):
        assert sorted(tree.children) == np.flatnonzero(parent == k).tolist()
        assert [c[0] for c in tree.climbs] == np.flatnonzero(A.toarray()[k, :k]).tolist()
        assert count.counts == {j: L[: k + 1, j].sum() for j in np.flatnonzero(L[k])}
    last = data_of(steps.to_html())["stops"][-1]["arrays"]
    assert last == {"parent": parent.tolist(), "count": L.sum(axis=0).tolist()}
    assert last["parent"] == steps.factor.parent.tolist()


def test_a_path_is_climbed_only_once():
    steps = hs.elimination_steps(nx.star_graph("habcd"), "tree")
    assert [step.climbs for step in steps[2:5]] == [(("h", v),) for v in "abc"]
    stops = [stop for stop in data_of(steps.to_html())["stops"] if stop["row"] == 4][:2]
    assert [stop["arrays"]["ancestor"] for stop in stops] == [[3, 2, 3, -1, -1], [4, 2, 3, 4, -1]]
    assert "shortened" in stops[0]["story"] and "parent of 'c'" in repr(steps)


def test_the_tree_needs_no_values_and_gives_none():
    steps = hs.elimination_steps([[0, np.nan], [5, 0]], "tree")
    assert steps[1].children == (0,)
    with pytest.raises(AttributeError, match="computes no L"):
        steps.ldl()


def test_a_large_tree_is_summarized_or_refused():
    assert len(data_of(hs.elimination_steps(grid(9), "tree").to_html())["stops"]) == 1 + 2 * 81
    with pytest.raises(hs.TooLargeError, match="entries of L"):
        hs.elimination_steps(arrow(4000), "tree")
