"""The sparse engine on threads and in blocks, against dense algebra and its own plain path."""

import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.sparse import (
    block_solves,
    columns,
    front,
    multifrontal,
    pivoting,
    solves,
    takahashi,
    tree,
)
from hier_sparse.support import threads
from hier_sparse.symbolic.orderings import dissection, rotation
from tests.sparse.matrices import backward_error, laplacian, shuffled
from tests.sparse.saddle_points import saddle_point


def tree_of_cliques(rng, nodes, widest):
    """A random forest of dense blocks, each joined to some of the rows of its parent's front."""
    fronts, n, reach = [], 0, rng.choice([2, 5, nodes])
    for s in range(nodes):
        above = fronts[rng.integers(max(s - reach, 0), s)] if s and rng.random() < 0.97 else []
        width = rng.integers(1, widest + 1)
        fronts.append([*range(n, n + width), *(i for i in above if rng.random() < 0.6)])
        n += width
    pattern = np.zeros((n, n), bool)
    for rows in fronts:
        pattern[np.ix_(rows, rows)] = True
    return pattern[::-1, ::-1]


def random_case(seed, size):
    """A dominant diagonal, of both signs in every third case, and an ordering."""
    rng, n = np.random.default_rng(seed), 6 * size
    if seed % 4:
        pattern, ordering = tree_of_cliques(rng, size, rng.choice([3, 8, 14])), "natural"
    else:
        graph = nx.random_geometric_graph(n, (rng.uniform(1, 5) / n) ** 0.5, seed=seed)
        pattern, ordering = nx.to_numpy_array(graph), rng.choice(["amd", "metis", "random"])
    A = np.triu(pattern * rng.normal(size=pattern.shape), 1)
    signs = rng.choice([1, 1 if seed % 3 else -1], len(A))
    return A + A.T + np.diag(signs * (abs(A + A.T).sum(axis=0) + 0.1)), str(ordering)


def lower_thresholds(patch, seed):
    """Threads for any work, with a top of any shape, and a return to Python at any front."""
    rng = np.random.default_rng(seed)
    patch.setenv("HIER_SPARSE_NUM_THREADS", str(seed % 32 + 1))
    patch.setattr(threads, "_WORK_PER_THREAD", 1)
    patch.setattr(tree, "_LEAST_WORK", 0)
    patch.setattr(tree, "_LEAST_ENTRIES", 0)
    patch.setattr(tree, "_SUBTREES", rng.choice([4, 16, 256]))
    patch.setattr(tree, "_SOLVE_SUBTREES", rng.choice([3, 30]))
    patch.setattr(multifrontal, "_MOST_ADDED_UNTILED", rng.choice([2, 600]))
    for module in (multifrontal, takahashi):
        patch.setattr(module, "FLOPS_PER_CALL", rng.choice([0.0, 1e4, 4e9]))


def check_case(seed, size):
    """Hold every answer against dense algebra, and return whether several threads took part."""
    dense, ordering = random_case(seed, size)
    A, B = sparse.csc_array(dense), np.random.default_rng(seed).normal(size=(len(dense), 5))
    inverse, is_definite = np.linalg.inv(dense), dense.diagonal().min() > 0
    with pytest.MonkeyPatch.context() as patch:
        lower_thresholds(patch, seed)
        plan = hs.analyze(A, ordering=ordering, definite=is_definite)
        f = plan.factorize(A)
        L = f.L.toarray()  # which no refinement can mend
        assert abs(L * f.D @ L.T - dense[f.perm][:, f.perm]).max() < 1e-12, seed
        assert abs(f.solve(B) - inverse @ B).max() < 1e-12, seed
        assert abs(f.solve(B[:, 0]) - inverse @ B[:, 0]).max() < 1e-12, seed
        assert abs(f.selected_inverse() - inverse * (dense != 0)).max() < 1e-12, seed
        check_pivoting(dense, ordering, seed)
        return len(plan._analysis.tree.tasks.fronts) > 1


