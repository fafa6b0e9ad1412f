"""Estimated marginal means (Searle, Speed and Milliken, 1980), and their differences.

They are the fixed part of the model on a grid: chosen columns take each of their values, other
factors are averaged over with equal weights, and other numbers stay at their means. A factor that
is nested in another is averaged within that one's levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ....support.memory import check_fits
from ....support.text import list_some
from ....support.types import Floats
from ...design.data import ModelMatrix
from ...design.formula.recipe import Recipe
from ...design.labels import label_text
from .grid import Grid
from .hypotheses import Tester

ADJUSTMENTS = ("tukey", "holm", "bonferroni", "sidak", "fdr", "none")
_ESTIMABLE = 1e-6  # A function is estimable if it is this close to the row space of X.


@dataclass(frozen=True)
class Means:
    """Linear functions: weights on all the offered columns, and last an offset, for each label."""

    index: pd.Index
    rows: Floats

    def tests(self, tester: Tester, X: ModelMatrix) -> pd.DataFrame:
        """Their t tests, with NaN for those that depend on a dropped column."""
        offered, offset = self.rows[:, :-1], self.rows[:, -1]
        L, aliases = offered[:, X.positions], X.as_offered()
        table = tester.t_tests(L, -offset).set_axis(self.index)
        table["estimate"] += offset
        sizes = np.linalg.norm(X.values, axis=0)
        bound = _ESTIMABLE * np.outer(np.linalg.norm(L / sizes, axis=1), sizes @ abs(aliases))
        table.loc[(abs(L @ aliases - offered) > bound).any(axis=1)] = np.nan
        return table


def marginal_means(
    recipe: Recipe | None, X: ModelMatrix, chosen: Sequence[str], at: Mapping[str, Any]
) -> Means:
    """The mean for each combination of the `chosen` columns, the last of which changes fastest."""
    if recipe is None:
        raise ValueError("Marginal means need a formula. After lmer_arrays, use contrast.")
    terms = [*recipe.parsed.fixed, *((text,) for text in recipe.parsed.offsets)]
    read = recipe.names_in(text for term in terms for text in term)
    names = [_column(recipe, name, read) for name in chosen]
    if len(set(names)) < len(names):
        raise ValueError(f"A column is named twice among {list_some(chosen)}.")
    given = {_column(recipe, name, read): list(x) if np.ndim(x) else [x] for name, x in at.items()}
    values = {name: given.get(name, recipe.values_of(name) or []) for name in read}
    if lacking := [name for name in read if not values[name]]:
        raise ValueError(f"The fit holds no values of {list_some(lacking)}. Give them in `at`.")
    rows = Grid(recipe, values, [*names, *given]).means(names, terms, X)
    width = rows.shape[1] - len(recipe.parsed.offsets)
    rows = np.column_stack([rows[:, :width], rows[:, width:].sum(axis=1)])
    if not names:
        return Means(pd.Index(["overall"]), rows)
    index = pd.MultiIndex.from_product([values[name] for name in names], names=names)
    return Means(index if len(names) > 1 else index.get_level_values(0), rows)


def _column(recipe: Recipe, name: str, read: list[str]) -> str:
    """The column that `name` is, or that a variable such as factor(x) labels."""
    expression = recipe.expressions.get(name)
    if name not in read and expression and (column := expression.labelled_column()) in read:
        return str(column)
    if name not in read:
        raise ValueError(f"The fixed effects use no column {name!r}, only {list_some(read)}.")
    return name


def differences(means: Means, n_by: int) -> tuple[Means, int]:
    """Each mean minus each later one that shares its first `n_by` labels; and how many do."""
    keys = [key if means.index.nlevels > 1 else (key,) for key in means.index]
    size = sum(key[:n_by] == keys[0][:n_by] for key in keys)
    if size < 2:
        raise ValueError("There is only one mean to compare. For a number, give values in `at`.")
    check_fits(16 * size * means.rows.size, f"Comparing {size:,} means", "Use `by`, or contrast.")
    pairs = [p for i in range(0, len(keys), size) for p in combinations(range(i, i + size), 2)]
    texts = [" ".join(label_text(key[n_by:])) for key in keys]
    labels = [(*keys[i][:n_by], f"{texts[i]} - {texts[j]}") for i, j in pairs]
    index = pd.MultiIndex.from_tuples(labels, names=[*means.index.names[:n_by], "contrast"])
    first, second = np.transpose(pairs)
    rows = means.rows[first] - means.rows[second]
    return Means(index if n_by else index.get_level_values(0), rows), size


def adjusted(tests: pd.DataFrame, method: str, n_means: int) -> Floats:
    """The p-values of all differences among `n_means` means, corrected for their number."""
    from scipy import stats  # slow to import

    p, known = tests["p"].to_numpy(copy=True), tests["p"].notna().to_numpy()
    raw, k = p[known], int(known.sum())
    if k == 0 or n_means == 2 or method == "none":
        return p
    if method == "tukey":
        t, df = (tests[name].to_numpy()[known] for name in ("t", "df"))
        # SciPy integrates to 1e-11 or so; further out, Bonferroni's bound is the better value.
        result, near = raw * len(p), raw * len(p) > 1e-9
        result[near] = stats.studentized_range.sf(abs(t[near]) * np.sqrt(2), n_means, df[near])
    elif method == "holm":
        order, result = np.argsort(raw), np.empty(k)
        result[order] = np.maximum.accumulate(raw[order] * np.arange(k, 0, -1))
    elif method == "fdr":
        result = stats.false_discovery_control(raw)
    else:
        result = raw * k if method == "bonferroni" else stats.binom.sf(0, k, raw)
    p[known] = np.minimum(result, 1.0)
    return p
