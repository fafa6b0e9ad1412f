import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hier_sparse as hs
from tests.cases import assert_close, dense_factors, on_path, random_case


@pytest.mark.parametrize("seed", range(30))
def test_everything_matches_the_definition(seed):
    labels, cov, dense = random_case(seed)
    n, rng = len(dense), np.random.default_rng(seed)
    assert_close(cov.toarray(), dense)
    assert_close(cov.diagonal(), dense.diagonal())
    for x in (rng.standard_normal(n), rng.standard_normal((n, 3)), 1j * np.ones((n, 2))):
        assert_close(cov @ x, dense @ x)

    F, E = cov.F, cov.expanded()
    assert isinstance(F, sparse.csc_array) and isinstance(E, sparse.csc_array)
    assert F.shape == dense_factors(labels, cov.ranks, cov.loadings).shape
    assert_close((F @ F.T).toarray() + np.diag(cov.noise), dense)
    E = E.toarray()
    assert_close(E[:n, :n] - E[:n, n:] @ np.linalg.solve(E[n:, n:], E[n:, :n]), dense)

    chosen = rng.permutation(n)[: 1 + n // 2]
    assert_close(cov.marginal(chosen).toarray(), dense[np.ix_(chosen, chosen)])


def test_the_order_of_columns_in_F_and_E():
    h = hs.Hierarchy.from_labels(["a", "b", "a"])
    cov = hs.MLRCovariance(h, (1, 2), [[1, 2, 3], [4, 5, 6], [7, 8, 9]], 1.0)
    F = np.array([[1, 2, 3, 0, 0], [4, 0, 0, 5, 6], [7, 8, 9, 0, 0]])
    assert_close(cov.F.toarray(), F)
    deepest_first = F[:, [1, 2, 3, 4, 0]]
    expected = np.block([[np.eye(3), deepest_first], [deepest_first.T, -np.eye(5)]])
    assert_close(cov.expanded().toarray(), expected)


def test_patterns_come_from_the_structure():
    labels, cov, _ = random_case(3, n=20, ranks=(2, 0, 1))
    zero = hs.MLRCovariance(cov.hierarchy, cov.ranks, 0 * cov.loadings, 0.0)
    assert zero.F.nnz == on_path(labels, cov.ranks).sum()
    assert np.array_equal(zero.expanded().indices, cov.expanded().indices)


def test_samples_have_the_covariance():
    _, cov, dense = random_case(1, n=8, ranks=(1, 2, 1))
    Y = cov.sample(100_000, rng=0)
    assert_close(Y.T @ Y / len(Y), dense, 0.02)
    assert np.array_equal(cov.sample(3, 5), cov.sample(3, np.random.default_rng(5)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": [1, -2, 1]}, r"noise\[1\] is -2.0 \(feature 'y'\)"),
        ({"noise": [1, 1, np.nan]}, r"noise\[2\] is nan \(feature 'z'\)"),
        ({"noise": [np.inf, 1, 1]}, r"noise\[0\] is inf"),
        ({"noise": [1, 1]}, r"noise has shape \(2,\)"),
        ({"loadings": np.ones((3, 3))}, r"loadings has shape \(3, 3\).*need shape \(3, 2\)"),
        ({"loadings": [[1, 1], [1, np.nan], [1, 1]]}, r"loadings\[1, 1\] is nan"),
        ({"loadings": np.ones((3, 2)) * 1j}, "real numbers"),
        ({"ranks": (1, 1, 1)}, "3 entries.*2 levels"),
        ({"ranks": (1, -1)}, "rank of level 1"),
        ({"ranks": (1.5, 1)}, "rank of level 0"),
    ],
)
def test_bad_input_is_named(change, message):
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    arguments = {"ranks": (1, 1), "loadings": np.ones((3, 2)), "noise": 1} | change
    with pytest.raises(ValueError, match=message):
        hs.MLRCovariance(h, **arguments)


def test_loadings_past_the_end_of_a_path_are_reported():
    h = hs.Hierarchy.from_labels(["a", None])
    with pytest.warns(UserWarning, match=r"loadings\[1, 1\]"):
        cov = hs.MLRCovariance(h, (1, 1), np.ones((2, 2)), 1)
    assert_close(cov.toarray(), [[3, 1], [1, 2]])


def test_it_is_immutable():
    loadings = np.ones((2, 1))
    cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, loadings, 1)
    loadings[0] = 5
    cov.F.data[:] = 7
    with pytest.raises(ValueError, match="read-only"):
        cov.noise[0] = 3
    with pytest.raises(AttributeError, match="immutable"):
        cov.shape = (1, 1)
    assert_close(cov.toarray(), [[2, 1], [1, 2]])


def test_labelled_input_is_aligned_by_name():
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    loadings = pd.DataFrame([[5, 6], [1, 2], [3, 4]], index=["z", "x", "y"])
    cov = hs.MLRCovariance(h, (1, 1), loadings, pd.Series({"y": 2, "z": 3, "x": 1}))
    assert_close(cov.loadings, [[1, 2], [3, 4], [5, 6]])
    assert_close(cov.noise, [1, 2, 3])
    assert list((cov @ pd.Series({"y": 0, "z": 0, "x": 1})).items()) == [
        ("y", 3),
        ("z", 17),
        ("x", 6),
    ]
    assert_close(cov.marginal(["z", "x"]).toarray(), [[64, 17], [17, 6]])
    with pytest.raises(ValueError, match="unknown: 'w'; missing: 'z'"):
        cov @ pd.Series({"x": 1, "y": 1, "w": 1})
    with pytest.raises(ValueError, match="duplicate"):
        cov.marginal(["x", "x"])


def test_a_dense_array_that_cannot_fit_is_refused():
    n = 2_000_000
    with pytest.raises(hs.TooLargeError, match="TB"):
        hs.MLRCovariance(hs.Hierarchy.flat(n), 0, np.zeros((n, 0)), 1).toarray()
