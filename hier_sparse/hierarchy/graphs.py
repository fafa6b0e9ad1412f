"""Checks on the networkx graphs that callers offer as trees."""

from collections.abc import Hashable

import networkx as nx

from ..support.text import list_some


def rooted_tree(graph: nx.Graph, root: Hashable | None = None) -> nx.DiGraph:
    """`graph` as a tree with edges from parent to child, or an error that names its fault."""
    if not isinstance(graph, nx.Graph):
        raise TypeError(f"a tree must be a networkx graph, not {type(graph).__name__}")
    if len(graph) == 0:
        raise ValueError("the tree is empty")
    if root is not None and root not in graph:
        raise ValueError(f"the root {root!r} is not a node of the tree")
    if not nx.is_tree(graph):
        raise ValueError(f"the graph is not a tree: {_fault(graph)}")
    if root is not None:
        return nx.bfs_tree(graph.to_undirected(as_view=True), root)
    if not graph.is_directed():
        raise ValueError("an undirected tree does not say which node is its root: pass root=")
    for node, parents in graph.pred.items():
        if len(parents) > 1:
            raise ValueError(
                f"node {node!r} has several parents ({list_some(parents)}). Edges must point "
                "from parent to child: reverse the graph, or pass root="
            )
    return graph


def _fault(graph: nx.Graph) -> str:
    parts = list(nx.connected_components(graph.to_undirected(as_view=True)))
    if graph.number_of_edges() == len(graph) - len(parts):
        tops = [next(node for node in graph if node in part) for part in parts[:3]]
        return (
            f"it is a forest of {len(parts)} trees, in which {list_some(tops)} are not "
            "connected. Join the trees under one root"
        )
    cycle = [edge[0] for edge in nx.find_cycle(graph, orientation="ignore")]
    if graph.is_directed() and nx.is_directed_acyclic_graph(graph):
        node = next(node for node, count in graph.in_degree if count > 1)
        return (
            f"node {node!r} has several parents ({list_some(graph.pred[node])}), which is a cycle"
        )
    return f"it has a cycle through {list_some(cycle)}"
