"""A matrix that may be singular: its rank, its null space and its pseudo-inverse.

Let SAS = L D Lᵀ, and let E be the columns of the identity at D's pivots of 0. Then V = SL⁻ᵀE spans
the null space, and the pseudo-determinant is det(VᵀV) / det(S)² times the other pivots. A solve
that skips the zero pivots gives a generalized inverse G, and A⁺ = PGP for the projector P off V.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from ...inputs.table import ranges
from ...sparse.matrix import SymmetricMatrix
from ...sparse.pivoted_factor import PivotedFactor
from ...sparse.pivots import BlockDiagonal
from ...support.errors import AccuracyWarning, NotPositiveDefiniteError, warn
from ...support.memory import check_fits
from ...support.threads import single_threaded_blas
from ...support.types import Floats
from ..accuracy.condition import EPSILON
from ..accuracy.refinement import Refinement
from ..accuracy.singularity import NEARLY_SINGULAR, least_eigenvalue
from .fixed_order import FixedOrder
from .pivoted import Pivoted
from .scales import Trial, in_a_good_scale, multifrontal_pivoting

# In the scaled matrix, a column under the first is zero, and a pivot over the second never is.
_ZERO, _NEVER_ZERO = 1e-12, 1e-6
_LEAST_THRESHOLD = 0.1  # large multipliers would blur the gap between those two
_PROBES = 8
_ENTRIES_AT_ONCE = 2**20


def possibly_singular(
    matrix: SymmetricMatrix, threshold: float, is_semidefinite: bool, fixed: FixedOrder
) -> Pivoted:
    """Raise NotPositiveDefiniteError if a matrix that `is_semidefinite` has a negative pivot."""
    factorize = multifrontal_pivoting(matrix, max(threshold, _LEAST_THRESHOLD), _ZERO)
    factor, least, weakest = in_a_good_scale(matrix, factorize, _weakest_in_range)
    values = factor.eigenvalues
    if is_semidefinite and not values.min() >= 0:
        row = matrix.analysis.row(factor.order[values.argmin()])
        raise NotPositiveDefiniteError(
            f"the matrix is not positive semidefinite at row {row}: it has a negative eigenvalue. "
            "If it is indefinite, as a saddle-point matrix is, pass definite=False.",
            row,
        )
    if least <= NEARLY_SINGULAR:
        warn(
            f"the rank may be too high, so results may have no correct digits: row {weakest} has a "
            "pivot, but the others all but determine it",
            AccuracyWarning,
        )
    return (Pivoted if values.all() else Singular)(matrix, factor, fixed)


def _weakest_in_range(matrix: SymmetricMatrix, factor: PivotedFactor) -> Trial:
    factor = _without_rounding(factor)
    least, j = least_eigenvalue(factor.scale**-2.0, factor.solve)
    return Trial(factor, least, matrix.analysis.row(j))


def _without_rounding(factor: PivotedFactor) -> PivotedFactor:
    """The factor with 0 for every pivot that is mere rounding.

    Pivot j is xᵀAx for x = L⁻ᵀeⱼ, so its rounding grows with ‖x‖², as with the size of a graph.
    Products of L⁻¹ with a few random columns estimate all those norms.
    """
    D, size = factor.D, np.abs(factor.eigenvalues)
    size[D.pairs + 1] = size[D.pairs]
    if not np.any((size > 0) & (size <= _NEVER_ZERO)):
        return factor
    probes = factor.L.forward(np.random.default_rng(0).standard_normal((len(size), _PROBES)))
    is_zero = size <= np.clip(NEARLY_SINGULAR * np.square(probes).mean(axis=1), _ZERO, _NEVER_ZERO)
    is_zero[D.pairs] = is_zero[D.pairs + 1] = is_zero[D.pairs] | is_zero[D.pairs + 1]
    D = BlockDiagonal(*(np.where(is_zero, 0.0, x) for x in D))
    return PivotedFactor(factor.analysis, factor.scale, factor.order, factor.L, D)


class Singular(Pivoted):
    """The dense products hold BLAS to one thread, to have the same bits on any number."""

    def __init__(self, matrix: SymmetricMatrix, factor: PivotedFactor, fixed: FixedOrder) -> None:
        super().__init__(matrix, factor, fixed)
        self.nullity = int(np.count_nonzero(self._eigenvalues == 0))
        units = np.full(matrix.analysis.n, np.abs(matrix.values).max() or 1.0)  # A⁺ depends on them
        self._refinement = Refinement(units, self._projected_product)

    @cached_property
    def _null(self) -> tuple[Floats, float]:
        """An orthonormal basis N, and log det(VᵀV)."""
        n, k = self.matrix.analysis.n, self.nullity
        check_fits(48.0 * n * k, f"The null space has {k:,} dense columns of {n:,} rows, and")
        E = np.zeros((n, k))
        E[self._eigenvalues == 0, np.arange(k)] = 1.0
        V = self._factor.backward(E)
        V -= self._factor.solve(self.matrix.product(V))
        rows = np.argsort(-np.abs(V).max(axis=1))  # then QR is accurate however rows are scaled
        with single_threaded_blas():
            Q, R = linalg.qr(V[rows], mode="economic", overwrite_a=True, check_finite=False)
        V[rows] = Q
        return V, float(2 * np.log(np.abs(R.diagonal())).sum())

    def nullspace(self) -> Floats:
        return self._null[0]

    def _projected(self, X: Floats) -> Floats:
        """PX. A second pass removes the rounding that the first leaves of a large part along N."""
        N = self.nullspace()
        with single_threaded_blas():
            X = X - N @ (N.T @ X)
            return X - N @ (N.T @ X)

    def solve_once(self, B: Floats) -> Floats:
        return self._projected(self._factor.solve(self._projected(B)))

    def solve(self, B: Floats) -> Floats:
        in_range = self._projected(B)
        is_rounding = np.abs(in_range).max(axis=0) <= EPSILON * np.abs(B).max(axis=0)
        return super().solve(np.where(is_rounding, 0.0, in_range))

    def _projected_product(self, X: Floats) -> Floats:
        return self._projected(self.matrix.product(X))

    def logdet(self) -> float:
        return super().logdet() + self._null[1]

    def inverse(self) -> Floats:
        """PGP = G - NHᵀ - HNᵀ, for H = GN - N(NᵀGN)/2."""
        analysis, N, entries = self.matrix.analysis, self.nullspace(), self._factor.inverse()
        H, columns = self._factor.solve(N), analysis.columns()
        with single_threaded_blas():
            H -= N @ (N.T @ H) / 2
        for part in ranges(0, len(entries), _ENTRIES_AT_ONCE // self.nullity + 1):
            i, j = analysis.indices[part], columns[part]
            entries[part] -= (N[i] * H[j] + H[i] * N[j]).sum(axis=1)
        return entries
