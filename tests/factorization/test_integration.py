"""The library's objects inside SciPy's solvers, pickles and threads."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse import linalg
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, random_case
from tests.factorization.mlr.test_methods import METHODS, assert_factors


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("solver", [linalg.cg, linalg.minres, linalg.gmres])
def test_as_operator_and_as_preconditioner(solver):
    _, cov, dense = random_case(0, n=200, ranks=(3, 2, 1))
    coupling = sparse.diags_array([-0.05, 0.1, -0.05], offsets=[-1, 0, 1], shape=(200, 200))
    system, b, counts = cov + linalg.aslinearoperator(coupling), np.ones(200), []
    options = {"callback_type": "pr_norm", "restart": 200} if solver is linalg.gmres else {}
    for M in (None, hs.factorize(cov).as_operator(), cov.inverse()):
        steps = []
        x, failed = solver(system, b, rtol=1e-13, M=M, callback=steps.append, **options)
        assert not failed
        assert_close(x, np.linalg.solve(dense + coupling, b), 1e-8)
        counts.append(len(steps))
    assert max(counts[1:]) < counts[0] / 3


def test_eigenvalues_at_both_ends():
    _, cov, dense = random_case(0, n=200, ranks=(3, 2, 1))
    expected, inverse = np.linalg.eigvalsh(dense), hs.factorize(cov).as_operator()
    start = np.random.default_rng(0).standard_normal((200, 3))
    assert_close(linalg.eigsh(cov, 3, v0=start[:, 0])[0], expected[-3:])
    assert_close(linalg.eigsh(cov, 3, sigma=0, OPinv=inverse, v0=start[:, 0])[0], expected[:3])
    smallest, _ = linalg.lobpcg(cov, start, M=inverse, largest=False, tol=1e-7, maxiter=300)
    assert_close(smallest, expected[:3])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
def test_plans_and_factorizations_pickle(method, clone):
    _, cov, dense = random_case(3, n=30, ranks=(2, 1, 1))
    plan = hs.analyze(cov.hierarchy, cov.ranks, method)
    f = plan.factorize(cov)
    assert_factors(f, dense)
    assert_factors(clone(f), dense)
    assert_factors(clone(plan).factorize(clone(cov)), dense)
    assert_close(clone(f.as_operator()) @ dense, np.eye(30))
    with pytest.raises(AttributeError, match="immutable"):
        clone(f).covariance = cov


@pytest.mark.cholmod
@pytest.mark.parametrize("ordering", ["amd", "metis", "rcm"])
def test_cholmod_keeps_its_ordering_through_a_pickle(ordering):
    _, cov, dense = random_case(3, n=30, ranks=(2, 1, 1))
    f = hs.factorize(cov, "cholmod", ordering=ordering)
    assert np.array_equal(pickled(f).perm, f.perm)
    assert_factors(pickled(f), dense)


def test_matrices_and_distributions_pickle():
    _, cov, dense = random_case(3, n=30, ranks=(2, 1, 1))
    assert_close(pickled(cov @ cov).toarray(), dense @ dense)
    assert isinstance(pickled(cov) + cov, hs.MLRCovariance)
    assert not pickled(cov).loadings.flags.writeable
    assert pickled(hs.Gaussian(1, cov)).logpdf(dense[0]) == hs.Gaussian(1, cov).logpdf(dense[0])


@pytest.mark.parametrize("method", METHODS)
def test_threads_share_a_plan_and_a_factorization(method):
    _, cov, dense = random_case(3, n=150, ranks=(2, 1, 1))
    plan, inverse = hs.analyze(cov.hierarchy, cov.ranks, method), np.linalg.inv(dense)
    shared = plan.factorize(cov)

    def work(k):
        assert_close(plan.factorize((k + 1) * cov).solve(dense[k]), np.eye(150)[k] / (k + 1))
        assert_close(shared.solve(dense[k]), np.eye(150)[k])
        assert_close(shared.inverse_diagonal(), inverse.diagonal())

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(24)))


def test_cholesky_shares_columns_among_threads():
    cov = random_covariance(20_000, (3, 50), (10, 5, 2), unequal=True)
    f, b = hs.factorize(cov, "cholesky"), np.random.default_rng(0).standard_normal((20_000, 7))
    with threadpool_limits(3):
        x = f.solve(b)
    assert np.array_equal(x, np.column_stack([f.solve(column) for column in b.T]))


def test_a_complex_series_is_aligned_by_name():
    cov = hs.MLRCovariance(hs.Hierarchy.flat(2, feature_names="xy"), 0, np.ones((2, 0)), [2, 4])
    assert hs.factorize(cov).solve(pd.Series({"y": 4j, "x": 2})).to_dict() == {"y": 1j, "x": 1}
