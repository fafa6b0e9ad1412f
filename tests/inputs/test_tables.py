"""Data of every kind, and names that were lost on the way."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import hier_sparse as hs

NAMES = list("ABCDEF")
h = hs.Hierarchy.from_labels(list("xyxyxy"), feature_names=NAMES)
cov = hs.MLRCovariance(h, (1, 0), np.linspace(1, 2, 6)[:, None], 1)
Y = pd.DataFrame(cov.sample(90, 0), columns=NAMES)


def fit(data, hierarchy=None):
    return hs.MultilevelFactorAnalysis((1, 0) if hierarchy else 1, hierarchy).fit(data)


@pytest.mark.filterwarnings("error")
def test_a_table_that_lost_its_names_goes_by_position_with_a_warning():
    model = fit(Y, h)
    for call in (lambda x: fit(x, h).loglik_, model.score, model.transform):
        for bare in (Y.to_numpy(), pd.DataFrame(Y.to_numpy())):
            with pytest.warns(UserWarning, match="taken by position"):
                np.testing.assert_allclose(call(bare), call(Y))
    pipeline = make_pipeline(StandardScaler(), hs.MultilevelFactorAnalysis((1, 0), h))
    with pytest.warns(UserWarning, match="set_output") as caught:
        pipeline.fit_transform(Y)
    assert len(caught) == 1
    assert pipeline.set_output(transform="pandas").fit_transform(Y).columns.tolist() == ["root.1"]
    model.bootstrap(Y, n_samples=2)


@pytest.mark.parametrize("backed", [None, "r"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_is_its_matrix_under_its_names(store, backed, tmp_path):
    data = anndata.AnnData(store(Y.to_numpy()[:, ::-1]), var=pd.DataFrame(index=NAMES[::-1]))
    data.write_h5ad(tmp_path / "cells.h5ad")
    data = anndata.read_h5ad(tmp_path / "cells.h5ad", backed=backed)
    model = fit(data, h)
    assert model.feature_names_in_.tolist() == NAMES[::-1]
    assert model.loglik_ == pytest.approx(fit(Y).loglik_)
    assert model.factor_scores(data).index.equals(data.obs_names)


def test_dask_arrays_with_unknown_sizes_sparse_chunks_or_masks():
    array, right = da.from_array(Y.to_numpy(), chunks=(40, 4)), fit(Y).loglik_
    unknown = array[array[:, 0] < np.inf]
    for data in (unknown, array.map_blocks(sparse.csr_matrix), da.ma.masked_greater(array, 1e9)):
        assert fit(data).loglik_ == pytest.approx(right)
    assert np.isnan(unknown.shape[0])
    masked, model = da.ma.masked_greater(array, 3), fit(Y.to_numpy())
    with pytest.raises(ValueError, match=r"masked values.*compute\(\)"):
        fit(masked)
    assert model.score(masked) == pytest.approx(model.score(Y.mask(Y > 3).to_numpy()))


def test_the_data_may_be_passed_as_Y_or_as_X():
    model = fit(Y)
    scores = model.transform(Y)
    for name in "YX":
        np.testing.assert_allclose(model.transform(**{name: Y}), scores)
        np.testing.assert_allclose(model.fit_transform(**{name: Y}), scores)
    assert model.get_feature_names_out(NAMES).tolist() == ["root.1"]
    with pytest.raises(ValueError, match="not equal to feature_names_in_"):
        model.get_feature_names_out(NAMES[::-1])


def test_a_default_index_holds_positions_even_when_it_is_reordered():
    labels = pd.Series(["b", "a", "b", "c"]).sort_values()
    hierarchy = hs.Hierarchy.from_labels(labels)
    assert hierarchy.feature_names == (1, 0, 2, 3)
    noise = hs.MLRCovariance(hierarchy, (0, 0), np.empty((4, 0)), pd.Series([1, 2, 3, 4])).noise
    assert noise.tolist() == [2, 1, 3, 4]


def test_polars_users_need_no_pyarrow(monkeypatch):
    def missing(self):
        raise ModuleNotFoundError("pyarrow")

    frame = pl.from_pandas(Y[NAMES[::-1]])
    monkeypatch.setattr(pl.DataFrame, "to_pandas", missing)
    np.testing.assert_allclose(hs.Gaussian(frame.mean(), cov).mean, Y.mean())
    assert fit([frame[:40], frame[40:, :4]]).feature_names_in_.tolist() == NAMES[::-1]
    rows = frame.with_columns(
        k=pl.Series(["z", "a"] * 45, dtype=pl.Enum("za")), g=np.arange(90) % 9
    )
    assert list(hs.lmer("A ~ k + (1 | g)", rows).fixed_effects.index) == ["(Intercept)", "ka"]
    assert hs.Hierarchy.from_labels(rows.select("k")).groups(1) == [("z",), ("a",)]
