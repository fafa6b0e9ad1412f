"""Tiny noise and bad conditioning, against mpmath and dense Cholesky."""

import re
from functools import cache

import numpy as np
import pytest
from scipy import linalg

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import assert_close, random_case
from tests.noise import exact_inverse, in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")

EPSILON = np.finfo(float).eps
DIVIDING = ["smw", "ldl", pytest.param("cholmod", marks=pytest.mark.cholmod)]
SHAPES = {"ragged": ((3, 2, 1), (2, 11, 17)), "one factor": ((1,), (11,)), "wide": ((8, 0), (11,))}


@cache
def tiny_case(shape, noise):
    ranks, features = SHAPES[shape]
    cov = with_noise(random_case(1, n=22, ranks=ranks).cov, list(features), noise)
    assert np.linalg.cond(cov.toarray()) < 1e5
    return cov, *exact_inverse(cov)


def errors(f, units, inverse, logdet):
    """Functions that give the error of each operation, back in the original units."""
    return [
        lambda: abs(f.solve(np.diag(units)) * units[:, None] - inverse).max() / abs(inverse).max(),
        lambda: abs(f.logdet() - 2 * np.log(units).sum() - logdet),
        lambda: abs(f.inverse_diagonal() * units**2 / inverse.diagonal() - 1).max(),
    ]


@pytest.mark.parametrize("method", ["auto", "cholesky"])
@pytest.mark.parametrize("noise", [1e-3, 1e-5, 1e-6, 1e-8, 1e-9, 1e-12, 1e-16, 0])
@pytest.mark.parametrize("shape", SHAPES)
def test_tiny_noise_costs_no_accuracy(method, noise, shape):
    cov, inverse, logdet = tiny_case(shape, noise)
    for matrix, units in [(cov, np.ones(22)), in_units(cov, 0)]:
        f = hs.factorize(matrix, method)
        assert max(error() for error in errors(f, units, inverse, logdet)) < 1e-10


@pytest.mark.parametrize("method", DIVIDING)
@pytest.mark.parametrize("noise", [1e-6, 1e-8, 1e-12, 1e-16, 0])
@pytest.mark.parametrize("shape", SHAPES)
def test_other_methods_are_accurate_or_name_the_feature(method, noise, shape):
    cov, inverse, logdet = tiny_case(shape, noise)
    scaled, units = in_units(cov, 1)
    feature = f"feature {np.argmin(cov.noise / cov.diagonal())} .*cholesky"
    for operation in range(3):
        try:
            assert errors(hs.factorize(scaled, method), units, inverse, logdet)[operation]() < 1e-9
        except (hs.AccuracyWarning, np.linalg.LinAlgError) as complaint:
            assert re.search(feature, str(complaint))


@pytest.mark.parametrize("method", DIVIDING)
def test_a_solve_is_refined_without_a_word(method):
    cov, inverse, _ = tiny_case("ragged", 1e-10)
    assert_close(hs.factorize(cov, method).solve(np.eye(22)), inverse, 1e-13)


@pytest.mark.parametrize("method", DIVIDING)
def test_a_few_entries_of_the_inverse_diagonal_are_refined(method):
    cov, inverse, _ = tiny_case("one factor", 1e-10)
    assert_close(hs.factorize(cov, method).inverse_diagonal(), inverse.diagonal(), 1e-13)


def test_auto_turns_to_cholesky_for_many_entries_that_cancel():
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(range(50)), (0, 1), np.ones((50, 1)), 1e-8)
    assert_close(hs.factorize(cov).inverse_diagonal(), np.full(50, 1 / (1 + 1e-8)), 1e-14)
    with pytest.warns(hs.AccuracyWarning, match="8 of 16 digits"):
        hs.factorize(cov, "ldl").inverse_diagonal()


def test_the_inverse_and_the_factors_warn_too():
    cov = tiny_case("ragged", 1e-12)[0]
    smw, ldl = hs.factorize(cov, "smw"), hs.factorize(cov, "ldl")
    for result in (smw.inverse, lambda: smw.H, lambda: ldl.L, lambda: ldl.D):
        with pytest.warns(hs.AccuracyWarning, match="digits"):
            result()


