"""Pictures of a fitted factor model."""

import numpy as np

from ..factor_analysis.estimator import MultilevelFactorAnalysis
from ..factor_analysis.results.fitted import fit_of
from ..hierarchy import skeleton_of
from ..matrices import parts_of
from .axes import BLUE, GREY, INK, Axes, set_tick_labels, size_in_points, take_axes

_MAX_ROWS = 2_000


def loadings(model: MultilevelFactorAnalysis, ax: Axes | None = None) -> Axes:
    """The standardized loadings as a heat map: features by group, and factors by level.

    Each feature's row shows its own groups' factors. Features are named if their names fit, and
    otherwise the groups of level 1 are. Above 2,000 features, evenly spaced ones are drawn.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> Y = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, [[1]] * 5, noise=1).sample(100, rng=0)
    >>> loadings(hs.MultilevelFactorAnalysis(1).fit(Y)).get_title()
    'Standardized loadings'
    """
    parts = parts_of(fit_of(model).covariance)
    skeleton, structure = skeleton_of(parts.hierarchy), parts.structure
    layout, n, width = structure.layout, len(parts.left), int(structure.offsets[-1])
    if not width:
        raise ValueError("the model has no factors, so there are no loadings to draw")
    ax = take_axes(ax, (6.0, 5.5))
    values = structure.by_level(parts.left / np.sqrt(parts.whole_diagonal())[:, None])
    values = np.where(structure.on_level(), values, np.nan)[:: -(-n // _MAX_ROWS)]
    limit = np.nanmax(np.abs(values))
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "interpolation": "nearest"}
    image = ax.imshow(values, aspect="auto", extent=(0, width, n, 0), **style)
    ax.figure.colorbar(image, ax=ax, label="correlation of feature and factor", shrink=0.7)

    levels = np.flatnonzero(np.diff(structure.offsets))
    ends = structure.offsets[levels + 1]
    ax.vlines(ends[:-1], 0, n, color=INK, linewidth=1.2)
    middles = (structure.offsets[levels] + ends) / 2
    ax.set_xticks(middles, [f"level {level}" if level else "root" for level in levels])
    ax.tick_params(length=0, labelsize=8)

    rows_per_label = 9 * n / size_in_points(ax)[1]
    groups = np.flatnonzero((layout.level == 1) & (layout.size >= rows_per_label))
    if len(groups):
        edges = layout.start[np.concatenate([groups, layout.end[groups]])]
        ax.hlines(edges, 0, width, color=INK, linewidth=0.6)
    if rows_per_label <= 1:
        set_tick_labels(ax.yaxis, np.arange(n) + 0.5, map(skeleton.features.label, layout.order))
    elif len(groups):
        middles = layout.start[groups] + layout.size[groups] / 2
        set_tick_labels(ax.yaxis, middles, map(skeleton.describe_group, groups))
    else:
        ax.set_ylabel("features")
    ax.set_title("Standardized loadings")
    ax.set_xlabel("factors")
    return ax


def convergence(
    model: MultilevelFactorAnalysis, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """How far each pass was below the fit's last log-likelihood, on a logarithmic scale.

    To compare fits, draw each with a `label` on the same axes.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> Y = hs.MLRCovariance(hs.Hierarchy.flat(5), 1, [[1]] * 5, noise=1).sample(100, rng=0)
    >>> convergence(hs.MultilevelFactorAnalysis(1).fit(Y)).get_xlabel()
    'passes over the data'
    """
    fit, ax = fit_of(model), take_axes(ax)
    gaps = fit.history[-1:] - fit.history
    passes = np.flatnonzero(gaps > 0)
    ax.plot(passes + 1, gaps[passes], color=None if label else BLUE, label=label)
    quantity = "log-likelihood" if model.method == "ml" else "squared error"
    ax.set(yscale="log", xlabel="passes over the data", ylabel=f"{quantity} still to gain")
    ax.grid(color=GREY, alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if label:
        ax.legend(frameon=False)
    else:
        ax.set_title(
            f"{'Converged' if fit.converged else 'Not converged'} after {len(gaps):,} passes"
        )
    return ax
