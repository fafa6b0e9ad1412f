import itertools
import sys
from importlib import import_module

import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import hier_sparse as hs
from hier_sparse.hierarchy import skeleton_of
from hier_sparse.plot.axes import BLUE, ORANGE
from tests.cases import random_case
from tests.symbolic.patterns import arrow, brute_force, grid, random_pattern

AWKWARD = ["$x^$", r"\frac{", "<b>&", "two\nlines", "_hidden", "a very long name " * 9]


def axes(count=1):
    return Figure((8, 4)).subplots(1, count)


def cells(ax):
    """The colour of each cell."""
    return next(c for c in ax.collections if isinstance(c, QuadMesh)).get_array()


def coloured(ax, colour):
    return np.isclose(cells(ax), to_rgb(colour)).all(axis=2)


def assert_no_texts_overlap(ax):
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def ones(h, ranks):
    return hs.MLRCovariance(h, ranks, np.ones((h.n_features, sum(ranks))), 1)


@pytest.mark.parametrize("seed", range(6))
def test_fill_colours_exactly_the_fill(seed):
    A = random_pattern(seed)
    s, given = hs.symbolic_factor(A, "random"), axes(2)
    left, right = hs.plot.fill(s, given)
    own = A.toarray()[np.ix_(s.perm, s.perm)] | np.eye(s.n, dtype=bool)
    assert [left, right] == list(given)
    assert np.array_equal(coloured(left, BLUE), own)
    assert np.array_equal(coloured(right, BLUE), np.tril(own))
    assert np.array_equal(coloured(right, ORANGE), brute_force(A, s.perm) & ~own)


def test_a_factor_too_large_to_hold_is_still_drawn():
    _, right = hs.plot.fill(arrow(100_000), axes(2))
    filled = coloured(right, ORANGE)
    assert len(filled) < 300 and np.array_equal(filled, np.tri(len(filled), dtype=bool))
    assert right.get_title() == "L: 5,000,050,000 entries"


@pytest.mark.parametrize("seed", range(4))
def test_f_and_e_show_their_patterns_in_tree_order(seed):
    cov = random_case(seed, n=20, ranks=(2, 0, 1, 1)).cov
    order = skeleton_of(cov.hierarchy).layout.order
    ax = hs.plot.factor_matrix(cov, axes())
    assert np.array_equal(~coloured(ax, "white"), cov.F.toarray()[order] != 0)
    assert len(ax.lines) == 2  # between the three levels that have factors
    E = cov.expanded().toarray()
    rows = np.append(order, np.arange(20, len(E)))
    ax = hs.plot.expanded(cov, axes())
    assert np.array_equal(~coloured(ax, "white"), E[np.ix_(rows, rows)] != 0)


def test_a_small_tree_shows_each_node_below_its_parent():
    s = hs.symbolic_factor(nx.florentine_families_graph(), "minimum_degree")
    ax = hs.plot.elimination_tree(s, axes())
    depth = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert all(depth[child] == depth[above] + 1 for above, child in s.tree.edges)
    assert ax.yaxis_inverted()
    assert_no_texts_overlap(ax)


@pytest.mark.parametrize("ordering", ["natural", "mmd", "random"])
def test_the_outline_of_a_large_tree_accounts_for_every_node(ordering):
    forest = nx.disjoint_union(nx.from_scipy_sparse_array(grid(40)), nx.empty_graph(30))
    ax = hs.plot.elimination_tree(hs.symbolic_factor(forest, ordering), axes())
    in_triangles = sum(int(text.get_text().replace(",", "")) for text in ax.texts)
    in_chains = sum(np.ptp(line.get_ydata()) + 1 for line in ax.lines[1::2])
    assert in_triangles + in_chains == len(forest) and len(ax.get_children()) < 250
    assert_no_texts_overlap(ax)


@pytest.mark.parametrize(
    "cov",
    [
        ones(hs.Hierarchy.balanced(6000, [10, 100, 3000]), (2, 1, 1, 1)),
        ones(hs.Hierarchy.from_labels(np.zeros((2, 400), int)), (1,) * 401),
        ones(hs.Hierarchy.balanced(4, [2]), (0, 0)),
        ones(hs.Hierarchy.flat(1), (1,)),
    ],
    ids=["wide", "deep", "rank 0", "one feature"],
)
@pytest.mark.parametrize("name", ["hierarchy", "factor_matrix", "expanded", "elimination_tree"])
def test_any_hierarchy_takes_few_artists(name, cov):
    ax = axes()
    assert getattr(hs.plot, name)(cov, ax) is ax
    assert len(ax.get_children()) < 250
    assert_no_texts_overlap(ax)


@pytest.mark.parametrize("name", ["hierarchy", "factor_matrix", "expanded", "elimination_tree"])
def test_labels_stay_plain_text(name):
    h = hs.Hierarchy.from_labels(AWKWARD[::-1], feature_names=AWKWARD)
    ax = getattr(hs.plot, name)(ones(h, (1, 1)), axes())
    assert_no_texts_overlap(ax)  # drawing "$x^$" as mathematics would raise
    assert "$x^$" in [text.get_text() for text in [*ax.texts, *ax.get_yticklabels()]]


def test_labels_of_bars_and_of_graphs_stay_plain_text():
    ax = hs.plot.hierarchy(hs.Hierarchy.from_labels(np.repeat(AWKWARD, 50)), axes())
    assert_no_texts_overlap(ax)
    left, _ = hs.plot.fill(nx.path_graph(AWKWARD), axes(2))
    left.figure.draw_without_rendering()
    assert ax.texts[1].get_text() == left.get_xticklabels()[0].get_text() == "$x^$"


def test_the_comparison_marks_what_did_not_run():
    table = hs.compare(random_case(1).cov, ["ldl", "superlu"], ["tree"], repeats=1, max_flops=0)
    times, storage, _ = hs.plot.comparison(table, axes(3))
    assert [text.get_text() for text in times.get_yticklabels()] == ["ldl, tree", "superlu, tree"]
    assert [(text.get_text(), text.get_position()[1]) for text in times.texts] == [("not run", 1)]
    assert [line.get_xdata()[0] for line in storage.lines] == [r.stored_entries for r in table]


def test_wrong_arguments():
    with pytest.raises(ValueError, match="needs 2 axes"):
        hs.plot.fill(arrow(3), axes())
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        hs.plot.elimination_tree(arrow(3), Figure())
    with pytest.raises(TypeError, match="MLRCovariance"):
        hs.plot.expanded(arrow(3))


def test_without_matplotlib_the_page_is_written_and_pictures_give_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(hs, "plot", hs.plot)  # the fresh import below rebinds it
    for name in [*sys.modules, "matplotlib.pyplot"]:
        if name.startswith("matplotlib"):
            monkeypatch.setitem(sys.modules, name, None)
        elif name.startswith("hier_sparse.plot"):
            monkeypatch.delitem(sys.modules, name)
    plot, graph = import_module("hier_sparse.plot"), nx.cycle_graph("aéc")
    plot.game(graph, tmp_path / "game.html")
    assert (tmp_path / "game.html").read_text("utf-8") == hs.elimination_game(graph).to_html()
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot.fill(graph)
