import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hier_sparse as hs
from tests.cases import assert_close, random_case, uneven_case
from tests.noise import as_array, exact_matrix, in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def dense_conditional(mean, S, seen, values):
    rest = np.setdiff1d(np.arange(len(S)), seen)
    gain = np.linalg.solve(S[np.ix_(seen, seen)], S[np.ix_(seen, rest)]).T
    return mean[rest] + gain @ (values - mean[seen]), (S[rest] - gain @ S[seen])[:, rest]


def dense_kl(mean, S, other_mean, other):
    ratio, shift = np.linalg.solve(other, S), mean - other_mean
    distance = shift @ np.linalg.solve(other, shift)
    return (np.trace(ratio) + distance - len(S) - np.linalg.slogdet(ratio)[1]) / 2


@pytest.fixture
def named():
    h = hs.Hierarchy.from_labels({"w": "b", "x": "a", "y": "b", "z": "a"})
    cov = hs.MLRCovariance(h, (1, 1), [[2, 1], [1, 2], [3, 4], [5, 6]], [4, 1, 2, 3])
    return hs.Gaussian(pd.Series({"z": 3, "y": 2, "x": 1, "w": 0}), cov)


@pytest.mark.parametrize("seed", range(25))
def test_density_marginal_and_conditional_match_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    _, cov, S = random_case(seed, n=int(rng.integers(2, 60)) if seed else 400)
    mean, n = rng.standard_normal(len(S)), len(S)
    g, reference = hs.Gaussian(mean, cov), stats.multivariate_normal(mean, S)
    Y = g.sample(3 if seed != 1 else 1100, rng)
    assert_close(g.logpdf(Y), reference.logpdf(Y))
    assert g.logpdf(Y[0]) == pytest.approx(reference.logpdf(Y[0]), rel=1e-10)
    assert g.entropy() == pytest.approx(reference.entropy(), rel=1e-10)

    seen = rng.permutation(n)[: rng.integers(1, n)]
    marginal, conditional = g.marginal(seen), g.conditional(seen, Y[0, seen])
    assert_close(marginal.mean, mean[seen])
    assert_close(marginal.covariance.toarray(), S[np.ix_(seen, seen)])
    expected_mean, expected = dense_conditional(mean, S, seen, Y[0, seen])
    assert_close(conditional.mean, expected_mean)
    assert_close(conditional.variance, expected.diagonal())
    assert_close(conditional.covariance.toarray(), expected)
    assert conditional.covariance.ranks == cov.ranks
    chained = marginal.logpdf(Y[0, seen]) + conditional.logpdf(np.delete(Y[0], seen))
    assert chained == pytest.approx(g.logpdf(Y[0]), rel=1e-10)


def test_samples_have_the_mean_and_the_covariance():
    _, cov, S = random_case(0, n=6, ranks=(1, 1))
    Y = hs.Gaussian(np.arange(6), cov).sample(100_000, rng=0)
    assert_close(Y.mean(axis=0), np.arange(6), 0.01)
    assert_close(np.cov(Y.T), S, 0.02)


@pytest.mark.parametrize("noise", [1e-6, 1e-12, 1e-16, 0])
@pytest.mark.parametrize("last_loading", [1, 1e-9])
def test_observed_features_may_have_no_noise(noise, last_loading):
    cov = random_case(7, n=18, ranks=(3, 1, 1)).cov
    loadings = cov.loadings * [1, 1, 1, 1, last_loading]
    cov = with_noise(hs.MLRCovariance(cov.hierarchy, cov.ranks, loadings, 1), [0, 2, 5], noise)
    with mpmath.workdps(40):
        S = exact_matrix(cov)
        gain = S[8:, :8] * S[:8, :8] ** -1
        expected, gain = as_array(S[8:, 8:] - gain * S[:8, 8:]), as_array(gain)
    scaled, units = in_units(cov, 0)
    values = np.arange(8.0)
    g = hs.Gaussian(0, scaled).conditional(range(8), values * units[:8])
    assert_close(g.mean / units[8:], gain @ values, 1e-12)
    assert_close(g.covariance.toarray() / np.outer(units[8:], units[8:]), expected, 1e-13)


