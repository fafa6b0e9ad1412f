"""Design matrices from terms. formulaic chooses where a factor loses its first level."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser import types

from ....support.memory import check_fits
from ....support.text import list_some
from ....support.types import Floats, Ints
from ..labels import code_labels, label_text, match_labels
from ..rows import INTERCEPT
from .factors import Category, as_category, levels_of
from .functions import numbers
from .parser import Term

# A product of variables, each with whether it is a factor that is coded by contrasts.
Product = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class CodedFactor:
    """A categorical predictor."""

    codes: Ints
    levels: pd.Index
    coding: Any

    def suffixes(self, contrasts: bool) -> list[str]:
        if not contrasts or self.coding is None:
            return label_text(self.levels)[contrasts:]
        names = self.coding.get_coding_column_names(range(len(self.levels)))
        return [x if isinstance(x, str) else str(j) for j, x in enumerate(names, 1)]

    def columns(self, contrasts: bool) -> list[np.ndarray]:
        """An indicator for each level, or the contrasts."""
        if not contrasts or self.coding is None:
            return [self.codes == code for code in range(contrasts, len(self.levels))]
        table = self.coding.get_coding_matrix(range(len(self.levels))).to_numpy(float)
        return [column[self.codes] for column in table.T]


@dataclass(frozen=True)
class Numeric:
    """A predictor of one or more columns of numbers."""

    values: Floats
    names: list[str]

    @classmethod
    def of(cls, values: Floats, names: Any = None) -> "Numeric":
        values = values.reshape(len(values), -1)
        names = range(1, values.shape[1] + 1) if names is None else names
        return cls(values, [""] if values.shape[1] == 1 else [str(name) for name in names])

    def suffixes(self, contrasts: bool) -> list[str]:
        return self.names

    def columns(self, contrasts: bool) -> list[np.ndarray]:
        return list(self.values.T)


Predictor = CodedFactor | Numeric


class Matrix(NamedTuple):
    """The columns, the names that R gives them, and the term of each."""

    values: Floats
    names: list[str]
    terms: list[Term]


def is_factor(value: Any) -> bool:
    is_column = isinstance(value, pd.Series | np.ndarray)
    return value.dtype.kind in "bOUS" if is_column else isinstance(value, Category)


def as_predictor(text: str, value: Any, n: int, levels: dict[str, Any]) -> Predictor:
    """A variable's value as numbers or as a coded factor.

    `levels` remembers, from the fitted rows, each factor's levels, and None for numbers.
    """
    if levels.get(text) is None and (text in levels or not is_factor(value)):
        levels[text] = None
        names = value.columns if isinstance(value, pd.DataFrame) else None
        return Numeric.of(as_numbers(text, value, n), names)
    category = as_category(value)
    labels = as_labels(text, category, n)
    if text not in levels and not isinstance(value, Category):
        codes, found = code_labels(labels)
        levels[text] = _checked(text, found)
        return CodedFactor(codes, found, None)
    if text not in levels:
        levels[text] = _checked(text, levels_of(text, category))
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


def _checked(text: str, levels: pd.Index) -> pd.Index:
    if len(set(label_text(levels))) < len(levels):
        raise ValueError(f"{text!r} has labels that print alike, as 1 and '1' do. Use one type.")
    if len(levels) < 2:
        raise ValueError(
            f"{text!r} has fewer than two categories in the rows used. Remove it from the formula."
        )
    return levels


def model_matrix(
    terms: list[Term], predictors: Mapping[str, Predictor], n: int, indicators: bool = False
) -> Matrix:
    """The columns of `terms`; with `indicators`, one for every level of every factor."""
    if indicators:
        products = tuple((term, tuple((text, False) for text in term)) for term in terms)
    else:
        factors = (x for term in terms for x in term if isinstance(predictors[x], CodedFactor))
        products = _products(tuple(terms), frozenset(factors))
    names = [[[x + s for s in predictors[x].suffixes(c)] for x, c in part] for _, part in products]
    width = sum(prod(map(len, part)) for part in names)
    check_fits(
        24 * n * width,
        f"A design matrix of {n:,} rows and {width:,} columns",
        "A factor with many levels belongs in a random term: (1 | factor).",
    )
    matrix = Matrix(np.ones((n, width), order="F"), [], [])
    for (term, part), own in zip(products, names, strict=True):
        columns = [predictors[text].columns(contrasts) for text, contrasts in part]
        # The first variable changes fastest, as in R.
        for name, parts in zip(product(*own[::-1]), product(*columns[::-1]), strict=True):
            for column in parts:
                matrix.values[:, len(matrix.names)] *= column
            matrix.names.append(":".join(name[::-1]) or INTERCEPT)
            matrix.terms.append(term)
    return matrix


@lru_cache(maxsize=256)
def _products(terms: tuple[Term, ...], factors: frozenset[str]) -> tuple[tuple[Term, Product], ...]:
    """The products that span each term without repeating earlier ones, as formulaic has them."""
    if not any(terms):
        return tuple((term, ()) for term in terms)
    one = [types.Factor("1", eval_method="literal")]
    formula = SimpleFormula(
        [types.Term([types.Factor(x, eval_method="lookup") for x in t] or one) for t in terms]
    )
    example = {x: pd.Categorical([*"ab"]) if x in factors else [1.0, 2.0] for t in terms for x in t}
    spec = ModelSpec(formula=formula, output="numpy").get_model_matrix(pd.DataFrame(example))
    return tuple(
        (term, tuple((x.factor.expr, x.reduced) for x in scoped.factors))
        for term, structure in zip(terms, spec.model_spec.structure or [], strict=True)
        for scoped in structure.scoped_terms
    )
