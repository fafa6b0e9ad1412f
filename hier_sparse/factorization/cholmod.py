"""Method "cholmod": CHOLMOD's simplicial LDLᵀ of E, with one symbolic analysis for all values.

The pattern of E depends on the hierarchy and the ranks alone, so it is analyzed once, as in §3 of
Bates, "Sparse Matrix Representations of Linear Mixed Models" (2004). E is quasi-definite, and
has an LDLᵀ in every order of elimination.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..matrices import MLRCovariance
from ..matrices.sparse_forms import expanded_matrix
from ..support import cholmod
from ..support.immutable import read_only
from ..support.memory import check_fits
from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor, symbolic_factor
from .base import Factorization, Plan, noise_reciprocals
from .selected_inverse import on_pattern, selected_inverse

_BYTES_PER_ENTRY = 16  # a value and a row index of L


class CholmodPlan(Plan):
    """E's pattern, where each of its values comes from, and CHOLMOD's analysis of it."""

    method = "cholmod"

    def _analyze(self, ordering: Any = "tree", **options: Any) -> None:
        super()._analyze(**options)
        cholmod.require()
        # An E whose loadings count their own places shows where each one goes.
        n, width = self.hierarchy.n_features, self._structure.tree.width
        places = np.arange(n * width, dtype=np.float64).reshape(n, width)
        E = expanded_matrix(self._structure, places, np.zeros(n))

        # CHOLMOD takes no permutation from its caller, so E is permuted before it gets there.
        name = ordering if isinstance(ordering, str) else "given"
        own = name in ("amd", "metis")
        if own or name == "tree":
            self._order = self._structure.elimination_order
        else:
            self._order = symbolic_factor(E, ordering).perm
        self._lower = sparse.tril(E[self._order][:, self._order], format="csc")
        self._lower.sort_indices()
        self._places = self._lower.data.astype(np.int64)
        self._analysis = cholmod.analyze(self._lower, name if own else "natural")
        self.ordering, self.perm = name, read_only(self._order[self._analysis.perm])

        self._position = np.argsort(self._order)[:n]  # each feature's row of the permuted E
        if name != "tree":
            size = self._symbolic.nnz
            check_fits(
                _BYTES_PER_ENTRY * size,
                f"With the ordering {name!r}, L has {size:,} entries and",
                'The ordering "tree" makes no fill.',
            )

    @cached_property
    def _symbolic(self) -> SymbolicFactor:
        """The pattern of L from the structure, since CHOLMOD's L leaves out entries that are 0."""
        stored = self._lower.astype(bool)
        stored.data[:] = True
        return symbolic_factor(stored + stored.T, self._analysis.perm)

    def _matrix(self, covariance: MLRCovariance) -> sparse.csc_array:
        """The lower triangle of the permuted E, as CHOLMOD reads it."""
        lower, loadings = self._lower, covariance._left
        values = loadings.take(self._places, mode="clip") if loadings.size else np.empty(lower.nnz)
        diagonal = np.full(lower.shape[0], -1.0)
        diagonal[self._position] = covariance.noise
        values[lower.indptr[:-1]] = diagonal
        matrix = sparse.csc_array((values, lower.indices, lower.indptr), shape=lower.shape)
        matrix.has_canonical_format = True
        return matrix

    def _factorize(self, covariance: MLRCovariance) -> "CholmodFactorization":
        return CholmodFactorization(covariance, self)


class CholmodFactorization(Factorization):
    """E[perm][:, perm] = L diag(D) Lᵀ."""

    method = "cholmod"

    def __init__(self, covariance: MLRCovariance, plan: CholmodPlan) -> None:
        super().__init__(covariance)
        noise_reciprocals(covariance, self.method)
        self._plan = plan
        self._factor = plan._analysis.factorize(plan._matrix(covariance))

    def _solve(self, B: Floats) -> Floats:
        # E [x; z] = [b; 0] says that z = Fᵀx and Σx = b.
        extended = np.zeros((len(self.perm), B.shape[1]), order="F")
        extended[self._plan._position] = B
        return self._factor.solve(extended)[self._plan._position]

    def logdet(self) -> float:
        return float(np.log(np.abs(self.D)).sum())

    def inverse_diagonal(self) -> Floats:
        # The features' block of E⁻¹ is Σ⁻¹.
        diagonal = selected_inverse(self.L, self.D).diagonal()
        return diagonal[np.argsort(self.perm)[: self.covariance.shape[0]]]

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination."""
        return self._plan.perm

    @property
    def D(self) -> Floats:
        """The pivots: positive for the features, and negative for the factors."""
        return self._factor.pivots()

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored."""
        return on_pattern(self._factor.lower(), self._plan._symbolic.pattern())

    @property
    def nnz(self) -> int:
        return self._plan._symbolic.nnz
