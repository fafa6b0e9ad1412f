"""Numbers and small matrices, as a page shows them."""

import re
from collections.abc import Callable, Sequence
from typing import Any

_MAX_LINES = 10  # rows or columns of a table

Table = dict[str, Any]
Cell = tuple[float | None, str]  #: a number or a blank, and the name of its style


def number(value: float, digits: int = 3) -> str:
    """A number in few characters.

    >>> number(-0.25), number(1.5e-7), number(1234.6), number(0.0123456), number(-0.0)
    ('−0.25', '1.5e−7', '1235', '0.0123', '0')
    """
    if 10**digits <= abs(value) + 0.5 < 10 ** (digits + 2):
        text = f"{value:.0f}"
    else:
        text = f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value + 0.0:.{digits}g}"
    return re.sub(r"\.?0*e\+?(-?)0*", r"e\1", text).replace("-", "−").replace("inf", "∞")


def table(
    title: str,
    rows: Sequence[str],
    columns: Sequence[str],
    cell: Callable[[int, int], Cell],
    sign: str = "",
) -> Table:
    """A titled matrix, after a `sign` such as "+". A large one loses its middle lines."""
    down, across = _shown(len(rows)), _shown(len(columns))

    def spelled(i: int | None, j: int | None) -> list[str]:
        if i is None or j is None:
            return ["…", ""]
        value, style = cell(i, j)
        return ["" if value is None else number(value), style]

    return {
        "title": title,
        "sign": sign,
        "rows": ["…" if i is None else rows[i] for i in down],
        "columns": ["…" if j is None else columns[j] for j in across],
        "cells": [[spelled(i, j) for j in across] for i in down],
    }


def _shown(count: int) -> list[int | None]:
    if count <= _MAX_LINES:
        return [*range(count)]
    return [*range(_MAX_LINES - 4), None, *range(count - 3, count)]
