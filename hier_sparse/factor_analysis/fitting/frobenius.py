"""The least-squares fit: the Σ that minimizes ‖Σ - S‖ in the Frobenius norm.

This is the block coordinate descent of §3.1 in Parshakova, Hastie and Boyd (2025). A sweep visits
the levels from the root. Each group takes the best positive semidefinite approximation of what the
other levels leave of its block of S, within the span of its loadings and their product with that
residual. S = XXᵀ is only ever applied to loadings, so neither it nor the residual is formed.
"""

from dataclasses import dataclass

import numpy as np

from ...hierarchy import skeleton_of
from ...hierarchy.structure import Band
from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import covariance_of
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import expand, project
from ..em.complete import CompleteData
from ..em.problem import NOISE_FLOOR, Estimate, Iterate
from ..em.shard_set import LocalShards


@dataclass(frozen=True)
class _Level:
    """Three views of the groups of one `Band`: a level, or its groups of one rank."""

    columns: slice  #: of the loadings
    own: FactorTree  #: the level's factors alone
    doubled: FactorTree  #: twice as many, for the span that is searched
    blocks: FactorTree  #: all factors, with the ancestors' cut up among these groups


class FrobeniusFit:
    """A `Problem` whose points are loadings, and whose "loglik" is 2 tr(SΣ) - ‖Σ‖², scaled.

    That is ‖S‖² - ‖Σ - S‖². The best noise follows from the loadings.
    """

    n_cells = 1.0

    def __init__(self, data: CompleteData) -> None:
        if not isinstance(data.shards, LocalShards):
            raise ValueError('method="frobenius" does not run on a Dask cluster: use method="ml"')
        self._data, self._shards, self.structure = data, data.shards, data.structure
        scale = data.summary.scale[self.structure.layout.order]
        self._unit = np.sqrt(np.mean(scale**2))
        self._scale, self._size = scale / self._unit, 1.0
        self._levels = [self._level(band) for band in self.structure.bands()][::-1]

    def _level(self, band: Band) -> _Level:
        layout, rank = self.structure.layout, self.structure.rank
        chosen, edges = np.zeros_like(rank), np.zeros(len(rank) + 1, dtype=np.int64)
        chosen[band.groups] = edges[band.groups] = 1
        np.subtract.at(edges, layout.end[band.groups], 1)
        below = rank * np.cumsum(edges)[:-1] + chosen * band.columns.start

        def tree(ranks: Ints) -> FactorTree:
            return skeleton_of(self._data.hierarchy).structure_by_group(ranks).tree

        return _Level(band.columns, tree(chosen * rank), tree(2 * chosen * rank), tree(below))

    def start(self, init: Estimate | None, seed: int) -> Iterate:
        init = init or self._data.estimate(self._data.start(None, seed))
        F = parts_of(init.covariance).left / self._unit
        self._size = self._covariance(F, 1.0).frobenius_norm() ** 2
        return self.advance(F.ravel(), NOISE_FLOOR)

    def advance(self, point: Floats, floor: float) -> Iterate:
        F, scale = point.reshape(len(self._scale), -1), self._scale
        covariance = self._covariance(F, 1.0)
        projection = self._shards.project(self.structure.tree, F * scale[:, None])
        agreement = np.sum(projection**2) + parts_of(covariance).diagonal @ scale**2
        objective = (2 * agreement - covariance.frobenius_norm() ** 2) / self._size
        new = F.copy()
        for level in self._levels:
            new[:, level.columns] = self._refit(level, new)
        return Iterate(float(objective), F, 1.0, new.ravel())

    def scoring_step(self, iterate: Iterate, following: Iterate) -> Iterate:
        return following  # the noise is always at its best, and needs no such step

    def estimate(self, iterate: Iterate) -> Estimate:
        return Estimate(
            self._covariance(iterate.parameters, self._unit), self._data.summary.coefficients
        )

    def _noise(self, F: Floats) -> Floats:
        variance = self._scale**2
        return np.maximum(variance - np.einsum("ic,ic->i", F, F), NOISE_FLOOR * variance)

    def _covariance(self, F: Floats, unit: float) -> MLRCovariance:
        loadings, noise = unit * F, unit**2 * self._noise(F)
        return covariance_of(self._data.hierarchy, self.structure, loadings, noise)

    def _refit(self, level: _Level, F: Floats) -> Floats:
        """The level's new loadings, by Rayleigh-Ritz in every group at once."""
        scale, rows, ones = self._scale[:, None], self.structure.in_place, np.ones(len(F))
        inside, others = level.own.last_factor()[:, None] >= 0, F[:, : level.blocks.width].copy()
        old, noise, rank = F[:, level.columns] * inside, self._noise(F), level.own.width
        others[:, level.columns] = 0.0

        def residual_times(V: Floats) -> Floats:
            sample = self._shards.correlate(level.own, self._shards.project(level.own, V * scale))
            factors = project(level.blocks, others, ones, V, rows)
            model = expand(level.blocks, others, factors, ones, rows, plus=(noise, V))
            return (scale * sample - model) * inside

        def products(A: Floats, B: Floats) -> Floats:
            return project(level.doubled, A, ones, B, rows).reshape(-1, 2 * rank, 2 * rank)

        # The second half of the span is the gradient: it keeps its digits as the fit converges.
        once = residual_times(old)
        step = once - expand(level.own, old, project(level.own, old, ones, old, rows), ones, rows)
        span = np.hstack([old, step])
        gram = products(span, span)
        basis = _orthonormalizer(gram)
        reduced = basis.mT @ products(span, np.hstack([once, residual_times(step)])) @ basis
        values, vectors = np.linalg.eigh(reduced)
        mix = basis @ vectors[:, :, rank:] * np.sqrt(values[:, None, rank:].clip(min=0))

        # Of all rotations, take that nearest to the old loadings, so that momentum has a meaning.
        U, _, Vt = np.linalg.svd(mix.mT @ gram[:, :, :rank])
        new = expand(level.doubled, span, (mix @ U @ Vt).reshape(-1, rank), ones, rows)
        return np.where(inside, new, F[:, level.columns])


def _orthonormalizer(gram: Floats) -> Floats:
    """For each Gram matrix VᵀV, a B for which the columns of VB are orthonormal or 0."""
    lengths = np.sqrt(np.einsum("gii->gi", gram))
    inverse = 1 / np.where(lengths > 0, lengths, np.inf)
    values, vectors = np.linalg.eigh(gram * inverse[:, :, None] * inverse[:, None, :])
    return (
        inverse[:, :, None] * vectors / np.sqrt(np.where(values > 1e-9, values, np.inf))[:, None, :]
    )
