"""The features' correlations in the order of a hierarchy, with its tree beside them."""

import numpy as np

from ..factor_analysis.data.observations import hierarchy_of_columns
from ..factor_analysis.data.published import is_covariance, mirrored
from ..hierarchy import Hierarchy, Layout, skeleton_of
from ..inputs.arrays import as_count
from ..inputs.square import as_symmetric
from ..inputs.table import Table, as_table
from ..inputs.types import Data
from ..support.types import Floats, Ints
from ..symbolic.drawing import short_name
from ..teaching.groups import group_name
from .axes import FAINT, INK, PLAIN, Axes, matplotlib, set_tick_labels, size_in_points, take_axes
from .subjects import Covariance, as_covariance, level_colour

_MAX_FEATURES = 600
_LINE_HEIGHT = 9  # points


def correlations(
    Y: Data, hierarchy: Hierarchy | Covariance, ax: Axes | None = None, *, remove: int = 0
) -> Axes:
    """The correlations as a heat map with the features by group, and the tree on its left.

    Within a group, features are sorted by their first principal component. They are named if their
    names fit. Above 600 features, evenly spaced ones are drawn.

    Parameters
    ----------
    Y : samples × features, or their covariance matrix
        With gaps, each pair takes the rows that have both. A pair that has none is grey.
    hierarchy : Hierarchy, MLRCovariance or fitted model
    ax : matplotlib Axes, optional
    remove : int
        The number of principal components to take out first, where common factors hide the groups.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> h = hs.Hierarchy.from_labels(list("abcabcabc"))
    >>> Y = hs.MLRCovariance(h, (1, 1), [[1, 2]] * 9, noise=1).sample(100, rng=0)
    >>> correlations(Y, h).get_title()
    'Correlations'
    """
    tree = hierarchy if isinstance(hierarchy, Hierarchy) else as_covariance(hierarchy).hierarchy
    table, remove = as_table(Y), as_count(remove, "remove")
    skeleton = skeleton_of(hierarchy_of_columns(tree, table))
    layout, n = skeleton.layout, table.shape[1]
    shown = layout.order[np.linspace(0, n - 1, min(n, _MAX_FEATURES)).round().astype(int)]
    if remove >= len(shown):
        raise ValueError(f"removing {remove} components leaves nothing of {len(shown)} features")
    R = _without_components(_correlations(table, shown), remove)
    within = _sorted_within(R, layout.owner[shown])
    R, shown = R[np.ix_(within, within)], shown[within]

    ax = take_axes(ax, (7.5, 6.0))
    sizes = np.abs(R[np.isfinite(R) & ~np.eye(len(R), dtype=bool)])
    limit = max(np.quantile(sizes, 0.995), 0.05) if len(sizes) else 1.0
    colours = matplotlib("cm").ScalarMappable(cmap="RdBu_r").cmap.with_extremes(bad=FAINT)
    image = ax.imshow(
        R, colours, vmin=-limit, vmax=limit, extent=(0, n, n, 0), interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label="correlation", shrink=0.7, extend="both")
    rows_per_line = _LINE_HEIGHT * n / min(size_in_points(ax)) * 1.2
    _draw_tree(ax, layout, list(map(group_name, skeleton.groups)), rows_per_line)

    ax.set(xticks=[], yticks=[], ylim=(n, 0), xlabel="features, in the tree's order")
    if rows_per_line <= 1:
        names = list(map(skeleton.features.label, shown))
        set_tick_labels(ax.xaxis, np.arange(n) + 0.5, names, rotation=90)
        set_tick_labels(ax.yaxis, np.arange(n) + 0.5, names)
        ax.set_xlabel("")
    ax.tick_params(length=0, labelsize=7, labelleft=False, labelright=True)
    ax.spines[:].set_visible(False)
    removed = f", less {remove} principal component{'s' * (remove > 1)}"
    ax.set_title(f"Correlations{removed * (remove > 0)}")
    return ax


def _correlations(table: Table, shown: Ints) -> Floats:
    """NaN where a pair has no rows in which both vary."""
    if is_covariance(table):
        has_row_names = table.kind == "frame" and set(table.index) == set(table.columns)
        S = table.values.loc[table.columns] if has_row_names else table.read()
        S = as_symmetric(mirrored(np.asarray(S, dtype=float)), "Y")[0][np.ix_(shown, shown)]
        return S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    import pandas as pd

    values = np.vstack([table.read(rows)[:, shown] for rows in table.row_blocks()]).astype(float)
    if np.isnan(values).any():
        return pd.DataFrame(values).corr().to_numpy()
    with np.errstate(all="ignore"):
        return np.atleast_2d(np.corrcoef(values.T))


def _without_components(R: Floats, count: int) -> Floats:
    if not count:
        return R
    values, vectors = np.linalg.eigh(np.nan_to_num(R))
    rest = R - vectors[:, -count:] * values[-count:] @ vectors[:, -count:].T
    scale = np.sqrt(rest.diagonal().clip(min=1e-12))
    return rest / scale / scale[:, None]


def _sorted_within(R: Floats, owner: Ints) -> Ints:
    loading = np.zeros(len(R))
    for group in np.unique(owner):
        own = np.flatnonzero(owner == group)
        first = np.linalg.eigh(np.nan_to_num(R[np.ix_(own, own)]))[1][:, -1]
        loading[own] = first * np.copysign(1, first.sum())
    return np.lexsort((-loading, owner))


def _draw_tree(ax: Axes, layout: Layout, names: list[str], rows_per_line: float) -> None:
    """A node for each group, left of its rows, and a frame around its block."""
    n, depth = len(layout.order), layout.level.max()
    top, bottom = layout.start[:-1], layout.start[layout.end]
    x, y = (layout.level - depth - 0.8) * n * min(0.08, 0.3 / (depth + 1)), (top + bottom) / 2
    branches, frames, drawn = [], [], 1 + np.flatnonzero(layout.size[1:] >= n / _MAX_FEATURES)
    for g in drawn:
        above, end = layout.parent[g], 0 if layout.end[g] == g + 1 else x[g]
        branches.append([(x[above], y[above]), (x[above], y[g]), (end, y[g])])
        a, b = top[g], bottom[g]
        frames.append([(a, a), (a, b), (b, b), (b, a), (a, a)])
        if layout.size[g] >= 1.3 * rows_per_line:
            style = {"fontsize": 7, "ha": "center", "va": "bottom", "color": INK, **PLAIN}
            ax.text((x[above] + end) / 2, y[g], short_name(names[g], 12), **style)
    lines = matplotlib("collections").LineCollection
    colours = [level_colour(level) for level in layout.level[drawn]]
    ax.add_collection(lines(branches, colors=colours, linewidths=1.0))
    ax.add_collection(lines(frames, colors=INK, linewidths=1.0 / layout.level[drawn]))
    ax.set_xlim(x[0] - 0.01 * n, n)
