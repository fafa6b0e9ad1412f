"""Matrices beside pandas, NumPy and SciPy: dense pandas algebra is the reference."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from scipy.stats import multivariate_normal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import hier_sparse as hs

NAMES = list("ABC")
h = hs.Hierarchy.from_labels(list("xyx"), feature_names=NAMES)
cov = hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 1], [2, 5]], [1, 2, 3])
skew = hs.MLRMatrix(h, (1, 0), [[1], [2], [3]], [[5], [1], [2]], 1)
other = hs.MLRCovariance(hs.Hierarchy.flat(3, feature_names="BCA"), 1, [[1], [2], [4]], [3, 1, 2])
w = pd.Series([1.0, 10, 100], list("CBA"), name="w")
W = pd.DataFrame([[1.0, 2, 3], [7, 5, 4]], ["p", "q"], list("CAB"))


def dense(matrix):
    return pd.DataFrame(matrix.toarray(), *[list(matrix.hierarchy.feature_names)] * 2)


OPERATORS = {
    "covariance": (lambda: cov, dense(cov)),
    "unsymmetric": (lambda: skew, dense(skew)),
    "sum": (lambda: cov + other, dense(cov) + dense(other)),
    "difference": (
        lambda: cov**2 - other**2,
        dense(cov) @ dense(cov) - dense(other) @ dense(other),
    ),
    "product": (lambda: skew @ other, (dense(skew) @ dense(other))[NAMES]),
    "transpose": (lambda: 2 * (skew @ other).T, 2 * (dense(skew) @ dense(other))[NAMES].T),
    "unnamed term": (lambda: cov + aslinearoperator(np.eye(3)), dense(cov) + np.eye(3)),
    "inverse": (
        lambda: hs.factorize(cov).as_operator(),
        pd.DataFrame(np.linalg.inv(cov.toarray()), NAMES, NAMES),
    ),
    "unpickled": (lambda: pickle.loads(pickle.dumps(cov)), dense(cov)),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_products_on_either_side_are_those_of_pandas(name, monkeypatch):
    make, D = OPERATORS[name]
    A = make()
    monkeypatch.setattr(hs.MLRMatrix, "toarray", lambda self: pytest.fail("densified"))
    assert w @ A @ w == pytest.approx(w @ D @ w)
    for product in (w @ A, w * A, w.dot(A)):
        pd.testing.assert_series_equal(product, w @ D, check_names=False)
    for product in (A @ w, A * w, A.matvec(w), A(w)):
        pd.testing.assert_series_equal(product, (D @ w)[w.index], check_names=False)
    pd.testing.assert_frame_equal(W @ A, W @ D)
    pd.testing.assert_frame_equal(W @ A @ W.T, W @ D @ W.T)
    np.testing.assert_allclose(pl.from_pandas(W) @ A, W @ D)
    with pytest.raises(ValueError, match="unknown: 'Z'"):
        w.rename({"A": "Z"}) @ A


def test_no_operand_makes_a_matrix_dense(monkeypatch):
    D, x = cov.toarray(), np.arange(6.0).reshape(2, 3)
    monkeypatch.setattr(hs.MLRMatrix, "toarray", lambda self: pytest.fail("densified"))
    for left in (x, x.tolist(), sparse.csr_array(x), sparse.coo_matrix(x), pd.DataFrame(x)):
        np.testing.assert_allclose(left @ cov, x @ D)
    np.testing.assert_allclose(sparse.csr_matrix(x) * cov, x @ D)


def test_numpy_gets_the_dense_array_within_the_memory_limit():
    D = cov.toarray()
    np.testing.assert_array_equal(np.asarray(cov), D)
    np.testing.assert_allclose(np.dot(cov, [1, 2, 3]), D @ [1, 2, 3])
    np.testing.assert_allclose([cov - 2 * D, 3 * D - cov, D + cov], [-D, 2 * D, 2 * D])
    pd.testing.assert_frame_equal(dense(other) - cov, dense(other) - dense(cov))
    n = 10**6
    with pytest.raises(hs.TooLargeError):
        np.asarray(hs.MLRCovariance(hs.Hierarchy.flat(n), 0, np.empty((n, 0)), 1))


@pytest.mark.parametrize("solver", ["lsqr", "eigen"])
def test_the_estimator_serves_discriminant_analysis(solver):
    class Dense(hs.MultilevelFactorAnalysis):
        def fit(self, Y):
            self.covariance_ = super().fit(Y).covariance_.toarray()

    labels = np.arange(400) % 2
    Y = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, [[1]] * 5, 1).sample(400, 0) + labels[:, None]
    ours, reference = (
        LinearDiscriminantAnalysis(solver, covariance_estimator=kind()).fit(Y, labels).coef_
        for kind in (hs.MultilevelFactorAnalysis, Dense)
    )
    np.testing.assert_allclose(ours, reference)


def test_scipy_aligns_samples_and_means_for_this_covariance_alone():
    x, mean = w / 50, pd.Series([1.0, 2, 3], list("BAC"))
    right = multivariate_normal(mean[NAMES], cov.toarray()).logpdf(x[NAMES])
    adapter = hs.scipy_covariance(cov)
    assert multivariate_normal(mean, adapter).logpdf(x) == pytest.approx(right)
    assert multivariate_normal.logpdf(x, cov=adapter, mean=mean) == pytest.approx(right)
    plain = multivariate_normal(cov=cov.toarray())
    assert plain.logpdf(x) == plain.logpdf(x.to_numpy())


def test_pandas_may_be_imported_after_a_matrix_is_unpickled():
    code = (
        "import pickle, sys; cov = pickle.load(sys.stdin.buffer); import pandas as pd;"
        "print((pd.Series([0, 0, 1], list('CBA')) @ cov)['A'])"
    )
    assert (
        float(subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(cov))) == 6
    )


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("batch", [(3,), (1,), (2,), (0,), (2, 3)], ids=str)
def test_batches_follow_the_contract_of_the_installed_scipy(name, batch):
    A, reference = OPERATORS[name][0](), OPERATORS[name][1].loc[NAMES, NAMES].to_numpy()
    vectors, matrices = (np.random.default_rng(0).normal(size=batch + x) for x in [(3,), (3, 3)])
    products = [
        lambda A: A.matvec(vectors),
        lambda A: A.rmatvec(vectors),
        lambda A: A.T.matvec(vectors + 2j * vectors),
        lambda A: A.matmat(matrices),
        lambda A: A.rmatmat(matrices[..., :2]),
        lambda A: A @ matrices,
        lambda A: matrices @ A,
        lambda A: (aslinearoperator(np.eye(3)) + A).T.matvec(vectors),
        lambda A: A.matvec(np.ones((3, 2))),
    ]
    for product in products:
        try:
            expected = product(aslinearoperator(reference))
        except ValueError:
            with pytest.raises(ValueError):
                product(A)
        else:
            np.testing.assert_allclose(product(A), expected, 1e-11, 1e-11, strict=True)


def test_rdot_aligns_by_name():
    pd.testing.assert_frame_equal(skew.rdot(W), (W @ dense(skew))[NAMES])


# SciPy says this of any argument that is not sparse, so of the dense array too.
@pytest.mark.filterwarnings("ignore:`tri[lu]` is switching to the sparse array:DeprecationWarning")
@pytest.mark.parametrize(
    "call",
    [
        *(sparse.csr_array, sparse.csc_matrix, sparse.coo_array, sparse.lil_array),
        *(sparse.dok_array, sparse.dia_array, sparse.bsr_array, sparse.tril, sparse.triu),
        lambda M: sparse.kron(M, sparse.eye_array(2)),
        lambda M: sparse.kron(sparse.eye_array(2), M),
        lambda M: sparse.kronsum(M, sparse.eye_array(2)),
        lambda M: sparse.block_array([[M, None], [None, sparse.eye_array(2)]]),
        lambda M: sparse.eye_array(3, format="csr").multiply(M),
    ],
)
def test_scipy_sparse_takes_an_operator_as_it_takes_the_dense_array(call):
    cov = hs.MLRCovariance(hs.Hierarchy.flat(3), 1, [[1], [2], [3]], 1)
    for M in (cov, cov.inverse(), cov + sparse.eye_array(3)):
        np.testing.assert_array_equal(call(M).toarray(), call(M.toarray()).toarray())
