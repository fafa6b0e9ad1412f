"""Matrices as users hold them, and matrices that must be refused."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import sparse

import hier_sparse as hs
from tests.sparse.matrices import (
    METHODS,
    assert_answers,
    backward_error,
    definite,
    indefinite,
    laplacian,
    shuffled,
)

A = laplacian(4)


def with_arrays(data, indices, indptr, kind=sparse.csc_array):
    matrix = kind(A.shape)
    matrix.data, matrix.indices, matrix.indptr = data, indices, indptr
    return matrix


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


BACKWARDS = np.lexsort((-A.indices, np.repeat(np.arange(16), np.diff(A.indptr))))
FORMS = {
    **{form: A.asformat(form) for form in ("csr", "coo", "lil", "dok", "dia")},
    "matrix": sparse.csr_matrix(A),
    "padded blocks": A.tobsr((4, 4)),
    "integers": A.astype(np.int8),
    "float32": A.astype(np.float32),
    "duplicates": with_arrays(A.data.repeat(2) / 2, A.indices.repeat(2), 2 * A.indptr),
    "unsorted": with_arrays(A.data[BACKWARDS], A.indices[BACKWARDS], A.indptr),
    "64 bits": with_arrays(A.data, A.indices.astype(np.int64), A.indptr.astype(np.int64)),
    "read-only": with_arrays(*map(read_only, (A.data, A.indices, A.indptr))),
    "rounding": with_arrays(A.data + 1e-15 * np.sin(np.arange(A.nnz)), A.indices, A.indptr),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_factor_and_is_left_alone(form):
    given, expected = FORMS[form], hs.factorize(A)
    before = [
        getattr(given, name).copy() for name in ("data", "indices") if hasattr(given, "indices")
    ]
    for f in (hs.factorize(given), hs.analyze(A).factorize(given)):
        assert np.array_equal(f.perm, expected.perm) and f.nnz == expected.nnz
        assert abs(f.L - expected.L).max() < 1e-14
    assert not before or all(map(np.array_equal, before, (given.data, given.indices)))


def changed(i, j, value):
    matrix = A.tolil()
    matrix[i, j] = value
    return matrix


@pytest.mark.parametrize("form", ["csc", "csr"])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (sparse.triu(A), r'A\[0, 1\] but not A\[1, 0\].*triangle="upper"'),
        (sparse.tril(A), 'triangle="lower"'),
        (changed(5, 6, -1.001), r"A\[5, 6\] is -1.001"),
        (changed(0, 9, 3), r"A\[0, 9\] is 3.0, but A\[9, 0\] is 0.0"),
        (changed(5, 6, np.nan), r"A\[5, 6\] is nan"),
        (changed(6, 5, -np.inf), r"A\[6, 5\] is -inf"),
        (changed(3, 3, np.inf), r"A\[3, 3\] is inf"),
        (A * 1j, "complex"),
        (A[:5], r"square.*\(5, 16\)"),
    ],
)
def test_what_is_no_symmetric_matrix_is_named(matrix, message, form):
    with pytest.raises(ValueError, match=message):
        hs.factorize(matrix.asformat(form))


def test_what_is_no_sparse_matrix_or_no_option():
    for call in (hs.factorize, hs.analyze):
        with pytest.raises(TypeError, match="scipy.sparse"):
            call(np.eye(2))
    with pytest.raises(TypeError, match="no option 'pivot'"):
        hs.factorize(A, pivot=True)
    with pytest.raises(ValueError, match="for a sparse matrix; choose from auto, multifrontal"):
        hs.factorize(A, "smw")


@pytest.mark.parametrize("form", ["csc", "csr", "coo"])
def test_a_triangle_stands_for_the_whole_when_the_caller_says_so(form):
    upper, lower = sparse.triu(A, format=form), sparse.tril(A, format=form)
    assert_answers(hs.factorize(upper, triangle="upper"), A)
    assert_answers(hs.analyze(lower, triangle="lower").factorize(2 * lower), 2 * A)
    assert_answers(hs.analyze(A).factorize(upper, triangle="upper"), A)
    assert_answers(hs.factorize(changed(0, 9, 3).asformat(form), triangle="lower"), A)
    with pytest.raises(ValueError, match="only its upper"):
        hs.factorize(upper, triangle="lower")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_a_graph_laplacian_is_refused(seed, method):
    rng = np.random.default_rng(seed)
    W = sparse.triu(nx.adjacency_matrix(nx.connected_watts_strogatz_graph(300, 6, 0.1, seed=seed)))
    W = W.multiply(10 ** rng.uniform(-seed, seed, W.shape))
    L = sparse.csgraph.laplacian(W + W.T)
    matrix = sparse.block_diag([laplacian(3), L], format="csc")
    for is_definite in (True, False):
        with pytest.raises(LinAlgError, match=r"row (9|\d\d+)\b"):
            hs.factorize(matrix, method, definite=is_definite)


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_eigenvalue_is_named_in_the_callers_order(method):
    with pytest.raises(LinAlgError, match="at row 11:.*definite=False"):
        hs.factorize(changed(11, 11, -1), method)
    with pytest.raises(LinAlgError, match="at row 7:"):
        hs.factorize(sparse.diags_array(np.where(np.arange(60) == 7, 0.0, 1)), method)


def test_a_nearly_singular_matrix_brings_a_warning():
    with pytest.warns(hs.AccuracyWarning, match="nearly singular"):
        hs.factorize(sparse.csc_array([[1, 1], [1, 1 + 2e-14]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["definite", "saddle point", "any"])
def test_no_threshold_depends_on_units(method, kind):
    K, rng = definite(1) if kind == "definite" else indefinite(1, kind), np.random.default_rng(0)
    if kind == "any" and method not in ("multifrontal", "dense"):
        K = indefinite(1, "quasi-definite")  # which needs no pivots
    s, b = 10 ** rng.uniform(-60, 60, K.shape[0]), rng.normal(size=K.shape[0])
    scaled = K.multiply(s[:, None]).multiply(s)
    f, g = (hs.factorize(M, method, definite=kind == "definite") for M in (K, scaled))
    np.testing.assert_allclose(s * g.solve(s * b), f.solve(b), 1e-7, 1e-10)
    if kind != "saddle point" or method in ("multifrontal", "dense"):  # others may decline it
        np.testing.assert_allclose(s**2 * g.inverse_diagonal(), f.inverse_diagonal(), 1e-7, 1e-10)
    assert g.logdet() == pytest.approx(f.logdet() + 2 * np.log(s).sum(), abs=1e-8)
    assert g.inertia == f.inertia


def test_a_plan_takes_fewer_entries_but_no_more():
    plan, fewer, more = hs.analyze(A), A.tolil(), A.tolil()
    fewer[5, 6] = fewer[6, 5] = 0
    more[0, 9] = more[9, 0] = 0.1
    assert_answers(plan.factorize(fewer), fewer.tocsc())
    with pytest.raises(ValueError, match=r"A\[9, 0\] is not in the pattern"):
        plan.factorize(more)
    with pytest.raises(ValueError, match="for 16 rows, not 9"):
        plan.factorize(laplacian(3))
    assert plan.factorize(-A, definite=False).inertia == (0, 16)


@pytest.mark.parametrize("method", ["multifrontal", "dense"])
def test_a_matrix_with_no_ldl_has_all_else(method):
    swap = sparse.csc_array([[0, 1.0], [1, 0]])
    f = hs.factorize(swap, method, definite=False)
    assert_answers(f, swap)
    for call in (lambda: f.L, lambda: f.D, lambda: f.whiten([1, 1])):
        with pytest.raises(LinAlgError, match="cannot be given|positive definite"):
            call()


@pytest.mark.parametrize("method", METHODS)
def test_dependent_constraints_are_refused(method):
    C = np.random.default_rng(0).normal(size=(3, 16))
    C = sparse.csc_array(np.vstack([C, C[0] / 3 - C[1]]))
    with pytest.raises(LinAlgError, match=r"singular.*row 1[679]"):
        hs.factorize(sparse.block_array([[A, C.T], [C, None]]), method, definite=False)


def test_a_stokes_matrix_needs_no_pivot_replaced():
    difference = sparse.eye_array(29, 30, k=1) - sparse.eye_array(29, 30)
    G = sparse.vstack([sparse.kron(difference, np.eye(30)), sparse.kron(np.eye(30), difference)])
    G = sparse.csc_array(G)[:, 1:]
    H = sparse.eye_array(G.shape[0]) + sparse.diags_array(
        [0.4, 0.4], offsets=[-1, 1], shape=[G.shape[0]] * 2
    )
    K = shuffled(sparse.block_array([[H, G], [G.T, None]]), np.random.default_rng(0))
    f, b = hs.factorize(K, definite=False), np.ones(K.shape[0])
    assert backward_error(K, f.solve(b), b) < 1e-15 and f.inertia == G.shape
    assert np.count_nonzero(f.D < 0) == G.shape[1]


def star(n):
    spokes = sparse.csc_array((np.ones(n - 1), (np.arange(1, n), np.zeros(n - 1, int))), (n, n))
    return spokes + spokes.T + sparse.diags_array(np.r_[n, np.full(n - 1, 2.0)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: sparse.csc_array([[3.0]]),
        lambda: 2 * sparse.eye_array(10**6),
        lambda: laplacian(10**6, 1),
        lambda: star(200_000),
        lambda: sparse.kron(sparse.eye_array(50_000), laplacian(3, 1)),
    ],
)
def test_extreme_shapes_make_no_fill(make):
    matrix = sparse.csc_array(make())
    matrix.eliminate_zeros()
    f, b = hs.factorize(matrix), np.ones(matrix.shape[0])
    assert f.nnz == (matrix.nnz + len(b)) // 2 and backward_error(matrix, f.solve(b), b) < 1e-14


@pytest.mark.parametrize("method", METHODS)
def test_a_factor_too_large_is_refused_by_the_analysis(method):
    with pytest.raises(hs.TooLargeError, match=r"\d [GT]B"):
        hs.analyze(star(200_000), method, ordering="natural")


def test_users_of_mlr_matrices_compile_none_of_this():
    code = """
import sys, hier_sparse as hs
assert hs.verify(hs.MLRCovariance(hs.Hierarchy.flat(3), 1, [[1], [2], [3]], 1)).ok
modules = [m for name, m in sys.modules.items() if name.split(".")[:2] in (
    ["hier_sparse", "sparse"], ["hier_sparse", "symbolic"])]
assert len(modules) > 10
print([name for m in modules for name, x in vars(m).items() if getattr(x, "signatures", None)])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.filterwarnings("error")
def test_a_slightly_regularized_constraint_is_no_pivot():
    K = indefinite(1, "saddle point")
    K = sparse.csc_array(K - sparse.diags_array(1e-12 * (K.diagonal() == 0)))
    f = hs.factorize(K, definite=False)
    assert np.abs(f.D).min() > 1e-4
    assert_answers(f, K)
