import numpy as np
import pytest
from scipy import stats

import hier_sparse as hs
from hier_sparse import MultilevelFactorAnalysis as Model
from tests.cases import assert_close
from tests.factor_analysis.missing.test_likelihood import dense_logliks, in_serial_blocks

H = hs.Hierarchy.from_labels([0, 1] * 6 + [None])
LOADINGS = np.random.default_rng(1).uniform(0.5, 1.5, (13, 3)) * [2, 1, 1]
LOADINGS[:, 1] *= np.resize([1, 1, -1], 13)
LOADINGS[:, 2] *= np.resize([1, 1, -1, -1], 13)
LOADINGS[12, 2] = 0
TRUTH = hs.MLRCovariance(H, (2, 1), LOADINGS, 1.0)
Y = in_serial_blocks(TRUTH.sample(900, rng=0) + 3, 3, 0.8)


@pytest.fixture(scope="module")
def model():
    return Model((2, 1), H, tol=1e-13).fit(Y)


@pytest.mark.parametrize("information", ["expected", "observed"])
def test_errors_match_a_bordered_matrix_built_by_finite_differences(model, information):
    free = LOADINGS != 0
    fitted, count = model.covariance_, free.sum()
    theta = np.concatenate([fitted.loadings[free], fitted.noise, model.mean_])

    def parts(x):
        loadings = np.zeros((13, 3))
        loadings[free] = x[:count]
        return loadings, x[count:-13]

    def sigma(x):
        return hs.MLRCovariance(H, (2, 1), *parts(x)).toarray()

    def jacobian(f, x=theta, h=1e-5):
        return np.array([(f(x + e) - f(x - e)) / (2 * h) for e in h * np.eye(len(x))])

    blocks = [(Y[k::3][:, ~np.isnan(Y[k])], ~np.isnan(Y[k])) for k in range(3)]
    slopes = jacobian(sigma)

    def gradient(x):
        """Σ is quadratic, so its slopes at x follow from those at theta."""
        total, dense = np.zeros(len(x)), sigma(x)
        moved = slopes + curvature @ (x - theta)
        for rows, seen in blocks:
            P = np.linalg.inv(dense[np.ix_(seen, seen)])
            solved = (rows - x[-13:][seen]) @ P
            total += (
                np.einsum(
                    "aij,ij->a", moved[:, seen][:, :, seen], solved.T @ solved - len(rows) * P
                )
                / 2
            )
            total[-13:][seen] += solved.sum(axis=0)
        return total

    if information == "observed":
        unit, base = np.eye(len(theta)) / 10, sigma(theta)
        single = [sigma(theta + e) for e in unit]
        curvature = np.zeros((len(theta), 13, 13, len(theta)))
        for a, b in np.ndindex(count, count):
            curvature[a, :, :, b] = 100 * (
                sigma(theta + unit[a] + unit[b]) - single[a] - single[b] + base
            )
        matrix = -jacobian(gradient)
    else:
        matrix = np.diag(np.arange(len(theta)) >= len(theta) - 13).astype(float)
        for rows, seen in blocks:
            A = np.linalg.solve(sigma(theta)[np.ix_(seen, seen)], slopes[:, seen][:, :, seen])
            matrix += len(rows) / 2 * np.einsum("aij,bji->ab", A, A)

    border = jacobian(lambda x: parts(x)[0][:, 0] @ (parts(x)[0][:, 1] / parts(x)[1]))[:, None]
    V = np.linalg.inv(np.block([[matrix, border], [border.T, np.zeros((1, 1))]]))[:-1, :-1]
    errors = model.standard_errors(Y, information=information)
    loadings, noise = parts(np.sqrt(V.diagonal()))
    assert_close(errors.loadings, loadings, 1e-4)
    assert_close(errors.noise, noise, 1e-4)
    assert_close(errors.covariance, np.sqrt(np.einsum("aij,ab,bij->ij", slopes, V, slopes)), 1e-4)


def test_the_likelihood_ratio_test_and_its_region(model):
    test = model.likelihood_ratio_test(Y, TRUTH)
    expected = 2 * (model.loglik_ - dense_logliks(TRUTH.toarray(), Y - model.mean_).sum())
    assert (test.statistic, test.df) == (pytest.approx(expected), 38 + 13 - 1)
    assert test.pvalue == pytest.approx(stats.chi2.sf(expected, 50))
    region = model.confidence_region(Y, 0.99)
    assert TRUTH in region and TRUTH.add_diagonal(0.5) not in region


@pytest.mark.parametrize("parametric", [True, False])
def test_bootstraps_agree_with_the_asymptotic_errors(model, parametric):
    quick = Model((2, 1), H, tol=1e-6).fit(Y)
    result, errors = (
        quick.bootstrap(Y, n_samples=60, parametric=parametric),
        model.standard_errors(Y),
    )
    expected = np.column_stack([errors.loadings, errors.noise])
    ratio = result.standard_error[expected > 0] / expected[expected > 0]
    assert 0.85 < np.median(ratio) < 1.2 and ratio.max() < 2.5
    low, high = result.interval(0.99)
    assert np.all((low <= result.estimate) & (result.estimate <= high))


def test_a_bootstrap_keeps_the_blocks_and_ignores_the_number_of_jobs():
    model = Model(1, tol=1e-5).fit(Y)

    def statistic(fit):
        return [fit.score_std_, fit.loglik_]

    one, two = (model.bootstrap(Y, statistic, 12, n_jobs=jobs).samples for jobs in (1, 2))
    assert np.array_equal(one, two)
    assert one[:, 0] == pytest.approx(model.score_std_) and one[:, 1].std() > 0


def test_refusals_point_to_the_cause(model):
    with pytest.raises(ValueError, match="not the data of the fit"):
        model.standard_errors(Y[:500])
    with pytest.raises(ValueError, match="canonical"):
        model.varimax().standard_errors(Y)
    with pytest.raises(ValueError, match="no shrinkage"):
        Model((2, 1), H, shrinkage="auto").fit(Y).standard_errors(Y)
    small = TRUTH.sample(200, rng=0)[:, :2]
    with pytest.raises(ValueError, match="not identified"):
        Model(1).fit(small).standard_errors(small)
    wide = np.random.default_rng(0).standard_normal((30, 2000))
    with pytest.raises(hs.TooLargeError, match="5,000 parameters.*bootstrap"):
        Model(1, tol=1e-3).fit(wide).standard_errors(wide)
