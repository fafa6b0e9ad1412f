"""Nested factors: the elimination tree is the hierarchy of groups, and A is a path matrix on it."""

import numpy as np

from ....support.types import Floats
from ....sweeps import updown
from ....sweeps.factor_tree import FactorTree
from ....symbolic.pattern import inverse_permutation
from ..gram import Gram
from .interface import BAD_PIVOT


class NestedSolver:
    """The random effects as a `FactorTree`, and the place of each entry in a path matrix."""

    def __init__(self, gram: Gram) -> None:
        symbolic = gram.symbolic  # in the natural order, which leaves no fill
        self.order = symbolic.postorder[::-1].copy()
        self.position = inverse_permutation(self.order)
        parent = np.append(self.position, -1)[symbolic.parent[self.order]]
        depth = symbolic.column_counts[self.order] - 1
        no_runs = np.zeros(1, np.int64), np.zeros(0, np.int64)
        self.tree = FactorTree(parent, depth, *no_runs, int(depth.max()) + 1)
        i, j = (self.position[index] for index in gram.indices)
        self.places = np.maximum(i, j) * self.tree.width + depth[np.minimum(i, j)]

    def factorize(self, values: Floats) -> "NestedFactor":
        return NestedFactor(self, values)


class NestedFactor:
    """A = KᵀΔK, as `updown.eliminate` leaves it in a path matrix."""

    def __init__(self, solver: NestedSolver, values: Floats) -> None:
        self._solver, tree = solver, solver.tree
        self._triangle = np.zeros((tree.n_factors, tree.width))
        self._triangle.ravel()[solver.places] = values
        updown.eliminate(tree, self._triangle)
        self._pivots = updown.pivots(tree, self._triangle)
        if not np.all(self._pivots > 0):
            raise np.linalg.LinAlgError(BAD_PIVOT)
        self.logdet = float(np.log(self._pivots).sum())

    def solve(self, b: Floats) -> Floats:
        x = b.take(self._solver.order, axis=0)
        updown.solve(self._solver.tree, self._triangle, self._pivots, x)
        return x.take(self._solver.position, axis=0)

    def inverse(self) -> Floats:
        tree, inverse = self._solver.tree, np.zeros_like(self._triangle)
        updown.add_outer(tree, updown.posterior_root(tree, self._triangle), inverse)
        return inverse.ravel()[self._solver.places]
