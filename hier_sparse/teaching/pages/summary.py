"""The data of a page whose matrix is too large to draw. summary.html draws it."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...support.types import Bools, Ints
from .page import document

_MAX_CELLS = 100  # along each side of the map of L
_MAX_STOPS = 500  # of the slider


def summary_page(
    title: str,
    start: str,
    story: Callable[[int], str],
    charts: Mapping[str, Sequence[int]],
    entries: tuple[Ints, Ints, Bools, Ints],
) -> str:
    """Each chart has a value for each step, and `story` a sentence.

    An entry of L has a row, a column, whether it is fill, and the step from 1 that finds it.
    """
    rows, columns, is_fill, found = entries
    n, count = int(rows.max()) + 1, len(next(iter(charts.values())))
    width = -(-n // _MAX_CELLS)
    first = np.full((2, _MAX_CELLS, _MAX_CELLS), count + 1)
    np.minimum.at(first, (is_fill.astype(int), rows // width, columns // width), found)
    steps = np.linspace(0, count - 1, min(count, _MAX_STOPS)).round().astype(int).tolist()
    stops = [{"step": k + 1, "story": f"Step {k + 1:,} of {count:,}. {story(k)}"} for k in steps]
    start += " It is too large to draw, so its steps are summarized."
    data = {
        "n": n,
        "width": width,
        "cells": np.c_[np.argwhere(first <= count), first[first <= count]].tolist(),
        "stops": [{"step": 0, "story": start}, *stops],
        "charts": {name: [0, *(values[k] for k in steps)] for name, values in charts.items()},
    }
    return document("summary.html", title, data)
