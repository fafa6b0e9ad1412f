"""Data with gaps, against dense algebra done a row at a time."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.stats import multivariate_normal

import hier_sparse as hs
from hier_sparse import MultilevelFactorAnalysis as Model
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, on_path, random_case

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def in_serial_blocks(Y, count, share):
    """Row t keeps the window of features numbered t mod `count`."""
    (N, n), width = Y.shape, int(share * Y.shape[1])
    lag = np.arange(n) - np.linspace(0, n - width, count).astype(int)[np.arange(N) % count, None]
    return np.where((lag >= 0) & (lag < width), Y, np.nan)


def scattered(Y, rng, share=0.25):
    return np.where(rng.random(Y.shape) < share, np.nan, Y)


def dense_logliks(dense, residuals):
    return np.array(
        [
            multivariate_normal(cov=dense[np.ix_(seen, seen)]).logpdf(row[seen])
            if seen.any()
            else 0
            for row, seen in zip(residuals, ~np.isnan(residuals), strict=True)
        ]
    )


@pytest.mark.parametrize("seed", range(12))
def test_likelihood_scores_and_imputation_on_random_hierarchies(seed):
    rng, cov = np.random.default_rng(seed), random_case(seed, n=20).cov
    X, weights = rng.standard_normal((60, seed % 3)), rng.uniform(0.5, 2, 60)
    Y = cov.sample(60, rng) + 5
    Y = scattered(Y, rng) if seed % 2 else in_serial_blocks(Y, 3, 0.6)
    model = Model(
        cov.ranks, cov.hierarchy, fit_intercept=seed % 4 > 0, accelerate=seed < 9, max_iter=6
    )
    model.fit(Y, covariates=X, sample_weight=weights)
    dense, F, residuals = model.get_covariance(), model.components_.T, Y - model.predict_mean(X)
    expected = dense_logliks(dense, residuals)
    assert_close(model.score_samples(Y, X), expected)
    assert model.loglik_ == pytest.approx(weights @ expected, rel=1e-10)

    scores, (filled, deviations) = model.transform(Y, X), model.impute(Y, X, return_std=True)
    for t, seen in enumerate(~np.isnan(Y[:6])):
        inverse = np.linalg.inv(dense[np.ix_(seen, seen)])
        assert_close(scores[t], F[seen].T @ inverse @ residuals[t, seen], 1e-8)
        gain = dense[:, seen] @ inverse
        assert_close(filled[t] - model.predict_mean(X)[t], gain @ residuals[t, seen], 1e-8)
        assert_close(deviations[t] ** 2, np.diag(dense - gain @ dense[seen]), 1e-8)
    assert np.array_equal(filled[~np.isnan(Y)], Y[~np.isnan(Y)])


@pytest.mark.parametrize("gaps", ["scattered", "blocks"])
def test_the_numerical_gradient_vanishes_at_the_fit(gaps):
    rng, (labels, cov, _) = np.random.default_rng(0), random_case(5, n=14, ranks=(1, 1))
    X = rng.standard_normal((90, 1))
    Y = cov.sample(90, rng) + X
    Y = scattered(Y, rng, 0.15) if gaps == "scattered" else in_serial_blocks(Y, 3, 0.75)
    model = Model(cov.ranks, cov.hierarchy, tol=1e-13).fit(Y, X)
    fitted = model.covariance_

    def loglik(step):
        loadings = fitted.loadings + step[:, :2] * on_path(labels, cov.ranks)
        moved = hs.MLRCovariance(
            cov.hierarchy, cov.ranks, loadings, fitted.noise * np.exp(step[:, 2])
        )
        residuals = Y - model.predict_mean(X) - step[:, 3] - X * step[:, 4]
        return dense_logliks(moved.toarray(), residuals).sum()

    for direction in 1e-5 * rng.standard_normal((5, 14, 5)):
        assert abs(loglik(direction) - loglik(-direction)) / 2e-5 < 5e-3
    assert model.converged_ and np.all(np.diff(model.history_) >= 0)


@pytest.mark.parametrize(
    ("groups", "ranks", "count", "share"), [((), (3,), 8, 0.2), ((4,), (3, 2), 4, 0.4)]
)
def test_distant_blocks_do_not_settle_on_rotations_of_their_own(groups, ranks, count, share):
    for seed in range(3):
        cov = random_covariance(120, groups, ranks, seed).add_diagonal(0.5)
        Y = in_serial_blocks(cov.sample(800, seed), count, share)
        ours, from_truth = (
            Model(ranks, cov.hierarchy, init=i, tol=1e-6).fit(Y) for i in (None, cov)
        )
        assert ours.loglik_ > from_truth.loglik_ - 1


def test_every_way_of_writing_gaps_gives_one_fit():
    frame = pd.DataFrame(
        random_covariance(8, (), (1,)).sample(100, rng=0), columns=list("abcdefgh")
    )
    tables = [frame.iloc[:50, :6], frame.iloc[50:, :1:-1]]
    whole = pd.concat(tables)
    expected, array = Model(1).fit(whole).loglik_, whole.to_numpy()
    forms = [
        tables,
        whole.convert_dtypes(),
        whole.convert_dtypes().to_numpy(),
        np.ma.masked_invalid(array),
        sparse.csr_array(array),
    ]
    for form in forms:
        assert Model(1).fit(form).loglik_ == pytest.approx(expected)
    assert list(Model(1).fit(whole).impute(whole[list("hgfedcba")]).columns) == list("hgfedcba")


@pytest.mark.parametrize("share", [0, 0.1])
def test_empty_rows_change_nothing_and_an_empty_column_is_named(share):
    rng = np.random.default_rng(0)
    Y = scattered(random_covariance(8, (), (2,)).sample(80, rng), rng, share)
    padded = np.insert(Y, [0, 7, 7, 80], np.nan, axis=0)
    plain, other = Model(2).fit(Y), Model(2).fit(padded)
    assert_close(other.get_covariance(), plain.get_covariance())
    assert (other.loglik_, other.bic(padded)) == pytest.approx((plain.loglik_, plain.bic(Y)))
    with pytest.raises(ValueError, match="no observed value: 'none'"):
        Model(2).fit(pd.DataFrame(Y).assign(none=np.nan))


def test_a_late_series_keeps_its_variance_and_borrows_its_mean():
    cov = hs.MLRCovariance(hs.Hierarchy.flat(6), 1, [[2.0]] * 6, 0.25)
    Y = cov.sample(2000, rng=0)
    Y = Y[np.argsort(Y[:, 1])]  # the observed quarter is then far from typical
    gappy = Y.copy()
    gappy[:1500, 0] = np.nan
    model = Model(1).fit(gappy)
    assert model.covariance_.diagonal()[0] == pytest.approx(Y[:, 0].var(), rel=0.1)
    assert abs(model.mean_[0] - Y[:, 0].mean()) < 0.15 < 2 < np.nanmean(gappy[:, 0])


def test_shrinkage_helps_with_gaps_and_frobenius_refuses_them():
    truth, rng = random_covariance(300, (3,), (3, 2)), np.random.default_rng(0)
    Y = scattered(truth.sample(40, rng), rng)
    fits = (Model(truth.ranks, truth.hierarchy, shrinkage=s, tol=1e-5).fit(Y) for s in (0, "auto"))
    plain, shrunk = (hs.Gaussian(0, truth).kl_divergence(fit.covariance_) for fit in fits)
    assert shrunk < 0.75 * plain
    with pytest.raises(ValueError, match="complete data"):
        Model(1, method="frobenius").fit(Y)
