"""Every method against dense algebra: a new one inherits these tests."""

import gc
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.factorization.registry import method_names
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, dense_factors, random_case

CHOLMOD = pytest.param("cholmod", marks=pytest.mark.cholmod)
METHODS = [CHOLMOD if name == "cholmod" else name for name in ["auto", *method_names()]]


def assert_factors(f, dense):
    b = np.random.default_rng(0).standard_normal((len(dense), 4))
    inverse = np.linalg.inv(dense)
    assert_close(f.solve(b), inverse @ b)
    assert_close(f.solve(b[:, 0]), inverse @ b[:, 0])
    assert_close(f.as_operator() @ b[:, :1], inverse @ b[:, :1])
    assert_close(f.inverse_diagonal(), inverse.diagonal())
    assert f.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_random_ragged_hierarchies(method):
    for seed in range(40):
        _, cov, dense = random_case(seed)
        assert_factors(hs.factorize(cov, method), dense)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("labels", "ranks"),
    [
        ([[g] for g in "abcabca"], (2, 1)),
        ([[i % 2, i % 3] for i in range(9)], (1, 0, 2)),
        ([[i % 2, i % 3] for i in range(9)], (0, 0, 0)),
        ([[i] for i in range(5)], (0, 3)),
        ([[i % 2] for i in range(600)], (1, 2)),
        ([[0] * 1999 + [i % 2] for i in range(6)], (1, *[0] * 999, 2, *[0] * 999, 1)),
    ],
    ids=["interleaved", "middle rank 0", "all ranks 0", "singletons", "long runs", "chain"],
)
def test_awkward_shapes(method, labels, ranks):
    rng = np.random.default_rng(1)
    loadings = rng.standard_normal((len(labels), sum(ranks)))
    noise = rng.uniform(0.5, 1, len(labels))
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(labels), ranks, loadings, noise)
    F = dense_factors(labels, ranks, loadings)
    assert_factors(hs.factorize(cov, method), F @ F.T + np.diag(noise))


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_serves_new_values_and_keeps_earlier_results(method):
    _, cov, dense = random_case(2, n=30, ranks=(2, 1, 1))
    plan = hs.analyze(cov.hierarchy, cov.ranks, method)
    first = plan.factorize(hs.MLRCovariance(cov.hierarchy, cov.ranks, 0 * cov.loadings, 2.0))
    assert_factors(plan.factorize(cov), dense)
    assert_factors(first, 2 * np.eye(30))
    with pytest.raises(AttributeError, match="immutable"):
        plan.ranks = (1, 1, 1)


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_refuses_another_structure(method):
    def cov(labels, ranks=(1, 1)):
        return hs.MLRCovariance(hs.Hierarchy.from_labels(labels), ranks, np.ones((4, 2)), 1)

    plan = hs.analyze(hs.Hierarchy.from_labels([0, 0, 1, 1]), (1, 1), method)
    assert_factors(plan.factorize(cov(list("bbaa"))), cov([0, 0, 1, 1]).toarray())
    with pytest.raises(ValueError, match="groups the features differently"):
        plan.factorize(cov([0, 1, 0, 1]))
    with pytest.raises(ValueError, match="ranks"):
        plan.factorize(cov([0, 0, 1, 1], (2, 0)))


@pytest.mark.parametrize("method", METHODS)
def test_right_hand_sides(method):
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    cov = hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 4], [5, 6]], 1)
    f, inverse = hs.factorize(cov, method), np.linalg.inv(cov.toarray())
    b = np.asfortranarray(np.arange(6.0).reshape(3, 2))
    b.flags.writeable = False
    for rhs in (b, b.astype(int), b.astype(np.float32)[::-1], b[:, :0], 1j * b):
        assert_close(f.solve(rhs), inverse @ rhs)
    x = f.solve(pd.Series({"z": 1, "x": 0, "y": 0}))
    assert_close(x[["x", "y", "z"]].to_numpy(), inverse[2])
    with pytest.raises(ValueError, match=r"b\[1\] is nan \(feature 'y'\)"):
        f.solve([1, np.nan, 1])
    with pytest.raises(ValueError, match="3 features"):
        f.solve(np.ones(4))


@pytest.mark.parametrize("method", ["ldl", CHOLMOD])
def test_L_and_D_factor_E_and_L_has_the_pattern_of_its_inverse(method):
    for seed in range(20):
        cov = random_case(seed).cov
        f, E = hs.factorize(cov, method), cov.expanded().toarray()
        L = f.L.toarray()
        assert f.L.nnz == f.nnz
        assert np.array_equal(np.triu(L), np.eye(len(L)))
        assert_close(L * f.D @ L.T, E[f.perm][:, f.perm])
        inverse = linalg.solve_triangular(L, np.eye(len(L)), lower=True, unit_diagonal=True)
        assert np.array_equal(inverse != 0, L != 0)  # Lemma D.2 of Parshakova, Hastie and Boyd


@pytest.mark.parametrize("seed", range(10))
def test_smw_gives_each_step_of_the_papers_recursion(seed):
    _, cov, dense = random_case(seed)
    f = hs.factorize(cov, "smw")
    assert_close(f.inverse().toarray(), np.linalg.inv(dense))
    F, below = cov.F.toarray(), np.diag(cov.noise)
    for H in reversed(f.H):
        F, F_l = np.hsplit(F, [F.shape[1] - H.shape[1]])
        assert np.array_equal(H.toarray() != 0, F_l != 0)
        step = np.linalg.inv(below) - np.linalg.inv(below + F_l @ F_l.T)
        assert_close((H @ H.T).toarray(), step)
        below = below + F_l @ F_l.T


@pytest.mark.parametrize("method", ["ldl", "smw"])
def test_threads_do_not_change_the_answer(method):
    cov = random_covariance(60_000, (3, 50), (10, 5, 2), unequal=True)
    F, b = cov.F, np.random.default_rng(0).standard_normal((60_000, 3))
    for threads in (1, 3):
        with threadpool_limits(threads):
            f = hs.factorize(cov, method)
            x, vector = f.solve(b), f.solve(b[:, 0])
        assert_close(F @ (F.T @ x) + cov.noise[:, None] * x, b, 1e-8)
        assert_close(vector, x[:, 0])


def test_dense_refuses_a_large_matrix():
    with pytest.raises(hs.TooLargeError, match="5,000 features.*80 GB"):
        hs.analyze(hs.Hierarchy.flat(100_000), 1, "dense")


def test_unknown_methods_and_options_are_named():
    cov = random_case(0).cov
    with pytest.raises(ValueError, match="'qr'.*smw"):
        hs.factorize(cov, "qr")
    with pytest.raises(TypeError, match="'ldl' has no option 'ordering'"):
        hs.factorize(cov, "ldl", ordering="amd")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the resident size from /proc")
@pytest.mark.parametrize("method", ["ldl", "smw", CHOLMOD])
def test_memory_stays_flat(method):
    def resident():
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    cov = random_covariance(4_000, (4,), (6, 4))
    plan, sizes = hs.analyze(cov.hierarchy, cov.ranks, method), []
    for count in (20, 200):
        for _ in range(count):
            plan.factorize(cov).logdet()
        sizes.append(resident())
    assert sizes[1] - sizes[0] < 20 * cov.loadings.nbytes
