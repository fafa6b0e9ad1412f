import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import hier_sparse as hs
from tests.cases import assert_close, random_case, uneven_case
from tests.noise import as_array, exact_matrix, in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def laplacian(n):
    differences = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
    return (differences.T @ differences).tocsc()


def assert_factors(f, M, tolerance=1e-10):
    inverse = np.linalg.inv(M)
    assert_close(f.solve(np.eye(len(M))), inverse, tolerance)
    np.testing.assert_allclose(f.inverse_diagonal(), inverse.diagonal(), rtol=tolerance)
    assert f.logdet() == pytest.approx(np.linalg.slogdet(M)[1], abs=tolerance)


@pytest.mark.parametrize("seed", range(24))
def test_any_symmetric_term_that_leaves_the_sum_definite(seed):
    _, cov, dense = (uneven_case if seed % 2 else random_case)(seed)
    rng, n = np.random.default_rng(seed), len(dense)
    S = rng.standard_normal((n, n)) * (rng.random((n, n)) < 1.5 / n)
    S = S + S.T
    S += (0.05 - np.linalg.eigvalsh(dense + S)[0]) * np.eye(n)  # D + S is often indefinite
    method = ("auto", "up_looking", "left_looking", "dense")[seed % 4]
    options = {"ordering": ("auto", "tree", "random")[seed % 3]}
    assert_factors(hs.factorize(cov + sparse.coo_array(S), method, **options), dense + S)
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite.*at feature"):
        hs.factorize(cov + sparse.coo_array(S - 0.06 * np.eye(n)), method, **options)


def test_a_band_along_the_tree_makes_little_fill_and_a_shuffled_one_gets_another_order():
    cov = hs.MLRCovariance(hs.Hierarchy.balanced(2000, [4, 40]), (2, 2, 1), np.ones((2000, 5)), 1)
    plan, shuffle = hs.analyze(cov + laplacian(2000)), np.random.default_rng(0).permutation(2000)
    assert plan.ordering == "tree" and plan.symbolic.nnz < 8.5 * 2000
    assert hs.analyze(cov + laplacian(2000)[shuffle][:, shuffle]).ordering != "tree"


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_numbers_its_rows_as_the_expanded_matrix_does(seed):
    total = uneven_case(seed, n=40).cov + laplacian(40)
    E = total.expanded()
    given = np.random.default_rng(seed).permutation(E.shape[0])
    assert hs.analyze(total, ordering=given).perm.tolist() == given.tolist()
    assert hs.analyze(total, ordering="natural").perm.tolist() == sorted(given)
    for plan in (hs.analyze(total, ordering=x) for x in ("tree", "amd", given)):
        expected = hs.symbolic_factor(E, plan.perm)
        assert plan.symbolic.parent.tolist() == expected.parent.tolist()
        assert plan.factorize(total).nnz == expected.nnz


def test_one_plan_serves_many_sums():
    _, cov, dense = uneven_case(0, n=40)
    S = laplacian(40)
    plan = pickle.loads(pickle.dumps(hs.analyze(cov + S)))
    first = plan.factorize(cov + S)
    for matrix in (
        2 * cov + 3 * S,
        (cov + 0 * S).add_diagonal(2),
        cov,
        with_noise(cov, [3], 0) + S,
    ):
        assert_factors(plan.factorize(matrix), matrix.toarray())
    assert_factors(pickle.loads(pickle.dumps(first)), dense + S.toarray())
    assert first.nnz == plan.symbolic.nnz and first.inertia == (40, 0)
    for call, error, message in [
        (lambda: plan.factorize(cov + S @ S), ValueError, "not in the pattern"),
        (lambda: plan.factorize(cov + cov + S), ValueError, "ranks"),
        (lambda: hs.factorize(cov + sparse.triu(S)), ValueError, "not symmetric"),
        (lambda: hs.factorize(cov + np.nan * S), ValueError, "finite"),
        (lambda: hs.factorize(cov + S, "ldl"), ValueError, r"for cov \+ S"),
        (lambda: cov + laplacian(4), ValueError, r"shape \(4, 4\)"),
        (lambda: hs.analyze(cov.hierarchy, cov.ranks).factorize(cov + S), TypeError, "analyze"),
        (lambda: hs.compare(cov + S), TypeError, "expanded"),
        (first.logdet_gradient, TypeError, "MLRCovariance"),
    ]:
        with pytest.raises(error, match=message):
            call()


