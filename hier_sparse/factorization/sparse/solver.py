"""What stands between a factor and its user: the checks that make its answers safe."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ...sparse.matrix import SymmetricMatrix
from ...support.types import Floats, Ints
from ..accuracy.refinement import ComponentwiseRefinement, Refinement
from .fixed_order import FixedOrder


class Solver(ABC):
    """Answers in the order of the analysis. One that cannot be trusted raises LinAlgError."""

    nullity = 0
    _refinement: Refinement

    def __init__(self, matrix: SymmetricMatrix, fixed: FixedOrder) -> None:
        self.matrix, self.fixed = matrix, fixed

    @abstractmethod
    def solve_once(self, B: Floats) -> Floats:
        """With no refinement. It may overwrite B."""

    def solve(self, B: Floats) -> Floats:
        """Refined against the matrix."""
        return self._refinement.solve(self._solve_copy, B)

    def _solve_copy(self, B: Floats) -> Floats:
        """`solve_once` for refinement, which needs B again."""
        return self.solve_once(B.copy())

    def _refinement_in(self, row_scale: Floats) -> Refinement:
        return ComponentwiseRefinement(row_scale, self.matrix.product, self.matrix.residual)

    @abstractmethod
    def logdet(self) -> float:
        """log |det A|."""

    @abstractmethod
    def negatives(self) -> int:
        """The number of negative eigenvalues."""

    @abstractmethod
    def inverse(self) -> Floats:
        """A⁻¹ at the entries of the lower triangle."""

    def nullspace(self) -> Floats:
        """An orthonormal basis."""
        return np.zeros((self.matrix.analysis.n, 0))

    def ldl(self) -> tuple[sparse.csc_array, sparse.csc_array, Ints]:
        """New arrays, with `perm` in the caller's numbering."""
        D = sparse.diags_array(self.fixed.D, format="csc")
        return self.fixed.L, D, np.array(self.fixed.analysis.perm)

    @property
    def nnz(self) -> int:
        """The entries of L."""
        return self.matrix.analysis.nnz

    @property
    def n_delayed(self) -> int:
        return 0

    @property
    def n_two_by_two(self) -> int:
        return 0
