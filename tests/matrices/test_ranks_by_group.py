import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from tests.cases import assert_close, random_case, uneven_case, uneven_factors
from tests.noise import with_noise

pytestmark = pytest.mark.filterwarnings("error")

TREE = hs.Hierarchy.from_labels([["a", "x"], ["b", "x"], ["a", "y"], ["b", None]])


@pytest.mark.parametrize("seed", range(20))
def test_matrices_and_their_algebra(seed):
    labels, cov, S = uneven_case(seed)
    rng, n = np.random.default_rng(seed + 99), len(S)
    ranks, (left, B), (right, C) = uneven_factors(labels, rng, 2)
    d = rng.uniform(1, 3, n) * rng.choice([-1, 1], n)
    A, dense = hs.MLRMatrix(cov.hierarchy, ranks, left, right, d), B @ C.T + np.diag(d)
    assert_close(A.left, left, 0)
    own = hs.MLRCovariance(cov.hierarchy, ranks, left, 1)
    assert own.F.shape == B.shape and own.F.nnz == np.count_nonzero(B)
    assert own.expanded().nnz == 2 * own.F.nnz + sum(B.shape)
    chosen = rng.permutation(n)[: n // 3 + 1]
    for result, expected in [
        (A, dense),
        (A + cov, dense + S),
        (A @ cov, dense @ S),
        (cov @ A.T @ A, S @ dense.T @ dense),
        (A.inverse(), np.linalg.inv(dense)),
        (cov.inverse(), np.linalg.inv(S)),
        (cov.marginal(chosen), S[np.ix_(chosen, chosen)]),
    ]:
        assert_close(result.toarray(), expected)
        assert_close(result @ np.eye(len(expected)), expected)
        assert_close(result.block(slice(None)), expected)
        assert result.frobenius_norm() == pytest.approx(np.linalg.norm(expected), rel=1e-10)
        parts = result.ranks, result.left, result.right, result.diagonal_term
        assert_close(hs.MLRMatrix(result.hierarchy, *parts).toarray(), expected)


@pytest.mark.parametrize("seed", range(10))
def test_factorizations_and_gaussians(seed):
    _, cov, S = uneven_case(seed, n=30)
    inverse = np.linalg.inv(S)
    for method in ("auto", "ldl", "smw", "cholesky", "dense"):
        f = hs.factorize(cov, method)
        assert_close(f.solve(np.eye(30)), inverse)
        assert_close(f.inverse_diagonal(), inverse.diagonal())
        assert f.logdet() == pytest.approx(np.linalg.slogdet(S)[1])
    assert hs.verify(cov)
    g, (_, other, T) = hs.Gaussian(0, cov), random_case(seed, n=30)
    rest = g.conditional(range(20), np.ones(20))
    assert_close(rest.covariance.toarray(), np.linalg.inv(inverse[20:, 20:]))
    ratio = inverse @ T
    expected = (np.trace(ratio) - 30 - np.linalg.slogdet(ratio)[1]) / 2
    assert hs.Gaussian(0, other).kl_divergence(g) == pytest.approx(expected)


def test_ranks_that_complement_each_other_add_up_to_even_ones():
    h = hs.Hierarchy.from_labels(list("aab"))
    a = hs.MLRCovariance(h, (0, {"a": 2, "b": 1}), [[1, 2], [3, 4], [5, 0]], 1)
    b = hs.MLRCovariance(h, (0, {"a": 0, "b": 1}), [[0], [0], [6]], 1)
    assert (a + b).ranks == (0, 2)
    assert_close((a + b).loadings, np.array([[1, 2], [3, 4], [5, 6]]))
    assert_close(with_noise(a, [0], 0).inverse() @ with_noise(a, [0], 0).toarray(), np.eye(3))


def test_ways_to_name_a_group():
    expected = (1, {("a",): 2, ("b",): 0}, {("a", "x"): 1, ("a", "y"): 0, ("b", "x"): 3})
    for ranks in (
        expected,
        [{(): 1}, pd.Series({"b": 0, "a": 2}), {"y": 0, "b/x": 3, ("a", "x"): np.int32(1)}],
    ):
        cov = hs.MLRCovariance(TREE, ranks, np.zeros((4, 6)), 1)
        assert cov.ranks == expected == pickle.loads(pickle.dumps(cov)).ranks
    assert copy.deepcopy(cov.ranks) == expected
    assert hs.analyze(TREE, (1, {"a": 2, "b": 2}, 0)).ranks == (1, 2, 0)
    with pytest.raises(TypeError, match="read-only"):
        cov.ranks[1]["a",] = 5


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ((1, {"a": 1}, 1), r"no entry.*level 1: \('b',\)"),
        ((1, {"a": 1, "b": 1, "c": 1}, 1), "'c', which is no group of level 1"),
        ((1, {"a": 1, ("a",): 1}, 1), "twice"),
        ((1, 1, {"x": 1, "y": 1}), "whole path"),
        ((1, {"a": 1.5, "b": 1}, 1), "rank of group 'a'"),
        ({"a": 1, "b": 2, "c": 3}, "an entry per level"),
        ((1, {"a": 1, "b": 2}, 1), r"need shape \(4, 4\): each level"),
    ],
)
def test_bad_ranks_are_explained(ranks, message):
    with pytest.raises(ValueError, match=message):
        hs.MLRCovariance(TREE, ranks, np.zeros((4, 3)), 1)


def test_a_loading_on_a_factor_that_does_not_exist_warns():
    with pytest.warns(UserWarning, match=r"loadings\[3, 1\].*fewer factors"):
        cov = hs.MLRCovariance(TREE, (0, {"a": 2, "b": 1}, 0), np.ones((4, 2)), 1)
    assert cov.loadings[:, 1].tolist() == [1, 0, 1, 0]


def test_pictures_give_the_range_of_a_levels_ranks():
    cov = hs.MLRCovariance(TREE, (1, {"a": 2, "b": 1}, 0), np.zeros((4, 3)), 1)
    for draw in (hs.plot.factor_matrix, hs.plot.expanded):
        ax = draw(cov)
        assert "level 1: 2 groups, rank 1 to 2" in [t.get_text() for t in ax.get_legend().texts]
        assert {"a:1", "a:2", "b"} < {label.get_text() for label in ax.get_xticklabels()}
