import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.decomposition import FactorAnalysis
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hier_sparse as hs
from hier_sparse import FitWarning
from hier_sparse import MultilevelFactorAnalysis as Model
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close

NAMES = [f"x{i}" for i in range(18)]
GROUPS = pd.Series(list("abc") * 6, NAMES)
H = hs.Hierarchy.from_labels(GROUPS)
TRUTH = hs.MLRCovariance(H, (2, 1), np.random.default_rng(0).standard_normal((18, 3)), 1.0)
Y = pd.DataFrame(TRUTH.sample(250, rng=1) + np.arange(18), columns=NAMES)


@pytest.fixture(scope="module")
def model():
    return Model((2, 1), H).fit(Y)


def test_scores_and_factors_match_dense_algebra(model):
    dense, F = model.get_covariance(), model.components_.T
    expected = multivariate_normal(model.mean_, dense).logpdf(Y)
    assert_close(model.score_samples(Y), expected)
    assert model.loglik_ == pytest.approx(expected.sum()) == model.history_[-1]
    assert model.score(Y) == pytest.approx(expected.mean())
    assert_close(model.transform(Y), (Y.to_numpy() - model.mean_) @ model.get_precision() @ F)
    assert model.n_parameters_ == 18 * 3 + 18 - 1 + 18
    assert model.aic(Y) == pytest.approx(-2 * expected.sum() + 2 * 89)


def test_a_flat_fit_is_at_least_scikit_learns():
    theirs = FactorAnalysis(2, tol=1e-8, svd_method="lapack").fit(Y)
    assert 0 <= Model(2, tol=1e-12).fit(Y).score(Y) - theirs.score(Y) + 1e-9 < 1e-6


def test_covariates_are_the_fixed_point_of_appendix_e():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"year": 2000.0 + rng.integers(20, size=250), "dose": rng.random(250)})
    data = Y + X.to_numpy() @ rng.standard_normal((2, 18))
    fit = Model(2, tol=1e-13).fit(data, X)
    F, P = fit.components_.T, fit.get_precision()
    Z = (data - fit.predict_mean(X)).to_numpy() @ P @ F
    regressors = np.column_stack([np.ones(250), X - X.mean(), Z])
    W = regressors.T @ regressors
    W[3:, 3:] += 250 * (np.eye(2) - F.T @ P @ F)
    update = np.linalg.solve(W, regressors.T @ data.to_numpy()).T
    assert_close(update[:, 1:], np.hstack([fit.coef_, F]), 1e-5)
    assert fit.score(data, covariates=X[["dose", "year"]]) * 250 == pytest.approx(fit.loglik_)
    with pytest.raises(ValueError, match="2 covariate"):
        fit.score(data)
    with pytest.raises(ValueError, match="'twice' is a linear function"):
        fit.fit(data, covariates=X.assign(twice=2 * X.dose))


def test_a_covariance_matrix_gives_the_fit_of_its_data(model):
    S = Y.cov(ddof=0)
    fit = Model((2, 1), H).fit_covariance(S.iloc[::-1], 250, Y.mean())
    assert fit.loglik_ == pytest.approx(model.loglik_, abs=1e-4)
    assert fit.bic(Y) == pytest.approx(model.bic(Y), abs=1e-3)
    with pytest.raises(ValueError, match="not symmetric.*'x0'"):
        fit.fit_covariance(S * np.tri(18), 250)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        Model(1).fit_covariance([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], 50)


@pytest.mark.parametrize("shrinkage", [0, "auto"])
def test_the_fit_rescales_and_shifts_with_its_columns(shrinkage):
    # On a binary grid, neither the shift nor the scales round the data.
    scale, grid = 2.0 ** np.arange(-36, 36, 4), (Y * 2**20).round() / 2**20
    plain, moved = (
        Model((2, 1), H, shrinkage=shrinkage).fit(data) for data in (grid, (grid + 1e9) * scale)
    )
    assert_close(moved.covariance_.loadings / scale[:, None], plain.covariance_.loadings, 1e-5)
    assert_close(moved.noise_variance_ / scale**2, plain.noise_variance_, 1e-5)
    assert moved.n_iter_ == plain.n_iter_


