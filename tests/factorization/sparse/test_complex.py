"""Complex matrices, against dense algebra."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import hier_sparse as hs
from tests.sparse.matrices import METHODS, definite, laplacian


def complex_matrix(seed, kind):
    """A dominant diagonal, so that no method needs pivots."""
    rng, A = np.random.default_rng(seed), definite(5 * seed + seed % 4)
    U, d = sparse.triu(A, 1, format="csc").astype(complex), A.diagonal()
    U.data *= np.exp(1j * rng.uniform(0, 7, U.nnz))
    if kind == "symmetric":
        return (U + U.T + sparse.diags_array(d * np.exp(1j * rng.uniform(-1, 1, len(d))))).tocsc()
    signs = rng.choice([1, 1 if kind == "definite" else -1], len(d))
    return (U + U.conj().T + sparse.diags_array(d * signs)).tocsc()


def random_columns(n, k):
    return np.random.default_rng(0).normal(size=(n, k, 2)) @ [1, 1j]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["definite", "indefinite", "symmetric"])
@pytest.mark.parametrize("seed", range(3))
def test_every_answer(seed, kind, method):
    Z = complex_matrix(seed, kind)
    dense, B = Z.toarray(), random_columns(Z.shape[0], 3)
    f = hs.factorize([Z, Z.tocsr(), Z.tocoo()][seed], method, definite=kind == "definite")
    inverse, adjoint = np.linalg.inv(dense), np.conj if kind != "symmetric" else np.asarray
    for b in (B, B[:, 0], B.real):
        assert_allclose(f.solve(b), inverse @ b, atol=1e-12)
    assert f.logdet() == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(f.inverse_diagonal(), inverse.diagonal(), atol=1e-12)
    assert_allclose(f.selected_inverse().toarray(), inverse * (dense != 0), atol=1e-12)
    assert_allclose(f.as_operator().H @ B, inverse.conj().T @ B, atol=1e-12)
    L, D, perm = f.ldl()
    assert_allclose(L @ D @ adjoint(L.toarray()).T, dense[perm][:, perm], atol=1e-11)
    assert np.array_equal(sparse.triu(L).toarray(), np.eye(len(dense)))
    if kind != "symmetric":
        assert f.inertia[1] == (np.linalg.eigvalsh(dense) < 0).sum() == len(dense) - f.inertia[0]
    if kind == "definite":
        C = f.colorize(np.eye(len(dense)))
        assert_allclose(C @ C.conj().T, dense, atol=1e-12)
        assert_allclose(C.conj().T @ f.whiten(B, transpose=True), C @ f.whiten(B), atol=1e-11)


@pytest.mark.parametrize("Z", [[[1j, 0], [0, 1j]], [[0, 1j], [-1j, 0]], [[0, 1j], [1j, 0]]])
def test_matrices_whose_real_form_needs_pivots(Z):
    f, b = hs.factorize(sparse.csc_array(Z), definite=False), np.array([1, 2j])
    assert_allclose(Z @ f.solve(b), b)
    assert_allclose(f.selected_inverse().toarray(), np.linalg.inv(Z))


@pytest.mark.parametrize("is_hermitian", [True, False])
def test_a_singular_matrix(is_hermitian):
    X, b = random_columns(7, 4), random_columns(7, 1)
    dense = X @ (X.conj() if is_hermitian else X).T
    f = hs.factorize(sparse.csc_array(dense), definite=is_hermitian, allow_singular=True)
    N = f.nullspace()
    assert f.rank == 4 and abs(dense @ N).max() < 1e-13
    assert_allclose(N.conj().T @ N, np.eye(3), atol=1e-14)
    assert_allclose(f.solve(b), np.linalg.pinv(dense, 1e-12) @ b, atol=1e-12)


def test_one_plan_serves_real_and_complex_matrices_and_shifts():
    A, b = laplacian(5), random_columns(25, 1)
    for analysed in (A, A.astype(np.complex64)):
        plan = pickle.loads(pickle.dumps(hs.analyze(analysed, definite=False)))
        assert sorted(plan.perm) == [*range(25)] and plan.symbolic.n == 25
        for M, shift in [(A, 0), (A * (1 + 1j), 0), (A, 2 - 1j), (A * 1j, b[:, 0]), (A * 0j, 1)]:
            x = pickle.loads(pickle.dumps(plan.factorize(M, shift=shift))).solve(b)
            assert_allclose((M + np.diag(np.broadcast_to(shift, 25))) @ x, b, atol=1e-13)


@pytest.mark.parametrize("kind", ["definite", "indefinite", "symmetric"])
@pytest.mark.parametrize(("side", "part"), [("lower", sparse.tril), ("upper", sparse.triu)])
def test_one_triangle(kind, side, part):
    Z = complex_matrix(1, kind)
    options, b = {"definite": kind == "definite", "triangle": side}, random_columns(Z.shape[0], 1)
    if kind == "indefinite":
        with pytest.raises(ValueError, match="pass hermitian=True or False"):
            hs.factorize(part(Z), **options)
        options["hermitian"] = True
    assert_allclose(Z @ hs.factorize(part(Z), **options).solve(b), b, atol=1e-12)


def test_labels_stay_on_a_right_hand_side():
    b = pd.Series([4, 2], ["p", "q"], name="b")
    x = hs.factorize(sparse.csc_array([[4, 2j], [-2j, 2]])).solve(b)
    assert (x.name, *x.index) == ("b", "p", "q")
    assert_allclose(x.to_numpy(), [2 - 1j, 2 + 2j])


@pytest.mark.parametrize(
    ("Z", "options", "message"),
    [
        ([[1, 2j], [1, 1]], {}, r"neither .*: A\[1, 0\] is \(1\+0j\), but A\[0, 1\] is 2j"),
        ([[1j, 1j], [-1j, 1]], {"definite": False}, r"neither .*: A\[0, 0\] is 1j; and A\[1, 0\]"),
        ([[2, 1j], [1j, 2]], {}, r"not Hermitian: A\[1, 0\] is 1j, .* definite=False"),
        ([[2, 1j], [-1j, 2]], {"definite": False, "hermitian": False}, "not symmetric"),
        ([[2, 0], [0, np.nan * 1j]], {}, r"A\[1, 1\] is .*nan"),
        ([[2, 1j], [0, 2]], {}, 'triangle="upper"'),
        ([[2, 1j, 0]], {}, "square"),
        (np.diag([1, 1, -1 + 0j]), {}, "not positive definite at row 2:"),
        (np.diag([1, 1j, 1, 0]), {"definite": False}, "determine row 3,"),
    ],
)
def test_errors_name_the_callers_entry(Z, options, message):
    with pytest.raises(ValueError, match=message):
        hs.factorize(sparse.csc_array(Z), **options)


def test_an_entry_outside_the_plan_is_named_in_the_callers_numbers():
    with pytest.raises(ValueError, match=r"A\[1, 0\] is not in the pattern"):
        hs.analyze(sparse.eye_array(2)).factorize(sparse.csc_array([[2, 1j], [-1j, 2]]))
