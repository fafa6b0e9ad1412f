"""The elimination tree of E is the hierarchy. Groups are read from the labels alone."""

import numpy as np
import pytest

import hier_sparse as hs
from tests.cases import random_case


def groups_of_rows(labels, ranks):
    """What each row of E stands for: a feature's number, or a group's path of labels."""
    rows = list(range(len(labels)))
    h = hs.Hierarchy.from_labels(labels)
    for level in reversed(range(len(ranks))):
        rows += [group for group in h.groups(level) for _ in range(ranks[level])]
    return rows


def edges_of_hierarchy(labels, ranks):
    """Groups of rank 0 have no rows in E, so their members hang from the group above."""
    edges = set()
    for feature, path in enumerate(labels):
        length = sum(label is not None for label in path)
        chain = [tuple(path[:level]) for level in range(length + 1) if ranks[level] > 0]
        edges |= set(zip(chain, [*chain[1:], feature], strict=False))
    return edges


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_with_each_groups_factors_merged_is_the_hierarchy(seed):
    rng = np.random.default_rng(seed)
    ranks = tuple(rng.integers(seed % 2, 4, rng.integers(2, 6)).tolist())
    labels, cov, _ = random_case(seed, ranks=ranks)
    s, group = hs.symbolic_factor(cov.expanded()), groups_of_rows(labels, ranks)
    merged = {(group[p], group[c]) for p, c in s.tree.edges if group[p] != group[c]}
    assert merged == edges_of_hierarchy(labels, ranks)
    if min(ranks) > 0:
        assert merged == set(cov.hierarchy.to_networkx().edges)
    assert s.inverse_nnz == s.nnz  # each column holds its path to the root, and no more
    n = len(labels)
    assert s.fill == (s.column_counts[n:] - 1).sum()  # the features' columns never fill
