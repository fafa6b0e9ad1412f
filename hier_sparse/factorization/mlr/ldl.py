"""Method "ldl": the LDLᵀ of the expanded matrix E, as a sweep over the tree.

This is Appendix D of Parshakova, Hastie and Boyd (2025). Eliminating a feature gives the pivot d
and the column f/d. What remains of E is -(I + FᵀD⁻¹F), which the up sweep factors with no fill
off the paths of the tree.
"""

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...matrices import MLRCovariance
from ...matrices.sparse_forms import csc_from_entries, path_rows
from ...support.types import Floats, Ints
from ...sweeps import updown
from ...sweeps.products import expand, project
from .base import MLRPlan
from .guard import Guard
from .swept import SweptFactorization, UpSweep


class LDLFactorization(SweptFactorization):
    """E[perm][:, perm] = L diag(D) Lᵀ. The sparse L is assembled only when it is asked for."""

    method = "ldl"

    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        tree, order = self._structure.tree, self._structure.layout.order
        F, weights = self._parts.left, self._sweep.weights
        factors = project(tree, F, weights, B, order)
        updown.solve(tree, self._sweep.triangle, self._sweep.pivots, factors)
        return expand(tree, F, -factors, weights, order, plus=(weights, B)), factors

    def inverse_diagonal(self) -> Floats:
        return self._guard.inverse_diagonal(self._solve_once, self._sweep.inverse_diagonal())

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination: features, then factors from the leaves."""
        return self._structure.elimination_order

    @property
    def D(self) -> Floats:
        """The pivots: n positive, then s negative."""
        self._guard.check_pivots()
        return np.concatenate([self._parts.diagonal, -self._sweep.pivots[::-1]])

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored."""
        self._guard.check_pivots()
        tree, sweep, n = self._structure.tree, self._sweep, self.covariance.shape[0]
        size = n + tree.n_factors
        # A column holds a feature's f/d or a factor's row of K, along the path above it.
        columns = path_rows(
            tree.with_rows(np.concatenate([tree.last_factor(), tree.parent[::-1]])),
            np.vstack([self._parts.left * sweep.weights[:, None], sweep.triangle[::-1]]),
            np.arange(tree.n_factors),
        ).tocoo()
        diagonal = np.arange(size)
        return csc_from_entries(
            np.concatenate([np.ones(size), columns.data]),
            np.concatenate([diagonal, size - 1 - columns.col]),
            np.concatenate([diagonal, columns.row]),
            (size, size),
        )

    @property
    def nnz(self) -> int:
        return entries_in_tree_order(self._structure)


def entries_in_tree_order(structure: Structure) -> int:
    """The entries of L in the tree's order: each feature's and each factor's path, and a 1."""
    return int((structure.row_width + 1).sum() + (structure.tree.depth + 1).sum())


class LDLPlan(MLRPlan):
    """The hierarchy is the elimination tree, so nothing is left to analyze."""

    method = "ldl"

    def _factorize(self, covariance: MLRCovariance) -> LDLFactorization:
        sweep = UpSweep(covariance)
        guard = Guard("ldl", covariance, sweep.pivots, sweep.precisions)
        return LDLFactorization(covariance, sweep, guard)
