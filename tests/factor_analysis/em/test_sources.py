"""However the data is stored, the fit is the same and the memory stays within its promise."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.comparison.memory import traced_peak
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support import memory
from tests.cases import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(cov, Y, accelerate=True, **data):
    model = hs.MultilevelFactorAnalysis(cov.ranks, cov.hierarchy, accelerate=accelerate, max_iter=5)
    return model.fit(Y, **data)


def assert_same_fit(model, other):
    assert model.loglik_ == pytest.approx(other.loglik_, rel=1e-11)
    assert_close(model.covariance_.noise, other.covariance_.noise, 1e-8)
    assert_close(model.mean_, other.mean_)


@pytest.fixture(scope="module")
def wide():
    cov = random_covariance(4000, (3, 12), (2, 1, 1), unequal=True)
    Y = (cov.sample(400, rng=0) + 3).astype(np.float32)
    return cov, Y, fit(cov, Y.astype(np.float64))


@pytest.mark.parametrize("kind", ["float32", "by columns", "frame", "mapped", "mapped float64"])
def test_a_narrow_or_mapped_table_is_streamed(wide, tmp_path, kind):
    cov, Y, expected = wide
    if kind.startswith("mapped"):
        np.save(tmp_path / "Y.npy", Y.astype(np.float64 if "64" in kind else np.float32))
        table = np.load(tmp_path / "Y.npy", mmap_mode="r")
    else:
        table = {"float32": np.asarray, "by columns": np.asfortranarray, "frame": pd.DataFrame}[
            kind
        ](Y)
    assert_same_fit(fit(cov, table), expected)
    assert traced_peak(lambda: fit(cov, table)) < Y.nbytes / 2


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame])
def test_a_fit_in_memory_holds_one_copy_and_leaves_its_input_alone(wide, kind):
    cov, Y, _ = wide
    table = kind(Y.astype(np.float64))
    assert traced_peak(lambda: fit(cov, table)) < 1.25 * 8 * Y.size
    assert np.array_equal(table, Y)


def test_threads_do_not_change_the_fit(wide):
    cov, Y, expected = wide
    for threads in (1, 3):
        with threadpool_limits(threads):
            assert_same_fit(fit(cov, Y.astype(np.float64)), expected)


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("shape", [(80, 60), (1200, 20)], ids=["wide", "tall"])
def test_sparse_data_with_weights_and_covariates(shape, accelerate):
    rng, (N, n) = np.random.default_rng(0), shape
    cov = random_covariance(n, (4,), (2, 1))
    Y = cov.sample(N, rng) * (rng.random(shape) < 0.4)
    counts, X = rng.integers(0, 3, N), rng.standard_normal((N, 2))
    model = fit(cov, sparse.coo_array(Y), accelerate, covariates=X, sample_weight=counts)
    repeated = fit(cov, Y.repeat(counts, 0), accelerate, covariates=X.repeat(counts, 0))
    assert_same_fit(model, repeated)
    assert_close(model.coef_, repeated.coef_)


def test_sparse_data_stays_sparse():
    cov = random_covariance(5000, (4,), (1, 1))
    Y = sparse.random_array((2000, 5000), density=0.01, format="csr", rng=0)
    fit(cov, Y)
    assert traced_peak(lambda: fit(cov, Y)) < 8 * 2000 * 5000 / 8


def test_a_tall_table_is_read_into_its_covariance_in_blocks():
    cov = random_covariance(100, (3,), (1, 1))
    Y = (cov.sample(20_000, rng=0) + 1000).astype(np.float32)
    model = fit(cov, Y)
    assert model.loglik_ == pytest.approx(model.score(Y) * len(Y), rel=1e-11)
    assert traced_peak(lambda: fit(cov, Y)) < Y.nbytes / 2


def test_a_fit_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**8)
    h = hs.Hierarchy.balanced(20_000, [10_000])
    Y = np.random.default_rng(0).standard_normal((200, 20_000), dtype=np.float32)
    with pytest.raises(hs.TooLargeError, match=r"10,001 factors.*131 MB"):
        hs.MultilevelFactorAnalysis((1, 1), h).fit(Y)