def check_pivoting(dense, ordering, seed):
    """The same pattern with most of its diagonal made tiny, which brings delays and pairs."""
    shrunk = dense.diagonal() * np.random.default_rng(seed).choice([1, 1e-3, 1e-3], len(dense))
    dense = dense + np.diag(shrunk - dense.diagonal())
    f = hs.factorize(sparse.csc_array(dense), ordering=ordering, definite=False, threshold=0.3)
    (L, D, perm), inverse = f.ldl(), np.linalg.inv(dense)
    assert abs(L @ D @ L.T - dense[perm][:, perm]).max() < 1e-10, seed
    limit = 1e-12 * abs(inverse).max() * max(abs(inverse).max(), 100)
    assert abs(f.solve(dense[:, :2], refine=False) - np.eye(len(dense), 2)).max() < limit, seed
    assert abs(f.selected_inverse() - inverse * (dense != 0)).max() < limit, seed
    return f


@pytest.mark.parametrize("first", range(0, 256, 64))
def test_random_trees_and_patterns_on_1_to_32_threads(first):
    with threadpool_limits(1):  # the dense algebra is too small for more
        assert sum(check_case(seed, 40) for seed in range(first, first + 64)) > 48


def in_tiny_blocks():
    """The compiler freezes the sizes of blocks, so this runs without it."""
    threaded = 0
    for seed in range(64):
        rng = np.random.default_rng(seed)
        sizes = {"BLOCK": [2, 9], "_SLICE": [1, 6], "SLAB": [2, 3, 7], "MOST_PLAIN": [0, 30]}
        sizes |= {"MOST_PLAIN_ROWS": [0, 12], "_MOST_PLAIN_COLUMNS": [0, 2], "MOST_COLUMNS": [2, 5]}
        sizes |= {"_MOST_SMALL": [0, 24], "SEARCH_BLOCK": [1, 4], "MOST_UNTILED": [0, 2000, 10**7]}
        sizes |= {"TILE_ROWS": [3, 8], "_TILE_ROWS": [2, 5], "_TILE_FLOPS": [0]}
        for name, choices in sizes.items():
            every = block_solves, front, multifrontal, pivoting, solves, takahashi, tree
            modules = [x for x in every if hasattr(x, name)]
            value = int(rng.choice(choices))
            for module in modules or pytest.fail(f"{name} is gone"):
                setattr(module, name, value)
        threaded += check_case(seed, 8)
    assert threaded > 32


def test_random_trees_and_patterns_in_tiny_blocks():
    script = "from tests.tuned_paths.test_sparse_engine import *; in_tiny_blocks()"
    settings, root = os.environ | {"NUMBA_DISABLE_JIT": "1"}, Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", script], env=settings, cwd=root, check=True)


