"""A factored matrix under a chain of updates and borders, with checks on the digits they cost.

The chain is a flat list of `Schur` complements, so its length costs time but no recursion. Solves
are refined against the whole modified matrix.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..inputs.names import Features
from ..support.text import list_some
from ..support.threads import single_threaded_blas
from ..support.types import Floats
from .accuracy.condition import (
    EPSILON,
    MOST_ENTRY_LOSS,
    MOST_REPAIRED,
    MOST_SILENT_LOSS,
    Operation,
    largest_eigenvalue,
    warn_of_loss,
)
from .accuracy.refinement import Refinement
from .schur import Schur

_REMEDY = "Factor the changed matrix itself, if you can."
_MANY_ROWS = 200_000  # from about here, a sweep over one column has threads


class BaseMatrix(NamedTuple):
    """The matrix at the head of a chain."""

    row_scale: Floats
    times: Operation
    solve: Operation
    solve_once: Operation  #: with no refinement of its own
    least_norm: Callable[[], float]  #: a bound from below on the scaled matrix's

    @property
    def n(self) -> int:
        """Its order."""
        return len(self.row_scale)


class Modified:
    """The `first` matrix after the `steps`.

    Errors are measured on the matrix scaled by `row_scale`.
    """

    def __init__(
        self,
        first: BaseMatrix,
        features: Features,
        row_scale: Floats,
        steps: tuple[Schur, ...] = (),
    ) -> None:
        self._first, self.features, self.row_scale, self.steps = first, features, row_scale, steps

    @cached_property
    def _refinement(self) -> Refinement:
        first = self._first
        norm = first.least_norm() * (first.row_scale / self.row_scale[: first.n]).min()
        return Refinement(self.row_scale, self.times, norm)

    def updated(self, U: Floats, weights: Floats, is_definite: Callable[[], bool]) -> "Modified":
        """Plus U diag(weights) Uᵀ. A matrix that `is_definite` must stay so."""
        used = np.flatnonzero(weights)
        if not len(used):
            return self
        U = U if len(used) == len(weights) else U[:, used]
        U = np.multiply(U, np.sqrt(np.abs(weights[used])), order="C")
        step = Schur(U, np.diag(np.sign(weights[used])), False, self.solve, self.row_scale)
        if step.is_singular or step.negatives():
            if not is_definite():
                if step.is_singular:
                    raise np.linalg.LinAlgError("the update makes the matrix singular")
            elif weights.min() < 0:
                fractions = np.einsum("ik,ik->k", U, self.solve(U)) * (weights[used] < 0)
                raise np.linalg.LinAlgError(
                    "the downdate leaves a matrix that is not positive definite to working "
                    f"precision. Column {used[fractions.argmax()]} of U takes the most: "
                    f"{fractions.max():.3g} times what the matrix has in its direction."
                )
            else:
                raise np.linalg.LinAlgError(f"rounding has swamped this update. {_REMEDY}")
        if weights.min() < 0:
            warn_of_loss("this downdate", step.loss, _REMEDY)
        return self._then(step, self.features)

    def bordered(self, C: Floats, corner: Floats, features: Features) -> "Modified":
        """[[M, Cᵀ], [C, -corner]], whose rows are the `features`."""
        if not len(C):
            return self
        step = Schur(np.array(C.T, order="C"), corner, True, self.solve, self.row_scale)
        if step.is_singular:
            rows = step.weakest_columns()
            which = f"rows {list_some(rows)} of C" if len(rows) > 1 else f"row {rows[0]} of C"
            raise np.linalg.LinAlgError(
                f"the bordered matrix is singular: the constraints are dependent, in {which}. "
                "Leave one out, or give them a positive corner."
            )
        return self._then(step, features)

    def _then(self, step: Schur, features: Features) -> "Modified":
        return Modified(self._first, features, step.row_scale(self.row_scale), (*self.steps, step))

    def times(self, X: Floats) -> Floats:
        """The product with X."""
        product = self._first.times(X[: self._first.n])
        for step in self.steps:
            product = step.times(product, X)
        return product

    def solve_once(self, B: Floats) -> Floats:
        """A solve with no refinement."""
        X = self._first.solve_once(B[: self._first.n])
        for step in self.steps:
            X = step.solve(X, B)
        return X

    def solve(self, B: Floats) -> Floats:
        """A refined solve, with a warning if that is not enough."""
        if not self.steps:
            return self._first.solve(B)
        # BLAS's threads gain little on one column, and then hinder those of the sweeps.
        is_held = B.shape[1] == 1 and len(B) > _MANY_ROWS
        with single_threaded_blas() if is_held else nullcontext():
            return self._refinement.solve(self.solve_once, B, _REMEDY)

    def added_logdet(self) -> float:
        """What the steps add to log |det M|.

        A step also passes on the rounding in M, which matters where it mends M's conditioning.
        """
        loss = max(step.loss for step in self.steps)
        if (passed := max(step.passed_loss for step in self.steps)) > max(loss, MOST_SILENT_LOSS):
            inherent = largest_eigenvalue(self.solve_once, self.row_scale**0.5)
            loss = passed if passed > 100 * inherent else loss
        warn_of_loss("the log determinant", loss, _REMEDY)
        return sum(step.logdet() for step in self.steps)

    def inverse_diagonal(self, diagonal: Floats) -> Floats:
        """The diagonal of the inverse, from M's. Entries that cancel are solved for anew."""
        terms = np.abs(diagonal)
        for step in self.steps:
            diagonal, terms = step.inverse_diagonal(diagonal, terms)
        losses = terms / np.fmax(np.abs(diagonal), EPSILON * terms + np.finfo(float).tiny)
        worst = np.flatnonzero(losses > MOST_ENTRY_LOSS)
        if 0 < len(worst) <= MOST_REPAIRED + 2 * sum(len(step.values) for step in self.steps):
            columns, B = np.arange(len(worst)), np.zeros((len(diagonal), len(worst)))
            B[worst, columns] = 1.0
            diagonal[worst], losses[worst] = self.solve(B)[worst, columns], 1.0
        loss = max([losses.max(), *(step.loss for step in self.steps)])
        warn_of_loss("the inverse", loss, _REMEDY)
        return diagonal
