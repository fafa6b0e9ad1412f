"""Indefinite matrices, against dense algebra, mpmath and known spectra."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from scipy import fft, optimize, sparse

import hier_sparse as hs
from hier_sparse.factorization.accuracy.condition import EPSILON, MOST_SILENT_LOSS
from hier_sparse.factorization.sparse import scales
from hier_sparse.factorization.sparse.factorization import SparseFactorization
from hier_sparse.sparse import scaling
from hier_sparse.sparse.matrix import SymmetricMatrix
from hier_sparse.sparse.panels import Panels
from hier_sparse.sparse.pivoted_factor import UnitPanels
from hier_sparse.support import memory
from tests.sparse.matrices import (
    METHODS,
    UNPIVOTED,
    assert_answers,
    assert_ldl,
    assert_pivoted_ldl,
    backward_error,
    indefinite,
    laplacian,
)
from tests.sparse.saddle_points import equilibrated, exact, saddle_point

pytestmark = pytest.mark.filterwarnings("error")


def assert_as_accurate_as_its_condition(
    f, K, inverse=None, logdet=None, negatives=None, floor=1e-11
):
    (B, s), n = equilibrated(K), K.shape[0]
    values = np.linalg.eigvalsh(B)
    limit = 1e-13 * abs(values).max() / abs(values).min()
    if inverse is None:
        inverse, negatives = np.linalg.inv(B) * s * s[:, None], (values < 0).sum()
        logdet = np.linalg.slogdet(B)[1] - 2 * np.log(s).sum()
    for b in (np.ones(n), np.random.default_rng(0).normal(size=n) / s):
        assert backward_error(sparse.csc_array(B), f.solve(b) / s, s * b) < 1e-14
    assert f.inertia == (n - negatives, negatives)
    assert abs(f.logdet() - logdet) < floor + limit
    errors = (f.selected_inverse().toarray() - inverse) / s / s[:, None]
    assert abs(errors[B != 0]).max() < (floor + limit) * abs(inverse / s / s[:, None]).max()


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_interior_point_matrices_against_dense_algebra(first):
    delayed = paired = 0
    for seed in range(first, first + 50):
        K, ordering = saddle_point(seed, 10 + seed % 70), ["auto", "natural", "rcm"][seed % 3]
        f = hs.factorize(K, definite=False, ordering=ordering)
        assert_as_accurate_as_its_condition(f, K)
        assert_pivoted_ldl(f, K)
        delayed, paired = delayed + (f.n_delayed > 0), paired + (f.n_two_by_two > 0)
    assert delayed > 25 and paired > 10


@pytest.mark.parametrize("seed", range(15))
def test_interior_point_matrices_against_mpmath(seed):
    K = saddle_point(seed, 9)
    answers = exact(K)
    for method in ("multifrontal", "dense"):
        assert_as_accurate_as_its_condition(hs.factorize(K, method, definite=False), K, *answers)


@pytest.mark.parametrize("method", UNPIVOTED)
def test_a_method_without_pivots_is_right_or_names_the_one_with(method):
    outcomes = []
    for seed in range(60):
        K = saddle_point(seed, 2 + seed % 9)
        try:
            f = hs.factorize(K, method, definite=False)
            assert_as_accurate_as_its_condition(f, K, floor=EPSILON * MOST_SILENT_LOSS)
            outcomes.append(True)
        except LinAlgError as error:
            outcomes.append(False)
            assert 'Use method "multifrontal"' in str(error)
    assert 5 < sum(outcomes) < 55


@pytest.mark.parametrize("threshold", [1e-4, 0.01, 0.1, 0.5])
def test_the_threshold_bounds_the_multipliers(threshold):
    K = indefinite(4, "any")
    f = hs.analyze(K, definite=False).factorize(K, threshold=threshold)
    largest = abs(f._solver._factor.L.as_sparse()).max()  # in the factor's own scale
    assert min(1 / threshold, 400) / 10 < largest <= (1 + 1e-12) / threshold
    assert backward_error(K, f.solve(np.ones(K.shape[0])), np.ones(K.shape[0])) < 1e-15


@pytest.mark.parametrize("shift", [5.5, 5.9999])
def test_the_inverse_of_a_wave_problem_keeps_its_digits(shift):
    """Multipliers near 100 follow each other up the tree, and the recurrence squares them."""
    waves, squares = 2 - 2 * np.cos(np.pi * np.arange(1, 21) / 21), fft.dst(np.eye(20), 1) ** 2 / 42
    values = waves[:, None, None] + waves[:, None] + waves - shift
    expected = np.einsum("ia,jb,kc,abc->ijk", *3 * [squares], 1 / values, optimize=True).ravel()
    f = hs.factorize(laplacian(20, 3) - shift * sparse.eye_array(8000), definite=False)
    assert abs(f.inverse_diagonal() - expected).max() < 1e-10 * abs(expected).max()


def test_an_inverse_that_cannot_be_mended_brings_a_warning(monkeypatch):
    K = laplacian(30) - sparse.diags_array(4 - 1e-7 - np.arange(900) % 2)
    f = hs.factorize(K, definite=False, threshold=1e-12)
    assert abs(f.inverse_diagonal() - np.linalg.inv(K.toarray()).diagonal()).max() < 1e-9
    monkeypatch.setattr(scales, "_HIGH_THRESHOLD", 1e-12)
    with pytest.warns(hs.AccuracyWarning, match="inverse.*threshold"):
        f.inverse_diagonal()


def test_options_that_make_no_sense_are_named():
    for threshold in (0, 0.6, np.nan, "0.1"):
        with pytest.raises(ValueError, match="threshold must be"):
            hs.factorize(laplacian(3), definite=False, threshold=threshold)
    for option in ({"threshold": 0.1}, {"allow_singular": True}):
        with pytest.raises(ValueError, match='needs the method "multifrontal"'):
            hs.factorize(laplacian(3), "up_looking", definite=False, **option)


@pytest.mark.parametrize("method", ["multifrontal", "dense"])
def test_a_tiny_diagonal_entry_says_nothing_of_its_rows_size(method):
    K = sparse.csc_array([[1, 0, 0, 2], [0, 0, 0, 3], [0, 0, -1, 0], [2, 3, 0, -1e-8]])
    assert_answers(hs.factorize(K, method, definite=False), K, 1e-15)


@pytest.mark.parametrize("side", [150, 198])
def test_the_inertia_of_a_grid_that_is_shifted_to_a_zero_pivot(side):
    waves = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    values, K = waves[:, None] + waves - 2, laplacian(side) - 2 * sparse.eye_array(side**2)
    f = hs.factorize(K, definite=False)
    assert f.inertia == ((values > 0).sum(), (values < 0).sum())
    assert f.logdet() == pytest.approx(np.log(abs(values)).sum(), abs=1e-7)
    assert f.inverse_diagonal().sum() == pytest.approx((1 / values).sum(), rel=1e-7)
    assert f.nnz < 1.5 * hs.analyze(K).symbolic.nnz


def test_thousands_of_blocks_with_a_zero_diagonal():
    K = sparse.kron(sparse.eye_array(4001), [[0, 1], [1, 0]], "csc")
    f = hs.factorize(K, definite=False)
    assert (f.inertia, f.logdet(), f.n_two_by_two) == ((4001, 4001), 0, 4001)
    L, D, perm = f.ldl()
    assert (K[perm][:, perm] != L @ D @ L.T).nnz == 0


def test_a_neumann_laplacian_bordered_by_its_mean_brings_no_warning():
    A = laplacian(100)
    A, ones = A - sparse.diags_array(A.sum(axis=0)), np.ones((1, 100**2))
    for row in (ones, ones / 100**2):
        K = sparse.block_array([[A, row.T], [row, None]], format="csc")
        f, b = hs.factorize(K, definite=False), np.random.default_rng(0).normal(size=K.shape[0])
        assert backward_error(K, f.solve(b), b) < 1e-15 and f.inertia == (100**2, 1)
        assert np.isfinite(f.logdet()) and abs(f.inverse_diagonal()[-1]) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_l_and_d_keep_a_given_order_and_a_vector(method):
    K = indefinite(3, "saddle point")
    perm = np.argsort(K.diagonal() == 0, kind="stable")
    for ordering in ("auto", perm):
        f = hs.factorize(K, method, definite=False, ordering=ordering)
        assert_ldl(f, K)
        assert_pivoted_ldl(f, K)
    assert np.array_equal(f.perm, perm)


def test_a_definite_matrix_has_its_root_however_it_was_factored():
    A, z = laplacian(7), np.arange(49.0)
    plain = hs.factorize(A)
    assert (plain.n_delayed, plain.n_two_by_two, plain.rank) == (0, 0, 49)
    assert plain.nullspace().shape == (49, 0)
    assert_pivoted_ldl(plain, A)
    for option in ({"definite": False}, {"allow_singular": True}):
        np.testing.assert_allclose(hs.factorize(A, **option).whiten(z), plain.whiten(z))


@pytest.mark.parametrize("seed", range(10))
def test_the_matchings_scale_makes_ones_of_the_best_assignment(seed):
    K = saddle_point(seed, 40)
    s = scaling.matching_scale(K.indptr, K.indices, K.data)
    B = abs(K.toarray()) * s * s[:, None]
    with np.errstate(divide="ignore"):
        best = optimize.linear_sum_assignment(-np.log(B))
    assert B.max() < 1 + 1e-12 and B[best].min() > 1 - 1e-12


def test_many_delays_bring_the_matching_and_count_against_the_memory(monkeypatch):
    """Every leaf has a tiny diagonal entry beside its link to a hub, so Ruiz's scale delays all."""
    n, scales, real = 1500, [], SymmetricMatrix.matching_scale
    K = sparse.block_array([[1e-6 * sparse.eye_array(n), np.ones((n, 1))], [np.ones((1, n)), None]])
    monkeypatch.setattr(SymmetricMatrix, "matching_scale", lambda A: scales.append(1) or real(A))
    f = hs.factorize(K, definite=False)
    assert scales == [1] and f.inertia == (n, 1) and f.nnz < 3 * n
    monkeypatch.setattr(SymmetricMatrix, "matching_scale", lambda A: A.equilibration)
    assert hs.factorize(K, definite=False).n_delayed > n - 50
    monkeypatch.setattr(memory, "memory_limit", lambda: 17e6)
    with pytest.raises(hs.TooLargeError):
        hs.factorize(K, definite=False)


