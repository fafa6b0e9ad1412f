import multiprocessing
import time

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

COV = random_covariance(2000, (4,), (3, 2))
Y = COV.sample(100, rng=0)


def fit_for_ever(path):
    model = hs.MultilevelFactorAnalysis(COV.ranks, COV.hierarchy, tol=0, max_iter=100_000)
    model.fit(Y, callback=hs.Checkpoint(path, every=0))


def test_a_fit_killed_at_any_moment_resumes_from_its_checkpoint(tmp_path):
    whole = hs.MultilevelFactorAnalysis(COV.ranks, COV.hierarchy).fit(Y)
    hs.save(whole, tmp_path / "whole.npz")  # the children inherit all that this has loaded
    for attempt, delay in enumerate(np.random.default_rng(0).uniform(0, 0.05, 6)):
        path = tmp_path / f"{attempt}.npz"
        child = multiprocessing.get_context("fork").Process(target=fit_for_ever, args=(path,))
        child.start()
        while child.is_alive() and not path.exists():
            time.sleep(0.002)
        time.sleep(delay)  # saving takes most of the child's time
        child.kill()
        child.join()
        model = hs.load(path)
        saved = model.loglik_
        assert saved == pytest.approx(model.score(Y) * len(Y))
        assert model.set_params(tol=whole.tol).fit(Y).history_[0] >= saved - 1e-6
        assert model.loglik_ == pytest.approx(whole.loglik_, abs=0.05)


def test_saves_are_spaced_by_time(tmp_path):
    path = tmp_path / "fit.npz"
    model = hs.MultilevelFactorAnalysis(COV.ranks, COV.hierarchy)
    model.fit(Y, callback=hs.Checkpoint(path, every=3600))
    assert hs.load(path).n_iter_ == 1 < model.n_iter_
    assert not model.warm_start
