"""The EM pass for complete data, in O(nRN) time.

This is the update of §4 of Parshakova, Hastie and Boyd (2025). Their §5.2 applies Σ⁻¹ once per
leaf group; the two sweeps give every group's posterior at once.

A point is the factors' posterior [G Z]: the root G of their covariance and their means Z, scaled
so that W = GGᵀ + ZZᵀ is their second moment. It has a row per factor, so extrapolating it costs
nothing per feature, and every value of it leads to a valid model.

Every feature has the same design, so the best coefficients are those of least squares whatever Σ
is. They are the fixed point of Appendix E's update, and the pass works on their residuals.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...hierarchy import Hierarchy, Structure
from ...matrices import parts_of
from ...matrices.covariance import covariance_of
from ...support.types import Floats, Ints
from ...sweeps import updown
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import expand
from .cluster import ShardSet
from .problem import NOISE_FLOOR, Estimate, Iterate, Moments, scoring_noise, starting_floor
from .shards import Message, Parameters, Shard
from .sources import Summary

_START_WORK = 3e8  # multiply-adds that the start may spend beyond its first few passes
_FEW_FEATURES = 64  # up to so many, an SVD of each group is quicker than subspace iteration


class CompleteData:
    """The `Problem` of complete data, which is held in shards.

    With `expand`, the M step also frees the factors' covariance and folds it into the loadings
    (parameter expansion: Liu, Rubin and Wu, 1998). That costs nothing and converges far sooner.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        structure: Structure,
        shards: ShardSet,
        summary: Summary,
        expand: bool,
    ) -> None:
        self.hierarchy, self.structure, self.shards = hierarchy, structure, shards
        self.summary, self.expand = summary, expand
        self.n_cells = summary.n_samples * hierarchy.n_features
        self._tree, self._n_columns = structure.tree, 0
        self._scale = summary.scale[structure.layout.order]

    @cached_property
    def _constant(self) -> float:
        return len(self._scale) * np.log(2 * np.pi) + 2 * np.log(self._scale).sum()

    def advance(self, point: Floats, floor: float) -> Iterate:
        """The M step. With W = CCᵀ, the loadings are XZᵀC⁻ᵀ if expanded, and else XZᵀW⁻¹."""
        tree = self._tree
        posterior = point.reshape(tree.n_factors, -1 if tree.n_factors else tree.width + 1)
        Z = posterior[:, tree.width :].copy()
        mix = np.empty((0, tree.width)) if self.expand else updown.path_diagonal(tree, 1.0)
        whiten(tree, posterior, Z, mix, ridge=0.0)
        return self._expect(*self.shards.run(_refit, floor, by_factor=[Z, mix]))

    def _expect(self, parameters: list[Any], message: Message) -> Iterate:
        """The E step, from the sums over all features."""
        tree, triangle, B = self._tree, message.front, message.projection
        self._n_columns = self._n_columns or B.shape[1]
        updown.eliminate(tree, triangle)
        pivots = updown.pivots(tree, triangle)
        updown.solve_up(tree, triangle, B)
        explained = np.einsum("jt,jt->j", B, B) @ (1 / pivots)
        deviance = self._constant + message.noise_terms + np.log(pivots).sum() - explained

        B /= pivots[:, None]
        posterior = np.hstack([updown.path_diagonal(tree, pivots**-0.5), B])
        updown.solve_down(tree, triangle, posterior)
        loglik = float(-self.summary.n_samples / 2 * deviance)
        return Iterate(loglik, parameters, message.least_noise, posterior.ravel())

    def start(self, init: Estimate | None, seed: int) -> Iterate:
        if init is None:
            Z = self.principal_scores(seed)
            return self._expect(*self._regress_on(Z, starting_floor(self.structure)))
        loadings = parts_of(init.covariance).left / self._scale[:, None]
        noise = np.maximum(parts_of(init.covariance).diagonal / self._scale**2, NOISE_FLOOR)
        return self.evaluate(Parameters(loadings, noise))

    def _regress_on(self, Z: Floats, floor: float) -> tuple[list[Any], Message]:
        return self.shards.run(_refit, floor, by_factor=[Z, np.empty((0, self._tree.width))])

    def evaluate(self, parameters: Parameters) -> Iterate:
        """One pass: the iterate of given parameters."""
        return self._expect(*self.shards.run(Shard.measure, own=[self.shards.spread(parameters)]))

    def parameters(self, iterate: Iterate) -> Parameters:
        """The inverse of `evaluate`."""
        return self.shards.collect(iterate.parameters)

    def block_sizes(self) -> Ints:
        """The rows that the one block of `moments` is made from. The start finds them out."""
        return np.array([self._n_columns])

    def moments(self) -> Moments:
        """The data, gathered from all shards."""
        X = self._gathered()
        return Moments.of(self._tree, [X.T], np.ones((1, len(X)), dtype=bool), np.ones(1))

    def _gathered(self) -> Floats:
        return self.shards.collect(self.shards.run(_data_as_loadings)[0]).loadings

    def principal_scores(self, seed: int) -> Floats:
        """Each group's leading right singular vectors of X, less its ancestors' components.

        A pass with all noise held at 1 is a step of subspace iteration for every group at once.
        """
        tree = self._tree
        table = np.random.default_rng(seed).standard_normal((1021, tree.width))
        Z = orthonormal(tree, self.shards.run(_sketch, table)[1].projection)
        n = self.hierarchy.n_features
        if n <= _FEW_FEATURES and Z.shape[1] <= 10 * _FEW_FEATURES:
            return _exact_scores(self.structure, self._gathered())
        work = n * tree.width * (2 * min(Z.shape[1], n) + tree.width) + 1
        explained = 0.0
        for _ in range(int(np.clip(_START_WORK / work, 3, 200))):
            message = self._regress_on(Z, 1.0)[1]
            Z = orthonormal(tree, message.projection)
            before, explained = explained, updown.pivots(tree, message.front).sum()
            if abs(explained - before) <= 1e-9 * explained:
                break
        return Z

    def scoring_step(self, iterate: Iterate, following: Iterate) -> Iterate:
        root = following.update.reshape(self._tree.n_factors, -1)[:, : self._tree.width].copy()
        own = [iterate.parameters, following.parameters]
        return self._expect(*self.shards.run(_scoring_step, own=own, by_factor=[root]))

    def estimate(self, iterate: Iterate) -> Estimate:
        loadings, noise = self.shards.collect(iterate.parameters)
        loadings *= self._scale[:, None]
        noise *= self._scale**2
        covariance = covariance_of(self.hierarchy, self.structure, loadings, noise)
        return Estimate(covariance, self.summary.coefficients)


