"""The library's threads, and the caller's BLAS settings."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support import blas_threads, cgroups, threads

MUCH = 1e12


def limits():
    """The limits of the libraries that were loaded when hier_sparse first looked."""
    seen = {library.info()[0]["filepath"] for library in blas_threads._libraries()}
    return {info["num_threads"] for info in threadpool_info() if info["filepath"] in seen}


@pytest.fixture(autouse=True)
def two_blas_threads(monkeypatch):
    """BLAS on two threads with no thread in charge of it, as in a new process."""
    monkeypatch.delenv("HIER_SPARSE_NUM_THREADS", raising=False)
    if not limits():
        pytest.skip("threadpoolctl does not see this BLAS")
    monkeypatch.setattr(cgroups, "core_limit", lambda: np.inf)
    monkeypatch.setattr(threads, "_usable_cores", os.cpu_count)
    threads._core_limit.cache_clear()
    original = threadpool_limits(2)
    with threadpool_limits():
        pass
    yield
    with original:
        threads._core_limit.cache_clear()


@contextmanager
def held_by_another_thread():
    hold = threads.single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        other.submit(hold.__enter__).result()
        try:
            yield
        finally:
            other.submit(hold.__exit__, None, None, None).result()


def both_at_once(function):
    barrier = threading.Barrier(2, timeout=60)
    return threads.map_threads(lambda _: (barrier.wait(), function())[1], "ab")


def test_threadpoolctl_governs_the_librarys_threads():
    for limit in (1, 2):
        with threadpool_limits(limit):
            assert threads.thread_count(MUCH) == limit
            assert threads.thread_count(1e3) == 1
            inside = threads.map_threads(lambda _: (limits(), threads.thread_count(MUCH)), "ab")
            assert inside == [({1}, limit)] * 2
            assert limits() == {limit}


def test_a_pool_of_solves_leaves_the_callers_settings_working():
    f = hs.factorize(random_covariance(20_000, (4,), (12, 4)), "ldl")
    b = np.ones((20_000, 8))
    expected = f.solve(b)
    with ThreadPoolExecutor(2) as pool:
        assert all(np.array_equal(x, expected) for x in pool.map(f.solve, [b] * 12))
        assert limits() == {2}
        with threadpool_limits(1):
            assert limits() == {1}
        assert limits() == {2}


def test_holds_may_end_in_the_order_in_which_they_began():
    later = threads.single_threaded_blas()
    with held_by_another_thread():
        later.__enter__()
        assert limits() == {1}
        assert threads.thread_count(MUCH) == 2
    later.__exit__(None, None, None)
    assert limits() == {2}


def test_a_hold_does_not_bring_back_a_limit_that_has_ended():
    limit = threadpool_limits(3).__enter__()
    with held_by_another_thread():
        ignored = limits() == {3}
        limit.__exit__(None, None, None)
    assert limits() == {2} or not ignored  # before 3.8, threadpoolctl let both threads write


def test_a_limit_for_each_thread_is_held_in_each(monkeypatch):
    class Mkl(threading.local):
        num_threads = 2
        lib_controllers = property(lambda self: [self])

        def limit(self, limits):
            undo = ExitStack()
            undo.callback(setattr, self, "num_threads", self.num_threads)
            self.num_threads = limits
            return undo

    mkl = Mkl()
    monkeypatch.setattr(blas_threads, "_libraries", lambda: [mkl])
    assert both_at_once(lambda: (mkl.num_threads, threads.thread_count(MUCH))) == [(1, 2)] * 2
    assert mkl.num_threads == threads._pool().submit(lambda: mkl.num_threads).result() == 2


@pytest.mark.parametrize("parts", [[1, 0], [0, 1], [1, 1, 0, 1]])
def test_an_error_in_a_thread_reaches_the_caller_and_frees_blas(parts):
    with pytest.raises(ZeroDivisionError):
        threads.map_threads(lambda x: 1 / x, parts)
    assert limits() == {2}


def test_parts_may_be_many_or_have_parts_of_their_own():
    sums = threads.map_threads(lambda n: sum(threads.map_threads(abs, range(n))), range(20))
    assert sums == [n * (n - 1) // 2 for n in range(20)]


def test_helpers_share_the_callers_floating_point_settings():
    with np.errstate(divide="raise"):
        assert both_at_once(lambda: np.geterr()["divide"]) == ["raise"] * 2


def settings():
    return limits(), threads.thread_count(MUCH), both_at_once(limits), limits()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_during_a_hold_gets_its_threads_back():
    with held_by_another_thread(), multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(settings).get(timeout=60) == ({2}, 2, [{1}, {1}], {2})


def test_the_override_sets_the_number_of_threads(monkeypatch):
    monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", "5")
    assert threads.thread_count(MUCH) == 5
    with threads.single_threaded_blas(threads=1):
        assert threads.thread_count(MUCH) == 1
    monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="HIER_SPARSE_NUM_THREADS is 'many'"):
        threads.thread_count(MUCH)


@pytest.mark.parametrize(
    ("usable", "quota", "veclib", "expected"),
    [(64, np.inf, "", 64), (6, np.inf, "", 6), (6, 4, "", 4), (64, np.inf, "3", 3)],
)
def test_accelerate_gets_the_cores_that_are_ours(monkeypatch, usable, quota, veclib, expected):
    monkeypatch.setattr(blas_threads, "_libraries", list)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(threads, "_usable_cores", lambda: usable)
    monkeypatch.setattr(cgroups, "core_limit", lambda: quota)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", veclib)
    assert threads.thread_count(MUCH) == expected
