"""Methods "cholmod" and "multifrontal": a general sparse LDLᵀ of E, with one symbolic analysis.

The pattern of E depends on the hierarchy and the ranks alone, so it is analyzed once, as in §3 of
Bates, "Sparse Matrix Representations of Linear Mixed Models" (2004). E is quasi-definite, and
has an LDLᵀ in every order of elimination.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...hierarchy import Structure
from ...inputs.table import ranges
from ...matrices import MLRCovariance, parts_of
from ...matrices.sparse_forms import expanded_matrix
from ...sparse import cholmod
from ...sparse.analysis import Analysis
from ...sparse.methods import METHODS, Factor, Method, as_panels, in_given_order
from ...sparse.pivots import Pivots
from ...support.immutable import read_only
from ...support.types import Floats, Ints
from ...symbolic import SymbolicFactor
from ...symbolic.orderings.choice import Ordering, choose_permutation
from ..accuracy.condition import MOST_ENTRY_LOSS
from .base import MLRPlan
from .guard import Guard, GuardedFactorization, breakdown, check_noise
from .ldl import entries_in_tree_order
from .swept import inverse_diagonal, inverse_loadings

_COLUMNS = 32  # solved for at a time


class _Expanded:
    """E's lower triangle in the `order` of a method's kernels, and where its values come from.

    CHOLMOD in the tree's order needs no `analysis` of ours, and so compiles none.
    """

    def __init__(self, name: str, structure: Structure, ordering: Ordering) -> None:
        if name == "cholmod":
            cholmod.require()
        self.name, self._structure = name, structure
        self.ordering = ordering if isinstance(ordering, str) else "given"
        self.is_plain = (name, self.ordering) == ("cholmod", "tree")
        E, self.perm = self._numbered(), structure.elimination_order
        if self.ordering != "tree":
            self.perm = choose_permutation(E.astype(bool), range(E.shape[0]), ordering, None, 0)
        self.method: Method
        if self.is_plain:
            order, self.nnz = self.perm, entries_in_tree_order(structure)
            lower = sparse.tril(E[order][:, order], format="csc").sorted_indices()
            self.method = cholmod.Cholmod(lower)
        else:
            order, self.nnz = self.analysis.order, self.analysis.nnz
            lower = self.analysis.lower(E.data[self.analysis.source])
            self.analysis.check_fits(16.0 * self.nnz)
            self.method = (
                cholmod.Cholmod(lower) if name == "cholmod" else METHODS[name](self.analysis, False)
            )
        self._places, self._diagonal = lower.data.astype(np.int64), lower.indptr[:-1]
        self.position = np.argsort(order)
        self.features = self.position[: len(structure.in_place)]
        self.factors = self.position[structure.e_index]

    def _numbered(self) -> sparse.csc_array:
        """E with the place of each loading as its value."""
        n, width = len(self._structure.in_place), self._structure.tree.width
        places = np.arange(n * width, dtype=np.float64).reshape(n, width)
        return expanded_matrix(self._structure, places, np.zeros(n))

    @cached_property
    def analysis(self) -> Analysis:
        pattern = self._numbered().astype(bool)
        return Analysis(pattern, SymbolicFactor(pattern, self.perm))

    def values(self, covariance: MLRCovariance) -> Floats:
        loadings, places = parts_of(covariance).left, self._places
        values = loadings.take(places, mode="clip") if loadings.size else np.empty(len(places))
        diagonal = np.full(len(self._diagonal), -1.0)
        diagonal[self.features] = covariance.noise
        values[self._diagonal] = diagonal
        return values


class CholmodPlan(MLRPlan):
    """One analysis, for every covariance of a structure."""

    method = "cholmod"

    def _analyze(self, ordering: Ordering = "tree", **options: Any) -> None:
        super()._analyze(**options)
        self._expanded = _Expanded(self.method, self._structure, ordering)
        self.ordering = self._expanded.ordering

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination."""
        return read_only(self._expanded.perm)

    def _factorize(self, covariance: MLRCovariance) -> "ExpandedFactorization":
        return ExpandedFactorization(covariance, self._expanded)