def test_names_align_the_data_the_groups_and_the_start(model):
    shuffled = Y.sample(frac=1, axis=1, random_state=0)
    other = Model((2, 1), hs.Hierarchy.from_labels(GROUPS[::-1])).fit(shuffled)
    assert list(other.feature_names_in_) == list(shuffled.columns)
    assert other.loglik_ == pytest.approx(model.loglik_, abs=1e-3)
    assert model.score(shuffled) == pytest.approx(model.score(Y))
    restarted = Model((2, 1), H, init=model.covariance_, max_iter=50).fit(shuffled)
    assert restarted.history_[0] >= model.loglik_ - 1e-6
    with pytest.raises(ValueError, match="unknown: 'new'; missing: 'x0'"):
        model.score(Y.rename(columns={"x0": "new"}))
    with pytest.raises(ValueError, match="duplicate.*'x1'"):
        Model(1).fit(Y.rename(columns={"x0": "x1"}))


def test_a_heywood_case_rests_on_the_floor_and_is_named():
    S = pd.DataFrame([[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]], list("pqr"), list("pqr"))
    with pytest.warns(FitWarning, match="floor.*: 'p'. "):
        fit = Model(1).fit_covariance(S, 200)
    assert fit.noise_variance_ == pytest.approx([1e-6, 0.36, 0.36], rel=1e-4)
    assert fit.converged_ and np.all(np.diff(fit.history_) >= 0)


def test_few_rows_fit_and_degenerate_columns_are_named():
    wide = pd.DataFrame(np.random.default_rng(0).standard_normal((15, 40))).add_prefix("c")
    assert Model(2).fit(wide).converged_
    with pytest.warns(FitWarning, match="few samples for 4"):
        Model(4).fit(wide)
    with pytest.warns(FitWarning, match=r"duplicates.*\('c3', 'copy'\)"):
        Model(2).fit(wide.assign(copy=5 - 2 * wide.c3))
    for table in (wide, Y.sample(400, replace=True, random_state=0), wide.mask(wide > 1.5)):
        with pytest.raises(ValueError, match="constant.*'flat'"):
            Model(1).fit(table.assign(flat=0.1))


def test_too_many_factors_are_named_and_kept():
    h = hs.Hierarchy.from_labels(["pair"] * 2 + ["rest"] * 16)
    with pytest.warns(FitWarning, match="Rank 2 at level 1.*'pair'"):
        assert Model((1, 2), h).fit(Y).covariance_.ranks == (1, 2)
    with pytest.warns(FitWarning, match="level 1, as in group 'a'.*only 2"):
        assert np.isfinite(Model((1, 2), H).fit(Y[:3]).loglik_)


def test_the_iteration_limit_warns_and_a_warm_start_goes_on(model):
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        fit = Model((2, 1), H, max_iter=2, warm_start=True).fit(Y)
    assert not fit.converged_ and fit.n_iter_ == 2
    before = fit.loglik_
    assert fit.set_params(max_iter=500).fit(Y).history_[0] > before
    assert fit.loglik_ == pytest.approx(model.loglik_, abs=1e-3)


def test_ctrl_c_leaves_the_best_iterate():
    def interrupt(progress):
        if progress.n_iter == 4:
            raise KeyboardInterrupt

    fit = Model((2, 1), H)
    with pytest.raises(KeyboardInterrupt):
        fit.fit(Y, callback=interrupt)
    assert fit.n_iter_ == 4 and not fit.converged_
    assert fit.score(Y) * 250 == pytest.approx(fit.loglik_)


def test_more_starts_find_a_better_maximum():
    noise = np.random.default_rng(6).standard_normal((60, 12))
    one, many = (Model(3, n_init=count).fit(noise).loglik_ for count in (1, 8))
    assert many > one + 0.1


def test_a_start_without_loadings_is_not_a_trap(model):
    init = hs.MLRCovariance(H, (2, 1), model.covariance_.loadings * [1, 0, 0], 2.0)
    assert Model((2, 1), H, init=init).fit(Y).loglik_ == pytest.approx(model.loglik_, abs=1e-2)


