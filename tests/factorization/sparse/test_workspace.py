"""Workspaces, shifts and unchecked factors, against dense algebra."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import hier_sparse as hs
from hier_sparse.sparse import right_looking
from tests.sparse.matrices import (
    METHODS,
    assert_answers,
    assert_ldl,
    definite,
    indefinite,
    laplacian,
)


def stored(A, form, rng):
    """A as a caller might hold it, and the triangle that stands for it."""
    if form in ("lower", "upper"):
        return (sparse.tril if form == "lower" else sparse.triu)(A, format="csr"), form
    if form in ("csc", "csr"):
        return A.asformat(form), None
    A = A.tocoo()
    order = rng.permutation(2 * A.nnz)
    data, rows, columns = (np.tile(x, 2)[order] for x in (A.data / 2, A.row, A.col))
    if form == "coo":
        return sparse.coo_array((data, (rows, columns)), A.shape), None
    order, starts = np.argsort(rows, kind="stable"), 2 * A.tocsr().indptr
    return sparse.csr_array((data[order], columns[order], starts), A.shape), None


@pytest.mark.parametrize("form", ["csc", "csr", "coo", "unsorted", "lower", "upper"])
@pytest.mark.parametrize("way", ["listed", "fronts", "pivoting"])
def test_each_new_factor_has_its_own_answers(monkeypatch, way, form):
    monkeypatch.setattr(right_looking, "_UPDATES_PER_FRONT", 1e9 if way == "listed" else 0)
    for seed in range(4):
        rng, kind = np.random.default_rng(seed), "any" if way == "pivoting" else "quasi-definite"
        A = indefinite(seed, kind) if seed % 2 else definite(seed)
        given, triangle = stored(A, form, rng)
        plan = hs.analyze(given, definite=not seed % 2, triangle=triangle)
        w, n = plan.workspace(pivoting=way == "pivoting"), A.shape[0]
        assert isinstance(w._in_place, right_looking.RightLooking) == (way == "listed")
        for scale, shift in [(1, 0), (3, 0.01), (2, rng.uniform(0, 0.01, n))]:
            w.factorize(scale * given.data, shift)
            dense, B = (
                scale * A.toarray() + np.diag(np.broadcast_to(shift, n)),
                rng.normal(size=(n, 3)),
            )
            inverse, x = np.linalg.inv(dense), B[:, 0].copy()
            limit = 1e-10 * abs(inverse).max()
            assert w.solve(x, out=x) is x and abs(x - inverse @ B[:, 0]).max() < limit
            assert abs(w.solve(B) - inverse @ B).max() < limit
            assert abs(w.solve(B[:, 1]) - inverse @ B[:, 1]).max() < limit
            assert w.logdet() == pytest.approx(np.linalg.slogdet(dense)[1])
            assert w.inertia[1] == (np.linalg.eigvalsh(dense) < 0).sum() == n - w.inertia[0]
            assert abs(w.selected_inverse() - inverse[given.tocoo().coords]).max() < limit


@pytest.mark.parametrize("A", [laplacian(10), laplacian(18, 3)], ids=["listed", "on threads"])
def test_a_workspace_keeps_its_memory_and_pickles(A):
    plan, b = hs.analyze(A), np.ones(A.shape[0])
    w, earlier = pickle.loads(pickle.dumps(plan.workspace())), plan.factorize(A)
    w.factorize(A.data)
    tracemalloc.start()
    for shift in range(3):
        w.factorize(A.data, shift)
        w.solve(b)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2 * earlier.nnz + 8_000
    assert_allclose(A @ w.solve(b) + 2 * w.solve(b), b)
    assert_allclose(A @ earlier.solve(b), b)


@pytest.mark.parametrize("pivoting", [False, True])
def test_after_a_failure_there_is_no_answer_until_the_next_success(pivoting):
    A, b = laplacian(3), np.ones(9)
    w, unsymmetric = hs.analyze(A).workspace(pivoting), A.data + (np.arange(A.nnz) == 1)
    for data, shift, message in [
        (A.data[1:], 0, r"shape \(32,\), but the analysed matrix's has \(33,\)"),
        (A.data * np.nan, 0, r"A\[0, 0\] is nan"),
        (unsymmetric, 0, r"not symmetric: A\[0, 1\]"),
        (A.data, np.inf, "shift.* must be finite"),
        (A.data, [1, 2], "shift has shape"),
        (A.data * 1j, 0, "real numbers"),
        (A.data, -4, "singular" if pivoting else "not positive definite at row"),
        (A @ A, 0, "not in the pattern"),
    ]:
        w.factorize(A)
        assert_allclose(A @ w.solve(b), b)
        with pytest.raises(ValueError, match=message):
            w.factorize(data, shift)
        for answer in (w.logdet, w.selected_inverse, lambda: w.solve(b)):
            with pytest.raises(np.linalg.LinAlgError, match="holds no factor"):
                answer()


@pytest.mark.parametrize("pivoting", [False, True])
def test_a_singular_matrix_is_refused_unless_the_plan_allows_it(pivoting):
    A = laplacian(6)
    with pytest.raises(np.linalg.LinAlgError, match="allow_singular"):
        hs.analyze(A).workspace(pivoting).factorize(A.data / 3, -A.sum(axis=0) / 3)
    w = hs.analyze(A, allow_singular=True).workspace()
    w.factorize(A.data, -A.sum(axis=0))
    assert w.inertia == (35, 0)


def test_bad_right_hand_sides_and_outputs():
    w, out = hs.analyze(laplacian(2)).workspace(), np.zeros(4)
    w.factorize(laplacian(2).data)
    with pytest.raises(ValueError, match=r"b\[2\] is nan"):
        w.solve(np.array([1, 1, np.nan, 1]), out)
    for bad in (np.zeros(5), np.zeros(4, int), [0.0] * 4):
        with pytest.raises(ValueError, match="out must be"):
            w.solve(np.ones(4), bad)
    assert not out.any()
    assert_allclose(w.solve([1] * 4, np.zeros(8)[::2]), 0.5)


def test_what_a_workspace_cannot_take():
    with pytest.raises(ValueError, match='needs the method "multifrontal"'):
        hs.analyze(laplacian(2), "dense").workspace()
    with pytest.raises(ValueError, match=r"format DIA.*tocsc"):
        hs.analyze(A := laplacian(2).todia()).workspace().factorize(A.data)


@pytest.mark.parametrize("method", METHODS)
def test_a_shift_is_added_to_the_diagonal_even_where_none_is_stored(method):
    A = laplacian(5)
    bare, shift = A - sparse.diags_array(A.diagonal()), np.linspace(4, 5, 25)
    before = bare.data.copy()
    assert_answers(hs.factorize(bare, method, shift=4), A)
    assert_answers(
        hs.analyze(A, method).factorize(bare, shift=shift), bare + sparse.diags_array(shift)
    )
    assert np.array_equal(bare.data, before)


def test_an_unchecked_factor_takes_any_pivot_but_zero():
    for seed in range(4):
        K = indefinite(seed, "quasi-definite")
        f = hs.factorize(K, definite=False, checked=False)
        assert_answers(f, K), assert_ldl(f, K)
    tiny = sparse.csc_array([[1, 1], [1, 1 + 2**-52]])
    assert hs.factorize(tiny, checked=False, ordering="natural").D[1] == 2**-52
    for is_definite, A in [(False, [[1, 1], [1, 1]]), (True, [[1, 2], [2, 1]])]:
        plan = hs.analyze(
            A := sparse.csc_array(A), ordering="natural", definite=is_definite, checked=False
        )
        for factorize in (plan.factorize, plan.workspace().factorize):
            with pytest.raises(hs.NotPositiveDefiniteError, match="at row 1"):
                factorize(A)
    with pytest.raises(ValueError, match="allow_singular is for pivoting"):
        hs.factorize(tiny, checked=False, allow_singular=True)
