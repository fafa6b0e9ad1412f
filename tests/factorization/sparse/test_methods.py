"""Every method for a sparse matrix, against dense algebra."""

import pickle
import signal
import threading

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import cg

import hier_sparse as hs
from hier_sparse.comparison.memory import traced_peak
from hier_sparse.sparse import columns, multifrontal, tree
from hier_sparse.sparse.front import SLAB
from hier_sparse.support.progress import watching
from tests.sparse.matrices import (
    METHODS,
    assert_answers,
    assert_ldl,
    backward_error,
    definite,
    indefinite,
    laplacian,
)

ORDERINGS = ["auto", "natural", "nested_dissection", "rcm", "random", "mmd"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(15))
def test_definite_matrices(seed, method):
    A, ordering = definite(seed), ORDERINGS[seed % 6]
    plan = hs.analyze(A, method, ordering=ordering)
    f, n = plan.factorize(A), A.shape[0]
    assert_answers(f, A)
    assert_ldl(f, A)
    symbolic = hs.symbolic_factor(A, ordering)
    assert np.array_equal(f.perm, symbolic.perm) and np.array_equal(f.perm, plan.symbolic.perm)
    assert np.array_equal(f.L.indices, symbolic.pattern().indices)
    assert f.nnz == (symbolic.nnz if method != "dense" else n * (n + 1) // 2)
    C = f.colorize(np.eye(n))
    np.testing.assert_allclose(C[f.perm][:, f.perm], f.L.toarray() * np.sqrt(f.D), atol=1e-12)
    np.testing.assert_allclose(f.whiten(C), np.eye(n), atol=1e-12)
    np.testing.assert_allclose(f.whiten(C.T, transpose=True), np.eye(n), atol=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["quasi-definite", "saddle point", "any"])
@pytest.mark.parametrize("seed", range(5))
def test_indefinite_matrices(seed, kind, method):
    K = indefinite(seed, kind)
    K.eliminate_zeros()
    for ordering in ("auto", "natural"):
        has_ldl = kind == "quasi-definite" or (kind, ordering) == ("saddle point", "auto")
        try:
            f = hs.factorize(K, method, definite=False, ordering=ordering)
            assert_answers(f, K, 1e-9)
        except np.linalg.LinAlgError as error:
            assert not has_ldl and "does not pivot" in str(error)
        if has_ldl:
            assert_ldl(f, K)


def test_the_expanded_matrix_is_one_of_them():
    cov = hs.workload("paper").covariance.marginal(range(400))
    f, swept = hs.factorize(cov.expanded(), definite=False), hs.factorize(cov)
    assert f.inertia == (400, cov.F.shape[1]) and f.logdet() == pytest.approx(swept.logdet())
    np.testing.assert_allclose(f.inverse_diagonal()[:400], swept.inverse_diagonal(), 1e-9)


@pytest.mark.parametrize("threads", [2, 3, 8])
@pytest.mark.parametrize("is_definite", [True, False])
def test_any_number_of_threads_gives_the_same_answers(monkeypatch, threads, is_definite):
    A = sparse.block_diag([laplacian(8, 3), laplacian(15), definite(1)], format="csc")
    A = sparse.csc_array(A if is_definite else A - 1.37 * sparse.eye_array(A.shape[0]))
    monkeypatch.setattr(tree, "thread_count", lambda work: threads)
    monkeypatch.setattr(tree, "_LEAST_WORK", 0)
    plan = hs.analyze(A, ordering="nested_dissection", definite=is_definite)
    assert len(plan._analysis.tree.tasks.fronts) > threads
    assert_answers(plan.factorize(A), A, 1e-9)


@pytest.mark.parametrize("below", [SLAB - 1, SLAB, SLAB + 1, 2 * SLAB, 3 * SLAB + 5])
@pytest.mark.parametrize("shift", [0, 1.0])
def test_updates_of_several_slabs(below, shift):
    """Three blocks of 1, 5 and 150 rows pass their updates to one clique."""
    rng = np.random.default_rng(below)
    pattern = linalg.block_diag(*(np.ones((k, k)) for k in (1, 5, 150, below + 200)))
    pattern[-below:] = pattern[:, -below:] = 1
    X = rng.normal(size=pattern.shape) * pattern
    signs = np.where(rng.random(len(X)) < shift / 2, -1, 1)
    A = sparse.csc_array(X + X.T + np.diag(4 * len(X) ** 0.5 * signs))
    plan = hs.analyze(A, ordering="natural", definite=not shift)
    assert below in plan._analysis.supernodes.below
    assert_answers(plan.factorize(A), A, 1e-9)


def test_many_children_wait_for_no_stack():
    n, dense = 3000, 100
    C = sparse.csc_array(np.random.default_rng(0).normal(size=(dense, n)))
    A = sparse.block_array([[sparse.eye_array(n), C.T], [C, 5 * n * sparse.eye_array(dense)]])
    plan = hs.analyze(A := A.tocsc(), ordering="natural")
    plan.factorize(A)
    beyond = traced_peak(lambda: plan.factorize(A)) / 8 - A.nnz / 2
    assert beyond - plan._analysis.supernodes.panel_start[-1] < 20 * dense**2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_definite", [True, False])
def test_plans_and_factorizations_are_immutable_and_pickle(method, is_definite):
    A = definite(1) if is_definite else indefinite(1, "saddle point")
    plan = hs.analyze(A, method, definite=is_definite)
    changing = A.copy()
    f = plan.factorize(changing)
    changing.data[:] = 0
    plan, again = pickle.loads(pickle.dumps((plan, f)))
    for result, matrix in ((f, A), (again, A), (plan.factorize(2 * A), 2 * A)):
        assert_answers(result, matrix)
    for thing in (plan, f):
        with pytest.raises(AttributeError, match="immutable"):
            thing.method = "other"
        with pytest.raises(ValueError, match="read-only"):
            thing.perm[0] = 1


def test_it_serves_scipy_and_estimates_its_condition():
    A = laplacian(20)
    f, steps = hs.factorize(A), []
    assert cg(A, np.ones(400), M=f.as_operator(), callback=steps.append)[1] == 0 and len(steps) == 1
    assert 0.8 < f.condition() / np.linalg.cond(A.toarray()) <= 1
    assert backward_error(A, f.solve(np.full(400, 1 + 2j)), np.full(400, 1 + 2j)) < 1e-15


def test_the_textbook_methods_report_and_resume(monkeypatch):
    monkeypatch.setattr(columns, "FLOPS_PER_CALL", 4e4)
    A = laplacian(20)
    for method in ("up_looking", "left_looking"):
        shares = []
        with watching(lambda done, total, _, shares=shares: shares.append(done / total)):
            assert_answers(hs.factorize(A, method), A)
        assert len(shares) > 3 and shares == sorted(shares) and shares[0] > 0 and shares[-1] <= 1


@pytest.mark.parametrize("is_definite", [True, False])
def test_a_long_factorization_reports_and_yields_to_ctrl_c(monkeypatch, is_definite):
    monkeypatch.setattr(multifrontal, "_SECONDS_PER_REPORT", 0)
    monkeypatch.setattr(multifrontal, "FLOPS_PER_CALL", 1e5)
    A, shares = laplacian(14, 3), []
    plan = hs.analyze(A, definite=is_definite)
    with watching(lambda done, total, _, shares=shares: shares.append(done / total)):
        assert (
            backward_error(A, plan.factorize(A).solve(A @ np.ones(14**3)), A @ np.ones(14**3))
            < 1e-15
        )
    assert len(shares) > 10 and min(shares) < 0.3 and 0.6 < max(shares) < 1

    def interrupt(done, total, step):
        later.append(done)
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)

    later = []
    with watching(interrupt), pytest.raises(KeyboardInterrupt):
        plan.factorize(A)
    assert len(later) < len(shares)
