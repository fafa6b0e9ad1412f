"""Factors in a formula: their levels, their codings, and the functions that make them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import contrasts

from ....support.errors import FitWarning, warn
from ....support.text import list_some
from ..labels import code_labels, label_text, match_labels

# Each coding has three spellings: R's contr.sum, the sum of C(f, sum), and formulaic's Sum.
CODINGS: dict[str, contrasts.Contrasts | None] = {
    spelling: coding
    for name, coding in [
        ("treatment", None),
        ("sum", contrasts.SumContrasts()),
        ("helmert", contrasts.HelmertContrasts()),
        ("poly", contrasts.PolyContrasts()),
        ("SAS", None),
    ]
    for spelling in (name, f"contr.{name}", name.capitalize())
}


@dataclass(frozen=True)
class Category:
    """Values to be read as labels, and how to code them; by default, against the first level.

    The reference level is a label or, as R reads a number, a `position` from 1 (or -1, the last).
    `count` is the number of levels that a call such as contr.sum(4) has announced.
    """

    values: Any
    levels: list | None = None
    coding: contrasts.Contrasts | None = None
    reference: Any = None
    position: int | None = None
    count: int | None = None


def as_category(x: Any) -> Category:
    return x if isinstance(x, Category) else Category(x)


def levels_of(text: str, category: Category) -> pd.Index:
    """The levels that occur, in the order asked for, with the reference first."""
    levels = code_labels(category.values)[1]
    if category.levels is not None:
        levels = levels[[i for i in match_labels(levels, category.levels) if i >= 0]]
    if first := _reference(text, category, levels):
        levels = levels.delete(first).insert(0, levels[first])
    return levels


def _reference(text: str, category: Category, levels: pd.Index) -> int:
    """The place of the reference level. A number that R would refuse may still be a label."""
    label, position, count = category.reference, category.position, category.count
    if count not in (None, len(levels)):
        if category.coding or position or match_labels(levels, [count])[0] < 0:
            raise ValueError(f"{text!r} codes {count} levels, but there are {len(levels)}.")
        warn(
            f"In {text!r}, {count} is not the number of levels, as R would have it, so it is taken "
            f"for the reference level. Write Treatment({count}) for that.",
            FitWarning,
        )
        label, count = count, None
    if position is not None and not (position == -1 or 1 <= position <= len(levels)):
        label, position = position, None
    if label is not None:
        if (first := int(match_labels(levels, [label])[0])) < 0:
            raise ValueError(f"The reference of {text!r} is not among {list_some(levels)}.")
        return first
    first = 0 if position is None else len(levels) - 1 if position == -1 else position - 1
    number = None if category.coding or position == -1 else position or count
    if number and match_labels(levels, [number])[0] not in (-1, first):
        meaning = "a position" if position else "the number of levels"
        warn(
            f"In {text!r}, {number} is {meaning}, as in R, so the reference level is "
            f"{label_text([levels[first]])[0]!r}. For the level labelled {number}, write "
            f"relevel(..., ref='{number}').",
            FitWarning,
        )
    return first


def _whole(value: Any) -> int | None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return int(value) if is_number and float(value).is_integer() else None


def _with_reference(category: Category, reference: Any) -> Category:
    position = _whole(reference)
    if position is not None and position < 1:
        position = None
    return replace(category, reference=None if position else reference, position=position)


def relevel(x: Any, ref: Any) -> Category:
    return _with_reference(replace(as_category(x), coding=None, count=None), ref)


def coding(name: str, n: Any = None, base: Any = None, reference: Any = None) -> Category:
    """R's contr.treatment(n, base) and its kin, for `C` to apply."""
    style = Category(None, coding=CODINGS[name], position=-1 if "SAS" in name.upper() else None)
    if isinstance(n, str) or reference is not None:
        return replace(style, reference=n if reference is None else reference, position=None)
    style = replace(style, count=len(n) if isinstance(n, list | np.ndarray) else _whole(n))
    if style.count is None and n is not None:
        return replace(style, reference=n)
    return style if base is None else _with_reference(style, base)


def treatment(reference: Any = None, base: Any = None) -> Category:
    """formulaic's Treatment, whose argument is always a label."""
    return Category(None, reference=base if reference is None else reference)


