"""The strongest dependences of a covariance as graphs ("Linked Factor Analysis", §2.2)."""

from collections.abc import Callable, Iterator

import networkx as nx
import numpy as np

from ...factorization.mlr.swept import UpSweep
from ...inputs.arrays import as_count
from ...inputs.table import ranges
from ...matrices import MLRCovariance, parts_of
from ...matrices.algebra import block
from ...support.types import Floats, Ints

_TILE = 512


def partial_correlation_graph(covariance: MLRCovariance, n_edges: int) -> nx.Graph:
    """The largest -Θ_ij / √(Θ_ii Θ_jj), for Θ = Σ⁻¹, found a tile at a time.

    Θ = D⁻¹ - HHᵀ, so an entry is at most the product of its features' lengths in the columns of H
    that they share. Tiles that cannot beat the edges in hand are skipped.
    """
    n_edges, inverse = as_count(n_edges, "n_edges", least=1), covariance.inverse()
    scale = inverse.diagonal() ** -0.5
    edges = np.empty((0, 3))

    def weakest() -> float:
        return abs(edges[-1, 2]) if len(edges) == n_edges else 0.0

    for first, second in _promising_tiles(covariance, scale, weakest):
        tile = -block(parts_of(inverse), first, second) * scale[first, None] * scale[second]
        strong = np.abs(tile) > weakest()
        i, j = np.nonzero(np.triu(strong, 1) if first is second else strong)
        edges = np.vstack([edges, np.column_stack([first[i], second[j], tile[i, j]])])
        edges = edges[_strongest(edges[:, 2], n_edges)]
    label, graph = parts_of(covariance).features.label, nx.Graph()
    graph.add_weighted_edges_from((label(int(i)), label(int(j)), w) for i, j, w in edges.tolist())
    return graph


def _promising_tiles(
    covariance: MLRCovariance, scale: Floats, threshold: Callable[[], float]
) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of features, between which a scaled entry of Θ may exceed the threshold."""
    layout, tree = parts_of(covariance).structure.layout, parts_of(covariance).structure.tree
    squares = np.cumsum(UpSweep(covariance).inverse_loadings()[layout.row] ** 2, axis=1)
    lengths = np.pad(scale[:, None] * np.sqrt(squares), [(0, 0), (1, 0)])  # in the first c columns
    order = np.lexsort((-lengths[:, -1], layout.owner))  # by group, and the longest first
    tiles = [order[rows] for rows in ranges(0, len(order), _TILE)]
    yield from ((tile, tile) for tile in tiles)

    # No features of two tiles share more factors than the last of one and the first of the other.
    longest = np.array([lengths[tile].max(axis=0) for tile in tiles])
    last_factor = tree.last_factor()[layout.row]
    firsts, lasts = (tree.paths(last_factor[[tile[end] for tile in tiles]]) for end in (0, -1))
    for a in np.argsort(-longest[:, -1]):
        later = np.arange(a + 1, len(tiles))
        shared = ((firsts[later] == lasts[a]) & (lasts[a] >= 0)).sum(axis=1)
        bounds = longest[a, shared] * longest[later, shared]
        for k in np.argsort(-bounds):
            if bounds[k] <= threshold():
                break
            yield tiles[a], tiles[later[k]]


def factor_graph(covariance: MLRCovariance, factor_names: np.ndarray, n_edges: int) -> nx.Graph:
    """The largest f_ij / √(f_ij² + d_i)."""
    F, graph = covariance.F.tocoo(), nx.Graph()
    correlations = F.data / np.sqrt(F.data**2 + covariance.noise[F.row])
    for entry in _strongest(correlations, as_count(n_edges, "n_edges", least=1)):
        feature = parts_of(covariance).features.label(F.row[entry])
        factor = ("factor", factor_names[F.col[entry]])
        graph.add_nodes_from([(feature, {"bipartite": 0}), (factor, {"bipartite": 1})])
        graph.add_edge(feature, factor, weight=float(correlations[entry]))
    return graph


def _strongest(values: Floats, count: int) -> Ints:
    """Where the `count` largest magnitudes are, in falling order."""
    size = -np.abs(values)
    chosen = np.argpartition(size, count)[:count] if count < len(size) else np.arange(len(size))
    return chosen[np.argsort(size[chosen], kind="stable")]
