"""Pictures of strategy comparisons."""

import math
import os
from collections.abc import Iterable, Mapping
from itertools import cycle, product
from typing import Any

import numpy as np

from ..comparison.profiles import Question, costs, extent, ratios, staircase
from ..comparison.study.result import Study
from ..comparison.table import Comparison
from ..support.atomic import FilePath
from .axes import (
    AMBER,
    BESIDE,
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    PLAIN,
    SKY,
    Axes,
    matplotlib,
    set_tick_labels,
    take_axes,
    take_several,
)

_PHASES = (("analysis", AMBER, "s"), ("factor", BLUE, "o"), ("solve", GREEN, "^"))
_MIN_ERROR = 1e-20  # an error of exactly 0 is drawn here
_COLOURS, _DASHES = (BLUE, ORANGE, GREEN, PINK, AMBER, SKY, INK, GREY), ("-", "--", ":", "-.")


def comparison(table: Comparison, ax: Iterable[Axes] | None = None) -> list[Axes]:
    """Draw the times, storage and backward errors of `compare`, a row for each strategy.

    Parameters
    ----------
    table : Comparison
    ax : three matplotlib Axes, optional

    Examples
    --------
    >>> from hier_sparse import compare
    >>> [ax.get_xlabel() for ax in comparison(compare("paper", ["ldl", "smw"], repeats=1))]
    ['milliseconds', 'stored entries', 'backward error']
    """
    if not isinstance(table, Comparison):
        raise TypeError(f"Expected the result of compare, not {type(table).__name__}.")
    times, storage, errors = axes = take_several(ax, 3, figure_size(table))
    rows, ran = np.arange(len(table)), np.array([row.not_run is None for row in table])
    for shift, (phase, colour, marker) in enumerate(_PHASES, -1):
        milliseconds = 1000 * _column(table, f"{phase}_seconds")
        times.plot(milliseconds, rows + 0.29 * shift, marker, color=colour, ms=4, label=phase)
    stored = _column(table, "stored_entries")
    storage.plot(stored[ran], rows[ran], "o", color=INK, ms=5, label="held")
    storage.plot(stored[~ran], rows[~ran], "o", color=INK, mfc="white", ms=5, label="predicted")
    errors.plot(
        np.maximum(_column(table, "backward_error"), _MIN_ERROR), rows, "o", color=INK, ms=5
    )
    for place, row in enumerate(table):
        if row.not_run is not None:
            _remark(times, place, "not run")
        elif row.backward_error == math.inf:
            _remark(errors, place, "not finite")
    for one, label in zip(axes, ("milliseconds", "stored entries", "backward error"), strict=True):
        _frame(one, table, label)
    key: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "ncols": 3,
        "fontsize": 9,
    }
    for one in times, storage:
        one.legend(frameon=False, handletextpad=0, columnspacing=0.8, borderaxespad=0, **key)
    set_tick_labels(times.yaxis, rows, [row.name for row in table], fontsize=9)
    return axes


def performance_profile(
    tables: Iterable[Comparison] | Mapping[str, Comparison] | FilePath,
    cost: str = "factor_seconds",
    ax: Axes | None = None,
    *,
    by: Question | None = None,
) -> Axes:
    """For each strategy, the fraction of matrices on which it costs at most τ times the best.

    This is the profile of Dolan and Moré (2002). Higher is better. A strategy has failed on a
    matrix where it did not run, or left a backward error above 10⁻⁸.

    Parameters
    ----------
    tables : Study, the path of its CSV, or a sequence or dict of Comparison
    cost : str
        "analysis_seconds", "factor_seconds", "solve_seconds", their sum "total_seconds",
        "many_solves_seconds", "stored_entries", "fill", "flops" or "peak_bytes".
    by : {"method", "ordering", "all"}, optional
        Each method under its own ordering, or else its best; each ordering under one method; or
        every strategy. By default all of a few, and else "method". A package that is not installed
        has no curve.

    Examples
    --------
    >>> from hier_sparse import compare
    >>> tables = [compare(name, ["ldl", "smw"], repeats=1) for name in ("paper", "assets")]
    >>> [line.get_label() for line in performance_profile(tables, "stored_entries").lines]
    ['smw', 'ldl, tree']
    """
    if isinstance(tables, str | os.PathLike):
        tables = Study.from_csv(tables)
    given = list(tables.values() if isinstance(tables, Mapping) else tables)
    if not given or not all(isinstance(table, Comparison) for table in given):
        raise TypeError("Expected results of compare, one for each matrix.")
    ranked = ratios(costs(given, cost, by))
    ax, end = take_axes(ax, (8.0, 4.5)), extent(ranked)
    for name, (dashes, colour) in zip(ranked, cycle(product(_DASHES, _COLOURS))):
        steps = staircase(ranked[name], len(given), end)
        ax.step(*steps, where="post", color=colour, linestyle=dashes, label=name)
    ax.set(xscale="log", xlim=(0.97, end), ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("{x:g}" if end < 10 else "")
    ax.set_xlabel(f"τ: {cost.replace('_', ' ')}, over the best strategy's")
    ax.set_ylabel(f"share of the {len(given)} matrices within τ")
    key = ax.legend(
        ax.lines[-len(ranked) :],
        ranked,
        frameon=False,
        fontsize=8,
        ncols=1 + len(ranked) // 25,
        **BESIDE,
    )
    for text in key.get_texts():
        text.set(**PLAIN)
    return ax


def figure_size(table: Comparison) -> tuple[float, float]:
    """Inches that leave room for every row."""
    return 9.5, 1.2 + 0.24 * len(table)


def _column(table: Comparison, key: str) -> np.ndarray:
    return np.array([getattr(row, key) for row in table], float)


def _remark(ax: Axes, row: int, text: str) -> None:
    style: dict[str, Any] = {"color": GREY, "fontsize": 8, "ha": "center", "va": "center"}
    ax.text(0.5, row, text, transform=ax.get_yaxis_transform(), **style)


def _frame(ax: Axes, table: Comparison, label: str) -> None:
    """A logarithmic axis past whole decades, with every other row shaded."""
    values = np.concatenate([np.asarray(line.get_xdata(), float) for line in ax.lines])
    powers = np.log10(values[np.isfinite(values) & (values > 0)])
    low, high = (powers.min(), powers.max()) if len(powers) else (0, 0)
    ax.set_xlim(10.0 ** (np.floor(low) - 0.4), 10.0 ** (np.ceil(high) + 0.4))
    ax.set(xscale="log", xlabel=label, ylim=(len(table) - 0.5, -0.5), yticks=[])
    ax.xaxis.set_minor_formatter(matplotlib("ticker").NullFormatter())
    ax.tick_params(left=False)
    ax.grid(axis="x", color=FAINT, lw=0.6)
    for row in range(0, len(table), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", lw=0, zorder=0)
