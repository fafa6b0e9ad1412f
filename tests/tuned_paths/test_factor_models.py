"""Factor models: threads, streams and blocks, against one pass over a table in memory."""

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.factor_analysis.data.design import MeanDesign
from hier_sparse.factor_analysis.data.observations import rows_to_keep
from hier_sparse.factor_analysis.em import complete, sources, standardize
from hier_sparse.factor_analysis.em.problem import NOISE_FLOOR, Moments
from hier_sparse.factor_analysis.learning import moves, subspaces
from hier_sparse.factor_analysis.learning.candidate import fitted
from hier_sparse.factor_analysis.learning.sample import Sample
from hier_sparse.factor_analysis.maxima.deviance import deviance
from hier_sparse.factor_analysis.missing import blocks, linkage
from hier_sparse.factor_analysis.missing.pattern import Pattern
from hier_sparse.inputs.table import Table, ranges
from hier_sparse.matrices import parts_of
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.sweeps.factor_tree import RUN_LENGTH
from tests.cases import assert_close, random_case

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::hier_sparse.FitWarning"
)


def draw(cov, rng, gaps=False):
    """Samples with covariates and weights. Gaps come in a few patterns."""
    N = int(rng.integers(30, 60))
    Y, X = cov.sample(N, rng) + 5, rng.standard_normal((N, rng.integers(3)))
    if gaps:
        hidden = rng.random((rng.integers(2, 6), Y.shape[1])) < 0.3
        hidden[0] = False
        Y[hidden[np.arange(N) * 2 // 3 % len(hidden)]] = np.nan
    return Y, X, rng.uniform(0.5, 2, N)


def fit(cov, Y, X, weights, accelerate=True):
    """What a few passes from `cov` give."""
    options = {"init": cov, "accelerate": accelerate, "max_iter": 3}
    model = hs.MultilevelFactorAnalysis(cov.ranks, cov.hierarchy, **options)
    model.fit(Y, covariates=X, sample_weight=weights)
    return (
        model.history_,
        model.noise_variance_,
        model.covariance_ @ np.cos(np.arange(Y.shape[1])),
        model.predict_mean(X),
        model.score_samples(Y, X),
        model.score(Y, sample_weight=weights, covariates=X),
        model.components_.T @ model.transform(Y, X).T,
        *model.impute(Y, X, return_std=True),
    )


def assert_all_close(found, plain, tolerance=1e-10):
    for actual, expected in zip(found, plain, strict=True):
        assert_close(actual, expected, tolerance)


def test_em_on_threads(case, seed, rng, on_threads):
    data = draw(case.cov, rng)
    shared = ["standardize.fill", "shards.refit_part", "products.sum_part"]
    on_threads(lambda: fit(case.cov, *data, seed % 3 > 0), shared, tolerance=1e-10)


def test_em_with_gaps_on_threads(case, seed, rng, on_threads):
    data = draw(case.cov, rng, gaps=True)
    shared = ["blocks.fronts_of", "blocks.sweep", "problem.correlate", "problem.solve"]
    on_threads(lambda: fit(case.cov, *data, seed % 3 > 0), shared, tolerance=1e-10)


def test_fronts_too_large_to_copy_for_each_thread(case, rng, on_threads, spy):
    parts, seen = parts_of(case.cov), rng.random((9, len(case.dense))) < 0.7
    each = blocks.Blocks(parts.structure, Pattern(seen))
    F, noise = parts.unsorted(parts.left)[each.order], case.cov.noise[each.order]
    X = each.arrange(rng.standard_normal(seen.shape) * seen)

    def compute():
        return each.expect(F, noise, X, np.ones(9), np.empty((9, 0)), moments=False)

    plain = on_threads(compute, ["blocks.fronts_of"], [5])
    each._bytes, splits = 2**26, spy(each, "cell_parts")
    assert_all_close(on_threads(compute, ["blocks.sweep"], [5]), plain)
    assert not splits


def test_a_streamed_table(case, seed, rng, monkeypatch, spy):
    Y, X, weights = draw(case.cov, rng)
    plain = fit(case.cov, Y, X, weights, seed % 3 > 0)
    monkeypatch.setattr(sources, "memory_limit", lambda: 0)
    monkeypatch.setattr(sources, "_STREAMED_CELLS", len(Y) * int(rng.integers(5, 150)))
    shards = spy(sources, "DenseShard")
    assert_all_close(fit(case.cov, Y, X, weights, seed % 3 > 0), plain)
    assert len(shards) > 1 and all(callable(source) for *_, source in shards)


@pytest.mark.parametrize("gaps", [False, True])
def test_a_table_in_blocks_of_rows(seed, rng, gaps, monkeypatch, spy):
    cov = random_case(seed, n=30, ranks=(2, 1)).cov
    Y, X, weights = draw(cov, rng, gaps)
    Y[rng.integers(len(Y))] = np.nan
    step, chosen = int(rng.integers(1, 12)), rng.random(len(Y)) < 0.06

    def compute():
        needed = rows_to_keep(Table(Y), X, chosen, ~chosen)
        return *fit(cov, Y, X, weights), linkage.Linkage(Y).block_of_row, 1.0 * needed

    plain, reads = compute(), spy(Table, "read")
    monkeypatch.setattr(Table, "row_blocks", lambda self: ranges(0, self.shape[0], step))
    assert_all_close(compute(), plain)
    assert any(call[1:] == (slice(step, 2 * step),) for call in reads)


@pytest.mark.parametrize("is_tall", [False, True])
def test_a_table_becomes_its_correlations(seed, rng, is_tall, monkeypatch, spy, on_threads):
    """A tall one by its covariance, in blocks of rows; any other in transposed tiles."""
    n = int(rng.integers(48, 60))
    N, structure = 16 * n - (not is_tall), parts_of(random_case(seed, n).cov).structure
    Y, X = rng.normal(3, 2, (N, n)), rng.standard_normal((N, seed % 3))
    weights, intercept = rng.uniform(0.5, 2, N), seed % 4 > 0
    design = MeanDesign(X, range(X.shape[1]), intercept, weights)
    assert len(list(Table(Y).row_blocks())) > 1 and N > standardize._CACHED_PAGES
    covariances, tiles = spy(sources, "_covariance"), spy(standardize, "_transposed")

    def compute():
        shards, summary = sources.shard_data(Table(Y), design, structure)
        root = shards._shards[0].data()[structure.layout.row]
        return root @ root.T, summary.scale, summary.coefficients

    found = on_threads(compute, [] if is_tall else ["standardize.fill"], [2, 32])
    assert covariances if is_tall else max(tile.shape[1] for (tile,) in tiles) < n / 2
    X, root = np.hstack([np.ones((N, int(intercept))), X]), np.sqrt(weights / weights.sum())
    coefficients = np.linalg.lstsq(root[:, None] * X, root[:, None] * Y)[0]
    E = root[:, None] * (Y - X @ coefficients)
    scale = np.linalg.norm(E, axis=0)
    assert_all_close(found, [E.T @ E / np.outer(scale, scale), scale, coefficients.T], 1e-12)


def test_the_start_by_passes_explains_what_that_by_svds_does(seed, rng, monkeypatch, spy):
    """The passes stop once they gain less than 1e-9 of it."""
    cov = random_covariance(int(rng.integers(40, 64)), (3,), (2, 1), unequal=True)
    cov = hs.MLRCovariance(cov.hierarchy, cov.ranks, cov.loadings * [1, 1, 0.1], 1e-6)
    structure, Y = parts_of(cov).structure, cov.sample(50, rng)
    shards, summary = sources.shard_data(
        Table(Y), MeanDesign(Y[:, :0], [], True, np.ones(50)), structure
    )
    problem = complete.CompleteData(cov.hierarchy, structure, shards, summary, True)

    def explained():
        return np.sum(shards.correlate(structure.tree, problem.principal_scores(seed)) ** 2)

    svds, exact = spy(complete, "_exact_scores"), explained()
    monkeypatch.setattr(complete, "_FEW_FEATURES", 0)
    assert_close(explained(), exact, 1e-8)
    assert len(svds) == 1


@pytest.mark.parametrize("is_tall", [False, True])
def test_the_deviance_over_several_runs(seed, rng, is_tall):
    """More rows than columns are first cut down to a triangle."""
    n = 2 * RUN_LENGTH + int(rng.integers(1, 30))
    h = hs.Hierarchy.from_labels([["a"]] * (n - 9) + [["b"]] * 9)
    cov = hs.MLRCovariance(h, (seed % 3, 2), rng.standard_normal((n, seed % 3 + 2)), 0.5)
    parts, X = parts_of(cov), rng.standard_normal((n + 20 if is_tall else 20, n)) / 10
    data = Moments.of(parts.structure.tree, [X], np.ones((1, n), bool), np.ones(1))
    assert len(data.X) == min(X.shape) and len(data.tree.run_factor) >= 3
    point = np.column_stack([parts.left, np.sqrt(parts.diagonal - NOISE_FLOOR)])
    gradient = np.empty(point.shape)
    value = deviance(data, point, gradient, np.empty((n, 3)))

    dense = cov.toarray()
    inverse = np.linalg.inv(dense)
    slope, same = inverse - inverse @ X.T @ X @ inverse, np.arange(n) < n - 9
    own = (slope * np.equal.outer(same, same)) @ cov.loadings[:, -2:]
    expected = [slope @ cov.loadings[:, :-2], own, point[:, -1] * slope.diagonal()]
    assert_close(value, np.linalg.slogdet(dense)[1] + np.sum(X @ inverse * X), 1e-12)
    assert_close(gradient, 2 * np.column_stack(expected))


def test_moves_are_scored_in_blocks(seed, rng, monkeypatch):
    cov, N = random_covariance(int(rng.integers(40, 80)), (2, 4), (2, 1, 1), unequal=True), 40
    X = cov.sample(N, rng).T
    X = np.ascontiguousarray(X / np.linalg.norm(X, axis=1, keepdims=True))
    sample = Sample(X, N, np.full(N, 1 / N), None, np.ones(len(X)))
    model = fitted(sample, cov.hierarchy, cov.ranks, None)
    whole = [fits for *_, fits in moves.fits_by_leaf(model)]
    monkeypatch.setattr(moves, "_BLOCK_CELLS", N * (seed % 4))
    pieces = [fits for *_, fits in moves.fits_by_leaf(model)]
    assert len(pieces) > len(whole) == len(model.leaves)
    assert_close(np.vstack(pieces), np.vstack(whole), 1e-12)


@pytest.mark.parametrize("shape, iterates", [((60, 40), True), ((20, 9), False), ((9, 20), False)])
def test_principal_axes_by_every_route(shape, iterates, rng, spy):
    """Subspace iteration is exact if the rank is within its reach."""
    count, steps = int(rng.integers(1, 5)), spy(subspaces, "_orthonormal")
    E = rng.standard_normal((shape[0], count + 6)) @ rng.standard_normal((count + 6, shape[1]))
    T, (_, values, vectors) = subspaces.principal(E, count, rng), np.linalg.svd(E)
    assert bool(steps) == iterates
    assert_close(T.T @ T, vectors[:count].T * values[:count] ** 2 @ vectors[:count])


@pytest.mark.parametrize("seed", range(2))
def test_linked_blocks_are_found_in_batches(rng):
    """Over 256 blocks wait at once, and over 4,096 are left to be reached."""
    spokes = np.arange(1, 301)  # each joins feature 0 to a tip that no other block reaches
    star = np.column_stack([np.append(0 * spokes, spokes), np.append(spokes, spokes + 300)])
    pairs = rng.permutation(np.vstack([star, rng.integers(601, 620, (4400, 2))]))
    seen, in_star = np.zeros((len(pairs), 620), bool), pairs[:, 0] <= 300
    np.put_along_axis(seen, pairs, True, axis=1)
    first, among = int(in_star.argmax()), np.ones(len(pairs), bool)
    assert in_star[-300:].any()
    assert np.array_equal(linkage._component(seen, np.ones(620, int), 1, first, among), in_star)