@pytest.mark.parametrize("method", METHODS)
def test_a_matrix_that_is_not_definite_gives_its_row(method):
    with pytest.raises(hs.NotPositiveDefiniteError, match="^the matrix.*row 2:") as caught:
        hs.factorize(sparse.diags_array([1.0, 2, -3, 4]), method)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, LinAlgError) and (copy.row, str(copy)) == (2, str(caught.value))


@pytest.mark.parametrize("definite", [True, False])
def test_verify_catches_a_fault_that_all_methods_share(monkeypatch, definite):
    K = laplacian(9) if definite else indefinite(1, "any")
    assert hs.verify(K, definite=definite).ok
    for owner, name, fault in [
        (SparseFactorization, "logdet", "logdet"),
        (Panels if definite else UnitPanels, "inverse", "inverse diagonal"),
    ]:
        with monkeypatch.context() as patch:
            real = getattr(owner, name)
            patch.setattr(owner, name, lambda *given, real=real: real(*given) * (1 + 1e-5))
            report = hs.verify(K, ["multifrontal"], definite=definite)
            assert not report.ok and f"multifrontal is off: {fault}" in report.problems[-1]


def test_definite_matrices_compile_no_pivoting():
    code = """
import sys, hier_sparse as hs
from tests.sparse.matrices import assert_answers, laplacian
assert_answers(hs.factorize(laplacian(6, 3)), laplacian(6, 3))
from hier_sparse.sparse import delays, multifrontal, pivoted, pivoting, scaling
print([x for m in (delays, pivoted, pivoting, scaling) for x in vars(m).values()
       if getattr(x, "signatures", None) and x.__module__ == m.__name__])
print([str(signature[-1]) for signature in multifrontal._sweep.signatures])
"""
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.split() == ["[]", "['none']"]


def test_a_dense_row_is_passed_over_by_the_matching_and_still_factored(monkeypatch):
    n, visits, real = 300, [], scaling._match_columns
    hub = np.ones((1, n))  # it comes first, and every other row in turn takes its partner away
    K, b = sparse.block_array([[None, hub], [hub.T, 2 * sparse.eye_array(n)]]), np.ones(n + 1)
    monkeypatch.setattr(scaling, "_match_columns", lambda *x: (real(*x), visits.append(x[-1][0])))
    monkeypatch.setattr(scales, "_MILD_GROWTH", -np.inf)  # so that the matching's scale is taken
    f = hs.factorize(K, definite=False, ordering="natural")
    assert scaling._MOST_DENSE_VISITS < visits[0] < n / 2
    assert backward_error(K, f.solve(b), b) < 1e-15 and f.inertia == (n, 1)
    assert f.logdet() == pytest.approx(np.log(2) * n + np.log(n / 2))
