"""The picture of a strategy comparison."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..comparison.table import Comparison
from .axes import (
    AMBER,
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    Axes,
    matplotlib,
    set_tick_labels,
    take_several,
)

_PHASES = (("analysis", AMBER, "s"), ("factor", BLUE, "o"), ("solve", GREEN, "^"))
_LEAST_ERROR = 1e-20  # an error of exactly 0 is drawn here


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
        np.maximum(_column(table, "backward_error"), _LEAST_ERROR), rows, "o", color=INK, ms=5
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
