"""The information matrix of a factor model, bordered by the constraints of its rotation.

The parameters of Σ are laid out as an n×(R+1) table: each feature's packed loadings, then its
noise. A block of rows with precision P and weight N has the expected information
N/2 · tr(P ∂Σ P ∂Σ).
"""

from itertools import combinations

import numpy as np
from scipy import linalg

from ...matrices import MLRCovariance, parts_of
from ...support.errors import TooLargeError
from ...support.types import Bools, Floats, Ints
from ..em.problem import HEYWOOD
from ..missing.pattern import Pattern

#: Above so many loadings, noise variances and coefficients, standard errors are refused.
MAX_PARAMETERS = 5_000
_MOST_WORK = 5e10  # blocks × parameters²


class Information:
    """Sums the information over the blocks, with every feature scaled to variance 1."""

    def __init__(self, covariance: MLRCovariance, n_coefficients: int) -> None:
        structure, n = parts_of(covariance).structure, covariance.shape[0]
        self._size = n * (structure.tree.width + 1 + n_coefficients)
        if self._size > MAX_PARAMETERS:
            raise TooLargeError(
                f"Asymptotic standard errors stop at {MAX_PARAMETERS:,} parameters, and this "
                f"model has {self._size:,}. Use bootstrap instead."
            )
        self._structure, self.scale = structure, np.sqrt(covariance.diagonal())
        self._features = parts_of(covariance).features
        #: the factor behind each loading, or -1
        self.factor: Ints = structure.tree.paths(structure.tree.last_factor()[structure.layout.row])
        self._F = covariance.F.toarray()[:, np.argsort(structure.f_order)] / self.scale[:, None]
        self._noise = covariance.noise / self.scale**2
        #: a noise that rests on its floor is held there
        self.free: Bools = np.column_stack([self.factor >= 0, self._noise > HEYWOOD])

        # ∂Σ = e vᵀ + v eᵀ for each parameter, with e the unit vector of its feature. For a loading,
        # v is its factor's column of F; for a noise variance it is e/2.
        self._feature = np.nonzero(self.free)[0]
        self._source = np.column_stack([self.factor, self._F.shape[1] + np.arange(n)])[self.free]
        self._vectors = np.hstack([self._F, np.eye(n) / 2])

    def covariance(
        self, residuals: Floats, design: Floats, weights: Floats, observed: bool
    ) -> Floats:
        """The asymptotic covariance of the `free` parameters of Σ."""
        pattern = Pattern(~np.isnan(residuals))
        if len(pattern.seen) * self._size**2 > _MOST_WORK:
            raise TooLargeError(
                f"{len(pattern.seen):,} patterns of gaps with {self._size:,} parameters are too "
                "many for asymptotic standard errors. Use bootstrap instead."
            )
        scaled = np.nan_to_num(residuals / self.scale) * np.sqrt(weights)[:, None]
        basis = np.linalg.qr(design * np.sqrt(weights)[:, None])[0] * np.sqrt(weights.sum())
        blocks = np.split(pattern.row_order, pattern.block_start[1:-1])
        matrix = sum(
            self._of_block(seen, scaled[rows], basis[rows], weights[rows].sum(), observed)
            for seen, rows in zip(pattern.seen, blocks, strict=True)
        )
        count = len(self._feature)
        return self._invert(np.asarray(matrix) / weights.sum())[:count, :count] / weights.sum()

    def _of_block(self, seen: Bools, Y: Floats, U: Floats, weight: float, observed: bool) -> Floats:
        n, inside = len(seen), np.ix_(seen, seen)
        P = np.zeros((n, n))
        P[inside] = np.linalg.inv(self._F[seen] @ self._F[seen].T + np.diag(self._noise[seen]))
        if not observed:  # the mean and Σ are then orthogonal
            return weight * self._traces(P, P)

        # Minus the second derivatives of the log-likelihood, with those of the mean.
        solved, feature, source = Y @ P, self._feature, self._source
        Q = solved.T @ solved
        same_factor = np.equal.outer(source, source) & (source < self._F.shape[1])
        curvature = same_factor * (Q - weight * P)[np.ix_(feature, feature)]
        upper = self._traces(P, 2 * Q - weight * P) - curvature
        PV, moments = P @ self._vectors, solved.T @ U
        cross = (
            P[feature, :, None] * (self._vectors.T @ moments)[source, None, :]
            + PV.T[source, :, None] * moments[feature, None, :]
        ).reshape(len(feature), -1)
        return np.block([[upper, cross], [cross.T, np.kron(P, U.T @ U)]])

    def _traces(self, P: Floats, Q: Floats) -> Floats:
        """tr(P ∂Σ Q ∂Σ) / 2 for every pair of parameters."""
        feature, source, V = self._feature, self._source, self._vectors

        def pieces(A: Floats) -> tuple[Floats, Floats, Floats]:
            AV = A @ V
            return (
                A[np.ix_(feature, feature)],
                AV[np.ix_(feature, source)],
                (V.T @ AV)[np.ix_(source, source)],
            )

        (Pee, Pev, Pvv), (Qee, Qev, Qvv) = pieces(P), pieces(Q)
        return (Pee * Qvv + Qee * Pvv + Pev * Qev.T + Qev * Pev.T) / 2

    def _constraints(self) -> Floats:
        """The gradients of Σ_i F_ia F_ib / d_i = 0, for each pair of one group's factors."""
        first, F, rows = self._structure.first_factor, self._F, []
        for group in np.unique(self._structure.group):
            for a, b in combinations(range(first[group], first[group + 1]), 2):
                loadings = (self.factor == a) * F[:, [b]] + (self.factor == b) * F[:, [a]]
                gradient = np.column_stack([loadings, -F[:, a] * F[:, b] / self._noise])
                rows.append((gradient / self._noise[:, None])[self.free])
        return np.reshape(rows, (len(rows), len(self._feature)))

    def _invert(self, matrix: Floats) -> Floats:
        """The upper left block of the bordered matrix's inverse.

        That is the inverse of the information within the directions that keep the constraints.
        """
        constraints = self._constraints()
        constraints = np.pad(constraints, [(0, 0), (0, len(matrix) - constraints.shape[1])])
        directions = np.linalg.qr(constraints.T, mode="complete")[0][:, len(constraints) :]
        values, vectors = linalg.eigh(directions.T @ matrix @ directions)
        if values[0] <= 1e-11 * values[-1]:
            least = self._features.describe(int(self._noise.argmin()))
            raise ValueError(
                "The information matrix is not positive definite: the parameters are not "
                "identified, or the model is not at a maximum inside its bounds for this data. "
                f"The least noise is {self._noise.min():.1g} of the variance, for {least}. "
                "Lower the ranks, or use bootstrap for what is identified, such as entries of Σ."
            )
        root = directions @ (vectors / np.sqrt(values))
        return root @ root.T
