import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hier_sparse as hs
from tests.cases import assert_close, random_case, uneven_case
from tests.noise import as_array, in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")

KINDS = ("auto", "ldl", "smw", "cholesky", "dense", "sparse", "indefinite", "sum")


def band(n, middle=2.5):
    return sparse.diags_array([-1.0, middle, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsc()


def factored(kind, seed, n=24):
    _, cov, S = uneven_case(seed, n=n)
    if kind in ("sparse", "indefinite"):
        A = band(n) if kind == "sparse" else band(n) - sparse.diags_array(np.arange(n) % 2 * 5.0)
        return hs.factorize(A, definite=kind == "sparse"), A.toarray()
    if kind == "sum":
        return hs.factorize(cov + band(n)), S + band(n).toarray()
    return hs.factorize(cov, kind), S


def with_border(M, C, corner=0):
    return np.block([[M, C.T], [C, -corner * np.ones((len(C), len(C)))]])


def assert_factors(f, M, tolerance=1e-10):
    inverse, values = np.linalg.inv(M), np.linalg.eigvalsh(M)
    assert isinstance(f, hs.Factorization)
    assert_close(f.solve(np.eye(len(M))), inverse, tolerance)
    assert_close(f.solve(np.eye(len(M)), refine=False), inverse, 100 * tolerance)
    assert_close(f.as_operator() @ M[0], np.eye(len(M))[0], tolerance)
    assert_close(f.inverse_diagonal(), inverse.diagonal(), tolerance)
    assert f.logdet() == pytest.approx(np.linalg.slogdet(M)[1], abs=tolerance)
    assert f.inertia == ((values > 0).sum(), (values < 0).sum())


def test_a_method_may_store_its_solutions_by_columns():
    (_, cov, S), U = uneven_case(0, n=24), np.random.default_rng(0).normal(size=(24, 5))
    f, M = hs.factorize(cov + band(24), "dense"), S + band(24).toarray()
    U[:, 1] = U[:, 0] + 1e-3 * U[:, 1]  # which takes a second basis
    assert_factors(f.updated(U), M + U @ U.T)
    assert_factors(f.bordered(U.T), with_border(M, U.T), 1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_chains_match_dense_algebra(kind, seed):
    (first, start), rng = factored(kind, seed), np.random.default_rng(seed)
    f, M = first, start
    for step in rng.permutation(["update", "update", "border", "corner"]):
        k = rng.integers(1, 4)
        U = rng.standard_normal((len(M), k))
        if step == "update":
            weights = rng.uniform(0, 2, k)
            weights[0] = -0.5 / abs(U[:, 0] @ np.linalg.solve(M, U[:, 0]))
            f, M = f.updated(U, weights), M + U * weights @ U.T
        else:
            corner = np.cov(rng.standard_normal((k, 9))).reshape(k, k) * (step == "corner")
            f, M = f.bordered(sparse.csr_array(U.T), corner), with_border(M, U.T, corner)
        assert_factors(f, M)
    assert_factors(pickle.loads(pickle.dumps(f)), M)
    assert_factors(first, start)
    assert 0.5 < f.condition() / np.linalg.cond(M) < 1.001 and f.nnz > first.nnz


def test_vectors_numbers_and_nothing():
    (f, M), u = factored("auto", 0), np.arange(24.0)
    changed, bordered = f.updated(u), f.bordered(u, 2)
    u[:] = 0  # the results keep no view of their input
    u, C = np.arange(24.0), np.eye(2, 24)
    assert_factors(changed, M + np.outer(u, u))
    assert_factors(bordered, with_border(M, u[None], 2))
    assert_factors(f.bordered(C, [0, 3]), with_border(M, C, np.diag([0, 3])))
    assert_factors(f.bordered(C, 3), with_border(M, C, 3 * np.eye(2)))
    for same in (f.updated(u, 0), f.updated(0 * u), f.updated(C.T[:, :0]), f.bordered(C[:0])):
        assert_factors(same, M)


def test_a_long_chain_needs_no_recursion():
    f, M = factored("cholesky", 0, n=5)
    for u in np.random.default_rng(0).standard_normal((150, 5)):
        f, M = f.updated(u), M + np.outer(u, u)
    assert_factors(pickle.loads(pickle.dumps(f)), M)


@pytest.mark.parametrize("noise", [1e-8, 1e-14, 0])
def test_tiny_noise_and_wild_units_cost_nothing(noise):
    cov = with_noise(random_case(0, n=30, ranks=(3, 2)).cov, [2, 9], noise)
    (scaled, units), rng = in_units(cov, 0), np.random.default_rng(0)
    U, C, rows = rng.standard_normal((30, 2)), rng.standard_normal((2, 30)), [1e-30, 1e30]
    f = hs.factorize(scaled).updated(U * units[:, None]).bordered(C * np.outer(rows, units))
    inverse, units = np.linalg.inv(with_border(cov.toarray() + U @ U.T, C)), np.append(units, rows)
    assert_close(f.solve(np.diag(units)) * units[:, None], inverse)
    assert_close(f.inverse_diagonal() * units**2, inverse.diagonal())


@pytest.mark.parametrize("weight", [1e6, 1e10, 1e14])
def test_heavy_penalties_keep_their_digits(weight):
    f, M = factored("auto", 1, n=8)
    U = np.eye(8)[:, [0, 0, 3]]
    with mpmath.workdps(60):
        exact = mpmath.matrix(M) + mpmath.matrix(weight * U @ U.T)
        inverse, logdet = as_array(exact**-1), float(mpmath.log(mpmath.det(exact)))
    f = f.updated(U, weight)
    assert_close(f.solve(np.ones(8)), inverse.sum(axis=1), 1e-13)
    np.testing.assert_allclose(f.inverse_diagonal(), inverse.diagonal(), rtol=1e-9)
    assert f.logdet() == pytest.approx(logdet, abs=1e-9)


def test_an_update_that_mends_a_matrix_is_refined_or_warns():
    A = band(50, 2.0) + sparse.diags_array(1e-11 - np.isin(np.arange(50), [0, 49]))
    f, M = hs.factorize(A).updated(np.ones(50)), A.toarray() + 1
    assert_close(f.solve(np.eye(50)), np.linalg.inv(M), 1e-11)
    for answer in (f.logdet, f.inverse_diagonal):
        with pytest.warns(hs.AccuracyWarning, match="may have lost"):
            answer()


@pytest.mark.parametrize("kind", ["auto", "sparse", "sum"])
def test_a_downdate_must_leave_it_definite(kind):
    f, M = factored(kind, 0)
    U = np.random.default_rng(0).standard_normal((24, 2))
    limit = 1 / (U[:, 1] @ np.linalg.solve(M, U[:, 1]))
    for weights in ([0, -limit], [0, -1.01 * limit], [-1e3, -1e6]):
        with pytest.raises(np.linalg.LinAlgError, match="not positive definite.*Column 1"):
            f.updated(U, weights)
    with pytest.warns(hs.AccuracyWarning, match="downdate"):
        f.updated(U[:, 1], -limit * (1 - 1e-10))
    assert_factors(f.updated(U[:, [1, 1]], [-3 * limit, 3 * limit]), M)


@pytest.mark.parametrize("kind", ["auto", "sparse", "indefinite", "sum"])
def test_dependent_constraints_are_named(kind):
    f, M = factored(kind, 0)
    C = np.random.default_rng(0).standard_normal((4, 24))
    C[3] = 1e5 * (0.3 * C[0] - 0.7 * C[2])
    with pytest.raises(np.linalg.LinAlgError, match="dependent.*rows 0, 2, 3 of C"):
        f.bordered(C)
    with pytest.raises(np.linalg.LinAlgError, match="dependent"):
        f.bordered(C[:3]).bordered(np.append(C[3], [0, 0, 0]))
    with pytest.raises(np.linalg.LinAlgError, match="dependent.*row 1 of C"):
        f.bordered(C * [[1], [0], [1], [1]], [0, 0, 0, 1e10])
    with pytest.raises(np.linalg.LinAlgError, match="dependent"):
        f.bordered(np.random.default_rng(0).standard_normal((25, 24)))
    C[3] = C[0] + 1e-9 * np.arange(24)
    x = f.bordered(C).solve(np.append(np.ones(24), np.zeros(4)))[:24]
    assert np.abs(C @ x).max() < 1e-6 and abs(np.arange(24) @ x) < 1e-3


def test_names():
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    cov = hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 4], [5, 6]], [1, 2, 3])
    C = pd.DataFrame([[1.0, 1, 1], [1, 0, 2]], ["budget", "tilt"], list("xyz"))
    values, shuffled = pd.Series({"tilt": 2.0, "budget": 0.0}), C[list("zxy")]
    f = hs.factorize(cov).updated(shuffled.T, values).bordered(shuffled, values)
    M = with_border(cov.toarray() + 2 * np.outer(*[C.loc["tilt"]] * 2), C.values, np.diag([0, 2]))
    b = pd.Series(np.arange(5.0), [*"xyz", "budget", "tilt"])
    assert_close(f.solve(b[::-1])[b.index].to_numpy(), np.linalg.solve(M, b))
    b = pd.Series({"constraint 0": 1, "z": 0, "y": 0, "x": 0})
    assert hs.factorize(cov).bordered(np.ones(3)).solve(b)[1:].sum() == pytest.approx(1)


def test_bad_input_is_explained():
    f, _ = factored("auto", 0, n=3)
    for call, message in [
        (lambda: f.updated(np.ones(4)), "U has shape"),
        (lambda: f.updated(np.ones((3, 2)), [1, 2, 3]), r"each column of U \(2\)"),
        (lambda: f.updated(np.ones(3), np.inf), "finite"),
        (lambda: f.updated(np.ones(3) * 1j), "real"),
        (lambda: f.bordered(np.ones((3, 2))), "a row of 3 for each constraint"),
        (lambda: f.bordered([1, np.nan, 1]), r"C\[0, 1\] is nan"),
        (lambda: f.bordered(np.eye(2, 3), [[1, 2], [3, 4]]), "not symmetric"),
        (lambda: f.bordered(np.eye(2, 3), np.eye(3)), "C has 2 rows"),
        (lambda: f.bordered(np.ones(3)).solve(np.ones(3)), "each of the 4"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
