import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, linkage

from hier_sparse import Hierarchy
from tests.cases import random_labels


def members(h, level):
    return sorted(h.features_of(group).tolist() for group in h.groups(level))


def test_a_label_is_read_within_its_parent():
    h = Hierarchy.from_labels([["a", 1], ["b", 1], ["a", 1], ["a", 2]])
    assert members(h, 1) == [[0, 2, 3], [1]]
    assert members(h, 2) == [[0, 2], [1], [3]]
    assert dict(h.tree.nodes(data="level"))[("a", 2)] == 2


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_label_ends_the_path(gap):
    h = Hierarchy.from_labels([["a", "x"], ["a", gap], [gap, gap]])
    assert (members(h, 1), members(h, 2)) == ([[0, 1]], [[0]])
    assert h == Hierarchy.from_labels([["a", "x"], ["a"], []])


def test_labels_after_a_missing_one_are_reported():
    with pytest.warns(UserWarning, match="row 1"):
        h = Hierarchy.from_labels([["a", "x"], [None, "x"]])
    assert members(h, 2) == [[0]]


@pytest.mark.parametrize(
    "labels",
    [
        ["1", 1, "1", 1],
        np.array([2.5, 1.0, 2.5, 1.0]),
        np.array([["NA"], ["None"], ["NA"], ["None"]]),
        pd.Series(["b", "a", "b", "a"], dtype="category"),
        pd.DataFrame({"day": pd.to_datetime(["2020", "2021", "2020", "2021"])}),
        iter("xyxy"),
    ],
)
def test_kinds_of_label_table(labels):
    assert Hierarchy.from_labels(labels) == Hierarchy.from_labels([0, 1, 0, 1])


def test_an_index_names_the_features():
    table = pd.DataFrame({"sector": ["a", "b", "a"]}, index=["x", "y", "z"])
    assert Hierarchy.from_labels(table).feature_names == ("x", "y", "z")
    assert Hierarchy.from_labels(table) == Hierarchy.from_labels({"x": 0, "y": 1, "z": 0})
    with pytest.raises(ValueError, match="duplicate.*'x'"):
        Hierarchy.from_labels(table.set_axis(["x", "y", "x"]))


@pytest.mark.parametrize("seed", range(10))
def test_round_trip_through_networkx(seed):
    labels = [[1, 1, 1], *random_labels(np.random.default_rng(seed), 30, 3)]
    h = Hierarchy.from_labels(
        labels, feature_names=[f"f{i}" for i in range(31)] if seed % 2 else None
    )
    graph = h.to_networkx()
    assert nx.is_arborescence(graph)
    assert len(graph) == len(h.tree) + 31
    assert Hierarchy.from_networkx(graph) == h
    assert Hierarchy.from_networkx(graph.to_undirected(), root=()) == h


def test_integer_leaves_are_positions():
    h = Hierarchy.from_networkx(nx.DiGraph([("r", 2), ("r", "g"), ("g", 1), ("g", 0)]))
    assert h.feature_names is None
    assert h.features_of("g").tolist() == [0, 1]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph([("r", "a"), ("a", "b"), ("b", "a"), ("b", 0)]), "cycle.*'a'"),
        (nx.DiGraph([("r", 0), ("s", 1)]), "forest.*'r', 's'"),
        (nx.DiGraph([("r", "a"), ("r", "b"), ("a", 0), ("b", 0)]), "node 0 has several parents"),
        (nx.DiGraph([(0, "r"), (1, "r")]), "reverse the graph"),
        (nx.path_graph(3), "pass root="),
        (nx.DiGraph(), "empty"),
    ],
)
def test_what_is_not_a_tree_is_refused(graph, message):
    with pytest.raises(ValueError, match=message):
        Hierarchy.from_networkx(graph)


def test_linkage_is_cut_as_scipy_cuts_it():
    Z = linkage(np.random.default_rng(0).standard_normal((50, 3)), "ward")
    expected = np.column_stack([fcluster(Z, k, "maxclust") for k in (4, 16)])
    assert Hierarchy.from_linkage(Z, n_groups=[4, 16]) == Hierarchy.from_labels(expected)


def test_linkage_with_tied_heights_gives_the_count_asked_for():
    h = Hierarchy.from_linkage(linkage(np.arange(8.0)[:, None]), [3, 8])
    assert (len(h.groups(1)), len(h.groups(2))) == (3, 8)


def test_balanced_with_counts_that_do_not_divide():
    h = Hierarchy.balanced(23, [3, 7])
    assert len(h.groups(1)) == 3
    assert sorted(map(len, members(h, 2))) == [3] * 5 + [4] * 2
    with pytest.raises(ValueError, match="cannot fall"):
        Hierarchy.balanced(23, [7, 3])


def test_subset_drops_empty_groups():
    h = Hierarchy.from_labels({"x": ["a", 1], "y": ["b", 1], "z": ["a", 2]})
    part = h.subset(["z", "x"])
    assert part.feature_names == ("z", "x")
    assert set(part.tree) == {(), ("a",), ("a", 1), ("a", 2)}
    assert part == h.subset([2, 0])


def test_it_cannot_be_changed_and_leaves_its_input_alone():
    graph = nx.DiGraph([("r", "g"), ("g", 0), ("r", 1)])
    h = Hierarchy.from_networkx(graph)
    assert graph.nodes["g"] == {} and not nx.is_frozen(graph)
    with pytest.raises(nx.NetworkXError):
        h.tree.add_node("new")
    with pytest.raises(AttributeError):
        h.n_features = 3
    assert pickle.loads(pickle.dumps(h)) == h == copy.deepcopy(h)


def test_to_labels_is_the_inverse_of_from_labels():
    labels = {"x": ["a", 1, None], "y": ["b", None, None], "z": ["a", 2, None]}
    tree = nx.DiGraph([("all", "x"), ("all", ("p", 1)), (("p", 1), "y"), (("p", 1), "z")])
    named, balanced = Hierarchy.from_labels(labels), Hierarchy.balanced(9, [2, 4])
    for h in (named, balanced, Hierarchy.flat(3), Hierarchy.from_networkx(tree)):
        assert Hierarchy.from_labels(h.to_labels()) == h
    assert named.to_labels().T.to_dict("list") == labels
    assert (balanced.to_labels().dtypes == np.int64).all()
