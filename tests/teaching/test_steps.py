import networkx as nx
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy import sparse

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.teaching.groups import group_fronts
from hier_sparse.teaching.steps import elimination_steps
from tests.symbolic.patterns import arrow, brute_force, grid, positive_definite, random_pattern
from tests.teaching.test_game import data_of

METHODS = "up_looking", "left_looking", "multifrontal"


def random_matrix(seed):
    """Diagonally dominant, with a diagonal of both signs if the seed is odd."""
    rng, pattern = np.random.default_rng(seed), random_pattern(seed).toarray()
    A = np.tril(pattern * rng.uniform(0.5, 1, pattern.shape), -1)
    signs = rng.choice([1, -1 if seed % 2 else 1], len(A))
    return sparse.csc_array(A + A.T + np.diag(signs * (1 + (A + A.T).sum(axis=0))))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(10))
def test_the_result_is_the_factor(method, seed):
    A = random_matrix(seed)
    steps = elimination_steps(A, method, "random", rng=seed, supernodes=seed < 6)
    L, perm = steps.L.toarray(), steps.perm
    assert_allclose(L * steps.D @ L.T, A.toarray()[np.ix_(perm, perm)], atol=1e-13)
    assert np.array_equal(L != 0, brute_force(A, perm)) and np.all(L.diagonal() == 1)
    assert data_of(steps.to_html())["stops"][-1]["done"] == len(L)


@pytest.mark.parametrize("seed", range(6))
def test_rows_and_columns_hold_the_numbers_of_the_factor(seed):
    A = random_matrix(seed)
    up, left = (elimination_steps(A, method) for method in METHODS[:2])
    L, parent = up.L.toarray(), up.factor.parent
    for k, (row, column) in enumerate(zip(up, left, strict=True)):
        subtree = np.flatnonzero(L[k, :k]).tolist()
        assert sorted(sum(row.paths, ())) == list(row.entries) == list(column.updates) == subtree
        for path in row.paths:
            assert A[k, path[0]] and parent[list(path[:-1])].tolist() == list(path[1:])
        assert_allclose([*row.entries.values(), row.pivot], [*L[k, subtree], up.D[k]])
        for i, value in {k: 1, **column.entries}.items():
            total = A[i, k] + sum(update.get(i, 0) for update in column.updates.values())
            assert_allclose([total / column.pivot, value], L[i, k])


@pytest.mark.parametrize("seed", range(6))
def test_fronts_pass_schur_complements_up_a_stack(seed):
    stack = []
    for step in elimination_steps(random_matrix(seed), supernodes=seed % 2):
        k, front = len(step.pivots), np.array(step.front)
        schur = front[k:, k:] - front[k:, :k] @ np.linalg.solve(front[:k, :k], front[:k, k:])
        assert_allclose(np.reshape(step.update.values, schur.shape), schur, atol=1e-13)
        assert [stack.pop() for _ in step.children][::-1] == list(step.children)
        stack += [step.update] * bool(step.update.rows)
        assert tuple(stack) == step.stack
    assert stack == []


@pytest.mark.parametrize("ranks", [(2, 2, 1), (1, 0, 2), (0, 1, 1)])
def test_a_covariances_fronts_are_those_of_appendix_d(ranks):
    rng = np.random.default_rng(0)
    h = hs.Hierarchy.from_labels(rng.integers(0, 2, (14, 2)))
    loadings = rng.standard_normal((14, sum(ranks)))
    loadings[3] = 0
    cov = hs.MLRCovariance(h, ranks, loadings, rng.uniform(1, 2, 14))
    E = cov.expanded().toarray()
    steps, done = elimination_steps(cov, labels=range(len(E))), []
    for step, group in zip(steps, group_fronts(cov), strict=True):
        assert step.pivots == tuple(group.rows)
        if group.is_factors:
            F, below = E[:14, group.rows], E[:14, done]
            Sigma, k = E[:14, :14] + below @ below.T, len(group.rows)
            block = np.eye(k) + F.T @ np.linalg.solve(Sigma, F)
            assert_allclose(np.array(step.front)[:k, :k], -block, atol=1e-12)
            above = E[:14, list(step.update.rows)] * F.any(axis=1, keepdims=True)
            update = -above.T @ np.linalg.solve(Sigma + F @ F.T, above)
            assert_allclose(np.reshape(step.update.values, update.shape), update, atol=1e-12)
            done += step.pivots
    assert_allclose(np.log(abs(steps.D)).sum(), np.linalg.slogdet(np.asarray(cov))[1])
    assert "(D.6)" in elimination_steps(cov).to_html()


def test_a_graph_is_its_laplacian_plus_the_identity_and_labels_stay_text(tmp_path):
    labels = ["</script><b>x", "{{script}}", "<!--"]
    graph = nx.path_graph(labels)
    graph.add_edge("<!--", "<!--")
    steps = hs.plot.steps(graph, tmp_path / "steps.html")
    assert_allclose(steps.D, [2, 2.5, 1.6])
    page = (tmp_path / "steps.html").read_text("utf-8")
    assert [node["label"] for node in data_of(page)["nodes"]] == labels
    assert "<b>" not in page and "<!--" not in page and "src=" not in page


@pytest.mark.parametrize("method", METHODS)
def test_a_large_page_is_summarized(method):
    steps = elimination_steps(positive_definite(grid(12)), method, "mmd")
    assert "nodes" not in data_of(steps.to_html()) and repr(steps).endswith("more")


@pytest.mark.parametrize(
    ("A", "error", "message"),
    [
        ([[1, 2], [3, 1]], ValueError, r"\[1, 0\] is 3"),
        ([[1, 0], [0, np.nan]], ValueError, "finite"),
        ([[1j]], ValueError, "real"),
        ([[0, 1], [1, 0]], np.linalg.LinAlgError, "pivot of row 0"),
        (nx.laplacian_matrix(nx.cycle_graph(7)) / 10, np.linalg.LinAlgError, "pivot of row 6"),
        (arrow(1000), hs.TooLargeError, "flops"),
    ],
)
def test_what_cannot_be_factored(A, error, message):
    for method in METHODS:
        with pytest.raises(error, match=message):
            elimination_steps(A, method)


def test_a_stack_too_long_to_list_is_refused():
    with pytest.raises(hs.TooLargeError, match="waiting updates"):
        elimination_steps(arrow(4000), ordering="reverse")


def test_etree_writes_the_page(tmp_path):
    scipy.io.mmwrite(matrix := str(tmp_path / "A.mtx"), positive_definite(grid(3)))
    page = tmp_path / "steps.html"
    assert main(["etree", matrix, "--steps", str(page), "--method", "up_looking"]) == 0
    assert data_of(page.read_text("utf-8"))["method"] == "up_looking"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_the_result_is_the_compiled_methods(method, seed):
    A = random_matrix(seed)
    f = hs.factorize(A, method=method, ordering="amd")
    steps = elimination_steps(A, method, f.perm)
    ours, theirs = np.argsort(steps.perm), np.argsort(f.perm)  # a postorder may differ
    assert_allclose(steps.D[ours], f.D[theirs], rtol=1e-13)
    assert_allclose(steps.L[ours][:, ours].toarray(), f.L[theirs][:, theirs].toarray(), atol=1e-14)
