"""The multilevel low rank covariance Σ = FFᵀ + D."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from ..hierarchy import Hierarchy, Ranks, Structure, skeleton_of
from ..inputs.arrays import as_count
from ..inputs.operators import features_of
from ..inputs.types import Selection, Values
from ..support.memory import check_fits
from ..support.types import Floats, Ints, Seed
from ..sweeps.products import expand
from .factors import tree_of_factors
from .mlr import MLRMatrix, matrix_of, parts_of
from .parts import Parts, sorted_loadings
from .sparse_forms import expanded_matrix, factor_matrix
from .sums import MLRPlusSparse, is_real_sparse, plus_sparse


class MLRCovariance(MLRMatrix):
    """Σ = FFᵀ + D, in which each group's factors load on its own features alone.

    This is the positive semidefinite MLR matrix of Parshakova, Hastie and Boyd, "Fitting
    Multilevel Factor Models" (2025), §2.1. It is an immutable SciPy `LinearOperator`. Sums
    of covariances, and their multiples by positive numbers, are covariances again.

    Parameters
    ----------
    hierarchy : Hierarchy
    ranks : sequence of int or dict
        The number of factors of each group, by level, the root's first. A level's entry is one
        number for all of its groups, or a dict from each group to its own. The paper's final 1,
        for the diagonal, is left out.
    loadings : array_like of shape (n, R)
        Each feature's loadings on the factors of its path, the root's columns first. A level has
        as many columns as its greatest rank. Those past a group's own rank, or past the end of a
        short path, belong to no factor and must be zero.
    noise : array_like of shape (n,), or a number
        The diagonal of D: finite and not negative.

    Examples
    --------
    >>> h = Hierarchy.from_labels(["a", "b", "a"])
    >>> cov = MLRCovariance(h, (1, 1), [[1, 2], [1, 1], [1, 3]], noise=[1, 1, 1])
    >>> cov.F.toarray()
    array([[1., 2., 0.],
           [1., 0., 1.],
           [1., 3., 0.]])
    >>> cov @ [1, 0, 0]
    array([6., 1., 7.])
    >>> MLRCovariance(h, (1, {"a": 2, "b": 0}), [[1, 2, 4], [1, 0, 0], [1, 3, 5]], noise=1)
    MLRCovariance(3 features, ranks (1, 0 to 2), 3 factors)
    """

    def __init__(self, hierarchy: Hierarchy, ranks: Ranks, loadings: Values, noise: Values) -> None:
        skeleton = skeleton_of(hierarchy)
        structure = skeleton.structure(ranks)
        F = sorted_loadings(skeleton.features, structure, loadings, "loadings")
        self._store(Parts(hierarchy, structure, F, F, _sorted_noise(hierarchy, noise)))

    @classmethod
    def from_factors(
        cls, F: Values, noise: Values, factor_covariance: Values | None = None
    ) -> "MLRCovariance":
        """FFᵀ + D, or a risk model's FΩFᵀ + D, on the hierarchy that the pattern of F shows.

        The features that a factor loads on are its group. If those sets nest, the result has
        exactly F's entries. A factor that crosses others, or is correlated with them, moves up to
        a group that holds them all: Σ is the same, on a coarser tree.

        Parameters
        ----------
        F : array, sparse matrix or DataFrame of shape (n, k)
            An index names the features, and each group is named after its first factor. The
            stored zeros of a sparse matrix count as entries.
        noise : array_like of shape (n,), or a number
        factor_covariance : array_like of shape (k, k) or (k,), optional
            Ω, positive semidefinite, or its diagonal. Labels are aligned with F's columns.

        Examples
        --------
        >>> F = [[1, 2, 0, 0], [1, 3, 0, 0], [1, 0, 4, 5], [1, 0, 6, 7]]
        >>> MLRCovariance.from_factors(F, noise=1)
        MLRCovariance(4 features, ranks (1, 1 to 2), 4 factors)
        """
        hierarchy, structure, loadings = tree_of_factors(F, factor_covariance)
        d = _sorted_noise(hierarchy, noise)
        return matrix_of(Parts(hierarchy, structure, loadings, loadings, d), cls)

    @property
    def loadings(self) -> Floats:
        """The n×R entries of F, read-only."""
        return self.left

    @property
    def noise(self) -> Floats:
        """The diagonal of D, read-only."""
        return self.diagonal_term

    @property
    def F(self) -> sparse.csc_array:
        """A new n×s array [F_1 ... F_{L-1}]; `Hierarchy.groups` orders each level's blocks."""
        return factor_matrix(self._parts.structure, self._parts.left)

    def expanded(self) -> sparse.csc_array:
        """The arrow matrix E = [[D, F], [Fᵀ, -I]], whose Schur complement is Σ.

        The features come first, then the factors from the deepest level to the root.
        """
        return expanded_matrix(self._parts.structure, self._parts.left, self._parts.diagonal)

    def sample(self, n_samples: int = 1, rng: Seed = None) -> Floats:
        """Draw `n_samples` rows from N(0, Σ), as Fz + e."""
        n_samples = as_count(n_samples, "n_samples")
        n, parts = self.shape[0], self._parts
        tree, order = parts.structure.tree, parts.structure.layout.order
        check_fits(16 * n * n_samples, f"Drawing {n_samples:,} samples", "Draw them in batches.")
        generator = np.random.default_rng(rng)
        factors = generator.standard_normal((tree.n_factors, n_samples))
        noise = (np.sqrt(parts.diagonal), generator.standard_normal((n, n_samples)))
        draws = expand(tree, parts.left, factors, np.ones(n), order, noise)
        del noise
        return np.ascontiguousarray(draws.T)

    def marginal(self, features: Selection) -> "MLRCovariance":
        """The covariance of some features (names, positions or a mask), in the order given."""
        return matrix_of(self._parts.take(self._features.select(features)), type(self))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, MLRPlusSparse) and self._features.names == features_of(other).names:
            return plus_sparse(self + other.covariance, other.S)
        return MLRPlusSparse(self, other) if is_real_sparse(other) else super().__add__(other)

    __radd__ = __add__

    def _made_of(self, parts: Parts) -> MLRMatrix:
        if parts.left is parts.right and parts.diagonal.min() >= 0:
            return matrix_of(parts, MLRCovariance)
        return super()._made_of(parts)


