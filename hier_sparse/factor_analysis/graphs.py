"""The strongest dependences of a covariance as graphs ("Linked Factor Analysis", §2.2)."""

import networkx as nx
import numpy as np

from ..matrices import MLRCovariance
from ..matrices.algebra import block
from ..support.arrays import as_count
from ..support.types import Floats, Ints
from .table import ranges

_TILE = 512


def partial_correlation_graph(covariance: MLRCovariance, n_edges: int) -> nx.Graph:
    """The largest -Θ_ij / √(Θ_ii Θ_jj), for Θ = Σ⁻¹, found a tile at a time.

    An entry is at most the product of its features' lengths in Θ's factors. With the longest
    first, the search ends at the first tile that cannot beat the edges in hand.
    """
    n_edges, inverse = as_count(n_edges, "n_edges", least=1), covariance.inverse()
    scale = inverse.diagonal() ** -0.5
    length = scale * np.maximum(*(np.linalg.norm(x, axis=1) for x in (inverse.left, inverse.right)))
    order = np.argsort(-length)
    edges, weakest = np.empty((0, 3)), 0.0
    for rows in ranges(0, len(order), _TILE):
        for columns in ranges(rows.start, len(order), _TILE):
            first, second = order[rows], order[columns]
            if length[first[0]] * length[second[0]] <= weakest:
                break
            tile = -block(inverse._parts, first, second) * scale[first, None] * scale[second]
            i, j = np.nonzero(np.triu(np.abs(tile) > weakest, 1 + rows.start - columns.start))
            edges = np.vstack([edges, np.column_stack([first[i], second[j], tile[i, j]])])
            edges = edges[_strongest(edges[:, 2], n_edges)]
            weakest = abs(edges[-1, 2]) if len(edges) == n_edges else 0.0
    label, graph = covariance.hierarchy._features.label, nx.Graph()
    graph.add_weighted_edges_from((label(int(i)), label(int(j)), w) for i, j, w in edges.tolist())
    return graph


def factor_graph(covariance: MLRCovariance, factor_names: np.ndarray, n_edges: int) -> nx.Graph:
    """The largest f_ij / √(f_ij² + d_i)."""
    F, graph = covariance.F.tocoo(), nx.Graph()
    correlations = F.data / np.sqrt(F.data**2 + covariance.noise[F.row])
    for entry in _strongest(correlations, as_count(n_edges, "n_edges", least=1)):
        feature = covariance.hierarchy._features.label(F.row[entry])
        factor = ("factor", factor_names[F.col[entry]])
        graph.add_nodes_from([(feature, {"bipartite": 0}), (factor, {"bipartite": 1})])
        graph.add_edge(feature, factor, weight=float(correlations[entry]))
    return graph


def _strongest(values: Floats, count: int) -> Ints:
    """Where the `count` largest magnitudes are, in falling order."""
    size = -np.abs(values)
    chosen = np.argpartition(size, count)[:count] if count < len(size) else np.arange(len(size))
    return chosen[np.argsort(size[chosen], kind="stable")]
