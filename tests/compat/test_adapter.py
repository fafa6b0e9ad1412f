"""Where the adapter departs from CHOLMOD, the names of 0.5, and `install`; by dense algebra."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from hier_sparse.compat import cholmod, factor
from tests.sparse.matrices import laplacian

A, b = laplacian(4), np.arange(16.0)


def assert_solves(f, M):
    assert_allclose(M @ (f(b) if callable(f) else f.solve(b)), b, atol=1e-11)


def test_duplicates_are_added_and_the_callers_arrays_are_left_alone():
    halves = np.repeat(A.data / 2, 2)[::-1], 15 - np.repeat(A.indices, 2)[::-1], 2 * A.indptr
    twice = sparse.csc_array(tuple(x.copy() for x in halves))
    expected = twice.toarray()
    assert_solves(cholmod.cholesky(twice), expected)
    assert all(map(np.array_equal, halves, (twice.data, twice.indices, twice.indptr)))


@pytest.mark.parametrize("mode", ["simplicial", "supernodal"])
def test_a_changed_pattern_is_factored_in_the_same_order(mode):
    f, wider = cholmod.cholesky(A, mode=mode), A @ A
    first, perm = f.copy(), f.P()
    for M in (wider, sparse.eye_array(16), A, wider):
        f.cholesky_inplace(M)
        assert_solves(f, M)
        assert np.array_equal(f.P(), perm)
    assert_solves(pickle.loads(pickle.dumps(first)), A)


def test_entries_of_a_product_that_cancel_are_in_its_pattern():
    X = sparse.csc_array([[1.0, 1], [1, -1]])
    assert cholmod.analyze_AAt(X)._plan.symbolic.nnz == 3


def test_only_the_lower_triangle_is_read():
    assert_solves(cholmod.cholesky(sparse.triu(A)), 4 * np.eye(16))
    assert_solves(cholmod.cholesky(sparse.tril(A) + np.nan * sparse.triu(A, 1)), A)


def test_an_update_starts_from_the_values_that_were_factored():
    M, u = A.astype(complex), sparse.csc_array(1j ** b[:, None])
    f = cholmod.cholesky(M, beta=1)
    M.data[:] = 0
    f.update_inplace(u)
    assert_solves(f, A + sparse.eye_array(16) + u @ u.conj().T)


@pytest.mark.filterwarnings("error")
def test_a_nearly_singular_matrix_serves_inverse_iteration():
    free = A - sparse.diags_array(A.sum(axis=0) - 4e-16)
    inverse = LinearOperator((16, 16), cholmod.cholesky(free), dtype=float)
    value, vector = eigsh(free, 1, sigma=0, OPinv=inverse)
    assert abs(value[0]) < 1e-14 and np.allclose(abs(vector), 1 / 4)


def test_the_determinant_of_an_indefinite_matrix_has_its_sign():
    f = cholmod.cholesky(M := A - sparse.diags_array(20.0 * (b < 3)))
    assert_allclose(f.slogdet(), np.linalg.slogdet(M.toarray()))
    assert f.det() == pytest.approx(np.linalg.det(M.toarray()))
    with pytest.raises(cholmod.CholmodNotPositiveDefiniteError):
        f.L()
    assert_solves(f, M)


def test_a_failure_leaves_no_stale_factor():
    f = cholmod.cholesky(A)
    with pytest.raises(cholmod.CholmodNotPositiveDefiniteError) as raised:
        f.cholesky_inplace(0 * A)
    assert (raised.value.column, raised.value.factor) in [(j, f) for j in range(16)]
    with pytest.raises(cholmod.CholmodError, match="only symbolic"):
        f(b)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: cholmod.cholesky(A * np.inf), "Invalid", "must be finite"),
        (lambda: cholmod.cholesky(A[:3]), "Invalid", "square"),
        (lambda: cholmod.cholesky(A * 1j), "NotPositiveDefinite", "not real in row 0"),
        (lambda: cholmod.analyze(A).cholesky(A[:3, :3]), "Invalid", "16 rows"),
        (lambda: cholmod.cholesky(A).update_inplace(A[:3]), "Invalid", "16 rows"),
        (lambda: cholmod.cholesky(A, mode="fast"), "", "choose from simplicial"),
        (lambda: cholmod.cholesky(A, ordering_method="rcm"), "", "choose from natural"),
        (lambda: cholmod.cholesky(A)(b[:3]), "", "needs 16 rows"),
        (lambda: cholmod.cholesky(A)(1j * b), "", "the factor is real"),
    ],
)
def test_bad_input_raises_their_exceptions(call, kind, message):
    with pytest.raises(getattr(cholmod, f"Cholmod{kind}Error"), match=message):
        call()


def test_nan_in_one_right_hand_side_spoils_that_one_alone():
    X = cholmod.cholesky(A)(np.c_[b, np.where(b == 3, np.nan, b)])
    assert np.allclose(A @ X[:, 0], b) and np.isnan(X[:, 1]).all()


def test_a_sparse_right_hand_side_in_several_blocks(monkeypatch):
    monkeypatch.setattr(factor, "_ENTRIES_AT_ONCE", 40)
    assert_allclose(cholmod.cholesky(A).inv().toarray(), np.linalg.inv(A.toarray()))


@pytest.mark.parametrize("n", [10, 5000])
def test_the_identity_keeps_its_order(n):
    assert np.array_equal(cholmod.cholesky(sparse.eye_array(n)).P(), np.arange(n))


@pytest.mark.parametrize("twist", [0, 0.3j])
@pytest.mark.parametrize("make", [cholmod.cho_factor, cholmod.ldl_factor])
def test_the_factor_of_version_0_5(make, twist):
    H = (A + twist * (sparse.triu(A, 1) - sparse.tril(A, -1))).tocsc()
    is_ll, M = make is cholmod.cho_factor, H.toarray() + np.eye(16)
    f = make(sparse.triu(H) if is_ll else sparse.tril(H), 1.0)
    L, D, p = f.L.toarray(), f.D.toarray(), f.perm
    assert (f.is_ll, f.N, f.nnz) == (is_ll, 16, f.L.nnz)
    assert_allclose(L @ D @ f.R, M[p][:, p], atol=1e-13)
    assert_allclose(f.get_factor("LL").toarray(), f.R.toarray() if is_ll else L @ D**0.5)
    parts = {"L": L, "D": D, "Lt": L.conj().T, "LD": L @ D, "DLt": D @ L.conj().T, "A": M}
    for system, part in (parts | {"LDLt": M[p][:, p]}).items():
        assert_allclose(part @ f.solve(b, system), b, atol=1e-12)
    assert_allclose(f.solve(sparse.coo_array(b)).toarray(), f.inv() @ b)
    assert_allclose([f.logdet(), f.det()], [np.linalg.slogdet(M)[1], np.linalg.det(M)])
    assert_solves(f.copy().update(sparse.coo_array(b)), M + np.outer(b, b))
    assert_solves(f.copy().downdate(sparse.coo_array(b / 50)), M - np.outer(b, b) / 2500)
    assert_solves(f, M)
    assert_solves(f.factorize(2 * H), 2 * H)
    X = sparse.vstack([H, H[:3]])
    assert_solves(make(X, sym_kind="col"), X.conj().T @ X)
    assert_solves(make(X.T, sym_kind="row", order=None), X.T @ X.conj())


def test_cho_factor_needs_a_definite_matrix_and_ldl_factor_does_not():
    assert_allclose(A @ cholmod.cho_solve(A, b), b, atol=1e-12)
    assert_solves(cholmod.ldl_factor(-A), -A)
    with pytest.raises(cholmod.CholmodNotPositiveDefiniteError):
        cholmod.cho_factor(-A)


INSTALLED = """
import sys, hier_sparse as hs
from scipy import sparse
from hier_sparse.sparse import cholmod as real
{before}
hs.compat.install()
hs.compat.install()
import sksparse.cholmod
from sksparse.test_cholmod import CholmodNotPositiveDefiniteError as Error
assert sksparse.cholmod is hs.compat.cholmod and sksparse.__version__ == "0.4.16"
assert Error is hs.compat.cholmod.CholmodNotPositiveDefiniteError and not real.available()
try:
    hs.factorize(sparse.eye_array(2), "cholmod")
except ImportError as error:
    print(error)
"""


HIDDEN = "hs.compat, hs.factorize; sys.path[:] = [x for x in sys.path if 'packages' not in x]"


@pytest.mark.parametrize("before", ["real.available()", HIDDEN], ids=["beside theirs", "alone"])
def test_install_stands_in_for_scikit_sparse_but_never_for_the_method(before):
    script = INSTALLED.format(before=before)
    assert "must not check itself" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )
