"""All that a model's fits share, whatever the response: standardized matrices and their analysis.

X and each term's Z are weighted and then replaced by orthogonal columns of the same span. The
optimizer sees these alone, so it takes the same steps however predictors are scaled or centred.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ...support.memory import check_fits
from ...support.types import Floats
from ..design.data import Design, ModelMatrix, triangular_factor
from ..threads import threads_for, threads_for_crossed
from .gram import Gram
from .semidefinite import pairs_of
from .solvers import SystemSolver, make_solver
from .solvers.bordered import direct_solver

FEW_LEVELS = 12  # With no more levels than this, a criterion may have several minima.


@dataclass(frozen=True)
class TermPlace:
    """Where a term's effects are: in which block and columns of Z, and rows of a Q×Q matrix."""

    block: int
    columns: slice
    rows: slice


@dataclass(frozen=True)
class Basis:
    """A model matrix is its standardized form times R; so R⁻¹ takes coefficients back."""

    R: Floats
    R_inverse: Floats


class Model:
    """The standardized form of a design.

    Its terms have Q effects in all. `term`, `levels` and `pairs` give each effect's term and number
    of levels, and the two effects of each covariance parameter.
    """

    def __init__(self, design: Design) -> None:
        _check_search_fits(design)
        # A generalized model's weights change with every step, so its columns take none.
        self._is_weighted = design.is_linear and bool((design.weights != 1).any())
        self.root_weights = np.sqrt(design.weights) if self._is_weighted else np.ones(len(design.y))
        self.log_weights = float(np.log(design.weights).sum()) if self._is_weighted else 0.0
        self.X, self.fixed_basis = self._standardize(design.X)
        self.places: list[TermPlace] = []
        factors, bases, Q = [], [], 0
        for block, grouping in enumerate(design.groupings):
            parts, start = [], 0
            for term in (term for term in design.terms if term.grouping is grouping):
                Z, basis = self._standardize(term.Z)
                parts.append(Z)
                bases.append(basis)
                q = Z.shape[1]
                self.places.append(TermPlace(block, slice(start, start + q), slice(Q, Q + q)))
                start, Q = start + q, Q + q
            factors.append((grouping.codes, np.hstack(parts)))
        self.gram = Gram(factors)
        self.basis = Basis(self.join([b.R for b in bases]), self.join([b.R_inverse for b in bases]))
        self.term = np.repeat(np.arange(len(bases)), [len(basis.R) for basis in bases])
        self.levels = np.array([float(self.gram.blocks[p.block].m) for p in self.places])[self.term]
        self.pairs = pairs_of(self.term)
        self._solvers: dict[str, SystemSolver] = {}

    def _standardize(self, given: ModelMatrix) -> tuple[Floats, Basis]:
        """Weighted orthogonal columns whose mean square is 1."""
        matrix, (n, q) = given.values, given.values.shape
        if q == 0:
            return matrix, Basis(np.eye(0), np.eye(0))
        R = triangular_factor(matrix * self.root_weights[:, None]) if self._is_weighted else given.R
        R = R * (np.sign(R.diagonal()) / np.sqrt(n))[:, None]
        # Weighting last lets a large mean cancel exactly against the intercept.
        with threads_for(matrix):
            columns = matrix / R if q == 1 else linalg.blas.dtrsm(1.0, R, matrix, side=1)
        if self._is_weighted:
            columns *= self.root_weights[:, None]
        return columns, Basis(R, linalg.lapack.dtrtri(R)[0])

    def solver(self, name: str) -> SystemSolver:
        """The solver `name`, whose symbolic work is done on the first call."""
        if name not in self._solvers:
            direct = direct_solver(self.gram) if name == "builtin" else None
            self._solvers[name] = direct or make_solver(name, self.gram)
        return self._solvers[name]

    def threads(self) -> AbstractContextManager:
        """The context in which to fit this model."""
        gram, dense_flops = self.gram, self.X.size * self.X.shape[1]
        if gram.is_nested:
            return nullcontext()
        return threads_for_crossed(gram.size, lambda: gram.symbolic.flops + dense_flops)

    @cached_property
    def uneven_terms(self) -> list[int]:
        """The terms whose variance rests on few groups, or on a few that outweigh the others."""
        counts = [np.bincount(block.codes).astype(float) for block in self.gram.blocks]
        few = [n.sum() ** 2 / (n @ n) <= max(FEW_LEVELS, len(n) / 3) for n in counts]
        return [t for t, place in enumerate(self.places) if few[place.block]]

    def join(self, matrices: list[Floats]) -> Floats:
        """The terms' square matrices, on the diagonal of one."""
        joined = np.zeros((self.places[-1].rows.stop,) * 2)
        for place, matrix in zip(self.places, matrices, strict=True):
            joined[place.rows, place.rows] = matrix
        return joined

    def split(self, matrix: Floats) -> list[Floats]:
        """The inverse of `join`."""
        return [matrix[place.rows, place.rows] for place in self.places]

    def by_term(self, vector: Floats) -> list[Floats]:
        """Views of `vector`, which has an entry per random effect, as (level, effect) arrays."""
        views = [vector[b.rows].reshape(b.m, b.q) for b in self.gram.blocks]
        return [views[place.block][:, place.columns] for place in self.places]

    def __getstate__(self) -> dict:
        """CHOLMOD's analysis cannot be pickled, and any solver can be made again."""
        return vars(self) | {"_solvers": {}}


def _check_search_fits(design: Design) -> None:
    """A Newton step holds a few vectors of random effects for each covariance parameter."""
    shapes = [term.shape for term in design.terms]
    effects, parameters = sum(m * q for m, q in shapes), sum(q * (q + 1) // 2 for _, q in shapes)
    check_fits(
        48 * parameters * (effects + 2 * parameters),
        f"A model with {effects:,} random effects and {parameters:,} covariance parameters",
        "For a slope on a factor f with many levels, (1 | g) + (1 | g:f) is much smaller.",
    )
