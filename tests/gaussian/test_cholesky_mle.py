import numpy as np
import pytest
from scipy import linalg, stats

import hier_sparse as hs
from tests.cases import assert_close, random_case


def sample(p, seed=0):
    _, cov, dense = random_case(seed, n=p, ranks=(2, 1))
    return cov, dense, cov.sample(p + 6, seed) + 100


def log_jacobian(to_covariance, triangle, entries):
    """Of the map from a triangle's free entries to those of S, by complex-step derivatives."""
    columns = []
    for i, j in zip(*entries, strict=True):
        moved = triangle.astype(complex)
        moved[i, j] += 1e-30j
        columns.append(to_covariance(moved).imag[np.tril_indices(len(triangle))] / 1e-30)
    return np.linalg.slogdet(columns)[1]


@pytest.mark.parametrize("p", [1, 2, 7, 60])
def test_the_estimate_is_lapacks_root(p):
    Y = sample(p)[2]
    fit, root = hs.CholeskyMLE.from_data(Y), linalg.cholesky(np.atleast_2d(np.cov(Y.T)), lower=True)
    assert fit.dof == len(Y) - 1
    assert_close(fit.root, root, 1e-12)
    assert_close(fit.inverse_root, np.linalg.inv(root).T, 1e-11)


def test_an_ill_conditioned_matrix_is_reproduced():
    S = linalg.hilbert(10)
    root = hs.CholeskyMLE(S, 20).root
    assert_close(root @ root.T, S, 1e-15)


@pytest.mark.parametrize("p", [1, 2, 5])
def test_densities_follow_from_the_wisharts_by_change_of_variables(p):
    cov, dense, Y = sample(p, seed=p)
    fit = hs.CholeskyMLE.from_data(Y)
    wishart = stats.wishart(fit.dof, dense / fit.dof).logpdf(np.cov(Y.T))
    of_root = log_jacobian(lambda A: A @ A.T, fit.root, np.tril_indices(p))
    of_inverse = log_jacobian(
        lambda B: np.linalg.inv(B @ B.T), fit.inverse_root, np.triu_indices(p)
    )
    for truth in (dense, cov):
        assert fit.root_logpdf(truth) == pytest.approx(wishart + of_root, rel=1e-10)
        assert fit.inverse_root_logpdf(truth) == pytest.approx(wishart + of_inverse, rel=1e-10)


def test_the_estimate_maximizes_the_likelihood():
    fit = hs.CholeskyMLE.from_data(sample(4)[2])
    best = fit.root_logpdf(fit.root @ fit.root.T)
    for step in np.random.default_rng(0).normal(0, 1e-3, (20, 4, 4)):
        A = fit.root + np.tril(step)
        assert fit.root_logpdf(A @ A.T) < best


def test_the_marginal_is_the_fit_of_the_leading_variables():
    _, dense, Y = sample(6)
    marginal, direct = hs.CholeskyMLE.from_data(Y).marginal(3), hs.CholeskyMLE.from_data(Y[:, :3])
    assert_close(marginal.root, direct.root)
    assert_close(marginal.inverse_root, direct.inverse_root)
    assert marginal.root_logpdf(dense[:3, :3]) == pytest.approx(direct.root_logpdf(dense[:3, :3]))


def test_bad_input_is_explained():
    Y = sample(4)[2]
    for call, message in [
        (lambda: hs.CholeskyMLE.from_data(Y[:4]), "more samples"),
        (lambda: hs.CholeskyMLE.from_data(np.c_[Y, Y[:, 0] - Y[:, 1]]), "variable 4"),
        (lambda: hs.CholeskyMLE.from_data(np.c_[np.full(len(Y), 0.1), Y]), "variable 0"),
        (lambda: hs.CholeskyMLE([[1, 0], [1, 1]], 5), "not symmetric"),
        (lambda: hs.CholeskyMLE([[1, np.nan], [0, 1]], 5), "finite"),
        (lambda: hs.CholeskyMLE(np.eye(3), 2), "at least 3"),
        (lambda: hs.CholeskyMLE(np.eye(3), 5).marginal(4), "3 variables"),
        (lambda: hs.CholeskyMLE(np.eye(3), 5).root_logpdf(np.eye(2)), "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
