"""What a leaf's features have in common beyond its factors: loadings from one normal distribution.

The likelihood alone lets an ancestor's spare factor stand in for a group, whose features then fit
anywhere. But they all load on that factor, and others do not, which the prior sees. A leaf's prior
has mean 0, so that signs do not matter, and an inverse Wishart covariance, which is integrated out.
"""

from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...support.types import Bools, Floats, Ints

_POOLINGS = (1, 8, 64)


def likeliest_prior(loadings: list[Floats], on_path: Bools, count: float) -> "LoadingPrior":
    """From each leaf's least-squares loadings on orthonormal scores, of `count` samples.

    The more alike the leaves' priors are, the more they are pooled, and the less the prior says.
    """
    sizes, moments = np.array(list(map(len, loadings))), np.array([F.T @ F for F in loadings])
    priors = (LoadingPrior(sizes, moments, on_path, count, pooling) for pooling in _POOLINGS)
    return max(priors, key=lambda prior: prior.evidence)


class LoadingPrior:
    """The leaves' priors, each credited with `pooling` typical features for each of its columns.

    `on_path` tells the columns that a leaf has. The densities are what Laplace's approximation
    adds to the log-likelihood when a feature's loadings are integrated out too.

    Attributes
    ----------
    evidence : float
        The log density of all the loadings together.
    """

    def __init__(
        self, sizes: Ints, moments: Floats, on_path: Bools, count: float, pooling: int
    ) -> None:
        self._on_path, width = on_path, on_path.sum(axis=1)
        typical = moments.sum(axis=0).diagonal() / np.maximum(sizes @ on_path, 1) + 1e-9 / count
        borrowed = np.where(on_path, pooling * width[:, None] * typical, 1.0)
        root = np.linalg.cholesky(moments + borrowed[:, None, :] * np.eye(len(typical)))
        self._root = root
        self._log_volume = np.log(np.einsum("kcc->kc", root)).sum(axis=1)
        self._freedom, self._unit = sizes + (pooling + 1) * width + 1, width / 2 * np.log(2 / count)

        before = self._normalizer(self._freedom - sizes, np.log(borrowed).sum(axis=1) / 2)
        after = self._normalizer(self._freedom, self._log_volume)
        self.evidence = float((after - before + sizes * self._unit).sum())

    @cached_property
    def _whitener(self) -> Floats:
        return np.asarray(np.linalg.inv(self._root), dtype=float)

    def _normalizer(self, freedom: Floats, log_volume: Floats) -> Floats:
        halves = (freedom[:, None] - np.arange(self._on_path.shape[1])).clip(min=1) / 2
        return (gammaln(halves) * self._on_path).sum(axis=1) - freedom * log_volume

    def log_densities(self, loadings: Floats, own: int) -> Floats:
        """Features × leaves, from leaves × columns × features: Student's t, given the others."""
        whitened = self._whitener @ (loadings * self._on_path[:, :, None])
        distance = np.einsum("kci,kci->ik", whitened, whitened)
        freedom = self._freedom - (np.arange(len(self._freedom)) == own)
        kernel = -(freedom + 1) / 2 * np.log1p(distance)
        kernel[:, own] = freedom[own] / 2 * np.log1p(-distance[:, own].clip(max=1 - 1e-9))
        gammas = gammaln((freedom + 1) / 2) - gammaln((freedom + 1 - self._on_path.sum(axis=1)) / 2)
        return kernel + gammas - self._log_volume + self._unit
