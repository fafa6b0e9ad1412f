"""The kernels on a `FactorTree`: by runs, strips and threads, against dense algebra."""

from types import SimpleNamespace

import numpy as np
import pytest

from hier_sparse.compiled.tiles import STRIP
from hier_sparse.sweeps import updown
from hier_sparse.sweeps.factor_tree import RUN_LENGTH, FactorTree
from hier_sparse.sweeps.gradients import add_on_pattern, solved_loadings
from hier_sparse.sweeps.products import expand, project, project_squares
from tests.cases import assert_close

EVERY_COUNT = range(2, 33)


@pytest.fixture
def forest(rng):
    """Random factors, with rows in groups on both sides of a run's length. Some load on none."""
    s, path, parent, depth = int(rng.integers(1, 16)), [], [], []
    for j in range(s):
        del path[rng.integers(max(len(path) - 2, 0), len(path) + 1) :]
        parent.append(path[-1] if path else -1)
        depth.append(len(path))
        path.append(j)
    sizes = [RUN_LENGTH - 1, RUN_LENGTH, 2 * RUN_LENGTH + 1, *rng.integers(1, 12, 20)]
    last = np.repeat(rng.integers(-1, s, len(sizes)), rng.permutation(sizes))
    tree = FactorTree(np.array(parent), np.array(depth), None, None, max(depth) + 1).with_rows(last)
    assert np.diff(tree.run_start).max() == RUN_LENGTH

    def dense(packed, factors=last):
        """With a column for each factor."""
        matrix = np.zeros((len(packed), s + 1))
        np.put_along_axis(matrix, tree.paths(factors) % (s + 1), packed, axis=1)
        return matrix[:, :s]

    loadings = rng.standard_normal((len(last), tree.width)) * (tree.paths(last) >= 0)
    weights, F = rng.uniform(0.5, 2, len(last)), dense(loadings)
    triangle = project(tree, loadings, weights, loadings, np.arange(len(last)), lower=True)
    updown.eliminate(tree, triangle)
    precision = np.eye(s) + F.T * weights @ F
    return SimpleNamespace(
        tree=tree, n=len(last), loadings=loadings, weights=weights, F=F, dense=dense,
        triangle=triangle, precision=precision,
    )  # fmt: skip


@pytest.fixture(params=["in place", "scattered"])
def rows(request, forest, rng):
    """Scattered rows are prefetched."""
    return np.arange(forest.n) if request.param == "in place" else rng.permutation(forest.n)


@pytest.mark.parametrize("is_vector", [True, False])
def test_products(forest, rows, is_vector, rng, on_threads):
    tree, loadings, weights, F = forest.tree, forest.loadings, forest.weights, forest.F
    k, scale = 1 if is_vector else int(rng.integers(2, 30)), rng.standard_normal(forest.n)
    X, Z = rng.standard_normal((forest.n, k)), rng.standard_normal((tree.n_factors, k))

    def compute():
        added = np.zeros(loadings.shape)
        add_on_pattern(tree, X, Z, rows, added)
        return (
            project(tree, loadings, weights, X, rows),
            project_squares(tree, loadings, weights),
            expand(tree, loadings, Z, scale, rows)[rows],
            expand(tree, loadings, Z, scale, rows, plus=(weights, X))[rows],
            added[rows],
        )

    shared = ["products.sum_part", "products.expand_part", "gradients.add_part"]
    projected, squares, expanded, plus, added = on_threads(
        compute, shared, rng.choice(EVERY_COUNT, 8, replace=False)
    )
    assert_close(projected, F.T * weights @ X[rows], 1e-13)
    assert_close(squares, weights @ F**2, 1e-13)
    assert_close(expanded, scale[:, None] * F @ Z, 1e-13)
    assert_close(plus, expanded + weights[:, None] * X[rows], 1e-13)
    assert_close(forest.dense(added), X[rows] @ Z.T * (F != 0), 1e-13)


def test_solved_loadings(forest, rows, on_threads):
    tree, weights, F = forest.tree, forest.weights, forest.F
    G = updown.posterior_root(tree, forest.triangle)
    solved, diagonal = on_threads(
        lambda: solved_loadings(tree, forest.loadings, weights, G, 3.0, rows),
        ["gradients.solve_part"],
        EVERY_COUNT,
    )
    expected = weights[:, None] * F @ np.linalg.inv(forest.precision)
    assert_close(forest.dense(solved[rows]), 3 * expected * (F != 0), 1e-12)
    assert_close(diagonal[rows], weights * (1 - (expected * F).sum(axis=1)), 1e-12)


def test_solves_of_every_width_of_strips(forest, rng):
    tree, triangle = forest.tree, forest.triangle
    for k in range(1, 3 * STRIP + 2):
        X = rng.standard_normal((tree.n_factors, k))
        expected = np.linalg.solve(forest.precision, X)
        updown.solve(tree, triangle, updown.pivots(tree, triangle), X)
        assert_close(X, expected, 1e-12)