@pytest.mark.parametrize("seed", range(12))
def test_fronts_of_several_blocks_and_slabs_at_their_real_sizes(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    pattern = tree_of_cliques(rng, 5, 2 * front.BLOCK + 50)
    X = pattern * rng.normal(size=pattern.shape)
    signs = rng.choice([1, 1 if seed % 2 else -1], len(X))
    dense = X + X.T + np.diag(4 * len(X) ** 0.5 * signs)
    lower_thresholds(monkeypatch, seed)
    plan = hs.analyze(sparse.csc_array(dense), ordering="natural", definite=signs.min() > 0)
    assert plan._analysis.supernodes.widths.max() > front.BLOCK
    f, inverse = plan.factorize(sparse.csc_array(dense)), np.linalg.inv(dense)
    assert abs(f.solve(X[:, :3]) - inverse @ X[:, :3]).max() < 1e-14
    assert abs(f.selected_inverse() - inverse * pattern).max() < 1e-15
    assert seed > 3 or check_pivoting(dense, "natural", seed).n_two_by_two


def every_result(plan, A):
    f, B = plan.factorize(A), np.random.default_rng(0).normal(size=(A.shape[0], 9))
    (L, D, perm), solved = f.ldl(), [f.solve(B), f.solve(B[:, 0])]
    return [L.data, L.indices, D.data, perm, f.logdet(), f.inverse_diagonal(), *solved]


@pytest.mark.parametrize("kind", ["definite", "shifted", "interior point", "singular"])
def test_the_same_bits_on_1_2_and_7_threads(monkeypatch, kind):
    A = saddle_point(3, 3000) if kind == "interior point" else laplacian(28, 3)
    shift = {"shifted": np.full(A.shape[0], 5.9999), "singular": A.sum(axis=0)}
    A = A - sparse.diags_array(shift.get(kind, np.zeros(A.shape[0])))
    options = {"definite": kind in ("definite", "singular"), "allow_singular": kind == "singular"}
    plan, results = hs.analyze(A, **options), []
    assert len(plan._analysis.tree.tasks.fronts) > (1 if kind == "interior point" else 20)
    for count in (1, 2, 7):
        monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", str(count))
        with threadpool_limits(min(count, 2)):
            results.append(every_result(plan, A))
    assert all(all(map(np.array_equal, results[0], other)) for other in results[1:])


@pytest.mark.parametrize(("side", "counts"), [(27, [2]), (28, [1, 2]), (30, [16]), (36, [8])])
def test_cubes_whose_top_fronts_open_early(monkeypatch, side, counts):
    A, b = laplacian(side, 3), np.ones(side**3)
    steps = 2 - 2 * np.cos(np.pi * np.arange(1, side + 1) / (side + 1))
    plan, eigenvalues = hs.analyze(A), steps[:, None, None] + steps[:, None] + steps
    for count in counts:
        monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", str(count))
        f = plan.factorize(A)
        assert backward_error(A, f.solve(b), b) < 1e-14
        assert f.logdet() == pytest.approx(np.log(eigenvalues).sum(), rel=1e-13)
        assert f.inverse_diagonal().sum() == pytest.approx((1 / eigenvalues).sum(), rel=1e-12)


@pytest.mark.parametrize("method", ["up_looking", "left_looking"])
def test_the_textbook_methods_give_the_same_bits_in_short_stints(monkeypatch, method):
    for seed in range(20):
        dense, ordering = random_case(seed, 20)
        A = sparse.csc_array(dense)
        plan = hs.analyze(A, method, ordering=ordering, definite=False)
        whole = plan.factorize(A)
        with monkeypatch.context() as patch:
            patch.setattr(columns, "FLOPS_PER_CALL", 8 * plan.symbolic.flops / (2 + 10 * seed))
            assert (plan.factorize(A).L != whole.L).nnz == 0


@pytest.mark.parametrize("count", [2, 7, 32])
def test_threads_that_read_the_entries_miss_no_bad_one(monkeypatch, count):
    A = laplacian(4)
    plan = hs.analyze(A)
    lower_thresholds(monkeypatch, count - 1)
    for entry in range(A.nnz):
        bad = A.copy()
        bad.data[entry] = np.nan
        with pytest.raises(ValueError, match=rf"A\[{A.indices[entry]}, \d+\] is nan"):
            plan.factorize(bad)


def test_a_band_eliminated_from_both_ends_has_no_more_fill(monkeypatch):
    monkeypatch.setattr(rotation, "_LEAST_ROWS", 0)
    rng, rotated = np.random.default_rng(0), 0
    for _ in range(100):
        n, width = rng.integers(30, 200), rng.integers(1, 6)
        band = np.triu(np.tril(rng.random((n, n)) < 0.8, width))
        A = shuffled(band + band.T + 20 * np.eye(n), rng)
        both, one = (hs.symbolic_factor(A, name) for name in ("auto", "amd"))
        rotated += not np.array_equal(both.perm, one.perm)
        assert both.nnz <= one.nnz
        assert backward_error(A, hs.factorize(A).solve(np.ones(n)), np.ones(n)) < 1e-15
    assert rotated > 50


def test_auto_takes_the_better_ordering_wherever_it_tries_both(monkeypatch):
    monkeypatch.setattr(dissection, "_FLOPS_PER_ENTRY", 0)
    rng, chosen = np.random.default_rng(0), set()
    for seed in range(40):
        dense = laplacian(seed % 6 + 4, 3).toarray() if seed % 2 else random_case(2 * seed, 30)[0]
        for row in rng.choice(len(dense), seed % 3):  # dense rows, which METIS is not shown
            dense[row] = dense[:, row] = 1
        A = sparse.csc_array(dense)
        chosen.add(hs.analyze(A).ordering)
        auto, amd, metis = (hs.symbolic_factor(A, x).flops for x in ("auto", "amd", "metis"))
        assert auto == min(amd, metis)
    assert chosen == {"amd", "nested_dissection"}
