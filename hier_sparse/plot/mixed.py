"""Pictures of mixed models."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from ..support.text import list_some
from ..symbolic.drawing import short_name
from .axes import BLUE, GREY, PLAIN, SKY, Axes, set_tick_labels, size_in_points, take_axes

if TYPE_CHECKING:
    from ..mixed import MixedModelFit

_POINTS_PER_LABEL = 8


def caterpillar(
    fit: "MixedModelFit",
    group: str | None = None,
    effect: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw one random effect's conditional modes in rising order, each with its interval.

    Parameters
    ----------
    fit : MixedModelFit
    group : str, optional
        The grouping factor. By default the one with the most levels.
    effect : str, optional
        One of its effects, such as "(Intercept)". By default the first.
    level : float
        The probability of each interval, given the data and the estimates.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> import hier_sparse as hs
    >>> fit = hs.lmer("y ~ (1 | g)", {"y": [9, 11, 1, 3, 5, 7], "g": list("aabbcc")})
    >>> [label.get_text() for label in caterpillar(fit).get_yticklabels()]
    ['b', 'c', 'a']
    """
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    group = _choose(group, fit.n_groups, "grouping factor")
    table = fit.random_effects[group]
    effect = _choose(effect, table.columns, f"effect of {group!r}")
    column = list(table.columns).index(effect)
    order = np.argsort(table.to_numpy()[:, column], kind="stable")
    modes, places = table.to_numpy()[order, column], np.arange(len(order))
    spread = fit.conditional_sd[group].to_numpy()[order, column]
    spread = spread * NormalDist().inv_cdf((1 + level) / 2)

    ax = take_axes(ax, (5.6, 4.4))
    labelled = len(order) * _POINTS_PER_LABEL <= size_in_points(ax)[1]
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(places, modes - spread, modes + spread, color=SKY, linewidth=1.5 if labelled else 0.5)
    ax.plot(modes, places, "o", color=BLUE, markersize=4 if labelled else 1.5)
    if labelled:
        set_tick_labels(ax.yaxis, places, table.index[order], fontsize=8)
    ax.set_ylabel(short_name(group) + ("" if labelled else ", by rank"), **PLAIN)
    ax.set_xlabel(f"{short_name(effect)}: conditional mode and {100 * level:g}% interval", **PLAIN)
    return ax


def _choose(name: str | None, known: Iterable[str], what: str) -> str:
    names = list(known)
    if name is not None and name not in names:
        raise ValueError(f"{name!r} is no {what}. Choose from {list_some(names)}.")
    return names[0] if name is None else name
