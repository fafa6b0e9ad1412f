"""`allow_singular`, against the eigenvalues and the pseudo-inverse of dense algebra."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

import hier_sparse as hs
from tests.sparse.matrices import assert_pivoted_ldl, backward_error, indefinite, laplacian
from tests.sparse.saddle_points import equilibrated, saddle_point, scattered

pytestmark = pytest.mark.filterwarnings("error")


def singular(seed):
    """A weighted graph in pieces, a Gram matrix, an adjacency matrix or dependent constraints."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(10, 120))
    W = sparse.triu(nx.adjacency_matrix(nx.fast_gnp_random_graph(n, 1.5 / n, seed))).astype(float)
    if seed % 4 == 0:
        W.data = 10 ** rng.uniform(-2, 2, W.nnz)
        return sparse.csc_array(sparse.csgraph.laplacian(W + W.T))
    if seed % 4 == 1:
        X = scattered(rng, n, n // 2, 2) + 3 * sparse.eye_array(n, n // 2)
        return sparse.csc_array(X @ X.T)
    if seed % 4 == 2:
        return sparse.block_diag([W + W.T, [[0]]], format="csc")
    K = indefinite(5 * seed, "saddle point")
    T = sparse.hstack([sparse.eye_array(K.shape[0]), scattered(rng, 4, K.shape[0], 2).T])
    return sparse.csc_array(T.T @ K @ T)


@pytest.mark.parametrize("seed", range(48))
def test_every_answer_is_that_of_the_pseudo_inverse(seed):
    A, definite = singular(seed), seed % 4 < 2
    with pytest.raises(LinAlgError, match="allow_singular"):
        hs.factorize(A, definite=definite)
    f = pickle.loads(pickle.dumps(hs.factorize(A, definite=definite, allow_singular=True)))
    values, Q = np.linalg.eigh(A.toarray())
    kept = abs(values) > 1e-10
    inverse, N = Q[:, kept] / values[kept] @ Q[:, kept].T, f.nullspace()
    assert f.rank == kept.sum() < len(kept)
    assert f.inertia == ((values[kept] > 0).sum(), (values[kept] < 0).sum())
    assert abs(N @ N.T - Q[:, ~kept] @ Q[:, ~kept].T).max() < 1e-9
    assert f.logdet() == pytest.approx(np.log(abs(values[kept])).sum(), abs=1e-8)
    B, limit = np.random.default_rng(0).normal(size=(len(kept), 3)), 1e-9 * abs(inverse).max()
    assert abs(f.solve(B) - inverse @ B).max() < limit
    assert abs(f.solve(N[:, 0])).max() < limit
    assert abs(f.inverse_diagonal() - inverse.diagonal()).max() < limit
    assert abs(f.selected_inverse().toarray() - inverse)[A.toarray() != 0].max() < limit
    L, D, perm = f.ldl()
    assert abs(L @ D @ L.T - A[perm][:, perm]).max() < 1e-11 * abs(A).max()


@pytest.mark.parametrize("seed", range(40))
def test_dependent_constraints_of_an_interior_point_method(seed):
    K = saddle_point(seed, 30, dependent=1 + seed % 3)
    with pytest.raises(LinAlgError, match="singular to working precision.*allow_singular"):
        hs.factorize(K, definite=False)
    f, (B, s) = hs.factorize(K, definite=False, allow_singular=True), equilibrated(K)
    values, N = np.linalg.eigvalsh(B), f.nullspace()
    values = values[np.argsort(abs(values))[1 + seed % 3 :]]
    assert f.inertia == ((values > 0).sum(), (values < 0).sum())
    assert abs(K @ N).max() < 1e-13 * abs(K).max()
    b = K @ s
    assert backward_error(K, f.solve(b), b) < 1e-14


@pytest.mark.parametrize("shape", [(300, 2), (100_000, 1)])
def test_the_last_pivot_of_a_large_graph_is_rounding_though_not_tiny(shape):
    W = sparse.triu(laplacian(*shape), 1)
    W.data = np.random.default_rng(0).uniform(0.1, 10, W.nnz)
    A = sparse.csgraph.laplacian(W + W.T)
    f = hs.factorize(A, allow_singular=True)
    assert f.rank == A.shape[0] - 1
    np.testing.assert_allclose(abs(f.nullspace()), A.shape[0] ** -0.5, 1e-6)


def test_a_matrix_of_zeros_has_rank_0():
    f = hs.factorize(sparse.csc_array((3, 3)), allow_singular=True)
    assert (f.rank, f.inertia, f.logdet()) == (0, (0, 0), 0)
    assert not f.solve([1, 2, 3]).any() and not f.inverse_diagonal().any()


def test_a_matrix_that_is_not_singular_keeps_its_answers():
    K = indefinite(2, "any")
    f, plain = (
        hs.factorize(K, definite=False, allow_singular=x, threshold=0.1) for x in (True, False)
    )
    assert f.rank == K.shape[0] and f.logdet() == plain.logdet()
    assert_pivoted_ldl(f, K)


def test_what_a_singular_matrix_lacks_is_refused():
    A = sparse.csc_array([[1.0, -1], [-1, 1]])
    f = hs.analyze(A).factorize(A, allow_singular=True)
    for call in (lambda: f.L, lambda: f.whiten([1, 1]), lambda: f.bordered([1, 1])):
        with pytest.raises(LinAlgError, match=r"ldl\(\)|positive definite|singular"):
            call()
    with pytest.raises(hs.NotPositiveDefiniteError, match="semidefinite.*definite=False") as caught:
        hs.factorize(sparse.block_diag([A, [[-1]]]), allow_singular=True)
    assert caught.value.row == 2
