"""The data of one model, y = offset + Xβ + Σ Z b + ε, checked once and then trusted."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from ..support.errors import FitWarning, warn
from ..support.text import list_some
from ..support.threads import single_threaded_blas
from ..support.types import Bools, Floats
from .labels import Grouping
from .rows import Rows

_COLLINEAR = 1e-7  # as in R, but of a column's variation, so that a large mean does no harm
ROUNDING = 1e-13  # of a column's size
_THIN = 32


@dataclass(frozen=True, eq=False)
class Columns:
    """A model matrix of full rank. `positions` are its columns among all that were `offered`."""

    values: Floats
    offered: list[str]
    positions: list[int]

    @property
    def names(self) -> list[str]:
        return [self.offered[j] for j in self.positions]

    @property
    def dropped(self) -> list[str]:
        return [name for j, name in enumerate(self.offered) if j not in self.positions]

    def select(self, matrix: Floats, names: list[str]) -> Floats:
        """The same columns of new rows: by name if they have these names, or else by position."""
        if len(names) != len(self.offered):
            raise ValueError(
                f"The new rows have {len(names)} columns where the model has "
                f"{len(self.offered)}: {list_some(self.offered)}."
            )
        if names != self.offered and set(names) == set(self.offered):
            return matrix[:, [names.index(name) for name in self.names]]
        return matrix[:, self.positions]


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """Effects with one covariance matrix."""

    name: str
    grouping: Grouping
    Z: Columns


@dataclass(frozen=True, eq=False)
class Design:
    """The rows that are fitted: those `kept` of the data's `index`.

    Terms go by falling number of levels, as in lme4; those of one grouping factor are adjacent.
    """

    y: Floats
    X: Columns
    terms: list[RandomTerm]
    weights: Floats
    offset: Floats
    kept: Bools
    index: pd.Index

    @property
    def groupings(self) -> list[Grouping]:
        return list(dict.fromkeys(term.grouping for term in self.terms))


def make_design(y: Floats, rows: Rows, weights: Floats, offset: Floats) -> Design:
    """Code the groups, drop redundant columns, and refuse what cannot be estimated."""
    if len(y) == 0:
        raise ValueError("There are no rows to fit: every row has a gap.")
    if (weights <= 0).any():
        row = rows.index[rows.kept][int(np.argmax(weights <= 0))]
        raise ValueError(
            f"Weights are inverse variances and must be positive, but that of row {row} is not. "
            "To leave a row out, make its weight NaN."
        )
    X = _full_rank(rows.X, rows.names, "the fixed effects")
    if len(X.positions) >= len(y):
        raise ValueError(f"{len(y):,} rows are too few for {len(X.offered):,} fixed effects.")
    return Design(y, X, _random_terms(rows), weights, offset + rows.offset, rows.kept, rows.index)


def _random_terms(rows: Rows) -> list[RandomTerm]:
    if not rows.random:
        raise ValueError("The model has no random term. Give at least one grouping factor.")
    labels = {term.group: term.labels for term in rows.random}
    groupings = [Grouping.from_labels(*item) for item in labels.items()]
    terms = []
    for grouping in sorted(groupings, key=lambda grouping: -grouping.n_levels):
        for i, term in enumerate(term for term in rows.random if term.group == grouping.name):
            Z = _full_rank(term.Z, term.names, f"the random effects of {grouping.name!r}")
            _check_estimable(grouping, Z)
            name = f"{grouping.name}.{i}" if i else grouping.name
            while i and name in labels:
                name += "'"
            terms.append(RandomTerm(name, grouping, Z))
    return terms


def _check_estimable(grouping: Grouping, Z: Columns) -> None:
    (n, q), m, name = Z.values.shape, grouping.n_levels, grouping.name
    if m < 2:
        raise ValueError(
            f"The grouping factor {name!r} has a single level, and a variance between groups "
            "needs at least two. Remove its term."
        )
    if m >= n:
        raise ValueError(
            f"The grouping factor {name!r} has as many levels as there are rows ({n:,}), so its "
            "variance cannot be told from the residual's. Remove its term, or use coarser groups."
        )
    if m * q >= n:
        raise ValueError(
            f"The term for {name!r} has {m * q:,} random effects ({q} for each of {m:,} levels) "
            f"and there are {n:,} rows, so its covariance cannot be told from the residual "
            "variance. Use fewer random slopes."
        )
    if q == 0:
        raise ValueError(f"A random term for {name!r} is zero in every row. Remove it.")


def threads_for(matrix: Floats) -> AbstractContextManager:
    """Keep BLAS to one thread on a thin matrix: more gain nothing, and then spin idle for long."""
    return single_threaded_blas() if matrix.shape[1] < _THIN else nullcontext()


def triangular_factor(matrix: Floats) -> Floats:
    """R of matrix = QR."""
    if matrix.shape[1] == 1:
        return np.array([[linalg.norm(matrix[:, 0], check_finite=False)]])
    with threads_for(matrix):
        return linalg.qr(matrix, mode="raw", check_finite=False)[1]


def _full_rank(matrix: Floats, names: list[str], what: str) -> Columns:
    """Drop, from left to right, each column that those before it span."""
    R = triangular_factor(matrix)
    basis, kept = np.zeros((len(R), 0)), []
    for j, column in enumerate(R.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        size = linalg.norm(rest)
        if size > max(_COLLINEAR * linalg.norm(column[1:]), ROUNDING * linalg.norm(column)):
            basis = np.column_stack([basis, rest / size])
            kept.append(j)
    columns = Columns(matrix if len(kept) == len(names) else matrix[:, kept], names, kept)
    if columns.dropped:
        warn(
            f"Dropped {list_some(columns.dropped)} from {what}: collinear with the columns "
            "before, which leaves the model matrix rank deficient.",
            FitWarning,
        )
    return columns
