import html
import json
import re
from itertools import combinations

import networkx as nx
import pytest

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


def test_the_page_says_when_each_entry_fills():
    data = data_of(hs.elimination_game(nx.cycle_graph("abcd")).to_html())
    assert [cell for cell in data["cells"] if cell[2]] == [[3, 1, 1]]
    assert [node["parent"] for node in data["nodes"]] == [1, 2, 3, -1]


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
    assert (data["stops"][-1]["step"], data["stops"][-1]["total"]) == (1600, game.factor.fill)
