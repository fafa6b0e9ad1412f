"""Method "cholesky": the triangular root of Σ itself, in O(nR) memory and O(nR²) time."""

from typing import Any

import numpy as np

from ...inputs.types import Aligned, Values
from ...matrices import MLRCovariance, parts_of
from ...matrices.parts import Parts
from ...support.immutable import read_only
from ...support.threads import even_parts, map_threads
from ...support.types import Floats, Ints
from ...sweeps import walks
from ...sweeps.skips import whitened_squares
from ...sweeps.walks import Walk
from .base import MLRFactorization, MLRPlan
from .definiteness import check_definite


class CholeskyFactorization(MLRFactorization):
    """Σ = CCᵀ, where C[perm][:, perm] is lower triangular with a positive diagonal."""

    method = "cholesky"

    def __init__(self, covariance: MLRCovariance, walk: Walk) -> None:
        super().__init__(covariance)
        F, noise = self._parts.left, self._parts.diagonal
        self._walk, self._V, pivots = walk, np.zeros(F.shape), np.empty(len(F))
        walks.factor(walk, F, noise, self._V, pivots)
        self._root = np.sqrt(pivots.clip(min=0))
        check_definite(self, pivots, self.perm)

    def _apply(self, X: Floats, solve: bool, steps: tuple[int, ...] = (1,)) -> Floats:
        """X times C (a step of 1) or Cᵀ (-1) for each step in turn, or times their inverses."""
        F, V = self._parts.left, self._V

        def apply_to(columns: Floats) -> Floats:
            Y = np.ascontiguousarray(columns[self.perm])
            for step in steps:
                left, right = (F, V) if step > 0 else (V, F)
                walks.apply_triangle(self._walk, left, right, self._root, Y, solve, step)
            return self._parts.unsorted(Y)

        # A walk cannot be divided among threads, but the columns can.
        solved = map_threads(
            apply_to, [X[:, x] for x in even_parts(X.shape[1], V.size * X.shape[1])]
        )
        return np.hstack(solved) if len(solved) > 1 else solved[0]

    def _solve(self, B: Floats) -> Floats:
        return self._apply(B, solve=True, steps=(1, -1))

    def whiten(self, x: Values, *, transpose: bool = False) -> Aligned:
        """C⁻¹x, for x of shape (n,) or (n, k). Columns of covariance Σ get the identity.

        With `transpose` it is C⁻ᵀx, which gives standard normal columns the precision Σ.
        """
        steps = (-1,) if transpose else (1,)
        return self._parts.features.apply(lambda X: self._apply(X, True, steps), x, "x")

    def colorize(self, z: Values) -> Aligned:
        """Cz, the inverse of `whiten`. Standard normal columns get the covariance Σ."""
        return self._parts.features.apply(lambda Z: self._apply(Z, solve=False), z, "z")

    def logdet(self) -> float:
        return float(2 * np.log(self._root).sum())

    def inverse_diagonal(self) -> Floats:
        F, diagonal = self._parts.left, np.empty(len(self._root))
        walks.inverse_diagonal(self._walk, F, self._V, self._root, diagonal, self._V[:0])
        return self._parts.unsorted(diagonal)

    def _trace_with(self, other: Parts) -> float:
        """The factors of A are whitened group by group, so that nothing cancels."""
        if not self._V.size:
            return float(self.inverse_diagonal() @ other.variances)
        X = other.scattered(other.structure.layout.row[self.perm])
        squares = whitened_squares(self._walk, self._parts.left, self._V, self._root, X)
        return squares + float(self.inverse_diagonal() @ other.unsorted(other.diagonal))

    @property
    def perm(self) -> Ints:
        """The features in their order of elimination: group by group, depth first."""
        return read_only(self._structure.layout.order)

    @property
    def nnz(self) -> int:
        return int((self._structure.row_width + 1).sum())


class CholeskyPlan(MLRPlan):
    """Where the walk over the features enters and leaves each group."""

    method = "cholesky"

    def _analyze(self, **options: Any) -> None:
        super()._analyze(**options)
        self._walk = Walk.of(self._structure.tree)

    def _factorize(self, covariance: MLRCovariance) -> CholeskyFactorization:
        return CholeskyFactorization(covariance, self._walk)


def by_cholesky(covariance: MLRCovariance) -> CholeskyFactorization:
    """`factorize(covariance, "cholesky")`, for the library's own callers."""
    return CholeskyFactorization(covariance, Walk.of(parts_of(covariance).structure.tree))
