import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import hier_sparse as hs
from tests.cases import assert_close, dense_factors, on_path, random_case
from tests.noise import in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def general(labels, seed):
    """An unsymmetric, indefinite matrix with ranks of its own, and its dense form."""
    rng = np.random.default_rng(seed + 1000)
    ranks = tuple(rng.integers(0, 4, len(labels[0]) + 1).tolist())
    left, right = rng.standard_normal((2, len(labels), sum(ranks))) * on_path(labels, ranks)
    d = rng.uniform(1, 3, len(labels)) * rng.choice([-1, 1], len(labels))
    dense = dense_factors(labels, ranks, left) @ dense_factors(labels, ranks, right).T + np.diag(d)
    return hs.MLRMatrix(hs.Hierarchy.from_labels(labels), ranks, left, right, d), dense


@pytest.mark.parametrize("seed", range(25))
def test_operations_match_dense_algebra(seed):
    labels, cov, S = random_case(seed)
    A, dense = general(labels, seed)
    shift = np.arange(len(S))
    for result, expected in [
        (A + cov, dense + S),
        (cov - A, S - dense),
        (-A, -dense),
        (2.5 * A, 2.5 * dense),
        (cov * np.float32(-2), -2 * S),
        (A / 4, dense / 4),
        (A.T, dense.T),
        (A @ cov, dense @ S),
        (cov @ A.T @ A, S @ dense.T @ dense),
        (A.add_diagonal(shift), dense + np.diag(shift)),
        (cov.inverse(), np.linalg.inv(S)),
        (cov.inverse().inverse(), S),
        (A.inverse(), np.linalg.inv(dense)),
    ]:
        assert isinstance(result, hs.MLRMatrix)
        assert_close(result.toarray(), expected)
        assert_close(result @ shift, expected @ shift)
        assert_close(result.diagonal(), expected.diagonal())
        assert result.trace() == pytest.approx(np.trace(expected), rel=1e-9, abs=1e-9)
        assert result.frobenius_norm() == pytest.approx(np.linalg.norm(expected), rel=1e-10)
        assert not (result.left * ~on_path(labels, result.ranks)).any()
    assert (A @ cov).ranks == (A + cov).ranks == tuple(np.add(A.ranks, cov.ranks))
    assert A.inverse().ranks == A.ranks


@pytest.mark.parametrize("seed", range(10))
def test_entries_and_blocks(seed):
    A, dense = general(random_case(seed, n=300).labels, seed)
    rows, columns = np.random.default_rng(seed).integers(300, size=(2, 40))
    assert_close(A.block(rows, columns[:9]), dense[np.ix_(rows, columns[:9])])
    assert_close(A.block(slice(5, 50)), dense[5:50, 5:50])
    assert A.block([], rows).shape == (0, 40)
    assert A.entry(rows[0], -1) == pytest.approx(dense[rows[0], -1])


def test_results_stay_covariances_where_they_must_be():
    _, cov, dense = random_case(1, n=20, ranks=(2, 1))
    for result, expected in [(cov + cov, 2 * dense), (3 * cov, 3 * dense), (cov / 2, dense / 2)]:
        assert_close(hs.factorize(result).solve(expected), np.eye(20))
    assert isinstance(cov.add_diagonal(1), hs.MLRCovariance)
    for result in (-cov, cov - cov, cov @ cov, cov.add_diagonal(-5), cov.inverse()):
        assert type(result) is hs.MLRMatrix
    with pytest.raises(ValueError, match="finite"):
        cov * np.nan


def test_operands_are_aligned_by_name():
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    cov = hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 4], [5, 6]], [1, 2, 3])
    shuffled, dense = cov.marginal(["y", "z", "x"]), cov.toarray()
    assert_close((cov + shuffled).toarray(), 2 * dense)
    assert_close((cov @ shuffled).toarray(), dense @ dense)
    assert cov.entry("z", "x") == shuffled.entry("x", "z") == 17
    other = hs.MLRCovariance(hs.Hierarchy.flat(3, feature_names="xyw"), 1, np.ones((3, 1)), 1)
    with pytest.raises(ValueError, match="'z'"):
        cov + other
    with pytest.raises(ValueError, match="3 features and the other 2"):
        cov @ cov.marginal(["x", "y"])


def test_other_hierarchies_give_lazy_operators():
    (_, a, A), (_, b, B) = random_case(1, n=20), random_case(2, n=20)
    for result, expected in [(a + b, A + B), (a @ b, A @ B), (1j * a, 1j * A)]:
        assert isinstance(result, LinearOperator) and not isinstance(result, hs.MLRMatrix)
        assert_close(result @ np.eye(20), expected)


def test_the_norm_of_a_small_difference_keeps_its_digits():
    _, cov, dense = random_case(3, n=50, ranks=(3, 2, 1))
    norm = (cov * (1 + 1e-10) - cov).frobenius_norm()
    assert norm == pytest.approx(1e-10 * np.linalg.norm(dense), rel=1e-4)


@pytest.mark.parametrize("noise", [1e-4, 1e-6, 1e-9, 1e-12, 1e-16, 0])
def test_the_inverse_survives_tiny_noise_in_any_units(noise):
    for seed in range(5):
        cov = with_noise(random_case(seed, n=40, ranks=(3, 2, 1)).cov, [3, 17], noise)
        scaled, units = in_units(cov, seed)
        assert_close(
            scaled.inverse().toarray() * units * units[:, None], np.linalg.inv(cov.toarray())
        )


def test_the_inverse_of_a_product_with_unbalanced_factors():
    _, cov, dense = random_case(5, n=30, ranks=(2, 2))
    assert_close(((1e12 * cov) @ cov).inverse().toarray(), np.linalg.inv(1e12 * dense @ dense))


def test_the_inverse_of_a_matrix_with_a_zero_diagonal():
    swap = hs.MLRMatrix(hs.Hierarchy.flat(2), [2], np.eye(2), [[0, 1], [1, 0]], 0)
    assert_close(swap.inverse().toarray(), np.array([[0, 1], [1, 0]]))


@pytest.mark.parametrize(("n", "d"), [(4, -4), (4, 0), (1000, 0)])
def test_a_singular_matrix_has_no_inverse(n, d):
    ones = np.ones((n, 1))
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        hs.MLRMatrix(hs.Hierarchy.flat(n), [1], ones, ones, d).inverse()


def test_an_inverse_that_cancels_in_too_many_rows_warns():
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(range(300)), (0, 1), np.ones((300, 1)), 1e-8)
    with pytest.warns(hs.AccuracyWarning, match="as_operator"):
        cov.inverse()