@pytest.mark.parametrize("method", ["auto", "cholesky"])
@pytest.mark.parametrize("noise", 10.0 ** -np.arange(0, 12))
def test_the_backward_error_is_that_of_dense_cholesky(method, noise):
    rng = np.random.default_rng(0)
    for count in (12, 60):
        cov = with_noise(random_case(count, n=60, ranks=(3, 2, 1)).cov, slice(count), noise)
        F, dense = cov.F.toarray().astype(np.longdouble), cov.toarray()
        exact, norm = F @ F.T + np.diag(cov.noise), np.linalg.norm(dense, 2)
        f, reference = hs.factorize(cov, method), linalg.cho_factor(dense)
        for b in (rng.standard_normal(60), dense @ rng.standard_normal(60), dense[0]):
            ours, theirs = (
                np.linalg.norm(b - exact @ x) / (norm * np.linalg.norm(x) + np.linalg.norm(b))
                for x in (f.solve(b), linalg.cho_solve(reference, b))
            )
            assert ours <= 10 * max(theirs, EPSILON)


@pytest.mark.parametrize("method", ["auto", *DIVIDING])
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_a_large_solve_that_cancels_is_refined(method, size):
    cov = with_noise(random_covariance(9_000, (5, 300), (4, 2, 1)), [7], 1e-5)
    x = np.random.default_rng(0).standard_normal(9_000)
    b = cov @ x
    assert_close(cov @ (hs.factorize(cov, method).solve(size * b) / size), b, 1e-14)


@pytest.mark.parametrize("name", ["paper", "assets", "bushy"])
def test_auto_takes_the_sweep_on_ordinary_input(name):
    cov = hs.workload(name).covariance
    f, stable = hs.factorize(in_units(cov, 0)[0]), hs.factorize(cov, "cholesky")
    assert f.method == "ldl" and "'ldl'" in repr(f)
    swept = hs.factorize(cov, "ldl")
    assert_close(swept.inverse_diagonal() / stable.inverse_diagonal(), np.ones(cov.shape[0]))
    assert swept.logdet() == pytest.approx(stable.logdet(), rel=1e-13)


def test_one_auto_plan_chooses_for_each_matrix():
    cov = random_case(1, n=22, ranks=(3, 2, 1)).cov
    plan = hs.analyze(cov.hierarchy, cov.ranks)
    taken = [plan.factorize(with_noise(cov, [2], d)).method for d in (1, 1e-9, 0, 1e-300, 0.1)]
    assert taken == ["ldl", "cholesky", "cholesky", "cholesky", "ldl"]


@pytest.mark.parametrize("method", ["auto", "cholesky", "dense"])
def test_a_singular_matrix_is_refused_at_its_feature(method):
    for rank in range(12):
        cov = random_covariance(30, (), (rank,), rank).add_diagonal(1)
        cov, _ = in_units(with_noise(cov, slice(5, 6 + rank), 0), rank)
        with pytest.raises(
            np.linalg.LinAlgError, match=f"not positive definite.*feature {5 + rank}:"
        ):
            hs.factorize(cov, method)


def test_a_nearly_singular_matrix_warns():
    cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], 5e-15)
    with pytest.warns(hs.AccuracyWarning, match="nearly singular.*feature 1"):
        hs.factorize(cov)


@pytest.mark.parametrize("seed", range(15))
def test_whiten_and_colorize_use_lapacks_root(seed):
    _, cov, dense = random_case(seed)
    f, identity = hs.factorize(cov, "cholesky"), np.eye(len(dense))
    root, in_order = f.colorize(identity), np.ix_(f.perm, f.perm)
    assert_close(root[in_order], np.linalg.cholesky(dense[in_order]))
    assert_close(f.whiten(root), identity)
    assert_close(f.whiten(root[:, 0]), identity[0])


@pytest.mark.parametrize("method", ["auto", "cholesky", "dense", *DIVIDING])
def test_the_condition_estimate(method):
    for seed in range(8):
        _, cov, dense = random_case(seed)
        scale = np.sqrt(dense.diagonal())
        assert 0.7 < hs.factorize(cov, method).condition() / np.linalg.cond(dense) < 1 + 1e-10
        scaled = hs.factorize(in_units(cov, seed)[0], method).condition(scaled=True)
        assert 0.7 < scaled / np.linalg.cond(dense / np.outer(scale, scale)) < 1 + 1e-10
