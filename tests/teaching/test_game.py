import html
import json
import re
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

import hier_sparse as hs
from tests.symbolic.patterns import arrow, grid, random_pattern


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.S)[1])


@pytest.mark.parametrize("seed", range(20))
def test_steps_replay_on_a_graph(seed):
    A = random_pattern(seed)
    game = hs.elimination_game(A, "random", rng=seed)
    graph = nx.from_scipy_sparse_array(A)
    assert [step.pivot for step in game] == game.factor.perm.tolist()
    for pivot, neighbours, fill in game:
        assert set(neighbours) == set(graph[pivot]) - {pivot}
        assert list(fill) == [e for e in combinations(neighbours, 2) if not graph.has_edge(*e)]
        graph.add_edges_from(fill)
        graph.remove_node(pivot)
    assert sum(len(step.fill) for step in game) == game.factor.fill


def test_a_game_too_large_is_refused():
    with pytest.raises(hs.TooLargeError, match="5,000,050,000 entries"):
        hs.elimination_game(arrow(100_000))


def test_the_repr_is_a_short_table():
    text = repr(hs.elimination_game(grid(10)))
    assert len(text.splitlines()) == 23 and text.endswith("and 80 more")


def fill_of(graph, order):
    around, fill = {v: set(graph[v]) for v in graph}, 0
    for pivot in order:
        clique = around.pop(pivot)
        for v in clique:
            fill += len(clique - around[v]) - 1
            around[v] = (around[v] | clique) - {v, pivot}
    return fill // 2


@pytest.mark.parametrize("seed", range(8))
def test_no_order_has_less_fill_than_the_best(seed):
    graph = nx.gnm_random_graph(6, 4, seed)
    nx.add_cycle(graph, range(6 - seed % 3))
    best = hs.elimination_game(graph, "random", rng=seed).best
    least = min(fill_of(graph, order) for order in permutations(graph))
    assert best.fill == fill_of(graph, best.labels) == least


def test_the_best_order_of_larger_graphs():
    assert hs.elimination_game(nx.cycle_graph(14)).best.fill == 14 - 3
    assert hs.elimination_game(nx.complete_bipartite_graph(9, 5)).best.fill == 5 * 4 // 2
    assert hs.elimination_game(nx.balanced_tree(2, 5)).best.fill == 0
    assert hs.elimination_game(nx.cycle_graph(21)).best is None
    assert data_of(hs.elimination_game(nx.cycle_graph(21)).to_html())["rivals"][1] is None


@pytest.mark.parametrize("ordering", ["natural", "random"])
def test_the_page_has_the_graph_and_the_orders_to_beat(ordering):
    graph = nx.relabel_nodes(nx.barbell_graph(4, 1), dict(enumerate("ihgfedcba")))
    data = data_of(hs.elimination_game(graph, ordering).to_html())
    labels = np.array([node["label"] for node in data["nodes"]])
    assert nx.utils.edges_equal(labels[data["edges"]].tolist(), graph.edges)
    rule, best = ((labels[rival["order"]], rival["fill"]) for rival in data["rivals"])
    assert tuple(rule[0]) == hs.symbolic_factor(graph, "minimum_degree").labels
    assert (rule[1], best[1]) == (fill_of(graph, rule[0]), fill_of(graph, best[0])) == (1, 0)


@pytest.mark.parametrize(
    "graph", [nx.empty_graph(9), nx.star_graph(30), nx.complete_graph(12), nx.karate_club_graph()]
)
def test_the_nodes_of_the_board_keep_apart(graph):
    points = np.array(data_of(hs.elimination_game(graph).to_html())["points"])
    assert abs(points).max() <= 1 and pdist(points).min() > 0.15


def test_the_page_is_self_contained_and_labels_stay_text():
    labels = ["</script><b>x", "<!--", "{{title}}", "{{data}}", '"&é']
    game = hs.elimination_game(nx.path_graph(labels))
    page = game.to_html("<b>{{data}}")
    assert [node["label"] for node in data_of(page)["nodes"]] == labels
    assert "<b>" not in page and "<!--" not in page and "src=" not in page
    assert re.findall(r"https?://[^\"]*", page) == ["http://www.w3.org/2000/svg"]
    framed = re.search(r'srcdoc="([^"]*)"', game._repr_html_())[1]
    assert html.unescape(framed) == game.to_html()


def test_a_large_game_is_summarized():
    game = hs.elimination_game(grid(40), "mmd")
    page = game.to_html()
    data = data_of(page)
    assert "nodes" not in data and len(page) < 200_000
    assert (data["stops"][-1]["step"], data["charts"]["Fill so far"][-1]) == (
        1600,
        game.factor.fill,
    )
    rows, columns = np.array(game.factor.pattern().nonzero()) // data["width"]
    assert {(i, j) for _, i, j, _ in data["cells"]} == set(zip(rows, columns, strict=True))
