from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import hier_sparse as hs
from hier_sparse import MultilevelFactorAnalysis as Model
from tests.cases import assert_close
from tests.factor_analysis.missing.test_likelihood import dense_logliks, in_serial_blocks

LABELS = [("a", "x")] * 8 + [("a", "y")] * 7 + [("b", "z")] * 9 + [("c", None)] * 4
H = hs.Hierarchy.from_labels([LABELS[i] for i in np.random.default_rng(0).permutation(28)])
RANKS = (1, {"a": 2, "b": 0, "c": 1}, {"x": 1, "y": 0, "z": 2})


def planted(hierarchy, ranks, width):
    """The constructor drops the loadings that no factor has, and warns of it."""
    rng, n = np.random.default_rng(1), hierarchy.n_features
    values = rng.uniform(0.6, 1.4, (n, width)) * rng.choice([-1, 1], (n, width))
    with pytest.warns(UserWarning):
        return hs.MLRCovariance(hierarchy, ranks, values, 0.5)


TRUTH = planted(H, RANKS, 5)
Y = TRUTH.sample(600, rng=2)


@pytest.fixture(scope="module")
def model():
    return Model(RANKS, H).fit(Y)


def test_the_fit_is_stationary_on_the_factors_that_exist(model):
    F, P = model.components_.T, model.get_precision()
    assert model.covariance_.ranks == TRUTH.ranks and F.shape == (28, 7)
    assert np.abs(((P - P @ np.cov(Y.T, ddof=0) @ P) @ F)[F != 0]).max() < 1e-3
    dense = multivariate_normal(model.mean_, model.get_covariance())
    assert model.loglik_ == pytest.approx(dense.logpdf(Y).sum())
    assert model.n_parameters_ == np.count_nonzero(F) - 2 + 2 * 28
    assert model.fit_indices_.df == 28 * 31 // 2 - model.n_parameters_
    assert Model(RANKS, H, init=TRUTH).fit(Y).loglik_ == pytest.approx(model.loglik_, abs=1e-2)


def test_tables_rotations_pictures_and_files(model, tmp_path):
    F, names = model.components_.T, model.get_feature_names_out().tolist()
    assert sorted(names) == ["a.1", "a.2", "a/x.1", "b/z.1", "b/z.2", "c.1", "root.1"]
    deep = F[:, ["/" in name for name in names]]
    shares = model.explained_variance("feature")
    assert_close(shares["level2"], (deep**2).sum(axis=1) / model.covariance_.diagonal())
    assert_close(model.loadings()["level2.2"], F[:, names.index("b/z.2")])
    pair = F[:, [names.index("b/z.1"), names.index("b/z.2")]]
    assert abs(pair[:, 0] @ (pair[:, 1] / model.noise_variance_)) < 1e-8
    assert_close(model.varimax().get_covariance(), model.get_covariance())
    assert "0 to 2" in model.summary()
    drawn = hs.plot.loadings(model).images[0].get_array()
    assert drawn.shape == (28, 5) and drawn.count() == np.count_nonzero(F)
    hs.save(model, tmp_path / "model.npz")
    loaded = hs.load(tmp_path / "model.npz")
    assert loaded.ranks == RANKS and loaded.summary() == model.summary()


def test_errors_agree_with_the_bootstrap(model):
    errors = model.standard_errors(Y).loadings
    assert np.array_equal(errors > 0, model.covariance_.loadings != 0)
    spread = model.bootstrap(Y, n_samples=20).standard_error[:, :-1]
    assert 0.8 < np.median(spread[errors > 0] / errors[errors > 0]) < 1.25


def test_gaps_shrinkage_and_least_squares(model):
    gappy = in_serial_blocks(Y, 3, 0.6)
    fit = Model(RANKS, H).fit(gappy)
    assert_close(fit.score_samples(gappy), dense_logliks(fit.get_covariance(), gappy - fit.mean_))
    assert fit.loglik_ == pytest.approx(fit.score(gappy) * 600)
    assert fit.loglik_ > Model(RANKS, H, init=TRUTH).fit(gappy).loglik_ - 0.01

    shrunk = Model(RANKS, H, shrinkage="auto").fit(Y)
    assert_close(shrunk.get_covariance(), model.get_covariance(), 0.03)

    least = Model(RANKS, H, method="frobenius", tol=1e-13).fit(Y)
    F, residual = least.components_.T, np.cov(Y.T, ddof=0) - least.get_covariance()
    assert np.abs((residual @ F)[F != 0]).max() < 1e-3


def test_select_ranks_finds_each_groups_own():
    h = hs.Hierarchy.from_labels(pd.Series(["big"] * 24 + ["small"] * 6 + ["none"] * 10))
    truth = planted(h, (1, {"big": 3, "small": 1, "none": 0}), 4)
    model = Model(hierarchy=h, n_init=1)
    search = hs.select_ranks(model, truth.sample(400, rng=0), [(2, 2)], by_group=True)
    assert search.ranks == truth.ranks == search.model.covariance_.ranks
    assert search.table.bic.idxmin() == truth.ranks and "0 to 3" in repr(search)


def test_a_file_of_format_2_opens(model):
    saved = hs.load(Path(__file__).parents[2] / "io" / "saved" / "factor_model-2.npz")
    assert saved.ranks == RANKS and saved.loglik_ == pytest.approx(model.loglik_, abs=1e-3)
    assert saved.score(Y) * 600 == pytest.approx(saved.loglik_)
    assert saved.fit_indices_ == pytest.approx(model.fit_indices_, abs=1e-3)