def _exact_scores(structure: Structure, X: Floats) -> Floats:
    """`principal_scores` by an SVD of each group. X is used up."""
    Z = np.zeros((structure.tree.n_factors, X.shape[1]))
    for group in np.flatnonzero(structure.rank).tolist():
        block, first = X[structure.layout.rows(group)], structure.first_factor[group]
        _, values, vectors = np.linalg.svd(block, full_matrices=False)
        leading = vectors[values > 1e-8][: structure.rank[group]]
        Z[first : first + len(leading)] = leading
        block -= block @ leading.T @ leading
    return Z


def whiten(tree: FactorTree, V: Floats, *arrays: Floats, ridge: float = 1e-10) -> None:
    """Multiply each array that has rows by C⁻¹, where CCᵀ = VVᵀ + ridge·I along every path."""
    W = updown.path_diagonal(tree, ridge) if ridge else np.zeros((tree.n_factors, tree.width))
    updown.add_outer(tree, V, W)
    updown.factor_down(tree, W)
    scale = updown.pivots(tree, W)[:, None] ** -0.5
    for array in filter(len, arrays):
        updown.solve_down(tree, W, array)
        array *= scale


def orthonormal(tree: FactorTree, Z: Floats) -> Floats:
    """Z with the rows of every path orthonormal, root first. A dependent row becomes about 0."""
    Z /= np.sqrt(np.einsum("jt,jt->j", Z, Z) + np.finfo(float).tiny)[:, None]
    whiten(tree, Z, Z)
    return Z


# The tasks that run where the shards live.


def _refit(shard: Shard, Z: Floats, mix: Floats, floor: float) -> tuple[Parameters, Message]:
    return shard.refit(Z, mix, floor)


def _data_as_loadings(shard: Shard) -> tuple[Parameters, Message]:
    """X in the place of the loadings, so that `collect` can gather it."""
    ones, nothing = np.ones(len(shard.rows)), np.zeros((shard.tree.n_factors, 0))
    return Parameters(shard.data(), ones), Message.of(nothing, nothing, ones)


def _sketch(shard: Shard, table: Floats) -> tuple[Parameters, Message]:
    """Random loadings that depend on a feature's row alone, however the shards are cut."""
    return shard.measure(Parameters(table[shard.rows % len(table)], np.ones(len(shard.rows))))


def _scoring_step(
    shard: Shard, before: Parameters, after: Parameters, root: Floats
) -> tuple[Parameters, Message]:
    H = expand(shard.tree, after.loadings, root, after.noise**-0.5, shard.in_place)
    fraction = 1 - np.einsum("ic,ic->i", H, H)
    return shard.measure(
        Parameters(after.loadings, scoring_noise(before.noise, after.noise, fraction))
    )
