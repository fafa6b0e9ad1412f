"""Every method of the adapter, held against the real scikit-sparse on the same input."""

import inspect

import numpy as np
import pytest
from scipy import sparse

from hier_sparse.compat import cholmod as ours
from hier_sparse.sparse.cholmod import require

pytestmark = [pytest.mark.cholmod, pytest.mark.filterwarnings("ignore:array contains")]

SOLVES = "solve_LDLt", "solve_LD", "solve_DLt", "solve_L", "solve_Lt", "solve_D", "solve_A"


@pytest.fixture
def theirs():
    if hasattr(module := require(), "CholeskyFactor"):
        pytest.skip("the interface is that of scikit-sparse 0.4")
    return module


def random_matrix(rng, shape, dtype, index):
    A = sparse.random_array(shape, density=3 / max(shape), dtype=dtype, rng=rng, format="csc")
    return with_index(A, index)


def with_index(A, index):
    A = sparse.csc_matrix(A).sorted_indices()
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    return A


def assert_same(actual, expected):
    if isinstance(expected, tuple):
        return [assert_same(*pair) for pair in zip(actual, expected, strict=True)]
    assert isinstance(actual, sparse.spmatrix) == sparse.issparse(expected)
    actual, expected = (x.toarray() if sparse.issparse(x) else x for x in (actual, expected))
    assert np.shape(actual) == np.shape(expected)
    assert not np.ndim(expected) or actual.dtype == expected.dtype
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-11)


def assert_same_factors(f, g, rng, is_definite=True):
    n, dtype = len(g.P()), g.D().dtype
    B = random_matrix(rng, (n, 4), dtype, g.P().dtype)
    for b in (B, B.toarray(), B.toarray()[:, 0], np.arange(n)):
        assert_same(f(b), g(b))
        for name in (*SOLVES, "apply_P", "apply_Pt"):
            assert_same(getattr(f, name)(b), getattr(g, name)(b))
        for name in ("solve_L", "solve_Lt") * is_definite:
            assert_same(getattr(f, name)(b, False), getattr(g, name)(b, False))
    for name in ("P", "D", "LD", "L_D", "inv", *("L", "logdet", "slogdet", "det") * is_definite):
        assert_same(getattr(f, name)(), getattr(g, name)())


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(4))
def test_each_method_gives_what_theirs_gives(theirs, seed, dtype, index):
    rng, mode = np.random.default_rng(seed), ("auto", "simplicial", "supernodal")[seed % 3]
    X = random_matrix(rng, (n := 10 + 13 * seed, n + 5), dtype, index)
    whole = X @ X.conj().T + sparse.eye_array(n)
    whole.setdiag(whole.diagonal().real)
    A = with_index(sparse.tril(whole) + seed % 2 * sparse.triu(X[:, :n], 1), index)
    options = {"mode": mode, "ordering_method": "natural"}
    for make in (  # CHOLMOD's supernodal AAᵀ in the natural order is wrong, or crashes
        lambda module: module.cholesky(A, 0.5, **options),
        lambda module: module.cholesky_AAt(X, 0.5, "simplicial", "natural"),
        lambda module: module.analyze(A, **options).cholesky(2 * A).copy(),
        lambda module: module.analyze_AAt(X, "simplicial", "natural").cholesky_AAt(2 * X, beta=1),
    ):
        assert_same_factors(f := make(ours), g := make(theirs), rng)
    for factor in (f, g):
        factor.cholesky_AAt_inplace(3 * X, 2)
    assert_same_factors(f, g, rng)
    for subtract in (False, True) * (dtype is float):  # theirs has no complex update
        for factor in (f, g):
            factor.update_inplace(with_index(X[:, 1::3][::-1], index), subtract)
        assert_same_factors(f, g, rng)

    for name in theirs._ordering_methods:  # in our own order, against theirs of the permuted matrix
        f, b = ours.cholesky(A, mode=mode, ordering_method=name), rng.normal(size=n)
        g = theirs.cholesky(with_index(whole[f.P()][:, f.P()], index), **options)
        assert_same((f.L(), f.apply_P(f(b)), f.solve_Lt(b)), (g.L(), g(b[f.P()]), g.solve_Lt(b)))
        assert_same(f.apply_Pt(f.apply_P(b)).real, b)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_quasi_definite_matrix_is_taken_where_theirs_takes_it(theirs, dtype):
    rng = np.random.default_rng(0)
    for n, density, mode in [(20, 0.1, "auto"), (90, 1, "auto"), (90, 1, "simplicial")]:
        C = sparse.random_array((n, n), density=density, dtype=dtype, rng=rng) / n
        blocks = [[sparse.eye_array(n), None], [C, -sparse.eye_array(n)]]
        K, outcomes = with_index(sparse.block_array(blocks), np.int32), []
        for module in (ours, theirs):
            try:
                outcomes.append(module.cholesky(K, mode=mode, ordering_method="natural"))
            except module.CholmodNotPositiveDefiniteError as error:
                outcomes.append(error.column)
        if (n, mode) == (90, "auto"):
            assert outcomes == [n, n]
        else:
            assert_same_factors(*outcomes, rng, is_definite=False)


def test_no_name_or_keyword_of_theirs_is_missing(theirs):
    names = {x for x in dir(theirs) if x.startswith(("Cholmod", "analyze", "cholesky"))}
    assert names <= set(ours.__all__) and len(names) > 10
    assert {x for x in dir(theirs.Factor) if x[0] != "_"} == {
        x for x in dir(ours.Factor) if x[0] != "_"
    }
    pairs = [(ours, theirs, x) for x in names if x.islower() or x.endswith("AAt")]
    pairs += [(ours.Factor, theirs.Factor, x) for x in dir(theirs.Factor) if x[0] != "_"]
    for one, other, name in pairs:
        found = (inspect.signature(getattr(x, name)).parameters.values() for x in (one, other))
        assert len({tuple((p.name, p.default) for p in x) for x in found}) == 1, name
