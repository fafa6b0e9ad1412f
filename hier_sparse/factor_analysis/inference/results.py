"""What the methods of inference return."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ...matrices import MLRCovariance, parts_of
from ...support.types import Floats
from .information import Information


def check_level(level: float) -> float:
    """A confidence level, strictly between 0 and 1."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return level


@dataclass(frozen=True, repr=False)
class StandardErrors:
    """Asymptotic standard errors, shaped like `covariance_`'s loadings, noise and dense array."""

    loadings: Floats
    noise: Floats
    covariance: Floats

    def __repr__(self) -> str:
        return f"StandardErrors(loadings {self.loadings.shape}, noise, covariance)"


def standard_errors_of(
    model: MLRCovariance, information: Information, free: Floats
) -> StandardErrors:
    """From the covariance of the free parameters; for entries of Σ, by the delta method."""
    (n, width), scale, mask = information.free.shape, information.scale, information.free.ravel()
    V = np.zeros((n * width, n * width))
    V[np.ix_(mask, mask)] = free
    V = V.reshape(n, width, n, width)
    own = np.einsum("iaia->ia", V).clip(min=0) ** 0.5

    # Σ_ij changes with feature i's parameters by g[i, j], and with feature j's by g[j, i].
    shared = information.factor[:, None] == information.factor
    parts = parts_of(model)
    g = np.dstack([shared * (parts.unsorted(parts.left) / scale[:, None]), np.eye(n) / 2])
    half = np.einsum("ija,iaib,ijb->ij", g, V, g) + np.einsum("ija,iajb,jib->ij", g, V, g)
    entries = np.sqrt((half + half.T).clip(min=0)) * np.outer(scale, scale)
    loadings = parts.published((own[:, :-1] * scale[:, None])[parts.structure.layout.order])
    return StandardErrors(loadings, own[:, -1] * scale**2, entries)


@dataclass(frozen=True)
class LikelihoodRatio:
    """Twice the gain in log-likelihood over a hypothesis, against χ² with `df` degrees."""

    statistic: float
    df: int
    pvalue: float


class ConfidenceRegion:
    """The covariances that a likelihood-ratio test does not reject: ask `covariance in region`."""

    def __init__(
        self, test: Callable[[MLRCovariance], LikelihoodRatio], df: int, level: float
    ) -> None:
        self._test, self.level = test, check_level(level)
        self.threshold = float(stats.chi2.ppf(level, df))

    def __contains__(self, covariance: MLRCovariance) -> bool:
        return self._test(covariance).statistic <= self.threshold

    def __repr__(self) -> str:
        return f"ConfidenceRegion({self.level:.1%}: a ratio statistic up to {self.threshold:.1f})"


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """A statistic of the fitted model, and its values on resampled data, one in each row."""

    estimate: Floats
    samples: Floats

    @property
    def standard_error(self) -> Floats:
        """The standard deviation of the samples."""
        return self.samples.std(axis=0, ddof=1)

    def interval(self, level: float = 0.95) -> Floats:
        """The lower and the upper ends of the percentile interval."""
        return np.quantile(self.samples, [(1 - check_level(level)) / 2, (1 + level) / 2], axis=0)

    def __repr__(self) -> str:
        return f"Bootstrap({len(self.samples):,} samples of shape {self.estimate.shape})"