def _sorted_noise(hierarchy: Hierarchy, noise: Values) -> Floats:
    """A checked copy in tree order."""
    skeleton = skeleton_of(hierarchy)
    d = skeleton.features.vector(noise, "noise")
    if len(negative := np.flatnonzero(d < 0)):
        raise ValueError(
            f"noise[{negative[0]}] is {d[negative[0]]} "
            f"({skeleton.features.describe(negative[0])}); a variance cannot be negative"
        )
    return d[skeleton.layout.order]


class Fitted(Protocol):
    """A fitted factor model."""

    covariance_: MLRCovariance


Covariance = MLRCovariance | Fitted


def unwrapped(subject: Any) -> Any:
    """A fitted model's covariance; anything else as it is."""
    return getattr(subject, "covariance_", subject)


def covariance_of(
    hierarchy: Hierarchy, structure: Structure, F: Floats, noise: Floats
) -> MLRCovariance:
    """Take over valid arrays in tree order, with neither a check nor a copy."""
    return matrix_of(Parts(hierarchy, structure, F, F, noise), MLRCovariance)


def with_loadings(cov: MLRCovariance, F: Floats, noise: Floats | None = None) -> MLRCovariance:
    """Other loadings, and perhaps other noise, both in tree order."""
    own = parts_of(cov)
    return covariance_of(own.hierarchy, own.structure, F, own.diagonal if noise is None else noise)


def marginal_of(cov: MLRCovariance, chosen: Ints, labelled: bool = False) -> MLRCovariance:
    """`Parts.take` of a covariance."""
    return matrix_of(parts_of(cov).take(chosen, labelled), MLRCovariance)
