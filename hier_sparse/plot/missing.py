"""Pictures of data with gaps, and of the dependences that a fitted model finds."""

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ..factor_analysis.estimator import MultilevelFactorAnalysis
from ..factor_analysis.missing.linkage import pattern_of
from ..factor_analysis.results.fitted import fit_of
from ..hierarchy import skeleton_of
from ..inputs.types import Data
from ..support.text import counted
from ..symbolic.drawing import short_name
from .axes import (
    BLUE,
    FAINT,
    INK,
    ORANGE,
    PLAIN,
    Axes,
    colour_key,
    matplotlib,
    set_tick_labels,
    size_in_points,
    take_axes,
)

_MAX_PIXELS = 1_000
_MAX_LABELS = 60


def missingness(Y: Data, ax: Axes | None = None) -> Axes:
    """Which values are observed, with rows sorted into blocks and features into cells.

    Above 1,000 rows or features, evenly spaced ones are drawn.

    Examples
    --------
    >>> missingness([[1, 2, None], [None, 3, 4]]).get_title()
    '33% missing: 2 blocks of rows, 3 cells of features'
    """
    (pattern, hierarchy), ax = pattern_of(Y), take_axes(ax, (6.4, 4.4))
    label = skeleton_of(hierarchy).features.label
    (count, n), sizes = pattern.seen.shape, np.bincount(pattern.block)
    # Features by the mean block that sees them: overlapping blocks then form a staircase.
    centre = pattern.cell_seen @ np.arange(count) / np.maximum(pattern.cell_seen.sum(axis=1), 1)
    columns, blocks = np.lexsort((pattern.cell, centre[pattern.cell])), np.sort(pattern.block)
    shown = np.ix_(*(x[:: -(-len(x) // _MAX_PIXELS)] for x in (blocks, columns)))
    colours = matplotlib("colors").ListedColormap([FAINT, BLUE])
    style: dict[str, Any] = {"vmin": 0, "vmax": 1, "aspect": "auto", "interpolation": "nearest"}
    ax.imshow(pattern.seen[shown], colours, extent=(0, n, len(blocks), 0), **style)
    if 9 * n <= size_in_points(ax)[0]:
        set_tick_labels(ax.xaxis, np.arange(n) + 0.5, map(label, columns), rotation=90, fontsize=8)
    fraction = 1 - sizes @ pattern.seen.mean(axis=1) / sizes.sum()
    cells = counted(len(pattern.cell_seen), "cell")
    ax.set_title(f"{fraction:.0%} missing: {counted(count, 'block')} of rows, {cells} of features")
    ax.set(xlabel="features, by cell", ylabel="rows, by block")
    colour_key(ax, {"observed": BLUE, "missing": FAINT})
    return ax


def partial_correlations(
    model: MultilevelFactorAnalysis, n_edges: int = 50, *, ax: Axes | None = None
) -> Axes:
    """The model's `partial_correlation_graph`, with the features on a circle, group by group.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> Y = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, [[1]] * 5, noise=1).sample(100, rng=0)
    >>> partial_correlations(hs.MultilevelFactorAnalysis(1).fit(Y), 4).get_title()
    'The 4 strongest partial correlations'
    """
    graph, ax = model.partial_correlation_graph(n_edges), take_axes(ax, (6.4, 5.4))
    features = _in_tree_order(model, graph)
    angles = np.linspace(0, 360, len(features), endpoint=False)
    points = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    _draw(ax, graph, dict(zip(features, points, strict=True)), bend=0.6)
    if len(features) <= 2 * _MAX_LABELS:
        for name, angle, (x, y) in zip(features, angles, 1.04 * points, strict=True):
            _label(ax, x, y, short_name(name, 12), leftward=x < 0, angle=angle - 180 * (x < 0))
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal")
    ax.set_title(f"The {graph.number_of_edges():,} strongest partial correlations")
    return ax


def factor_graph(
    model: MultilevelFactorAnalysis, n_edges: int = 50, *, ax: Axes | None = None
) -> Axes:
    """The model's `factor_graph`, with features on the left and factors on the right.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> Y = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, [[1]] * 5, noise=1).sample(100, rng=0)
    >>> factor_graph(hs.MultilevelFactorAnalysis(1).fit(Y), 4).get_title()
    'The 4 strongest ties of features to factors'
    """
    graph, ax = model.factor_graph(n_edges), take_axes(ax, (6.4, 5.4))
    features = _in_tree_order(model, graph)
    height = {feature: place for place, feature in enumerate(features)}
    factors = [node for node in graph if node not in height]
    factors.sort(key=lambda factor: float(np.mean([height[feature] for feature in graph[factor]])))
    places = {}
    for side, nodes in enumerate([features, factors]):
        for place, node in enumerate(nodes):
            places[node] = np.array([side, -(place + 0.5) / len(nodes)])
            if 8 * len(nodes) <= size_in_points(ax)[1]:
                name = short_name(node[1] if side else node)  # type: ignore[index]
                _label(ax, 1.06 * side - 0.03, places[node][1], name, leftward=not side)
    _draw(ax, graph, places)
    ax.set(xlim=(-0.35, 1.45), ylim=(-1.01, 0.01))
    ax.set_title(f"The {graph.number_of_edges():,} strongest ties of features to factors")
    return ax


def _in_tree_order(model: MultilevelFactorAnalysis, graph: nx.Graph) -> list[Hashable]:
    skeleton = skeleton_of(fit_of(model).covariance.hierarchy)
    return [name for name in map(skeleton.features.label, skeleton.layout.order) if name in graph]


def _label(ax: Axes, x: float, y: float, text: str, leftward: bool, angle: float = 0.0) -> None:
    """Text that runs away from a point."""
    side = "right" if leftward else "left"
    ax.text(
        x, y, text, ha=side, va="center", rotation=angle, rotation_mode="anchor", size=8, **PLAIN
    )


def _draw(
    ax: Axes, graph: nx.Graph, places: Mapping[Hashable, np.ndarray], bend: float = 0.0
) -> None:
    """Edges as wide as they are strong, coloured by sign, that `bend` towards the origin."""
    t = np.linspace(0, 1, 17)[:, None]
    inward = 1 - 2 * bend * t * (1 - t)
    weights = np.array([weight for *_, weight in graph.edges(data="weight")])
    strongest = np.abs(weights).max(initial=np.finfo(float).tiny)
    lines = matplotlib("collections").LineCollection(
        [inward * ((1 - t) * places[a] + t * places[b]) for a, b in graph.edges],
        colors=np.where(weights > 0, BLUE, ORANGE).tolist(),
        linewidths=3.5 * np.abs(weights) / strongest,
        alpha=0.75,
    )
    ax.add_collection(lines)
    x, y = np.reshape(list(places.values()), (-1, 2)).T
    ax.scatter(x, y, s=12, color=INK, zorder=3)
    ax.set_axis_off()
    key = {"positive": BLUE, "negative": ORANGE}
    colour_key(ax, key, title=f"widest: {strongest:.2f}")
