"""Factorizations, products and densities: on threads and in batches, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

import hier_sparse as hs
from hier_sparse.factorization import modified, schur
from hier_sparse.factorization.accuracy import refinement
from hier_sparse.factorization.mlr import expanded, guard
from hier_sparse.gaussian import distribution
from tests.cases import assert_close, random_case
from tests.noise import with_noise

pytestmark = pytest.mark.filterwarnings("error")

PRODUCTS = ["products.sum_part", "products.expand_part"]
ENGINE = ["tasks.serve"]
SHARED = {"ldl": PRODUCTS, "smw": PRODUCTS, "cholesky": ["cholesky.apply_to"]}


def answers(f, B):
    """Refinement would hide a fault, so one solve goes without."""
    return f.solve(B, refine=False), f.solve(B[:, 0]), f.inverse_diagonal(), f.logdet()


def assert_answers(found, M, B):
    inverse = np.linalg.inv(M)
    expected = inverse @ B, inverse @ B[:, 0], inverse.diagonal(), np.linalg.slogdet(M)[1]
    for ours, theirs in zip(found, expected, strict=True):
        assert_close(ours, theirs)


def test_every_method_on_threads(case, rng, on_threads):
    B = rng.standard_normal((len(case.dense), rng.integers(2, 40)))
    for method, shared in (SHARED | {"multifrontal": ENGINE}).items():
        found = on_threads(lambda m=method: answers(hs.factorize(case.cov, m), B), shared)
        assert_answers(found, case.dense, B)


def test_products_and_roots_on_threads(case, rng, on_threads):
    B = rng.standard_normal((len(case.dense), rng.integers(2, 40)))
    f = hs.factorize(case.cov, "cholesky")
    product, coloured, whitened = on_threads(
        lambda: (case.cov @ B, f.colorize(B), f.whiten(B, transpose=True)),
        [*PRODUCTS, "cholesky.apply_to"],
    )
    C = np.linalg.cholesky(case.dense[np.ix_(f.perm, f.perm)])
    assert_close(product, case.dense @ B)
    assert_close(coloured[f.perm], C @ B[f.perm])
    assert_close(C.T @ whitened[f.perm], B[f.perm])


def test_a_sum_on_threads(case, seed, rng, on_threads):
    n = len(case.dense)
    root = sparse.random_array((n // 2, n), density=1.5 / n, rng=rng)
    S, B, ordering = root.T @ root, rng.standard_normal((n, 3)), ("tree", "amd")[seed // 2 % 2]
    found = on_threads(lambda: answers(hs.factorize(case.cov + S, ordering=ordering), B), ENGINE)
    assert_answers(found, case.dense + S, B)


@pytest.mark.parametrize("is_held", [False, True])
def test_an_update_and_a_border_in_blocks_of_rows(case, rng, is_held, monkeypatch, spy, on_threads):
    n, k = len(case.dense), rng.integers(1, 15)
    assert n > schur._BLOCK
    monkeypatch.setattr(modified, "_MANY_ROWS", 0 if is_held else np.inf)
    holds = spy(modified, "single_threaded_blas")
    U, C, B = (rng.standard_normal(shape) for shape in [(n, k), (2, n), (n + 2, 3)])
    found = on_threads(
        lambda: answers(hs.factorize(case.cov, "ldl").updated(U).bordered(C), B), PRODUCTS, [2, 32]
    )
    assert bool(holds) == is_held
    assert_answers(found, np.block([[case.dense + U @ U.T, C.T], [C, np.zeros((2, 2))]]), B)


@pytest.mark.parametrize("n", [schur._BLOCK - 1, schur._BLOCK, schur._BLOCK + 1, 3 * schur._BLOCK])
def test_a_schur_complements_sums_at_the_edge_of_a_block(n):
    rng = np.random.default_rng(n)
    for k in range(1, 15):
        (U, sizes, Z), units = rng.standard_normal((3, n, k)), rng.uniform(0.5, 2, n)
        product, sums = schur._column_sums(U, sizes, Z, units)
        assert_close(product, U.T @ Z, 1e-13)
        assert_close(sums, [np.abs(sizes * Z).sum(axis=0), units @ Z**2, 1 / units @ U**2], 1e-13)


def test_norms_on_both_sides_of_few_entries(rng):
    k = int(rng.integers(1, 40))
    for n in (refinement._FEW_ENTRIES // k, refinement._FEW_ENTRIES // k + 1):
        weights, X = rng.uniform(0.5, 2, n), rng.standard_normal((n, k))
        expected = np.linalg.norm(np.sqrt(weights)[:, None] * X, axis=0)
        assert_close(refinement.weighted_norms(weights, X), expected, 1e-13)


@pytest.mark.parametrize("noise", [1.0, 1e-3, 1e-5])
def test_a_solve_that_is_judged_by_its_estimated_loss(case, noise, rng, monkeypatch, spy):
    """Without the product that checks a small one, the loss stays near what is allowed."""
    n = len(case.dense)
    cov = with_noise(case.cov, rng.integers(n, size=1), noise)
    monkeypatch.setattr(guard, "_FEW_FEATURES", 0)
    monkeypatch.setattr(guard.Guard, "is_safe", lambda self: True)
    estimates, dense = spy(guard.Guard, "loses_at_most"), cov.toarray()
    for k in (1, 20):  # a narrow first solve has a shortcut of its own
        B = dense @ rng.standard_normal((n, k))
        X = hs.factorize(cov).solve(B)
        error = np.linalg.norm(dense @ X - B) / np.linalg.norm(dense) / np.linalg.norm(X)
        assert error < 2 * guard._MOST_SOLVE_LOSS * refinement.EPSILON
    assert len(estimates) == 2


def test_entries_of_the_inverse_are_solved_for_in_batches(seed, rng, monkeypatch, spy):
    cov = random_case(seed, n=60, ranks=(12, 2, 1)).cov
    cov = with_noise(cov, rng.choice(60, 8, replace=False), 1e-4)
    monkeypatch.setattr(expanded, "_COLUMNS", 3)
    solves = spy(expanded.ExpandedFactorization, "_solve_once")
    diagonal = hs.factorize(cov, "multifrontal")._by_selected_inverse()
    assert [B.shape[1] for _, B in solves] == [3, 3, 2]
    assert_close(diagonal, np.linalg.inv(cov.toarray()).diagonal(), 1e-9)


def test_densities_and_gradients_in_batches(case, rng, monkeypatch, spy, on_threads):
    n, N = len(case.dense), int(rng.integers(8, 20))
    mean, Y = rng.standard_normal(n), rng.standard_normal((N, n))

    def compute():
        gaussian = hs.Gaussian(mean, case.cov)
        gradient = gaussian.gradient(Y)
        return gaussian.logpdf(Y), gradient.mean, gradient.noise, gradient.loadings

    whole = compute()
    monkeypatch.setattr(distribution, "_BATCH", int(rng.integers(1, 8)))
    batches = spy(distribution, "add_on_pattern")
    found = on_threads(compute, ["gradients.add_part", "gradients.solve_part"], [3, 32])
    assert max(X.shape[1] for _, X, *_ in batches) < N
    for actual, expected in zip(found, whole, strict=True):
        assert_close(actual, expected, 1e-12)
    X = np.linalg.solve(case.dense, (Y - mean).T)
    constant = np.linalg.slogdet(2 * np.pi * case.dense)[1]
    assert_close(found[0], -(constant + ((Y - mean).T * X).sum(axis=0)) / 2)
    assert_close(found[1], X.sum(axis=1))
