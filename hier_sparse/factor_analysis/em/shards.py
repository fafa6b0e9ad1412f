"""Shards: some of the features with their data, and the part of a pass that needs that data.

EM sees complete data only through its correlation matrix. So a shard holds any X with a row per
feature for which XXᵀ is that matrix: standardized residuals, or a root of a sample covariance.
What a shard tells the others is a `Message`, whose size does not depend on its features.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...support.threads import map_threads
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import expand, project, workspace
from .kernels import refit_runs, sparse_product


class Parameters(NamedTuple):
    """The loadings and noise of a shard's standardized features."""

    loadings: Floats
    noise: Floats


@dataclass
class Message:
    """Sums over features, which add up from thread to thread and from shard to shard."""

    front: Floats  #: FᵀD⁻¹F, as a path matrix
    projection: Floats  #: FᵀD⁻¹X
    noise_terms: float  #: Σ log d + 1/d
    least_noise: float

    @classmethod
    def of(cls, front: Floats, projection: Floats, noise: Floats) -> "Message":
        """The message of features that have this noise."""
        terms = np.log(noise).sum() + (1 / noise).sum()
        return cls(front, projection, float(terms), float(noise.min(initial=np.inf)))

    def __iadd__(self, other: "Message") -> "Message":
        self.front += other.front
        self.projection += other.projection
        self.noise_terms += other.noise_terms
        self.least_noise = min(self.least_noise, other.least_noise)
        return self


class Shard(ABC):
    """The features at `rows` of the tree order, which are sorted."""

    def __init__(self, tree: FactorTree, rows: Ints) -> None:
        self.tree, self.rows = tree, rows
        self.in_place = np.arange(len(rows))

    @abstractmethod
    def data(self) -> Floats:
        """X as a dense array."""

    @abstractmethod
    def project(self, loadings: Floats, weights: Floats) -> Floats:
        """Fᵀ diag(weights) X."""

    @abstractmethod
    def refit(self, Z: Floats, mix: Floats, floor: float) -> tuple[Parameters, Message]:
        """The M step (see `refit_runs`), and the message of its parameters."""

    def measure(self, parameters: Parameters) -> tuple[Parameters, Message]:
        """The message of given parameters."""
        F, weights = parameters.loadings, 1 / parameters.noise
        front = project(self.tree, F, weights, F, self.in_place, lower=True)
        return parameters, Message.of(front, self.project(F, weights), parameters.noise)


class DenseShard(Shard):
    """X is an array, or a function that reads it afresh whenever it is needed."""

    def __init__(self, tree: FactorTree, rows: Ints, X: Floats | Callable[[], Floats]) -> None:
        super().__init__(tree, rows)
        self._X = X

    def __sizeof__(self) -> int:
        """Dask weighs what it would move by this, and so brings the work to the data."""
        return getattr(self._X, "nbytes", 0)

    def data(self) -> Floats:
        return self._X() if callable(self._X) else self._X

    def project(self, loadings: Floats, weights: Floats) -> Floats:
        return project(self.tree, loadings, weights, self.data(), self.in_place)

    def refit(self, Z: Floats, mix: Floats, floor: float) -> tuple[Parameters, Message]:
        X, s, width = self.data(), self.tree.n_factors, self.tree.width
        new = Parameters(np.empty((len(X), width)), np.ones(len(X)))

        def refit_part(part: FactorTree) -> Message:
            sums = np.zeros((s, width)), np.zeros(Z.shape)
            if s:
                path = np.empty((width, X.shape[1]))
                refit_runs(part, X, Z, mix, floor, *new, *sums, path, *workspace(part, width))
            else:
                new.loadings.fill(0.0)
            return Message.of(*sums, new.noise[part.run_start[0] : part.run_start[-1]])

        total, *others = map_threads(refit_part, self.tree.split(2 * X.shape[1]))
        for other in others:
            total += other
        return new, total


class SparseShard(Shard):
    """X = S(I - QQᵀ) for a sparse S and the design's orthonormal basis Q. No pass forms X."""

    def __init__(self, tree: FactorTree, rows: Ints, S: sparse.csr_array, basis: Floats) -> None:
        super().__init__(tree, rows)
        self._S = S.indptr.astype(np.int64), S.indices.astype(np.int64), S.data
        self._basis = basis

    def _residual(self, scores: Floats) -> Floats:
        return np.ascontiguousarray(scores - self._basis @ (self._basis.T @ scores))

    def data(self) -> Floats:
        S = sparse.csr_array(self._S[::-1], shape=(len(self.rows), len(self._basis)))
        return self._residual(S.toarray().T).T

    def project(self, loadings: Floats, weights: Floats) -> Floats:
        scores = np.zeros((len(self._basis), self.tree.n_factors))
        sparse_product(self.tree, *self._S, loadings * weights[:, None], scores, False)
        return np.ascontiguousarray(self._residual(scores).T)

    def refit(self, Z: Floats, mix: Floats, floor: float) -> tuple[Parameters, Message]:
        F = np.zeros((len(self.rows), self.tree.width))
        sparse_product(self.tree, *self._S, F, self._residual(Z.T), True)
        noise = np.maximum(1 - np.einsum("ic,ic->i", F, F), floor)
        if len(mix):
            F = expand(self.tree, F, mix, np.ones(len(F)), self.in_place)
        return self.measure(Parameters(F, noise))