def test_shrinkage_predicts_better_from_few_samples_and_fades_with_many():
    truth = random_covariance(1200, (2, 4), (4, 2, 2))

    def losses(n_samples):
        data = truth.sample(n_samples, rng=0)
        fits = (
            Model(truth.ranks, truth.hierarchy, shrinkage=s, tol=1e-6) for s in (0, 1e-9, "auto")
        )
        return [hs.Gaussian(0, truth).kl_divergence(fit.fit(data).covariance_) for fit in fits]

    plain, faint, shrunk = losses(30)
    assert shrunk < 0.6 * plain and faint == pytest.approx(plain, rel=1e-3)
    plain, _, shrunk = losses(600)
    assert 0.9 * plain < shrunk < plain


def test_shrinkage_does_not_depend_on_the_features_signs():
    signs = np.resize([1, -1, -1, 1, 1], 18)
    plain, turned = (Model((2, 1), H, shrinkage="auto").fit(data) for data in (Y, Y * signs))
    assert_close(turned.get_covariance() * np.outer(signs, signs), plain.get_covariance(), 1e-3)


def test_frobenius_is_stationary_for_every_block():
    labels = [[i % 3, i % 2 if i % 3 else None] for i in range(18)]
    fit = Model((2, 1, 1), hs.Hierarchy.from_labels(labels), method="frobenius", tol=1e-13).fit(Y)
    cov, S = fit.covariance_, Y.cov(ddof=0).to_numpy()
    residual, F = S - cov.toarray(), cov.F.toarray()
    assert np.abs((residual @ F)[F != 0]).max() < 1e-3
    assert np.all(np.diff(fit.history_) >= 0)
    assert fit.loglik_ == pytest.approx(fit.score(Y) * 250)
    likeliest = Model((2, 1, 1), cov.hierarchy).fit(Y)
    assert np.linalg.norm(residual) < np.linalg.norm(S - likeliest.get_covariance())
    assert fit.loglik_ < likeliest.loglik_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pca"}, "method"),
        ({"shrinkage": -1}, "shrinkage"),
        ({"shrinkage": "auto", "method": "frobenius"}, "needs method"),
        ({"tol": np.nan}, "tol"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"ranks": (1, 1)}, "2 entries"),
        ({"init": TRUTH}, "init has ranks"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Model(**options).fit(Y)
    with pytest.raises(NotFittedError):
        Model(**options).score(Y)


def test_bad_values_are_named():
    with pytest.raises(ValueError, match="infinite in row 3, feature 'x2'"):
        Model().fit(Y.mask(Y.eq(Y.iloc[3, 2]), np.inf))
    with pytest.raises(ValueError, match="column 'city'"):
        Model().fit(Y.assign(city="Oslo"))


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_checks_pass(monkeypatch):
    with monkeypatch.context() as patch:  # or 1.6 cannot import them beside array-api-compat
        patch.setenv("SCIPY_ARRAY_API", "1")
        from sklearn.utils.estimator_checks import check_estimator
    check_estimator(Model(1))


def test_pipelines_and_searches():
    steps = make_pipeline(StandardScaler(), Model((2, 1), H)).set_output(transform="pandas")
    assert list(steps.fit_transform(Y).columns) == ["root.1", "root.2", "a.1", "b.1", "c.1"]
    assert make_pipeline(Model(2), LinearRegression()).fit(Y, Y[["x0", "x1"]]).predict(Y).shape == (
        250,
        2,
    )
    search = GridSearchCV(clone(Model(hierarchy=H)), {"ranks": [(1, 0), (2, 1)]}, cv=3).fit(Y)
    assert search.best_params_ == {"ranks": (2, 1)}


def test_saving_and_pickling_keep_everything(tmp_path):
    X = pd.DataFrame({"t": np.arange(250.0)})
    fit = Model((2, 1), H, init=TRUTH, random_state=np.random.default_rng(0)).fit(Y, X)
    hs.save(fit, tmp_path / "m.npz")
    for copy in (hs.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary() and copy.hierarchy == H
        assert np.array_equal(copy.score_samples(Y, X), fit.score_samples(Y, X))
        assert np.array_equal(copy.history_, fit.history_)


def test_a_file_of_format_1_opens(model):
    saved = hs.load(Path(__file__).parents[1] / "io" / "saved" / "factor_model.npz")
    assert saved.loglik_ == pytest.approx(model.loglik_, abs=1e-3)
    assert saved.score(Y) * 250 == pytest.approx(saved.loglik_)