def test_a_tiny_conditional_variance_keeps_its_digits():
    cov = hs.MLRCovariance(hs.Hierarchy.flat(3), 1, np.ones((3, 1)), [1e-20, 1, 0])
    assert hs.Gaussian(0, cov).conditional({0: 1}).variance[1] == pytest.approx(1e-20, abs=1e-32)


def test_a_conditional_mean_keeps_its_digits_with_many_features_and_small_noise():
    rng, n = np.random.default_rng(0), 20_000
    h = hs.Hierarchy.from_labels(rng.integers(4, size=n))
    noise = rng.uniform(0.01, 1, n)
    noise[::50] = 1e-4
    cov = hs.MLRCovariance(h, (2, 1), rng.normal(size=(n, 3)), noise)
    y, F = cov.sample(1, rng)[0], cov.F.toarray()
    seen = rng.permutation(np.setdiff1d(np.arange(0, n, 2), h.features_of(h.groups(1)[0])))
    # The factors' posterior mean solves a well-conditioned least-squares problem.
    scale, s = noise[seen] ** -0.5, F.shape[1]
    A, b = np.vstack([F[seen] * scale[:, None], np.eye(s)]), np.r_[y[seen] * scale, np.zeros(s)]
    expected = np.delete(F @ np.linalg.lstsq(A, b, rcond=None)[0], seen)
    assert_close(hs.Gaussian(0, cov).conditional(seen, y[seen]).mean, expected, 1e-11)


def test_observations_that_determine_each_other_are_named():
    cov = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, np.ones((5, 1)), [1, 1, 0, 1, 0])
    with pytest.raises(np.linalg.LinAlgError, match="feature 4"):
        hs.Gaussian(0, cov).conditional([2, 4], [1, 1])


@pytest.mark.parametrize("seed", range(20))
def test_divergence_and_expected_loglik_on_any_two_hierarchies(seed):
    rng = np.random.default_rng(seed)
    _, cov, S = random_case(seed, n=30, ranks=(3, 1, 2))
    if seed % 2:
        other = random_case(seed + 100, n=30).cov
    else:
        other = with_noise(cov + 0.3 * cov, [1, 8], [0, 1e-12])
    mean, other_mean = rng.standard_normal((2, 30))
    p, q = hs.Gaussian(mean, cov), hs.Gaussian(other_mean, other)
    expected = dense_kl(mean, S, other_mean, other.toarray())
    assert p.kl_divergence(q) == pytest.approx(expected, rel=1e-10)
    entropy = stats.multivariate_normal(mean, S).entropy()
    assert q.expected_loglik(p) == pytest.approx(-entropy - expected, rel=1e-10)
    assert q.kl_divergence(cov) == pytest.approx(dense_kl(other_mean, other.toarray(), 0, S))
    assert 0 <= p.kl_divergence(p) < 1e-11


