"""Design matrices from terms. formulaic chooses each factor's coding and multiplies them out."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues, ModelSpec, SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.parser import types

from ...support.memory import check_fits
from ...support.text import list_some
from ...support.types import Floats, Ints
from ..labels import code_labels, label_text, match_labels
from ..rows import INTERCEPT
from .functions import Category, numbers
from .parser import Term

_R_NAMES = "{name}{field}"


@dataclass(frozen=True)
class CodedFactor:
    """A categorical predictor."""

    codes: Ints
    levels: pd.Index
    coding: Any

    def columns(self, _: Any, reduced_rank: bool, **context: Any) -> FactorValues:
        """An indicator per level or, beside an intercept, the contrasts. formulaic calls this."""
        if reduced_rank and self.coding is not None:
            table = self.coding.get_coding_matrix(range(len(self.levels)))
            names = [x if isinstance(x, str) else str(j) for j, x in enumerate(table.columns, 1)]
            columns = dict(zip(names, table.to_numpy(float)[self.codes].T, strict=True))
        else:
            levels = list(enumerate(label_text(self.levels)))[int(reduced_rank) :]
            columns = {name: (self.codes == code).astype(float) for code, name in levels}
        return FactorValues(columns, format=_R_NAMES, kind="categorical")


def as_predictor(text: str, value: Any, n: int, levels: dict[str, Any]) -> Floats | CodedFactor:
    """A variable's value as numbers or as a coded factor.

    `levels` remembers, from the fitted rows, each factor's levels, and None for numbers.
    """
    is_column = isinstance(value, pd.Series | np.ndarray)
    is_factor = value.dtype.kind in "bOUS" if is_column else isinstance(value, Category)
    if levels.get(text) is None and (text in levels or not is_factor):
        levels[text] = None
        return as_numbers(text, value, n)
    category = value if isinstance(value, Category) else Category(value)
    labels = as_labels(text, category, n)
    if text not in levels:
        levels[text] = _levels(text, category)
    codes = match_labels(levels[text], labels)
    if (codes < 0).any():
        unseen = pd.unique(np.asarray(labels, dtype=object)[codes < 0])
        raise ValueError(
            f"{text!r} has the categories {list_some(unseen)}, for which the model has no "
            f"coefficient. It knows {list_some(levels[text])}."
        )
    return CodedFactor(codes, levels[text], category.coding)


def as_numbers(text: str, value: Any, n: int) -> Floats:
    """A variable's value as n finite numbers, or as n rows of them."""
    try:
        array = numbers(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{text!r} must be numeric, but {error}") from error
    if array.shape[:1] != (n,):
        raise ValueError(f"{text!r} does not give one value for each row of the data.")
    if not np.isfinite(array).all():
        count = np.count_nonzero(~np.isfinite(array.reshape(n, -1)).all(axis=1))
        raise ValueError(
            f"{text!r} is infinite or undefined in {count:,} of {n:,} rows. "
            "Drop those rows, or change the transform."
        )
    return array


def as_labels(text: str, value: Any, n: int) -> Any:
    """A variable's value as n labels."""
    labels = value.values if isinstance(value, Category) else value
    if np.shape(labels) != (n,):
        raise ValueError(f"{text!r} does not give one label for each row of the data.")
    if not isinstance(labels, pd.Series) and pd.isna(labels).any():
        raise ValueError(f"{text!r} is undefined in some rows. Drop them, or change the transform.")
    return labels


def _levels(text: str, category: Category) -> pd.Index:
    """The levels that occur, in the order asked for, with the reference first."""
    levels = code_labels(category.values)[1]
    if category.levels is not None:
        levels = levels[[i for i in match_labels(levels, category.levels) if i >= 0]]
    if category.reference is not None:
        first = match_labels(levels, [category.reference])[0]
        if first < 0:
            raise ValueError(f"The reference of {text!r} is not among {list_some(levels)}.")
        levels = levels.delete(first).insert(0, levels[first])
    if len(set(label_text(levels))) < len(levels):
        raise ValueError(f"{text!r} has labels that print alike, as 1 and '1' do. Use one type.")
    if len(levels) < 2:
        raise ValueError(
            f"{text!r} has fewer than two categories in the rows used. Remove it from the formula."
        )
    return levels


def model_matrix(
    terms: list[Term], predictors: Mapping[str, Floats | CodedFactor], n: int
) -> tuple[Floats, list[str]]:
    """The columns of `terms`, and the names that R gives them."""
    if not any(terms):
        return np.ones((n, len(terms))), [INTERCEPT] * len(terms)
    width = sum(prod(_width(predictors[text]) for text in term) for term in terms)
    check_fits(
        24 * n * width,
        f"A design matrix of {n:,} rows and up to {width:,} columns",
        "A factor with many levels belongs in a random term: (1 | factor).",
    )
    context = {text: _for_formulaic(predictors[text]) for term in terms for text in term}
    one = [types.Factor("1", eval_method="literal")]
    formula = SimpleFormula(
        [types.Term([types.Factor(x, eval_method="lookup") for x in t] or one) for t in terms]
    )
    spec = ModelSpec(formula=formula, output="numpy", na_action="ignore")
    matrix = PandasMaterializer(pd.DataFrame(index=range(n)), context).get_model_matrix(spec)
    names = list(matrix.model_spec.column_names)
    if () in terms:
        names[0] = INTERCEPT
    return np.asarray(matrix, dtype=np.float64), names


def _width(predictor: Floats | CodedFactor) -> int:
    return (
        len(predictor.levels) if isinstance(predictor, CodedFactor) else prod(predictor.shape[1:])
    )


def _for_formulaic(predictor: Floats | CodedFactor) -> FactorValues:
    if isinstance(predictor, CodedFactor):
        return FactorValues(
            predictor.codes, kind="categorical", spans_intercept=True, encoder=predictor.columns
        )
    if _width(predictor) == 1:
        return FactorValues(predictor.ravel(), kind="numerical")
    return FactorValues(dict(enumerate(predictor.T, 1)), kind="numerical", format=_R_NAMES)
