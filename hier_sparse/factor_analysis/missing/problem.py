"""The EM pass for data with gaps: Algorithm 2 of "Linked Factor Analysis", on a hierarchy.

The log-likelihood is the sum over blocks of that of Σ's observed part. The columns of the design
join the root as factors whose values are known, so one closed-form M step gives each feature its
coefficients and its loadings. A point is those, and then the logarithms of the noise.
"""

from functools import partial

import numpy as np

from ...factorization.mlr.swept import UpSweep
from ...hierarchy import Structure
from ...matrices import parts_of
from ...matrices.covariance import covariance_of, with_loadings
from ...support.memory import check_fits
from ...support.threads import map_threads
from ...support.types import Floats, Ints
from ...sweeps import updown
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import expand
from ..data.observations import Observations
from ..em.complete import CompleteData
from ..em.problem import NOISE_FLOOR, Estimate, Iterate, Moments, scoring_noise
from ..em.shard_set import LocalShards
from ..em.shards import Parameters
from . import kernels
from .blocks import Blocks
from .pattern import Pattern
from .regression import standardize_observed
from .start import spreading_start, stages


class IncompleteData:
    """The `Problem` of a table with gaps. `expand` is as for `CompleteData`."""

    def __init__(
        self,
        data: Observations,
        structure: Structure,
        expand: bool,
        tessellate: bool = True,
        *,
        spreads: bool = True,
    ) -> None:
        self._spreads = spreads  # a stage of the spreading start has no stages of its own
        N, n = data.table.shape
        check_fits(28 * N * n, f"Fitting {N:,} samples of {n:,} features with gaps in memory")
        self.hierarchy, self.structure, self.expand = data.hierarchy, structure, expand
        table = data.table.read()
        self.pattern = pattern = Pattern(~np.isnan(table))
        self._design, self._p = data.design, data.design.basis.shape[1]
        ranks = (int(structure.rank[0]) + self._p, *structure.ranks[1:])
        self._blocks = blocks = Blocks(Structure(structure.layout, ranks), pattern, tessellate)
        self._weight = pattern.block_weights(data.design.root_weight**2)
        self._known = np.ascontiguousarray(data.design.basis[pattern.row_order])

        # This fraction of the total weight sees each feature. It is also X's sum of squares.
        self._fraction = (pattern.cell_seen @ self._weight)[blocks.cell]
        self._X, self.summary = standardize_observed(table, data, blocks, self._fraction)
        self._scale = self.summary.scale[blocks.order]
        self.n_cells = data.design.total_weight * self._fraction.sum()

    def advance(self, point: Floats, floor: float) -> Iterate:
        n = len(self._X)
        return self._evaluate(point[:-n].reshape(n, -1), np.maximum(np.exp(point[-n:]), floor))

    def _evaluate(self, F: Floats, noise: Floats) -> Iterate:
        Z, moments, logdet, explained = self._blocks.expect(
            F, noise, self._X, self._weight, self._known, moments=True
        )
        per_feature = np.log(2 * np.pi * noise) + 2 * np.log(self._scale) + 1 / noise
        deviance = self._fraction @ per_feature + self._weight @ logdet - explained.sum()
        loglik = float(-self._design.total_weight / 2 * deviance)
        return Iterate(loglik, Parameters(F, noise), noise.min(), self._maximize(Z, moments))

    def evaluate(self, parameters: Parameters) -> Iterate:
        """One pass: the iterate of parameters whose last p loadings are those of the design."""
        return self._evaluate(np.roll(parameters.loadings, self._p, axis=1), parameters.noise)

    def parameters(self, iterate: Iterate) -> Parameters:
        """The inverse of `evaluate`."""
        F, noise = iterate.parameters
        return Parameters(np.roll(F, -self._p, axis=1), noise)

    def block_sizes(self) -> Ints:
        """The rows that each block of `moments` is made from."""
        return np.diff(self.pattern.block_start)

    def moments(self) -> Moments:
        """The data by blocks. Within each group, its features are sorted by cell."""
        blocks = np.split(np.hstack([self._X.T, self._known]), self.pattern.block_start[1:-1])
        seen = self.pattern.seen[:, self._blocks.order]
        return Moments.of(self.structure.tree, blocks, seen, self._weight)

    def _maximize(self, Z: Floats, moments: Floats) -> Floats:
        blocks, tree = self._blocks, self._blocks.tree
        F, explained = np.zeros((len(self._X), tree.width)), np.zeros(len(self._X))
        moments[-1] = moments[:-1].sum(axis=0)

        def correlate(part: FactorTree) -> None:
            kernels.correlate(part, self._X, Z, F, np.empty((tree.width, Z.shape[1])))

        def solve(part: FactorTree) -> None:
            kernels.solve_cells(part, blocks.cell, blocks.signed, moments, F, explained)

        if tree.n_factors:
            map_threads(correlate, tree.split(Z.shape[1]))
            map_threads(solve, blocks.cell_parts())
        if self.expand:
            F = expand(tree, F, _root(tree, moments[-1]), np.ones(len(F)), blocks.in_place)
        noise = np.maximum(1 - explained / self._fraction, NOISE_FLOOR)
        return np.concatenate([F.ravel(), np.log(noise)])

    def start(self, init: Estimate | None, seed: int) -> Iterate:
        init = init or self._spreading_start(seed) or self._start_of_filled_table(seed)
        order, scale = self._blocks.order, self._scale[:, None]
        shift = np.zeros((len(order), self._p))
        if init.coefficients is not None:
            shift = self._design.coordinates(init.coefficients - self.summary.coefficients)
        parts = parts_of(init.covariance)
        F = np.hstack([shift, parts.unsorted(parts.left)])[order] / scale
        noise = init.covariance.noise[order] / self._scale**2
        return self._evaluate(F, np.maximum(noise, NOISE_FLOOR))

    def _spreading_start(self, seed: int) -> Estimate | None:
        if not self._spreads or not next(stages(self.pattern, self._weight), None):
            return None
        pattern, design, structure = self.pattern, self._design, self.structure
        residuals = self._X[np.argsort(self._blocks.order)].T[np.argsort(pattern.row_order)]
        residuals /= design.root_weight[:, None]
        residuals[~pattern.seen[pattern.block]] = np.nan

        stage = partial(IncompleteData, expand=True, spreads=False)
        unit = spreading_start(
            residuals, design.weights, pattern, self.hierarchy, structure, stage, seed
        )
        if unit is None:
            return None
        parts, scale = parts_of(unit), self.summary.scale[structure.layout.order]
        return Estimate(with_loadings(unit, parts.left * scale[:, None], parts.diagonal * scale**2))

    def _start_of_filled_table(self, seed: int) -> Estimate:
        """The start of complete data, with each gap filled by its feature's regression."""
        structure = self.structure
        X = self._X / np.sqrt(self._fraction)[:, None]
        X = X[np.argsort(self._blocks.order)[structure.layout.order]]
        shards = LocalShards.of(structure, X)
        filled = CompleteData(self.hierarchy, structure, shards, self.summary, self.expand)
        return filled.estimate(filled.start(None, seed))

    def scoring_step(self, iterate: Iterate, following: Iterate) -> Iterate:
        covariance = self.estimate(following).covariance
        fraction = UpSweep(covariance).inverse_diagonal() * covariance.noise
        F, noise = following.parameters
        noise = scoring_noise(iterate.parameters.noise, noise, fraction[self._blocks.order])
        return self._evaluate(F, noise)

    def estimate(self, iterate: Iterate) -> Estimate:
        back, scale = np.argsort(self._blocks.order), self.summary.scale
        F, noise = (array[back] for array in iterate.parameters)
        F *= scale[:, None]
        coefficients = self.summary.coefficients + self._design.coefficients(F[:, : self._p])
        order = self.structure.layout.order
        loadings, noise = np.ascontiguousarray(F[order, self._p :]), (noise * scale**2)[order]
        covariance = covariance_of(self.hierarchy, self.structure, loadings, noise)
        return Estimate(covariance, coefficients)


def _root(tree: FactorTree, W: Floats) -> Floats:
    """The path matrix C with W = CCᵀ along every path, root first. W is used up."""
    updown.factor_down(tree, W)
    pivots = updown.pivots(tree, W)
    W[np.arange(tree.n_factors), tree.depth] = 1.0
    paths = tree.paths(np.arange(tree.n_factors))
    return np.where(paths >= 0, W * np.sqrt(pivots)[paths], 0.0)
