"""Method "cholmod": CHOLMOD's simplicial LDLᵀ of E, with one symbolic analysis for all values.

The pattern of E depends on the hierarchy and the ranks alone, so it is analyzed once, as in §3 of
Bates, "Sparse Matrix Representations of Linear Mixed Models" (2004). E is quasi-definite, and
has an LDLᵀ in every order of elimination.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..hierarchy import Structure
from ..matrices import MLRCovariance, parts_of
from ..matrices.sparse_forms import expanded_matrix
from ..sparse.inverse import diagonal_of_inverse, on_pattern
from ..support import cholmod
from ..support.immutable import read_only
from ..support.memory import check_fits
from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor, symbolic_factor
from ..symbolic.orderings.choice import Ordering
from .base import Factorization, Plan
from .guard import Guard, breakdown, check_noise
from .ldl import entries_in_tree_order

_BYTES_PER_ENTRY = 16  # a value and a row index of L
_OWN_ORDERINGS = ("amd", "metis")


class _Analysis:
    """E's pattern, where each of its values comes from, and CHOLMOD's analysis of it."""

    def __init__(self, structure: Structure, ordering: Ordering) -> None:
        self._structure = structure
        cholmod.require()
        # An E whose loadings count their own places shows where each one goes.
        n, width = len(self._structure.in_place), self._structure.tree.width
        places = np.arange(n * width, dtype=np.float64).reshape(n, width)
        E = expanded_matrix(self._structure, places, np.zeros(n))

        # CHOLMOD takes no permutation from its caller, so E is permuted before it gets there.
        name = ordering if isinstance(ordering, str) else "given"
        if name in ("tree", *_OWN_ORDERINGS):
            self._order = self._structure.elimination_order
        else:
            self._order = symbolic_factor(E, ordering).perm
        self._lower = sparse.tril(E[self._order][:, self._order], format="csc")
        self._lower.sort_indices()
        self._places = self._lower.data.astype(np.int64)
        self.ordering = name
        self._run_analysis()
        if name != "tree":
            size = self.symbolic.nnz
            check_fits(
                _BYTES_PER_ENTRY * size,
                f"With the ordering {name!r}, L has {size:,} entries and",
                'The ordering "tree" makes no fill off the paths of the tree.',
            )

    def _run_analysis(self) -> None:
        """CHOLMOD's analysis, and where it leaves each feature and factor."""
        ordering = self.ordering if self.ordering in _OWN_ORDERINGS else "natural"
        self.analysis = cholmod.analyze(self._lower, ordering)
        self.perm = self._order[self.analysis.perm]
        rows, factors = np.argsort(self._order), self._structure.e_index  # of the permuted E
        self.position, self.factor_position = rows[: len(self._structure.in_place)], rows[factors]
        self.factor_pivot = np.argsort(self.perm)[factors]

    # CHOLMOD's own objects do not pickle, so unpickling repeats the work that made them.

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("analysis", "symbolic")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._run_analysis()

    @cached_property
    def symbolic(self) -> SymbolicFactor:
        """The pattern of L from the structure, since CHOLMOD's L leaves out entries that are 0."""
        stored = self._lower.astype(bool)
        stored.data[:] = True
        return symbolic_factor(stored + stored.T, self.analysis.perm)

    def matrix(self, covariance: MLRCovariance) -> sparse.csc_array:
        """The lower triangle of the permuted E, as CHOLMOD reads it."""
        lower, loadings = self._lower, parts_of(covariance).left
        values = loadings.take(self._places, mode="clip") if loadings.size else np.empty(lower.nnz)
        diagonal = np.full(lower.shape[0], -1.0)
        diagonal[self.position] = covariance.noise
        values[lower.indptr[:-1]] = diagonal
        matrix = sparse.csc_array((values, lower.indices, lower.indptr), shape=lower.shape)
        matrix.has_canonical_format = True
        return matrix


class CholmodPlan(Plan):
    """One analysis, for every covariance of a structure."""

    method = "cholmod"

    def _analyze(self, ordering: Ordering = "tree", **options: Any) -> None:
        super()._analyze(**options)
        self._plan = _Analysis(self._structure, ordering)
        self.ordering = self._plan.ordering

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination."""
        return read_only(self._plan.perm)

    def _factorize(self, covariance: MLRCovariance) -> "CholmodFactorization":
        return CholmodFactorization(covariance, self._plan)


class CholmodFactorization(Factorization):
    """E[perm][:, perm] = L diag(D) Lᵀ."""

    method = "cholmod"

    def __init__(self, covariance: MLRCovariance, plan: _Analysis) -> None:
        super().__init__(covariance)
        check_noise("cholmod", covariance)
        self._plan = plan
        try:
            self._factor = plan.analysis.factorize(plan.matrix(covariance))
        except np.linalg.LinAlgError as error:
            raise breakdown("cholmod", covariance) from error
        # CHOLMOD divides by any pivot but 0, so their signs are the only proof of success.
        self._D = self._factor.pivots()
        pivots = -self._D[plan.factor_pivot]
        signs = np.count_nonzero(self._D > 0) == covariance.shape[0] and (pivots > 0).all()
        if not (signs and np.isfinite(self._D).all()):
            raise breakdown("cholmod", covariance)
        self._guard = Guard("cholmod", covariance, pivots)

    def __reduce__(self) -> tuple[Any, ...]:
        return CholmodFactorization, (self.covariance, self._plan)

    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        # E [x; z] = [b; 0] says that z = Fᵀx and Σx = b.
        extended = np.zeros((len(self._D), B.shape[1]), order="F")
        extended[self._plan.position] = B
        solution = self._factor.solve(extended)
        X = np.ascontiguousarray(solution[self._plan.position])
        return X, solution[self._plan.factor_position]

    def _solve(self, B: Floats) -> Floats:
        return self._guard.solve(self._solve_once, B)

    def logdet(self) -> float:
        return float(np.log(np.abs(self.D)).sum())

    def inverse_diagonal(self) -> Floats:
        # The features' block of E⁻¹ is Σ⁻¹.
        diagonal = diagonal_of_inverse(self._unit_lower(), self._D)
        features = np.argsort(self.perm)[: self.covariance.shape[0]]
        return self._guard.inverse_diagonal(self._solve_once, diagonal[features])

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination."""
        return read_only(self._plan.perm)

    @property
    def D(self) -> Floats:
        """The pivots: positive for the features, and negative for the factors."""
        self._guard.check_pivots()
        return self._D.copy()

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored."""
        self._guard.check_pivots()
        return self._unit_lower()

    def _unit_lower(self) -> sparse.csc_array:
        L = self._factor.lower().sorted_indices()
        return L if L.nnz == self.nnz else on_pattern(L, self._plan.symbolic.pattern())

    @property
    def nnz(self) -> int:
        plan = self._plan
        tree_order = plan.ordering == "tree"
        return entries_in_tree_order(self._structure) if tree_order else plan.symbolic.nnz
