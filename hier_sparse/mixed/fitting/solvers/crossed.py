"""Crossed factors: a general sparse factorization, in Bates's ordering."""

import numpy as np

from ....sparse import cholmod
from ....sparse.analysis import Analysis
from ....sparse.methods import METHODS, Factor, as_panels
from ....sparse.pivots import Pivots
from ....support.memory import check_fits
from ....support.types import Floats
from ..gram import Gram
from .interface import BAD_PIVOT

# A fit holds the last factor, the next one and an inverse. CHOLMOD makes further copies.
_FACTORS_HELD = {"multifrontal": 3, "cholmod": 15}


class CrossedSolver:
    """The analysis of ZᵀZ, and the place of each of its entries in the lower triangle."""

    def __init__(self, gram: Gram, method: str) -> None:
        if method == "cholmod":
            cholmod.require()
        symbolic = gram.symbolic
        self.analysis = analysis = Analysis(gram.matrix, symbolic)
        check_fits(
            8.0 * _FACTORS_HELD[method] * analysis.supernodes.panel_start[-1],
            f"The Cholesky factor of this model has {symbolic.nnz:,} entries, as its crossed "
            f"factors fill in a dense block of {symbolic.column_counts.max():,} random effects. "
            "The fit",
            "Use fewer levels or random slopes in the second largest grouping factor.",
        )
        self.places = analysis.locate(*gram.indices)
        self._method = METHODS[method](analysis, True)

    def factorize(self, values: Floats) -> "CrossedFactor":
        lower = np.empty(len(self.analysis.source))
        lower[self.places] = values
        lower[self.analysis.indptr[:-1]] += 1.0
        return CrossedFactor(self, self._method(lower, Pivots.new(self.analysis.n)))


class CrossedFactor:
    """The factor, in the order of the effects."""

    def __init__(self, solver: CrossedSolver, factor: Factor) -> None:
        self._analysis, self._places, self._factor = solver.analysis, solver.places, factor
        if not factor.pivots.values.min() > 0:
            raise np.linalg.LinAlgError(BAD_PIVOT)
        self.logdet = float(np.log(factor.pivots.values).sum())

    def solve(self, b: Floats) -> Floats:
        x = self._factor.solve(b.take(self._analysis.order, axis=0))
        return x.take(self._analysis.position, axis=0)

    def inverse(self) -> Floats:
        return as_panels(self._analysis, self._factor).inverse()[self._places]
