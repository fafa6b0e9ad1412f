"""From cells to tables of numbers, and to tables that mix numbers with labels."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...support.text import list_some
from ...support.types import Bools, Floats
from ..request import Request, match_names, name_key
from .brackets import check_brackets
from .labels import label_column
from .layout import Cells
from .row_labels import row_label_columns
from .spelling import as_text, is_amount, is_number, is_padded, missing_codes, parse_numbers

_COMMON_MISSING_CODES = (-999.0, -9999.0)


def numeric_table(cells: Cells, request: Request) -> pd.DataFrame:
    """Samples × features in float64, with the row labels, if there are any, as the index."""
    values, words = _parse(cells, request)
    aside = row_label_columns(cells, values, words, request)
    kept = sorted(set(range(values.shape[1])) - set(aside))
    if not kept:
        raise request.error("no column of numbers is left beside the row labels.")
    index = None
    if aside:
        index = _row_labels(cells, aside, words, request)
        cells.keep(kept)
        values, words = values.take(kept, axis=1), words.take(kept, axis=1)
    _refuse_words(cells, words, request)
    _check_values(cells, values, request)
    table = pd.DataFrame(values, index=index, columns=cells.names, copy=False)
    if request.transpose:
        table = table.T
    if not isinstance(table.columns, pd.RangeIndex):
        _check_names(list(table.columns), request)
    return table


def mixed_table(cells: Cells, request: Request) -> pd.DataFrame:
    """Each column as numbers if it holds numbers, and as labels otherwise."""
    names = [cells.name(p) or f"column{p + 1}" for p in range(cells.body.shape[1])]
    if request.columns is not None:
        places = match_names(request.columns, names)
        if not places:
            raise request.error(
                f"none of {list_some(request.columns)} is among the columns {list_some(names)}."
            )
        used = {names[place] for place in places.values()}
        _check_names([name for name in names if name in used], request)
        names = sorted(places, key=places.__getitem__)
        cells.keep(sorted(places.values()))
    _check_names(names, request)
    labels = set(match_names(request.labels or (), names).values())
    others = [place for place in range(len(names)) if place not in labels]
    candidates = Cells(cells.body, cells.names, semicolons=cells.semicolons)
    candidates.keep(others)
    values, words = _parse(candidates, request)
    numeric = [
        number
        for number in range(len(others))
        if _holds_numbers(candidates, number, values[:, number], words[:, number], request)
    ]
    candidates.keep(numeric)
    _refuse_words(candidates, words[:, numeric], request)
    _check_values(candidates, values[:, numeric], request)
    numbers = {others[number]: values[:, number] for number in numeric}
    return pd.DataFrame(
        {
            name: numbers[place] if place in numbers else _labels(cells, place, request)
            for place, name in enumerate(names)
        }
    )


def _parse(cells: Cells, request: Request) -> tuple[Floats, Bools]:
    body = cells.body
    typed = np.array([dtype.kind in "iufb" for dtype in body.dtypes], dtype=bool)
    values, words = np.empty(body.shape), np.zeros(body.shape, dtype=bool)
    values[:, typed] = body.loc[:, typed].to_numpy(dtype=float, na_value=np.nan)
    untyped = body.loc[:, ~typed].to_numpy(dtype=object)
    values[:, ~typed], words[:, ~typed] = parse_numbers(untyped, request, cells.semicolons)
    for code in missing_codes(request):
        values[values == code] = np.nan
    return values, words


def _row_labels(cells: Cells, aside: list[int], words: Bools, request: Request) -> pd.Index:
    """Of the columns set aside, the one that names features, or else the first with words."""

    def priority(place: int) -> tuple[int, bool]:
        known = request.expected.intersection(map(name_key, cells.texts(place)))
        return len(known) if request.transpose else 0, bool(words[:, place].any())

    best = max(aside, key=priority)
    if not (request.transpose and len(aside) == 1):
        request.note(
            f"set aside {', '.join(map(cells.describe, aside[:8]))}"
            f"{' and more' if len(aside) > 8 else ''} as row labels (dates, ids or row numbers), "
            f"not data. To keep every column, pass {request.option('index', 0)}."
        )
    return pd.Index(cells.texts(best), name=cells.name(best) or None)


def _holds_numbers(
    cells: Cells, place: int, values: Floats, words: Bools, request: Request
) -> bool:
    """Whether the column is numeric, perhaps with stray words."""
    numbers = values[~np.isnan(values)]
    dtype = cells.body.dtypes.iloc[place]
    if isinstance(dtype, pd.CategoricalDtype):
        return False
    if words.sum() > len(numbers):
        return all(map(is_amount, set(cells.texts(place)[words])))
    if words.any():
        return len(np.unique(numbers)) > len(set(cells.texts(place)[words]))
    if dtype.kind != "O" or (request.labels is not None and len(numbers)):
        return True
    texts = set(cells.texts(place)) - {""}
    if not len(numbers):
        return len(texts) < 2  # NA beside None or null: labels
    return not any(map(is_padded, texts))


def _labels(cells: Cells, place: int, request: Request) -> pd.Series:
    """Labels as text, or as integers where that loses nothing, so that they sort as numbers."""
    stored = cells.body.iloc[:, place]
    if isinstance(stored.dtype, pd.CategoricalDtype) and not request.missing:
        return stored.reset_index(drop=True)
    labels = label_column(cells, place, request)
    codes, distinct = pd.factorize(labels)
    if all(len(x) < 19 and x.isdecimal() and str(int(x)) == x for x in distinct):
        whole = np.array([*map(int, distinct), None], dtype=object)[codes]
        return pd.Series(whole, dtype=object if (codes < 0).any() else np.int64)
    return pd.Series(labels, dtype=object)


def _refuse_words(cells: Cells, words: Bools, request: Request) -> None:
    if not words.any():
        return
    row, place = divmod(int(words.argmax()), words.shape[1])
    word, number = as_text(cells.body.iat[row, place])[:40], cells.body.index[row]
    name = cells.name(place)
    remedy = f"Mend it or, if it marks a missing value, pass {request.option('missing', word)}."
    if is_number(word):
        remedy = "Its decimal mark differs from that of the other numbers, or from --decimal."
    elif is_amount(word):
        remedy = "Save the numbers plainly, without a unit or a sign after them."
    elif words.mean() > 0.9:
        remedy = f"Cells must be plain numbers. If need be, pass {request.option('sep', ';')}."
    elif row == 0 and words[0].mean() > 0.5 and words[1:].mean() < 0.5:
        remedy = (
            f"If the header is in this row, pass {request.option('skip_rows', int(number) - 1)}."
        )
    elif request.kind == "mixed":
        remedy += f" If the column holds categories, pass {request.option('labels', name)}."
    elif words[:, place].mean() > 0.5 and name:
        remedy = f"To leave this column out, pass {request.option('drop', name)}."
    count = f" ({words.sum():,} such cells in all)" if words.sum() > 1 else ""
    raise request.error(
        f"row {number}, {cells.describe(place)}: {word!r} is not a number{count}. {remedy}"
    )


def _check_values(cells: Cells, values: Floats, request: Request) -> None:
    check_brackets(cells, values, request)
    if (infinite := np.isinf(values)).any():
        row, place = divmod(int(infinite.argmax()), values.shape[1])
        raise request.error(
            f"row {cells.body.index[row]}, {cells.describe(place)} is infinite. Mend it or, to "
            f"take it as missing, pass {request.option('missing', str(values[row, place]))}."
        )
    for code in _COMMON_MISSING_CODES:
        if (values == code).any() and not ((values < code / 2) & (values != code)).any():
            request.warn(
                f"{code:.0f} was read as a number. If it marks a missing value, pass "
                f"{request.option('missing', f'{code:.0f}')}."
            )


def _check_names(names: Sequence[str], request: Request) -> None:
    if "" in names:
        raise request.error(f"feature {names.index('') + 1} has no name. Give it one.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise request.error(
            f"these names stand more than once: {list_some(repeated)}. Rename them or, if the "
            f"first row is data, pass {request.option('header', False)}."
        )
