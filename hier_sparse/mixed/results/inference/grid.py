"""The reference grid of marginal means: its axes, its rows and their weights."""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd

from ....support.memory import check_fits
from ....support.types import Bools, Floats
from ...design.data import ModelMatrix
from ...design.formula.matrices import as_numbers
from ...design.formula.parser import Term
from ...design.formula.recipe import Recipe

_SAME = 1e-9  # Two rows are the same cell if their random projections are this close.


class Grid:
    """An axis for each column with its `values`, and for each factor that is made of numbers.

    Such a factor, as cut(x, 3) is, takes all its levels, unless one of its columns `is_set`.
    """

    def __init__(self, recipe: Recipe, values: dict[str, list], is_set: Collection[str]) -> None:
        self._recipe, self._values = recipe, values
        self._sizes, self._made = {name: len(x) for name, x in values.items()}, []
        for text in dict.fromkeys(text for term in recipe.parsed.fixed for text in term):
            levels, names = recipe.levels[text], recipe.names_in([text])
            is_free = not any(name in is_set for name in names)
            if levels is not None and is_free and any(len(values[x]) == 1 for x in names):
                self._sizes[text] = len(levels)
                self._made.append(text)

    def means(self, chosen: list[str], terms: Sequence[Term], X: ModelMatrix) -> Floats:
        """The mean of the terms' columns, for each combination of the `chosen` axes."""
        count, parts = prod(self._sizes[name] for name in chosen), []
        nests = self._nests(X) if X.dropped and X.aliases is not None else {}
        for term in terms:  # each needs the grid of only its own axes, and of those that nest
            axes = list(dict.fromkeys([*chosen, *self._axes(term), *(x for p in nests for x in p)]))
            columns, weights = self._columns(axes, [term]), self._weights(axes, nests)
            weights = weights.reshape(count, -1, 1)
            sums = (columns.reshape(*weights.shape[:2], -1) * weights).sum(axis=1)
            with np.errstate(invalid="ignore"):  # a combination that cannot occur has no mean
                parts.append(sums / weights.sum(axis=1))
        return np.hstack([np.zeros((count, 0)), *parts])

    def _axes(self, term: Iterable[str]) -> list[str]:
        names = self._recipe.names_in
        return [x for text in term for x in ([text] if text in self._made else names([text]))]

    def _columns(self, axes: list[str], terms: Sequence[Term]) -> Floats:
        """The columns of fixed terms, or of one offset. Other axes stay at their first value."""
        recipe, shape = self._recipe, [self._sizes[x] for x in axes]
        n, remedy = prod(shape), "Give fewer values in `at`."
        check_fits(100 * n * (len(recipe.parsed.fixed) + 1), f"A grid of {n:,} rows", remedy)
        places = dict.fromkeys(self._sizes, np.zeros(n, np.int64))
        places |= zip(axes, np.indices(shape).reshape(len(axes), n), strict=True)
        table = {
            x: pd.Series(v).iloc[places[x]].reset_index(drop=True) for x, v in self._values.items()
        }
        if terms[0] not in recipe.parsed.fixed:
            return as_numbers(terms[0][0], recipe.value(terms[0][0], table), n)
        matrix = recipe.fixed_matrix(table, n, {text: places[text] for text in self._made})
        return matrix.values[:, [owner in terms for owner in matrix.terms]]

    def _nests(self, X: ModelMatrix) -> dict[tuple[str, str], Bools]:
        """For each outer and inner axis, the cells that occur, if each inner value has just one.

        The fitted rows show that in the columns of the terms that involve no other axis.
        """
        recipe, nests, rng = self._recipe, {}, np.random.default_rng(0)
        table = {name: pd.Series(values[:1]) for name, values in self._values.items()}
        owners = recipe.fixed_matrix(table, 1, dict.fromkeys(self._made, np.zeros(1, int))).terms
        several = sorted((x for x, k in self._sizes.items() if k > 1), key=self._sizes.__getitem__)
        for pair in combinations(several, 2):
            terms = [t for t in recipe.parsed.fixed if set(self._axes(t)) <= set(pair)]
            if not terms:
                continue
            is_own = np.array([owner in terms for owner in owners])
            direction = rng.standard_normal(np.count_nonzero(is_own))
            seen = np.sort(X.values @ (X.as_offered()[:, is_own] @ direction))
            cells = self._columns(list(pair), terms) @ direction
            margin = _SAME * (1 + abs(seen).max())
            occurs = np.searchsorted(seen, cells + margin) > np.searchsorted(seen, cells - margin)
            occurs = occurs.reshape(self._sizes[pair[0]], -1)
            if np.all(occurs.sum(axis=0) == 1):
                nests[pair] = occurs
        return nests

    def _weights(self, axes: list[str], nests: dict[tuple[str, str], Bools]) -> Floats:
        """Equal ones, but an inner axis shares out those of its outer ones among its own values."""
        shape = [self._sizes[x] for x in axes]
        places, weights = (
            dict(zip(axes, np.indices(shape, sparse=True), strict=True)),
            np.ones(shape),
        )
        for inner in dict.fromkeys(inner for _, inner in nests):
            outer = [pair for pair in nests if pair[1] == inner]
            occurs = prod(nests[pair][places[pair[0]], places[inner]] for pair in outer)
            weights = weights * occurs / np.sum(occurs, axes.index(inner), keepdims=True).clip(1)
        return weights
