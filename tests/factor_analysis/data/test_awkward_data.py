"""Rotations in the bootstrap, weights that are shares, and columns that barely vary."""

import warnings

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse import FitWarning
from hier_sparse import MultilevelFactorAnalysis as Model
from tests.cases import assert_close

CLUSTERS = np.kron([[1, 0.3], [0.3, 1]], np.full((3, 3), 0.64)) + 0.36 * np.eye(6)
Y = pd.DataFrame(np.random.default_rng(0).multivariate_normal(np.zeros(6), CLUSTERS, 300))


@pytest.mark.parametrize("normalize", [True, False])
def test_varimax_leaves_a_symmetric_start(normalize):
    turned = Model(2).fit_covariance(CLUSTERS, 30_000).varimax(normalize=normalize)
    expected = 0.4 * (np.sqrt(1.3) + np.sqrt(0.7) * np.array([-1, 1]))
    assert_close(np.sort(turned.covariance_.loadings), np.tile(expected, (6, 1)), 1e-4)


@pytest.mark.parametrize("normalize", [True, False])
def test_a_rotated_models_draws_are_rotated_and_matched(normalize):
    model = Model(2).fit(Y).varimax(normalize=normalize)
    result = model.bootstrap(Y, n_samples=20)
    low, high = result.interval(0.99)
    assert np.all((low <= result.estimate) & (result.estimate <= high))
    assert result.standard_error.max() < 0.12


def test_weights_that_sum_to_one_are_named_and_the_ranks_are_not_blamed():
    w = 0.99 ** np.arange(300)
    w /= w.sum()
    with pytest.warns(FitWarning, match="sums to 1,.*effective size, 180.4") as caught:
        Model(2).fit(Y, sample_weight=w)
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Model(2).fit(Y, sample_weight=w * w.sum() / (w**2).sum())


def test_rank_searches_take_weights_as_counts():
    counts = np.resize([1, 2, 0], 300)
    weighted = hs.select_ranks(Model(), Y, [1, 2], sample_weight=counts)
    repeated = hs.select_ranks(Model(), Y.loc[Y.index.repeat(counts)], [1, 2])
    assert weighted.table.bic.tolist() == pytest.approx(repeated.table.bic.tolist())
    single, double = (
        hs.allocate_ranks(Model(n_init=1), Y, 1, "cv", sample_weight=k * counts, cv=2).table.cv
        for k in (1, 2)
    )
    assert double.tolist() == pytest.approx((2 * single).tolist())


def test_a_column_with_one_non_zero_survives_folds_and_draws():
    rare = Y.assign(rare=1.0 * (Y.index == 7), twice=Y[0].where(Y.index < 2) + 1)
    model, X = Model(2, n_init=1), 1.0 * (Y.index == 9)
    assert hs.select_ranks(model, rare.iloc[:, :7], [1, 2], "cv", covariates=X).ranks == (2,)
    assert np.isfinite(model.fit(rare).bootstrap(rare, n_samples=6).samples).all()


def test_a_feature_seen_once_is_called_that():
    with pytest.raises(ValueError, match="observed only once.*'lone'"):
        Model(1).fit(Y.assign(lone=Y[0].where(Y.index == 3)))