class MultifrontalPlan(CholmodPlan):
    """The same, for the library's own general method."""

    method = "multifrontal"


class ExpandedFactorization(GuardedFactorization):
    """E[perm][:, perm] = L diag(D) Lᵀ."""

    def __init__(self, covariance: MLRCovariance, E: _Expanded) -> None:
        self.method, self._E = E.name, E
        super().__init__(covariance)
        check_noise(E.name, covariance)
        try:
            self._factor = E.method(E.values(covariance), Pivots.new(len(E.perm)))
        except np.linalg.LinAlgError as error:
            raise breakdown(E.name, covariance) from error
        # Any pivot but 0 can be divided by, so their signs are the only proof of success.
        self._D = D = self._factor.pivots.values
        pivots = -D[E.factors]
        has_signs = np.count_nonzero(D > 0) == len(E.features) and (pivots > 0).all()
        if not (has_signs and np.isfinite(D).all()):
            raise breakdown(E.name, covariance)
        self._guard = Guard(E.name, covariance, pivots)

    def _solve_once(self, B: Floats) -> tuple[Floats, Floats]:
        X, solution = solve_expanded(self._factor, self._E.features, B)
        return X, solution[self._E.factors]

    def logdet(self) -> float:
        self._guard.check_pivots()
        return float(np.log(np.abs(self._D)).sum())

    def inverse_diagonal(self) -> Floats:
        diagonal = self._by_the_down_sweep() if self._E.is_plain else self._by_selected_inverse()
        return self._guard.inverse_diagonal(self._solve_once, diagonal)

    def _by_the_down_sweep(self) -> Floats:
        """In the tree's order, the factors' part of L is the triangle of the up sweep."""
        n, tree = len(self._E.features), self._structure.tree
        K = self._factor.lower()[n:, n:].tocoo()
        triangle, last = np.zeros((tree.n_factors, tree.width)), tree.n_factors - 1
        entries = np.where(K.row == K.col, -self._D[n + K.col], K.data)
        triangle[last - K.col, tree.depth[last - K.row]] = entries
        return inverse_diagonal(self._parts, inverse_loadings(self._parts, triangle))

    def _by_selected_inverse(self) -> Floats:
        """The features' block of E⁻¹ is Σ⁻¹.

        Takahashi's recurrence squares an entry's loss, so the worst entries are solved for anew.
        """
        analysis, n = self._E.analysis, len(self._E.features)
        diagonal = as_panels(analysis, self._factor).inverse()[analysis.indptr[self._E.features]]
        worst = np.flatnonzero(~(diagonal * self.covariance.noise > MOST_ENTRY_LOSS**-0.5))
        for part in ranges(0, len(worst), _COLUMNS):
            places = worst[part], np.arange(part.stop - part.start)
            B = np.zeros((n, len(places[1])))
            B[places] = 1.0
            diagonal[worst[part]] = self._solve_once(B)[0][places]
        return diagonal

    @property
    def perm(self) -> Ints:
        """The rows of E in their order of elimination."""
        return read_only(self._E.perm)

    @property
    def D(self) -> Floats:
        """The pivots: positive for the features, and negative for the factors."""
        self._guard.check_pivots()
        return self._D[self._E.position[self._E.perm]]

    @property
    def L(self) -> sparse.csc_array:
        """A new unit lower triangular array. Entries that happen to be zero are stored."""
        self._guard.check_pivots()
        if self._E.is_plain and (L := self._factor.lower()).nnz == self.nnz:
            return L.sorted_indices()
        return in_given_order(self._E.analysis, self._factor)

    @property
    def nnz(self) -> int:
        return self._E.nnz


def solve_expanded(factor: Factor, features: Ints, B: Floats) -> tuple[Floats, Floats]:
    """x, and the whole solution of E [x; z] = [b; 0]. That says that z = Fᵀx and Σx = b."""
    order: Any = "F" if isinstance(factor, cholmod.CholmodFactor) else "C"
    extended = np.zeros((len(factor.pivots.values), B.shape[1]), order=order)
    extended[features] = B
    solution = factor.solve(extended)
    return np.ascontiguousarray(solution[features]), solution
