"""What a fitted model says of given rows: their log densities, their factors and their gaps."""

from functools import cached_property

import numpy as np

from ...factorization import Factorization, factorize
from ...factorization.base import solve_checked
from ...matrices import MLRCovariance, parts_of
from ...support.types import Floats
from ...sweeps.products import expand, project
from ..missing.blocks import Blocks
from ..missing.kernels import gap_variances
from ..missing.pattern import Pattern

_LOG_2PI = np.log(2 * np.pi)


class Posterior:
    """The factors' distribution given rows of residuals, N×n with NaN for gaps."""

    def __init__(self, covariance: MLRCovariance) -> None:
        self._covariance, self._structure = covariance, parts_of(covariance).structure

    @cached_property
    def _factorization(self) -> Factorization:
        return factorize(self._covariance)

    def __call__(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each row's log density, and the factors' means: N×s, in the order of F's columns."""
        structure = self._structure
        if np.isnan(residuals).any():
            rows = _RowsWithGaps(self._covariance, residuals)
            return rows.log_densities(), rows.scores()[:, structure.f_order]
        X = np.array(residuals.T, order="C")
        solved = solve_checked(self._factorization, X)
        F, ones = parts_of(self._covariance).left, np.ones(len(X))
        Z = project(structure.tree, F, ones, solved, structure.layout.order)
        distances = np.einsum("it,it->t", X, solved)
        densities = -(len(X) * _LOG_2PI + self._factorization.logdet() + distances) / 2
        return densities, Z[structure.f_order].T

    def fill(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The conditional means and variances of the gaps. Other entries mean nothing."""
        return _RowsWithGaps(self._covariance, residuals).fill()


class _RowsWithGaps:
    """The E step of some rows, and its results back in their order."""

    def __init__(self, covariance: MLRCovariance, residuals: Floats) -> None:
        self._pattern = pattern = Pattern(~np.isnan(residuals))
        parts = parts_of(covariance)
        self._blocks = blocks = Blocks(parts.structure, pattern)
        self._F = parts.unsorted(parts.left)[blocks.order]
        self._noise = covariance.noise[blocks.order]
        self._X, self._seen = blocks.arrange(residuals), pattern.seen[:, blocks.order].copy("C")
        ones, no_design = np.ones(len(pattern.seen)), np.empty((len(residuals), 0))
        self._Z, self._roots, self._logdet, _ = blocks.expect(
            self._F, self._noise, np.nan_to_num(self._X), ones, no_design, moments=False
        )
        self._rows, self._features = np.argsort(pattern.row_order), np.argsort(blocks.order)

    def _signal(self) -> Floats:
        blocks = self._blocks
        return expand(blocks.tree, self._F, self._Z, np.ones(len(self._F)), blocks.in_place)

    def scores(self) -> Floats:
        return self._Z.T[self._rows]

    def log_densities(self) -> Floats:
        # yᵀΣ⁻¹y = ‖D^(-1/2)(y - Fz)‖² + ‖z‖², a sum with nothing to cancel.
        errors = np.nan_to_num(self._X - self._signal())
        distances = 1 / self._noise @ errors**2 + (self._Z**2).sum(axis=0)
        constant = self._seen @ (_LOG_2PI + np.log(self._noise)) + self._logdet
        return -(constant[self._pattern.block] + distances[self._rows]) / 2

    def fill(self) -> tuple[Floats, Floats]:
        by_block = np.tile(self._noise, (len(self._seen), 1))
        gap_variances(self._blocks.tree, self._F, self._roots, self._seen, by_block)
        means = self._signal()[self._features].T[self._rows]
        return means, by_block[:, self._features][self._pattern.block]