def coded(
    x: Any, contrasts: Any = None, levels: Any = None, *, contr: Any = None, base: Any = None
) -> Category:
    """C(x, contrasts)."""
    category, style = as_category(x), contrasts or contr or Category(None)
    if isinstance(style, str) and style in CODINGS:
        style = coding(style, base=base)
    elif not isinstance(style, Category) or base is not None:
        raise ValueError(
            "contrasts are contr.treatment, contr.sum, contr.helmert, contr.poly or contr.SAS."
        )
    if style.reference is None and style.position is None:
        style = replace(style, reference=category.reference, position=category.position)
    levels = category.levels if levels is None else list(levels)
    return replace(style, values=category.values, levels=levels)


def codes_in(state: dict, x: Any) -> np.ndarray:
    """Each value's place among the levels that the fitted rows had, or -1."""
    category = as_category(x)
    if not state:
        is_categorical = isinstance(getattr(x, "dtype", None), pd.CategoricalDtype)
        levels = x.cat.categories if is_categorical else levels_of("x", category)
        state["levels"] = levels.tolist()
    return match_labels(pd.Index(state["levels"], tupleize_cols=False), category.values)


def factor(
    state: dict, x: Any, levels: Any = None, labels: Any = None, ordered: bool = False
) -> Category:
    category = replace(coded(x, levels=levels), coding=CODINGS["poly"] if ordered else None)
    if labels is None:
        return category
    if levels is not None:
        state["levels"] = list(levels)
    codes = codes_in(state, category)
    if isinstance(labels, str) or len(labels) != len(state["levels"]):
        raise ValueError(f"it needs a label for each of the levels {list_some(state['levels'])}.")
    values = np.array([*labels, None], dtype=object)[codes]
    return Category(values, list(dict.fromkeys(labels)), category.coding)


def dummy(state: dict, f: Any, levelsToKeep: Any = None) -> pd.DataFrame:
    """lme4's indicators of some levels, by default of all but the first."""
    codes, levels = codes_in(state, f), pd.Index(state["levels"], tupleize_cols=False)
    wanted = levels[1:] if levelsToKeep is None else np.atleast_1d(levelsToKeep)
    places = match_labels(levels, wanted)
    if (places < 0).any() or (codes < 0).any():
        raise ValueError(f"the only levels are {list_some(levels)}.")
    return pd.DataFrame(1.0 * (codes[:, None] == places), columns=label_text(levels[places]))


def as_character(x: Any) -> np.ndarray:
    codes, levels = code_labels(as_category(x).values)
    return np.array([*label_text(levels), None], dtype=object)[codes]


def interaction(*factors: Any, sep: str = ".", drop: bool = True) -> Category:
    """The combinations that occur, with the first factor's levels changing fastest."""
    parts = [as_character(x) for x in factors]
    values = np.array([sep.join(row) for row in zip(*parts, strict=True)], dtype=object)
    order = np.lexsort([codes_in({}, x) for x in factors])
    return Category(values, list(dict.fromkeys(values[order])))


def cut(
    state: dict,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Any:
    """R's cut. A value outside the breaks becomes a gap."""
    x = np.asarray(x, dtype=np.float64)
    if not state:
        state["breaks"] = np.sort(np.array(breaks, dtype=np.float64, ndmin=1))
        if len(state["breaks"]) == 1:
            if state["breaks"][0] < 2:
                raise ValueError("it takes at least two intervals.")
            state["breaks"] = np.linspace(x.min(), x.max(), int(state["breaks"][0]) + 1)
            state["breaks"][[0, -1]] += np.ptp(x) * np.array([-1e-3, 1e-3])
    ends = state["breaks"]
    if not np.all(np.diff(ends) > 0):
        raise ValueError("its breaks must differ.")
    codes = np.searchsorted(ends, x, "left" if right else "right") - 1
    if include_lowest:
        codes = np.where(x == ends[0], 0, np.where(x == ends[-1], len(ends) - 2, codes))
    codes[codes == len(ends) - 1] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1.0)
    names = _intervals(ends, right, include_lowest, dig_lab) if labels is None else list(labels)
    if len(names) != len(ends) - 1:
        raise ValueError(f"it needs a label for each of its {len(ends) - 1} intervals.")
    values = pd.Series(pd.Categorical.from_codes(codes, names))
    return Category(values, coding=CODINGS["poly"] if ordered_result else None)


def _intervals(ends: np.ndarray, right: bool, include_lowest: bool, digits: int) -> list[str]:
    while len(set(text := [f"{x + 0:.{digits}g}".replace("inf", "Inf") for x in ends])) < len(ends):
        digits += 1
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in zip(text, text[1:], strict=False)]
    if include_lowest:
        closed = 0 if right else -1
        names[closed] = f"[{names[closed][1:-1]}]"
    return names
