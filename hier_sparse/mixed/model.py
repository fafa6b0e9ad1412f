"""All that a model's fits share, whatever the response: standardized matrices and their analysis.

X and each term's Z are weighted and then replaced by orthogonal columns of the same span. The
optimizer sees these alone, so it takes the same steps however predictors are scaled or centred.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..support.memory import check_fits
from ..support.types import Floats
from .design import Design, threads_for, triangular_factor
from .gram import Gram
from .solvers import Solver, make_solver


@dataclass(frozen=True)
class Place:
    """Where a random term's effects are: in which block of the Gram matrix, and which columns."""

    block: int
    columns: slice


@dataclass(frozen=True)
class Basis:
    """A model matrix is its standardized form times R; so R⁻¹ takes coefficients back."""

    R: Floats
    R_inverse: Floats


class Model:
    """The standardized form of a design."""

    def __init__(self, design: Design) -> None:
        _check_search_fits(design)
        self.root_weights = np.sqrt(design.weights)
        self.X, self.fixed_basis = self._standardize(design.X.values)
        self.bases: list[Basis] = []
        self.places: list[Place] = []
        factors = []
        for block, grouping in enumerate(design.groupings):
            parts, start = [], 0
            for term in (term for term in design.terms if term.grouping is grouping):
                Z, basis = self._standardize(term.Z.values)
                parts.append(Z)
                self.bases.append(basis)
                self.places.append(Place(block, slice(start, start := start + Z.shape[1])))
            factors.append((grouping.codes, np.hstack(parts)))
        self.gram = Gram(factors)
        self._solvers: dict[str, Solver] = {}

    def _standardize(self, matrix: Floats) -> tuple[Floats, Basis]:
        """Weighted orthogonal columns whose mean square is 1."""
        n, q = matrix.shape
        if q == 0:
            return matrix, Basis(np.eye(0), np.eye(0))
        R = triangular_factor(matrix * self.root_weights[:, None]) / np.sqrt(n)
        R *= np.sign(np.diag(R))[:, None]
        # Weighting last lets a large mean cancel exactly against the intercept.
        with threads_for(matrix):
            columns = linalg.blas.dtrsm(1.0, R, matrix, side=1)
        columns *= self.root_weights[:, None]
        return columns, Basis(R, linalg.lapack.dtrtri(R)[0])

    def solver(self, name: str) -> Solver:
        """The solver `name`, whose symbolic work is done on the first call."""
        if name not in self._solvers:
            self._solvers[name] = make_solver(name, self.gram)
        return self._solvers[name]

    def by_block(self, matrices: list[Floats]) -> list[Floats]:
        """The terms' square matrices, on the diagonal of one matrix for each grouping factor."""
        joined = [np.zeros((block.q, block.q)) for block in self.gram.blocks]
        for place, matrix in zip(self.places, matrices, strict=True):
            joined[place.block][place.columns, place.columns] = matrix
        return joined

    def by_term(self, vectors: Floats) -> list[Floats]:
        """Views of `vectors`, which has a row per random effect, as (level, effect, …) arrays."""
        views = [vectors[b.rows].reshape(b.m, b.q, *vectors.shape[1:]) for b in self.gram.blocks]
        return [views[place.block][:, place.columns] for place in self.places]

    def diagonal_blocks(self, entries: Floats) -> list[Floats]:
        """Each grouping factor's (m, q, q) diagonal blocks, from values at the entries of ZᵀZ."""
        own = [cells for cells in self.gram.cells if cells.k == cells.l]
        blocks = zip(own, self.gram.blocks, strict=True)
        return [entries[cells.entries].reshape(b.m, b.q, b.q) for cells, b in blocks]

    def __getstate__(self) -> dict:
        """CHOLMOD's analysis cannot be pickled, and any solver can be made again."""
        return vars(self) | {"_solvers": {}}


def _check_search_fits(design: Design) -> None:
    """A Newton step holds a few vectors of random effects for each covariance parameter."""
    shapes = [(term.grouping.n_levels, len(term.Z.positions)) for term in design.terms]
    effects, parameters = sum(m * q for m, q in shapes), sum(q * (q + 1) // 2 for _, q in shapes)
    check_fits(
        48 * parameters * (effects + 2 * parameters),
        f"A model with {effects:,} random effects and {parameters:,} covariance parameters",
        "For a slope on a factor f with many levels, (1 | g) + (1 | g:f) is much smaller.",
    )