@pytest.mark.parametrize("n", [300, 3_000])
def test_divergence_with_no_noise_at_all(n):
    rng = np.random.default_rng(0)
    blocks = (np.eye(3) + 0.2 * rng.standard_normal((n // 3, 3, 3))).reshape(n, 3)
    loadings = np.column_stack([rng.standard_normal(n), blocks])
    cov = hs.MLRCovariance(hs.Hierarchy.balanced(n, [n // 3]), (1, 3), loadings, 0)
    divergence = hs.Gaussian(0, 2 * cov).kl_divergence(cov)
    assert divergence == pytest.approx(n * (1 - np.log(2)) / 2, rel=1e-11)
    if n == 300:
        _, other, S = uneven_case(0, n=n, depth=3)
        scaled, elsewhere = in_units(cov, 1)[0], in_units(other, 1)[0]
        expected = dense_kl(0 * S[0], S, 0, cov.toarray())
        assert hs.Gaussian(0, elsewhere).kl_divergence(scaled) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("noise", [1, 1e-7, 0])
def test_divergence_over_gaps_of_any_length(seed, noise):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(100, 700))
    cov = uneven_case(seed, n=n).cov
    root_only = (1,) + (0,) * len(cov.ranks[1:])
    cov += hs.MLRCovariance(cov.hierarchy, root_only, rng.standard_normal((n, 1)), 0)
    cov = with_noise(cov, [rng.integers(n)], noise)
    rows = np.argsort(hs.factorize(cov, "cholesky").perm)
    near = np.argsort(np.argsort(rows + rng.normal(0, seed**2, n)))
    labels = np.column_stack([near // 90, near // 30, near // 3])
    loadings = rng.standard_normal((n, 7))
    other = hs.MLRCovariance(hs.Hierarchy.from_labels(labels), (1, 3, 1, 2), loadings, 0.5)
    expected = dense_kl(np.zeros(n), other.toarray(), 0, cov.toarray())
    assert hs.Gaussian(0, other).kl_divergence(cov) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-4, 1e-6, 1e-8])
def test_divergence_where_the_factors_explain_nearly_everything(noise):
    cov = with_noise(random_case(3, n=400, ranks=(3, 1, 2)).cov, slice(None), noise)
    divergence = hs.Gaussian(0, 2 * cov).kl_divergence(cov)
    assert divergence == pytest.approx(200 * (1 - np.log(2)), rel=1e-16 / noise + 1e-11)


def test_everything_is_aligned_by_name(named):
    assert named.mean.tolist() == [0, 1, 2, 3]
    table = pd.DataFrame(named.sample(3, rng=0), columns=list("wxyz"))
    assert_close(named.logpdf(table[list("zwxy")]), named.logpdf(table.to_numpy()))
    assert named.logpdf(table.iloc[0][::-1]) == named.logpdf(table.to_numpy()[0])
    assert named.kl_divergence(named.marginal(list("yzwx"))) < 1e-12
    expected, _ = dense_conditional(named.mean, named.covariance.toarray(), [3, 1], [7, 5])
    for arguments in [
        [{"z": 7, "x": 5}],
        [pd.Series({"x": 5, "z": 7})],
        [["z", "x"], pd.Series({"x": 5, "z": 7})],
        [[False, True, False, True], [5, 7]],
    ]:
        g = named.conditional(*arguments)
        assert g.covariance.hierarchy.feature_names == ("w", "y")
        assert_close(g.mean, expected)
    assert named.conditional({}) is named


def test_integer_names_are_not_taken_for_positions():
    h = hs.Hierarchy.flat(3, feature_names=[2, 0, 1])
    cov = hs.MLRCovariance(h, 1, [[1], [2], [3]], 1)
    g = hs.Gaussian(0, cov).conditional({2: 2})
    assert_close(g.mean, np.array([2.0, 3.0]))
    assert_close(g.variance, np.array([3, 5.5]))


def test_bad_input_is_explained(named):
    for call, message in [
        (lambda: named.logpdf(np.ones((4, 3))), r"\(N, 4\)"),
        (lambda: named.logpdf([0, np.nan, 0, 0]), "feature 'x'.*marginal"),
        (lambda: named.conditional(["x"], [1, 2]), "1 features are observed"),
        (lambda: named.conditional({"y": np.nan}), "feature 'y'"),
        (lambda: named.conditional(list("wxyz"), np.ones(4)), "every feature"),
        (lambda: named.kl_divergence(named.marginal("x")), "features"),
        (lambda: hs.Gaussian([1, 2], named.covariance), "mean has shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="values"):
        named.conditional(["x"])
    with pytest.raises(TypeError, match="MLRCovariance"):
        hs.Gaussian(0, np.eye(2))


@pytest.mark.parametrize("n", [1, 25])
def test_scipy_stats_takes_the_adapter(n):
    cov = with_noise(random_case(3, n=n, ranks=(2, 1)).cov, [0], 0)
    mean, S = np.arange(n), cov.toarray()
    ours = stats.multivariate_normal(mean, pickle.loads(pickle.dumps(hs.scipy_covariance(cov))))
    reference = stats.multivariate_normal(mean, S)
    Y = ours.rvs((2, 20_000), random_state=0).reshape(2, -1, n)
    assert_close(ours.logpdf(Y[:, :5]), reference.logpdf(Y[:, :5]))
    assert ours.pdf(Y[0, 0]) == pytest.approx(reference.pdf(Y[0, 0]), rel=1e-10, abs=0)
    assert ours.entropy() == pytest.approx(reference.entropy())
    assert_close(np.atleast_2d(np.cov(Y[0].T)), S, 0.05)
    assert_close(ours.cov, S)