@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-8, 1e-13, 1e-18, 0])
@pytest.mark.parametrize("everywhere", [False, True])
def test_tiny_noise_costs_no_digits_in_any_units(noise, everywhere):
    cov, S = random_case(7, n=18, ranks=(3, 1, 1)).cov, laplacian(18)
    if not everywhere:  # S leaves these features alone
        mask = sparse.diags_array(np.isin(np.arange(18), [0, 2, 5], invert=True) * 1.0)
        S = sparse.csc_array(mask @ S @ mask)
    cov = with_noise(cov, slice(None) if everywhere else [0, 2, 5], noise)
    with mpmath.workdps(40):
        exact = exact_matrix(cov) + mpmath.matrix(S.toarray())
        inverse, logdet = as_array(exact**-1), float(mpmath.log(mpmath.det(exact)))
    scaled, units = in_units(cov, 0)
    for ordering in ("auto", "natural"):
        f = hs.factorize(scaled + S * units * units[:, None], ordering=ordering)
        assert_close(f.solve(np.diag(units)) * units[:, None], inverse, 1e-13)
        np.testing.assert_allclose(f.inverse_diagonal() * units**2, inverse.diagonal(), rtol=1e-10)
        assert f.logdet() - 2 * np.log(units).sum() == pytest.approx(logdet, abs=1e-10)


def test_thousands_of_features_without_noise_stay_sparse():
    n, rng = 6000, np.random.default_rng(0)
    blocks = (np.eye(3) + 0.2 * rng.standard_normal((n // 3, 3, 3))).reshape(n, 3)
    loadings = np.column_stack([rng.standard_normal(n), blocks])
    cov = hs.MLRCovariance(hs.Hierarchy.balanced(n, [n // 3]), (1, 3), loadings, 0)
    f, other = hs.factorize(cov + sparse.csc_array((n, n)), ordering="natural"), hs.factorize(cov)
    assert f.nnz < 12 * n
    assert f.logdet() == pytest.approx(other.logdet(), rel=1e-11)
    np.testing.assert_allclose(f.inverse_diagonal(), other.inverse_diagonal(), rtol=1e-9)


def test_a_singular_sum_is_refused_and_a_nearly_singular_one_is_not_silent():
    h = hs.Hierarchy.flat(500, feature_names=[f"x{i}" for i in range(500)])
    loadings = np.tile([[1.0, 2], [-1, -2]], (250, 1))
    cov, nothing = hs.MLRCovariance(h, 2, loadings, 0), sparse.csc_array((500, 500))
    for S in (nothing, laplacian(500), -9 * laplacian(500)):
        with pytest.raises(np.linalg.LinAlgError, match="at feature 'x"):
            hs.factorize(cov + S)
    with pytest.warns(hs.AccuracyWarning, match="may have lost"):
        hs.factorize(cov.add_diagonal(1e-9) + nothing).logdet()


def test_verify():
    cov, S = uneven_case(1, n=30).cov, laplacian(30)
    report = hs.verify(cov + S)
    assert report.ok and {"multifrontal", "dense"} < report.methods.keys()
    assert "sparse matrix of 88 entries" in str(report)
    assert not hs.verify(cov + S, [hs.factorize(cov + 1.001 * S)]).ok
    assert not hs.verify(cov - 100 * S).ok


def test_the_sum_is_an_operator_with_an_algebra_and_names():
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    cov, S = hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 4], [5, 6]], [1, 2, 3]), laplacian(3)
    total, D, T = cov + S, cov.toarray(), S.toarray()
    S.data[:] = 0  # the sum has its own copy
    S = sparse.csr_matrix(T.astype(int))
    for result, expected in [
        (S + cov, D + T),
        (cov - S, D - T),
        (S + total - 3 * S, D - T),
        (cov + total + total + cov.marginal(list("zxy")), 4 * D + 2 * T),
        (np.float64(3) * total / 2, 1.5 * (D + T)),
        ((cov + sparse.triu(S)).T, D + np.tril(T)),
    ]:
        assert type(result) is type(total)
        assert_close(result.toarray(), expected)
        assert_close(result.diagonal(), expected.diagonal())
    for result, expected in [
        (S - cov, T - D),
        (-total, -D - T),
        (total @ cov - total, (D + T) @ D - D - T),
        (total + aslinearoperator(S), D + 2 * T),
        (cov + 1j * S, D + 1j * T),
    ]:
        assert isinstance(result, LinearOperator)
        assert_close(result @ np.eye(3), expected)
    assert_close(total + D, 2 * D + T)
    assert_close(np.asarray(total), D + T)
    assert_close(S @ total, T @ (D + T))
    w = pd.Series({"z": 1.0, "x": 2, "y": 3})
    pd.testing.assert_series_equal(hs.factorize(total).solve(total @ w), w)
    E = total.expanded().toarray()
    assert_close(E[:3, :3] + E[:3, 3:] @ E[3:, :3], D + T)
