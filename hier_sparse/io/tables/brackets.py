"""Numbers in brackets are negative, as accountants write them, but brackets have other uses."""

import numpy as np

from ...support.types import Bools, Floats
from ..request import Request
from .layout import Cells
from .spelling import as_text


def check_brackets(cells: Cells, values: Floats, request: Request) -> None:
    """Note that brackets were read as minus signs. Refuse a numbering; warn of standard errors."""
    bracketed = _bracketed(cells, values)
    if not bracketed.any():
        return
    for row in np.flatnonzero(_are_numberings(values, bracketed)).tolist():
        raise request.error(
            f"row {cells.body.index[row]} numbers the columns (1), (2), ..., and is no data. "
            f"Delete it or, if it holds the only names, pass {request.option('header', True)}."
        )
    for place in np.flatnonzero(_are_numberings(values.T, bracketed.T)).tolist():
        name = cells.name(place)
        remedy = ("labels", name) if request.kind == "mixed" else ("drop", name)
        raise request.error(
            f"{cells.describe(place)} numbers the rows (1), (2), ..., and holds no negative "
            f"numbers. Pass {request.option(*(remedy if name else ('index', place + 1)))}."
        )
    row, place = divmod(int(bracketed.argmax()), values.shape[1])
    message = (
        f"read numbers in brackets as negative: {as_text(cells.body.iat[row, place])} in row "
        f"{cells.body.index[row]} is {values[row, place]:g}."
    )
    if len(values) > 3 and not bracketed[::2].any() and (bracketed | np.isnan(values))[1::2].all():
        request.warn(f"{message} They fill every other row: if they are standard errors, cut them.")
    else:
        request.note(message)


def _bracketed(cells: Cells, values: Floats) -> Bools:
    found = np.zeros(values.shape, dtype=bool)
    for place in np.flatnonzero([dtype.kind not in "iufb" for dtype in cells.body.dtypes]):
        rows = np.flatnonzero(values[:, place] <= 0)
        column = cells.body.iloc[:, place].to_numpy(dtype=object)
        found[rows, place] = ["(" in str(cell) for cell in column[rows]]
    return found


def _are_numberings(values: Floats, bracketed: Bools) -> Bools:
    """Which rows read (1), (2), (3) and so on."""
    counting = values == -np.arange(1, values.shape[1] + 1)
    return np.all(bracketed & counting, axis=1) & (values.shape[1] > 2)
