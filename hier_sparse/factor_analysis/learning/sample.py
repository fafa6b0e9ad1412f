"""The data as the search sees it: a row per feature, free of units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...support.types import Bools, Floats
from ..em.sources import Summary

_HELD_FRACTION = 0.25


@dataclass(frozen=True)
class Sample:
    """An n×m array X for which XXᵀ is the correlation matrix, as in `em.shards`.

    With gaps, X holds their expected values, and their variance is the rest of the unit diagonal.
    """

    X: Floats
    count: float  #: of the samples
    weights: Floats  #: each column's fraction of them
    gaps: Bools | None
    scale: Floats  #: by which X's rows have been divided since they were read

    @cached_property
    def seen(self) -> Floats:
        """The fraction of the samples in which each feature is observed."""
        return np.ones(len(self.X)) if self.gaps is None else ~self.gaps @ self.weights

    @cached_property
    def summary(self) -> Summary:
        """What EM and the shrinkage need to know of the features."""
        none = np.empty((len(self.X), 0))
        return Summary(self.count, none, np.ones(len(self.X)), none, self.count * self.seen)

    def filled(self, expected: Floats, noise: Floats) -> "Sample":
        """The sample with a model's values in its gaps."""
        assert self.gaps is not None
        return self._rescaled(np.where(self.gaps, expected, self.X), noise)

    def _rescaled(self, X: Floats, noise: Floats | float) -> "Sample":
        variance = np.einsum("it,it->i", X, X) + noise * (1 - self.seen).clip(min=0)
        scale = np.sqrt(np.maximum(variance, 1e-12))
        return replace(self, X=X / scale[:, None], scale=self.scale * scale)

    def compact(self) -> "Sample":
        """The same correlations in fewer columns, if the samples far outnumber the features."""
        n, m = self.X.shape
        if self.gaps is not None or m <= 2 * n:
            return self
        return replace(self, X=np.ascontiguousarray(np.transpose(np.linalg.qr(self.X.T, mode="r"))))

    def divided(self, rng: np.random.Generator) -> tuple["Sample", Floats, Floats]:
        """A sample of most rows; the other rows, with NaN for gaps; and the weights of those."""
        m = self.X.shape[1]
        held = rng.permutation(m) < _HELD_FRACTION * m
        rows = (self.X[:, held] / np.sqrt(self.weights[held])).T
        fraction, gaps = self.weights[~held].sum(), None
        if self.gaps is not None:
            rows[self.gaps[:, held].T], gaps = np.nan, self.gaps[:, ~held]
        X = np.ascontiguousarray(self.X[:, ~held]) / np.sqrt(fraction)
        rest = Sample(X, self.count * fraction, self.weights[~held] / fraction, gaps, self.scale)
        return rest._rescaled(X, 1.0), rows, self.weights[held]  # noqa: SLF001
