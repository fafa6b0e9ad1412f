import warnings

import networkx as nx
import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse import MultilevelFactorAnalysis as Model
from hier_sparse.factor_analysis.selection.criteria import folds
from hier_sparse.matrices.workloads import random_covariance


def observed_in(Y, blocks):
    masks = np.array([np.isin(np.arange(Y.shape[1]), block) for block in blocks])
    return np.where(masks[np.arange(len(Y)) % len(blocks)], Y, np.nan)


def test_the_tessellation_and_graph_follow_their_definitions():
    seen = np.random.default_rng(0).random((4, 30)) < 0.5
    seen[0, ~seen.any(axis=0)] = True
    linkage = hs.Linkage(np.where(seen.repeat(3, axis=0), 1.0, np.nan))
    assert linkage.blocks == [np.flatnonzero(row).tolist() for row in seen]
    same = {tuple(np.flatnonzero((seen == seen[:, [i]]).all(axis=0))) for i in range(30)}
    assert set(map(tuple, linkage.cells)) == same
    (most,) = linkage.max_ranks()
    assert nx.is_connected(linkage.graph(most)) and not nx.is_connected(linkage.graph(most + 1))
    assert linkage.graph()[0][1]["shared"] == (seen[0] & seen[1]).sum()


def test_blocks_that_share_too_little_are_listed():
    Y = observed_in(random_covariance(13, (), (2,)).sample(200, rng=0), [range(7), range(6, 13)])
    assert hs.Linkage(Y).max_ranks() == (1,)
    with pytest.warns(hs.FitWarning, match=r"block 0 \(100 rows: 0, 1.*block 1.*undetermined"):
        Model(2).fit(Y)


def test_stray_rows_and_rows_that_see_every_pair_are_no_fault():
    rng = np.random.default_rng(0)
    Y = hs.MLRCovariance(hs.Hierarchy.flat(9), 3, rng.standard_normal((9, 3)), 1).sample(900, rng)
    stray = observed_in(Y, [range(7), range(2, 9)])
    stray[0, 1:] = np.nan
    pairs = np.where(np.argsort(rng.random(Y.shape), axis=1) < 3, Y, np.nan)
    for table in (stray, pairs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            Model(3, max_iter=1).fit(table)
        assert not [w for w in caught if "linked" in str(w.message)]


def test_each_group_must_be_linked_for_the_rank_of_its_level():
    """Where it is not, a reflection of one block's loadings changes Σ but not the likelihood."""
    h, rng = hs.Hierarchy.balanced(24, [2]), np.random.default_rng(0)
    cov = hs.MLRCovariance(h, (1, 2), rng.standard_normal((24, 3)), 1.0)
    Y = cov.sample(600, rng)
    thin = observed_in(Y, [[*range(6), *range(12, 24)], range(5, 24)])
    assert hs.Linkage(thin, h).max_ranks()[1] == 1
    with pytest.warns(hs.FitWarning, match="rank 2 in group '0' at level 1"):
        Model((1, 2), h).fit(thin)

    loadings, shared = cov.loadings.copy(), cov.loadings[5, 1:]
    loadings[:5, 1:] = loadings[:5, 1:] @ (
        2 * np.outer(shared, shared) / (shared @ shared) - np.eye(2)
    )
    change = hs.MLRCovariance(h, (1, 2), loadings, 1.0).toarray() - cov.toarray()
    together = ~np.isnan(thin).T @ ~np.isnan(thin)
    assert np.abs(change[together]).max() < 1e-12 < 0.5 < np.abs(change).max()

    enough = observed_in(Y, [[*range(8), *range(12, 24)], range(4, 24)])
    assert hs.Linkage(enough, h).max_ranks()[1] == 4
    assert np.abs(Model((1, 2), h).fit(enough).get_covariance() - cov.toarray()).mean() < 0.25


def test_folds_take_their_share_of_every_block():
    block = np.random.default_rng(0).integers(3, size=100)
    counts = np.zeros((3, 5))
    np.add.at(counts, (block, folds(block, 5, 0)), 1)
    assert np.ptp(counts, axis=1).max() <= 1
