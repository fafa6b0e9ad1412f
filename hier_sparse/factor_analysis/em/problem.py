"""What the EM driver asks of a likelihood, whether or not the data has gaps."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...hierarchy import Structure
from ...matrices import MLRCovariance, parts_of
from ...matrices.covariance import with_loadings
from ...support.types import Bools, Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import project

#: No noise variance falls below this fraction of its feature's variance.
NOISE_FLOOR = 1e-6

#: A noise up to this fraction rests on the floor: EM can stop just short of it.
HEYWOOD = 2 * NOISE_FLOOR

_MAX_SCORING_RATIO = 30.0  # A scoring step multiplies or divides a noise by at most this.


@dataclass(frozen=True)
class Estimate:
    """A model in the data's own units and order of features."""

    covariance: MLRCovariance
    coefficients: Floats | None = None  #: n×p, for the design's columns; a start may have none


@dataclass(frozen=True)
class Iterate:
    """The outcome of one pass over the data."""

    loglik: float  #: the total log-likelihood of `parameters`
    parameters: Any  #: in the problem's own form
    least_noise: float  #: their smallest noise, as a fraction of its feature's variance
    update: Floats  #: the point to which one EM step leads from `parameters`


class Moments(NamedTuple):
    """All that the likelihood needs of standardized data, by blocks of rows with the same gaps."""

    tree: FactorTree
    X: Floats  #: weighted samples, or any rows with the same XᵀX: the features, then the design
    start: Ints  #: block k has the rows start[k], ..., start[k + 1] - 1
    seen: Bools  #: K×n; X is 0 elsewhere
    weight: Floats  #: each block's fraction of the samples

    @classmethod
    def of(cls, tree: FactorTree, blocks: list[Floats], seen: Bools, weight: Floats) -> "Moments":
        """Each block is cut down to no more rows than columns."""
        blocks = [_triangle(X) if len(X) > X.shape[1] else X for X in blocks]
        start = np.cumsum([0, *map(len, blocks)])
        return cls(tree, np.ascontiguousarray(np.vstack(blocks)), start, seen.copy("C"), weight)


def _triangle(X: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(X.T @ X).T
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.qr(X, mode="r"))


class Problem(Protocol):
    """EM as a map between *points*: unit-free vectors that may be extrapolated freely."""

    structure: Structure
    n_cells: float  #: the observed values, each counted by its row's weight

    def start(self, init: Estimate | None, seed: int) -> Iterate:
        """Evaluate `init`, or else a start of the problem's own."""

    def advance(self, point: Floats, floor: float) -> Iterate:
        """One pass: evaluate the parameters that `point` stands for, with noise of `floor` or more.

        For a point that is extrapolated too far, the log-likelihood may be NaN or -inf.
        """

    def scoring_step(self, iterate: Iterate, following: Iterate) -> Iterate:
        """One pass: evaluate the EM successor of `iterate` with `scoring_noise`."""

    def estimate(self, iterate: Iterate) -> Estimate:
        """An iterate's parameters as a model."""


def scoring_noise(before: Floats, after: Floats, fraction: Floats) -> Floats:
    """Lengthen EM's step of the noise to that of Fisher scoring, for each feature on its own.

    With fraction = d·(Σ⁻¹)_ii, EM goes fraction² of the way. So it stalls as d nears 0, which is
    where the maximum lies in a Heywood case. Only features with a fraction under 1/4 are moved.
    """
    best = before + (after - before) / np.maximum(fraction, 1e-12) ** 2
    best = np.clip(best, after / _MAX_SCORING_RATIO, after * _MAX_SCORING_RATIO)
    return np.where(fraction < 0.25, np.clip(best, NOISE_FLOOR, 1.0), after)


def is_multilevel(structure: Structure) -> bool:
    """Whether some feature has the factors of several groups."""
    return bool((structure.first_column * structure.rank).any())


def starting_floor(structure: Structure) -> float:
    """The least noise of a start that the caller did not give.

    EM leaves a small noise slowly. With several levels, features of small noise also pin factors
    to the wrong level, so the noise starts high, and the driver lowers its floor by degrees.
    """
    return 0.6 if is_multilevel(structure) else 0.005


def perturbed(covariance: MLRCovariance, rng: np.random.Generator) -> MLRCovariance:
    """A start with small loadings for each factor that has none, as EM could never move those."""
    structure, F = parts_of(covariance).structure, parts_of(covariance).left
    tree, ones = structure.tree, np.ones(len(F))
    dead = project(tree, np.abs(F), ones, ones[:, None], structure.in_place)[:, 0] == 0
    if not dead.any():
        return covariance
    scale = np.sqrt(parts_of(covariance).whole_diagonal())[:, None]
    small = 0.01 * rng.standard_normal(F.shape) * scale
    F = F + small * structure.on_path(dead)
    return with_loadings(covariance, F)
