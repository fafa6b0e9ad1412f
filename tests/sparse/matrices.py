"""Sparse symmetric matrices of many shapes, and their answers by dense algebra."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

UNPIVOTED = ["up_looking", "left_looking", pytest.param("cholmod", marks=pytest.mark.cholmod)]
METHODS = ["multifrontal", "dense", *UNPIVOTED]


def laplacian(side, dimensions=2):
    A = path = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        A = sparse.kronsum(A, path, format="csc")
    return sparse.csc_array(A)


def shuffled(A, rng):
    perm = rng.permutation(A.shape[0])
    return sparse.csc_array(sparse.csc_array(A)[perm][:, perm])


def definite(seed):
    """Random values on a graph that is scattered, a mesh, a tree, a forest of cliques, or dense."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 150))
    graph = [
        lambda: nx.fast_gnp_random_graph(n, rng.uniform(0.5, 8) / n, seed),
        lambda: nx.random_geometric_graph(2 * n, 1.5 / n**0.5, seed=seed),
        lambda: nx.barabasi_albert_graph(n, 1, seed),
        lambda: nx.caveman_graph(4, 2 + n // 5),
        lambda: nx.fast_gnp_random_graph(210 + n, 0.2, seed),
    ][seed % 5]()
    A = sparse.triu(nx.adjacency_matrix(graph), 1, format="csc").astype(float)
    A.data = rng.normal(size=A.nnz)
    A = A + A.T
    return shuffled(A + sparse.diags_array(abs(A).sum(axis=0) + rng.uniform(0.1, 1)), rng)


def indefinite(seed, kind):
    """[[H, Cᵀ], [C, -G]], shuffled. G is definite or 0, and H need not be definite."""
    rng, H = np.random.default_rng(seed), definite(seed)
    n = H.shape[0]
    m = int(rng.integers(1, n))
    C = sparse.random_array((m, n), density=min(2 / n, 1), rng=rng) + 2 * sparse.eye_array(m, n)
    if kind == "any":
        H = H - sparse.diags_array(H.diagonal() * rng.choice([0, 0, 1, 2], n))
        H = H + sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1])
    G = sparse.diags_array(-rng.uniform(0.1, 1, m)) if kind == "quasi-definite" else None
    return shuffled(sparse.block_array([[H, C.T], [C, G]]), rng)


def backward_error(A, x, b):
    residual = np.abs(b - A.astype(np.longdouble) @ x).max(axis=0)
    return np.max(residual / (abs(A).sum(axis=1).max() * np.abs(x).max(axis=0) + np.abs(b).max()))


def assert_answers(f, A, tolerance=1e-10):
    dense, rng = A.toarray(), np.random.default_rng(0)
    n, inverse = len(dense), np.linalg.inv(dense)
    for shape in (n, (n, 1), (n, 3), (n, 40)):
        b = rng.normal(size=shape)
        x = f.solve(b)
        assert x.shape == b.shape and backward_error(A, x, b) < 1e-14
    values = np.linalg.eigvalsh(dense)
    assert f.inertia == ((values > 0).sum(), (values < 0).sum())
    assert f.logdet() == pytest.approx(np.linalg.slogdet(dense)[1], abs=tolerance * n)
    Z, scale = f.selected_inverse(), tolerance * np.abs(inverse).max()
    assert isinstance(Z, sparse.csc_array) and Z.nnz == A.nnz and (Z != Z.T).nnz == 0
    assert np.abs(Z.toarray() - inverse)[dense != 0].max() < scale
    assert np.abs(f.inverse_diagonal() - inverse.diagonal()).max() < scale


def assert_ldl(f, A):
    L, perm = f.L.toarray(), f.perm
    assert np.array_equal(np.triu(L), np.eye(len(L)))
    size = np.abs(L * f.D) @ np.abs(L.T)
    assert np.all(np.abs(L * f.D @ L.T - A.toarray()[perm][:, perm]) <= 1e-13 * size)


def assert_pivoted_ldl(f, A):
    L, D, perm = f.ldl()
    pairs = D.diagonal(-1) != 0
    assert (sparse.triu(L) != sparse.eye_array(A.shape[0])).nnz == 0 and L.nnz <= f.nnz
    assert not sparse.tril(D, -2).nnz and not (pairs[1:] & pairs[:-1]).any()
    assert pairs.sum() == f.n_two_by_two and not L.diagonal(-1)[pairs].any()
    size = (abs(L) @ abs(D) @ abs(L.T)).toarray()
    assert np.all(abs(L @ D @ L.T - A[perm][:, perm]).toarray() <= 1e-12 * size)
