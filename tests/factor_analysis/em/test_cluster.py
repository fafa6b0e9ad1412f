"""Dask arrays, on two worker processes that listen on the loopback address alone."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

COV = random_covariance(600, (3, 30), (2, 1, 1), unequal=True)
Y = COV.sample(70, rng=0)
CHUNKS = (35, (5, 295, 300))


def model(**options):
    return hs.MultilevelFactorAnalysis(COV.ranks, COV.hierarchy, **({"max_iter": 13} | options))


def test_without_a_cluster_the_chunks_are_streamed():
    streamed = model().fit(da.from_array(Y, CHUNKS))
    assert streamed.loglik_ == pytest.approx(model().fit(Y).loglik_, rel=1e-9)


def test_gaps_are_refused_by_column():
    gappy = Y.copy()
    gappy[3, 310] = np.nan
    with pytest.raises(ValueError, match="column 310"):
        model().fit(da.from_array(gappy, CHUNKS))


class TestOnACluster:
    @pytest.fixture(scope="class")
    @classmethod
    def client(cls):
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        workers = {
            "n_workers": 2,
            "threads_per_worker": 1,
            "worker_dashboard_address": "127.0.0.1:0",
        }
        with LocalCluster(**local, **workers) as cluster, Client(cluster) as client:
            yield client

    @pytest.mark.parametrize(
        "options",
        [
            {"init": COV, "shrinkage": "auto"},
            {"init": COV, "accelerate": False, "max_iter": 2},
        ],
        ids=["accelerated", "plain"],
    )
    def test_the_fit_is_that_in_memory(self, client, options):
        spread, expected = model(**options).fit(da.from_array(Y, CHUNKS)), model(**options).fit(Y)
        assert spread.loglik_ == pytest.approx(expected.loglik_, rel=1e-9)
        assert_close(spread.covariance_.toarray(), expected.covariance_.toarray(), 1e-6)

    def test_least_squares_is_refused(self, client):
        with pytest.raises(ValueError, match="does not run on a Dask cluster"):
            model(method="frobenius").fit(da.from_array(Y, CHUNKS))

    def test_a_worker_is_lost_midway(self, client):
        killed = []

        def kill_a_worker(progress):
            if progress.n_iter == 8:
                held = client.has_what()
                busiest = max(held, key=lambda worker: len(held[worker]))
                killed.append(client.run(os.getpid)[busiest])
                os.kill(killed[0], signal.SIGKILL)

        spread = model().fit(da.from_array(Y, CHUNKS), callback=kill_a_worker)
        assert killed and spread.n_iter_ > 8
        assert spread.loglik_ == pytest.approx(model().fit(Y).loglik_, rel=1e-9)

    @pytest.mark.parametrize("workers_end", [False, True])  # the second leaves no cluster: last
    def test_ctrl_c_keeps_the_best_model_if_it_can_and_never_hangs(self, client, workers_end):
        def ctrl_c(progress):
            if progress.n_iter == 3:
                if workers_end:  # as in a terminal, which signals every process
                    client.cluster.scale(0)
                    client.sync(client.cluster._correct_state)
                raise KeyboardInterrupt

        fitted = model()
        pool = ThreadPoolExecutor(1)
        fit = pool.submit(fitted.fit, da.from_array(Y, CHUNKS), callback=ctrl_c)
        pool.shutdown(wait=False)
        assert isinstance(fit.exception(timeout=120), KeyboardInterrupt)
        assert hasattr(fitted, "covariance_") != workers_end
