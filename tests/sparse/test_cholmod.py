import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from hier_sparse.sparse import cholmod


def matrix(n=30, seed=0, negative=0):
    """A diagonally dominant symmetric matrix, whose last `negative` pivots are negative."""
    A = sparse.random_array((n, n), density=0.1, rng=np.random.default_rng(0)).toarray()
    A = (A + A.T) * np.random.default_rng(seed).uniform(0.5, 1)
    np.fill_diagonal(A, np.where(np.arange(n) < n - negative, n, -n))
    return A


def lower(A, index_type=np.int32, writeable=True):
    L = sparse.csc_array(np.tril(A))
    L.indices, L.indptr = L.indices.astype(index_type), L.indptr.astype(index_type)
    for array in (L.data, L.indices, L.indptr):
        array.flags.writeable = writeable
    return L


@pytest.mark.cholmod
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ordering", cholmod.ORDERINGS)
@pytest.mark.parametrize(("supernodal", "negative"), [(False, 7), (True, 0)])
def test_factor_and_solves_match_dense_algebra(ordering, supernodal, negative):
    A = matrix(negative=negative)
    symbolic = cholmod.Cholmod(lower(A, writeable=False), ordering, supernodal)
    numeric = symbolic(lower(A, writeable=False).data)
    L, perm = numeric.lower().toarray(), symbolic.perm
    assert_allclose(L * numeric.pivots.values @ L.T, A[perm][:, perm], atol=1e-12)
    assert_array_equal(np.diag(L), 1)
    assert (numeric.pivots.values < 0).sum() == negative
    B = np.random.default_rng(1).normal(size=(30, 4))
    B.flags.writeable = False
    for b in (B, B[:, 0], B[:, :1], B[:, ::2], np.asfortranarray(B), B[:, :0]):
        x = numeric.solve(b)
        assert x.shape == b.shape
        assert_allclose(A @ x, b, atol=1e-12)


@pytest.mark.cholmod
def test_natural_ordering_keeps_the_order():
    assert_array_equal(cholmod.Cholmod(lower(matrix())).perm, np.arange(30))


@pytest.mark.cholmod
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", [np.int32, np.int64])
@pytest.mark.parametrize("second", [np.int32, np.int64])
def test_index_width_may_change_after_the_analysis(first, second):
    A = matrix()
    numeric = cholmod.Cholmod(lower(A, first))(lower(A, second).data)
    assert_allclose(A @ numeric.solve(np.ones(30)), 1)


@pytest.mark.cholmod
def test_threads_share_an_analysis_and_results_stay_valid():
    matrices = [matrix(seed=seed) for seed in range(8)]
    symbolic = cholmod.Cholmod(lower(matrices[0]), "amd")
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(symbolic, (lower(A).data for A in matrices)))
    for A, numeric in zip(matrices, results, strict=True):
        assert_allclose(A @ numeric.solve(np.ones(30)), 1)


@pytest.mark.cholmod
@pytest.mark.parametrize("supernodal", [False, True])
def test_zero_pivot_raises_and_leaves_the_analysis_usable(supernodal):
    symbolic = cholmod.Cholmod(lower(np.ones((2, 2))), supernodal=supernodal)
    with pytest.raises(np.linalg.LinAlgError, match="pivot"):
        symbolic(np.ones(3))
    assert_allclose(symbolic(np.array([1.0, 1, 3])).pivots.values, [1, 2])


def test_missing_package_gives_install_advice(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    assert not cholmod.available()
    with pytest.raises(ImportError, match=r"libsuitesparse-dev.*0\.4\.16.*0\.5\.1.*7\.4"):
        cholmod.Cholmod(lower(np.eye(2)))
