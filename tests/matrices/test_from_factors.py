import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hier_sparse as hs
from tests.cases import assert_close, uneven_case

pytestmark = pytest.mark.filterwarnings("error")

from_factors = hs.MLRCovariance.from_factors


def dummies(labels):
    return np.eye(labels.max() + 1)[labels]


@pytest.mark.parametrize("seed", range(20))
def test_nested_supports_give_exactly_the_entries(seed):
    _, cov, S = uneven_case(seed)
    F = cov.F[:, np.random.default_rng(seed).permutation(cov.F.shape[1])]
    for given in (F, F.toarray(), sparse.coo_matrix(F)):
        found = from_factors(given, cov.noise)
        assert_close(found.toarray(), S)
        assert sorted(found.F.toarray().T.tolist()) == sorted(F.toarray().T.tolist())
        assert found.F.nnz == F.nnz


@pytest.mark.parametrize("seed", range(40))
def test_any_pattern_and_any_factor_covariance_give_the_same_matrix(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(1, 80), rng.integers(1, 25)
    F = rng.standard_normal((n, k)) * (rng.random((n, k)) < rng.random(k) ** 6)
    root = rng.standard_normal((k, k)) * (rng.random((k, k)) < [0.03, 0.1, 1][seed % 3])
    root = root * 10 ** rng.uniform(-3, 3, (k, 1)) + seed % 2 * np.eye(k)  # singular, or not
    assert_close(from_factors(F, 1).toarray(), F @ F.T + np.eye(n), 1e-14)
    for omega in (root @ root.T, sparse.csr_array(root @ root.T)):
        assert_close(from_factors(F, 0, omega).toarray(), F @ root @ root.T @ F.T, 1e-13)


def test_crossed_factors_move_up_and_the_others_stay():
    rng = np.random.default_rng(0)
    industry, country = rng.integers(30, size=3000), rng.integers(5, size=3000)
    style = rng.standard_normal((3000, 2)) * (rng.random((3000, 2)) < 0.95)
    cov = from_factors(np.hstack([dummies(country), dummies(industry), style]), 1)
    assert cov.ranks == (7, 1)
    assert cov.hierarchy == hs.Hierarchy.from_labels(industry)


def test_a_band_of_crossed_factors_gets_a_shallow_tree():
    F = sparse.eye_array(2000) + sparse.eye_array(2000, k=1)
    cov, x = from_factors(F, 0), np.arange(2000.0)
    assert_close(cov @ x, F @ (F.T @ x))
    assert cov.F.nnz < 20 * 2000


def test_a_risk_model_with_names():
    rng = np.random.default_rng(0)
    B = np.hstack([dummies(np.arange(9) % 3), rng.normal(1, 0.2, (9, 1))])
    B = pd.DataFrame(B, list("abcdefghi"), ["oil", "tech", "bank", "market"])
    noise = pd.Series(np.arange(9.0), B.index)
    root = np.diag([1, 2, 3, 4.0])
    root[:3, 3] = 0.3  # given the market, the sectors are independent
    for ranks in ((1, 1), (4,)):
        omega = pd.DataFrame(root @ root.T, B.columns, B.columns)
        for given in (B, B.reset_index()):
            cov = from_factors(given, noise[::-1], omega.iloc[::-1, [2, 0, 3, 1]])
            assert cov.ranks == ranks and cov.hierarchy.feature_names == tuple(B.index)
            assert_close(cov.toarray(), (B @ omega @ B.T).to_numpy() + np.diag(noise))
        root[:3, 0] += 0.5
    cov = from_factors(B, 0, pd.Series({"market": 4, "tech": 0, "bank": 1, "oil": 9}))
    assert cov.hierarchy.groups(1) == [("oil",), ("tech",), ("bank",)]
    assert_close(cov.toarray(), (B * [9, 0, 1, 4] @ B.T).to_numpy())


def test_stored_zeros_count_and_the_input_is_unchanged():
    cov = hs.MLRCovariance(hs.Hierarchy.balanced(6, [2]), (1, 2), np.zeros((6, 3)), 1)
    assert from_factors(cov.F, 1).ranks == (1, 2)
    assert from_factors(cov.F.toarray(), 1).ranks == from_factors(np.ones((6, 0)), 1).ranks == (0,)
    F = sparse.csc_array(([1, 2, 3], [1, 0, 1], [0, 3]), shape=(2, 1))
    assert from_factors(F, 1).loadings.tolist() == [[2], [4]]
    assert F.indices.tolist() == [1, 0, 1]


def test_bad_input_is_explained():
    B = pd.DataFrame(np.ones((2, 2)), ["x", "y"], ["a", "b"])
    for arguments, message in [
        ((np.ones(3), 1), "a row per feature"),
        ((B.where(np.eye(2) > 0), 1), r"F\[1, 0\] is nan \(feature 'y'\)"),
        ((sparse.eye_array(2) * 1j, 1), "real numbers"),
        ((B, -1), "negative"),
        ((B.set_axis(["a", "a"], axis=1), 1), "duplicate factor names"),
        ((B, 1, np.eye(3)), "3 factors, but F has 2"),
        ((B, 1, [[1, 2], [2, 1]]), "not positive semidefinite"),
        ((B, 1, [[1, 0.5], [0, 1]]), "not symmetric"),
        ((B, 1, sparse.csr_array([[1, 0.5], [0, 1]])), "not symmetric"),
        ((B, 1, [1, -1]), "factor 'b' has the negative variance"),
        ((B, 1, [1, np.nan]), "finite"),
        ((B, 1, pd.Series({"a": 1, "c": 1})), "lacks these factors of F: 'b'"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_factors(*arguments)
