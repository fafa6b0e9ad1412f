"""The EM pass and its driver, against the dense formulas of Parshakova, Hastie and Boyd (2025)."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, dense_factors, on_path, random_case

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(cov, Y, **options):
    return hs.MultilevelFactorAnalysis(cov.ranks, cov.hierarchy, **options).fit(Y)


def dense_update(F, noise, Y):
    """Equations (4.3), (4.4) and (5.3), a row of F at a time."""
    N, gain = len(Y), np.linalg.solve(F @ F.T + np.diag(noise), F).T
    V = gain @ Y.T @ Y
    W = N * (np.eye(F.shape[1]) - gain @ F) + V @ gain.T
    new = np.zeros_like(F)
    for i, own in enumerate(F != 0):
        new[i, own] = np.linalg.solve(W[np.ix_(own, own)], V[own, i])
    return new @ new.T + np.diag(np.diag(Y.T @ Y - 2 * new @ V + new @ W @ new.T) / N)


@pytest.mark.parametrize("seed", range(20))
def test_one_plain_pass_is_the_papers_update(seed):
    labels, cov, dense = random_case(seed)
    Y = np.random.default_rng(seed).standard_normal((40, len(dense))) @ dense
    model = fit(cov, Y, init=cov, accelerate=False, fit_intercept=False, max_iter=1)
    expected = dense_update(dense_factors(labels, cov.ranks, cov.loadings), cov.noise, Y)
    assert_close(model.covariance_.toarray(), expected)
    assert model.loglik_ == pytest.approx(multivariate_normal(cov=expected).logpdf(Y).sum())


@pytest.mark.parametrize("seed", range(4))
def test_the_gradient_vanishes_where_the_accelerated_fit_stops(seed):
    labels, cov, _ = random_case(seed, n=40, ranks=(2, 1))
    Y = cov.sample(400, rng=seed)
    model = fit(cov, Y, tol=1e-12)
    fitted = model.covariance_
    precision = np.linalg.inv(fitted.toarray())
    gradient = precision @ np.cov(Y.T, bias=True) @ precision - precision
    F = dense_factors(labels, cov.ranks, fitted.loadings)
    pattern = dense_factors(labels, cov.ranks, on_path(labels, cov.ranks)) != 0
    assert model.converged_ and np.all(np.diff(model.history_) >= 0)
    assert np.abs((gradient @ F)[pattern]).max() < 1e-4
    assert np.abs(gradient.diagonal() * fitted.noise).max() < 1e-4


def test_acceleration_is_ahead_of_ten_times_the_plain_passes():
    cov = random_covariance(1000, (2, 4), (4, 2, 1))
    Y = cov.sample(60, rng=0)
    plain = fit(cov, Y, accelerate=False, tol=0, max_iter=400)
    assert fit(cov, Y, max_iter=40).loglik_ > plain.loglik_


@pytest.mark.parametrize("size", [1e-3, 1e-6])
@pytest.mark.parametrize("accelerate", [True, False])
def test_a_start_beside_a_saddle_is_not_taken_for_the_maximum(size, accelerate):
    cov = random_covariance(12, (), (2,))
    Y = cov.sample(500, rng=0)
    one = hs.MultilevelFactorAnalysis(1, tol=1e-13).fit(Y).covariance_
    faint = size * np.random.default_rng(1).standard_normal((12, 1))
    init = hs.MLRCovariance(cov.hierarchy, 2, np.hstack([one.loadings, faint]), one.noise)
    model = fit(cov, Y, init=init, accelerate=accelerate)
    assert model.loglik_ == pytest.approx(fit(cov, Y).loglik_, abs=1.0)


def test_without_factors_the_noise_is_the_variance():
    Y = np.random.default_rng(0).standard_normal((9, 6))
    for hierarchy, ranks in [(None, 0), (hs.Hierarchy.from_labels([[None]] * 6), (0, 2))]:
        model = hs.MultilevelFactorAnalysis(ranks, hierarchy).fit(Y)
        assert_close(model.covariance_.toarray(), np.diag(Y.var(axis=0)))
