"""The data of one model, y = offset + Xβ + Σ Z b + ε, checked once and then trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Bools, Floats
from ..threads import threads_for
from .families import NORMAL, Family
from .labels import Grouping
from .rows import PredictorRows

_COLLINEAR = 1e-7  # This is R's tolerance, but of a column's variation, so its mean does no harm.
_CLEARLY_INDEPENDENT = 1e-6  # If every relative pivot of R is larger, no column needs testing.
ROUNDING = 1e-13  # A residual below this fraction of its column's norm is rounding error.


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """A model matrix of full rank. `positions` are its columns among all that were `offered`.

    If some were dropped, `values @ aliases` gives them all again. Some saved fits lack it.
    """

    values: Floats
    offered: list[str]
    positions: list[int]
    aliases: Floats | None = None

    @cached_property
    def R(self) -> Floats:
        """The triangular factor of values = QR."""
        return triangular_factor(self.values)

    @property
    def names(self) -> list[str]:
        return [self.offered[j] for j in self.positions]

    @property
    def dropped(self) -> list[str]:
        return [name for j, name in enumerate(self.offered) if j not in self.positions]

    def as_offered(self) -> Floats:
        """Each offered column as a combination of those kept."""
        if self.aliases is None and self.dropped:
            raise ValueError(
                f"The saved fit does not say how {list_some(self.dropped)} depend on the other "
                "columns. Fit the model again."
            )
        return np.eye(len(self.offered)) if self.aliases is None else self.aliases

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
    Z: ModelMatrix

    @property
    def shape(self) -> tuple[int, int]:
        """The number of levels, and of effects for each."""
        return self.grouping.n_levels, len(self.Z.positions)


@dataclass(frozen=True, eq=False)
class Design:
    """The rows that are fitted: those `kept` of the data's `index`.

    Terms go by falling number of levels, as in lme4; those of one grouping factor are adjacent.
    A binomial y is a proportion, and its weight is the number of trials.
    """

    y: Floats
    X: ModelMatrix
    terms: list[RandomTerm]
    weights: Floats
    offset: Floats
    kept: Bools
    index: pd.Index
    family: Family = NORMAL

    @property
    def is_linear(self) -> bool:
        return self.family.name == NORMAL.name

    @property
    def groupings(self) -> list[Grouping]:
        return list(dict.fromkeys(term.grouping for term in self.terms))


def make_design(
    y: Floats, rows: PredictorRows, weights: Floats, offset: Floats, family: Family = NORMAL
) -> Design:
    """Code the groups, drop redundant columns, and refuse what cannot be estimated."""
    if len(y) == 0:
        raise ValueError("There are no rows to fit: every row has a gap.")
    if (weights <= 0).any():
        row = rows.index[rows.kept][int(np.argmax(weights <= 0))]
        raise ValueError(
            f"Weights must be positive, but that of row {row} is not. "
            "To leave a row out, make its weight NaN."
        )
    X = _full_rank(rows.X, rows.names, "the fixed effects")
    if len(X.positions) >= len(y):
        raise ValueError(f"{len(y):,} rows are too few for {len(X.offered):,} fixed effects.")
    terms = _random_terms(rows)
    return Design(y, X, terms, weights, offset + rows.offset, rows.kept, rows.index, family)


def _random_terms(rows: PredictorRows) -> list[RandomTerm]:
    if not rows.random:
        raise ValueError("The model has no random term. Give at least one grouping factor.")
    labels = {term.group: term.labels for term in rows.random}
    groupings = [Grouping.from_labels(*item) for item in labels.items()]
    terms = []
    for grouping in sorted(groupings, key=lambda grouping: -grouping.n_levels):
        for i, term in enumerate(term for term in rows.random if term.group == grouping.name):
            Z = _full_rank(term.Z, term.names, f"the random effects of {grouping.name!r}")
            name = f"{grouping.name}.{i}" if i else grouping.name
            while i and name in labels:
                name += "'"
            terms.append(RandomTerm(name, grouping, Z))
            _check_estimable(terms[-1])
    return terms


def _check_estimable(term: RandomTerm) -> None:
    (m, q), name = term.shape, term.grouping.name
    if m < 2:
        raise ValueError(
            f"The grouping factor {name!r} has a single level, and a variance between groups "
            "needs at least two. Remove its term."
        )
    if q == 0:
        raise ValueError(f"A random term for {name!r} is zero in every row. Remove it.")


def triangular_factor(matrix: Floats) -> Floats:
    """R of matrix = QR."""
    if matrix.shape[1] == 0:
        return np.zeros((0, 0))
    if matrix.shape[1] == 1:
        return np.array([[linalg.blas.dnrm2(matrix[:, 0])]])
    with threads_for(matrix):
        packed = linalg.lapack.dgeqrf(matrix, lwork=64 * (matrix.shape[1] + 1))[0]
    return np.triu(packed[: matrix.shape[1]])


def independent_columns(R: Floats) -> list[int]:
    """From left to right, each column that those before it do not span."""
    basis, kept = np.zeros((len(R), 0)), []
    for j, column in enumerate(R.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        size = linalg.norm(rest)
        if size > max(_COLLINEAR * linalg.norm(column[1:]), ROUNDING * linalg.norm(column)):
            basis = np.column_stack([basis, rest / size])
            kept.append(j)
    return kept


def _full_rank(matrix: Floats, names: list[str], what: str) -> ModelMatrix:
    R = (whole := ModelMatrix(matrix, names, list(range(len(names))))).R
    is_clear = len(R) == len(names) and np.all(
        abs(R.diagonal()) > _CLEARLY_INDEPENDENT * abs(R).sum(0)
    )
    kept = whole.positions if is_clear else independent_columns(R)
    if len(kept) == len(names):
        return whole
    basis, triangle = np.linalg.qr(R[:, kept])
    aliases = np.linalg.solve(triangle, basis.T @ R)
    columns = ModelMatrix(matrix[:, kept], names, kept, aliases)
    warn(
        f"Dropped {list_some(columns.dropped)} from {what}: collinear with the columns before, "
        "which leaves the model matrix rank deficient.",
        FitWarning,
    )
    return columns
