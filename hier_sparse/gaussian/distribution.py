"""The normal distribution with an MLR covariance."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..factorization import Factorization, factorize
from ..factorization.base import Gradient, solve_checked
from ..factorization.mlr.base import (
    check_covariance,
    solved_loadings_of,
    solved_rows_of,
    trace_of_ratio,
)
from ..factorization.mlr.gradient import by_level
from ..inputs.arrays import as_floats, check_finite
from ..inputs.frames import is_labelled
from ..inputs.names import Features
from ..inputs.types import Selection, Values
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import marginal_of
from ..support.immutable import Immutable, read_only
from ..support.types import Floats, Ints, Seed
from ..sweeps.gradients import add_on_pattern
from .posterior import conditional_covariance, conditional_shift

_LOG_2PI = float(np.log(2 * np.pi))
_BATCH = 512  # This many samples are solved for at a time.


@dataclass(frozen=True, eq=False)
class GaussianGradient(Gradient):
    """A `Gradient`, with the derivatives by the `mean` too. `Gaussian.gradient` has an example."""

    mean: Floats


class Gaussian(Immutable):
    """N(μ, Σ) for an `MLRCovariance` Σ. Every operation is linear in the number of features.

    Samples are rows, as in SciPy and scikit-learn. Labelled input is aligned by name.

    Parameters
    ----------
    mean : array_like of shape (n,), or a number
    covariance : MLRCovariance

    Examples
    --------
    >>> import hier_sparse as hs
    >>> h = hs.Hierarchy.flat(2, feature_names=["x", "y"])
    >>> g = Gaussian([0, 10], hs.MLRCovariance(h, 1, [[1], [1]], noise=1))
    >>> round(g.logpdf([0, 10]), 4)
    -2.3872
    >>> y = g.conditional({"x": 2})
    >>> y.mean, y.variance
    (array([11.]), array([1.5]))
    """

    def __init__(self, mean: Values, covariance: MLRCovariance) -> None:
        check_covariance(covariance)
        self._covariance, self._features = covariance, parts_of(covariance).features
        self._mean = self._features.vector(mean, "mean").copy()
        self._seal()

    @property
    def mean(self) -> Floats:
        """μ, read-only."""
        return read_only(self._mean)

    @property
    def covariance(self) -> MLRCovariance:
        """Σ."""
        return self._covariance

    @property
    def variance(self) -> Floats:
        """The diagonal of Σ."""
        return self._covariance.diagonal()

    @cached_property
    def _factorization(self) -> Factorization:
        return factorize(self._covariance)

    @cached_property
    def _log_peak(self) -> float:
        """The log density at the mean."""
        return -(len(self._mean) * _LOG_2PI + self._factorization.logdet()) / 2

    def _centred(self, rows: Floats) -> Iterator[Floats]:
        """y - μ, in a column for each row y, a batch at a time."""
        for start in range(0, len(rows), _BATCH):
            yield np.subtract(rows[start : start + _BATCH].T, self._mean[:, None], order="C")

    def _samples(self, Y: Values) -> Floats:
        """One checked sample, or rows of them."""
        array, n = self._features.by_column(Y, "Y"), len(self._mean)
        if array.ndim not in (1, 2) or array.shape[-1] != n:
            raise ValueError(f"Y has shape {array.shape}, but needs shape ({n},) or (N, {n})")
        if not np.isfinite(rows := np.atleast_2d(array)).all():
            row, feature = np.argwhere(~np.isfinite(rows))[0]
            raise ValueError(
                f"row {row} of Y has {rows[row, feature]} for {self._features.describe(feature)}. "
                "To leave features out, take the `marginal` of the others."
            )
        return array

    def logpdf(self, Y: Values) -> float | Floats:
        """The log density of one sample, of shape (n,), or of each row of an N×n table."""
        array = self._samples(Y)
        distances = [
            np.einsum("ik,ik->k", B, solve_checked(self._factorization, B))
            for B in self._centred(np.atleast_2d(array))
        ]
        densities = self._log_peak - np.concatenate([[], *distances]) / 2
        return densities if array.ndim == 2 else float(densities[0])

    def gradient(self, Y: Values) -> GaussianGradient:
        """The derivatives of the total `logpdf` of one sample or N rows, in O(nR² + nRN) time.

        With x = Σ⁻¹(y - μ), a sample adds x to the mean's, and (xxᵀ - Σ⁻¹)/2 to Σ's.

        Examples
        --------
        >>> import hier_sparse as hs
        >>> g = Gaussian(0, hs.MLRCovariance(hs.Hierarchy.flat(1), 1, [[1]], noise=1))
        >>> g.gradient([4])
        GaussianGradient(loadings=array([[3.5]]), noise=array([1.75]), mean=array([2.]))
        """
        rows, parts = np.atleast_2d(self._samples(Y)), parts_of(self._covariance)
        tree, order = parts.structure.tree, parts.structure.layout.order
        loadings, diagonal = solved_loadings_of(self._factorization, -float(len(rows)))
        mean, noise = np.zeros(len(order)), -len(rows) / 2 * diagonal
        for B in self._centred(rows):
            X, Z = solved_rows_of(self._factorization, B)
            mean += X.sum(axis=1)
            noise += np.einsum("ik,ik->i", X, X) / 2
            add_on_pattern(tree, X, Z, order, loadings)
        return GaussianGradient(by_level(parts.structure, loadings), noise, mean)

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return len(self._mean) / 2 - self._log_peak

    def sample(self, n_samples: int = 1, rng: Seed = None) -> Floats:
        """Draw `n_samples` rows."""
        draws = self._covariance.sample(n_samples, rng)
        draws += self._mean
        return draws

    def marginal(self, features: Selection) -> "Gaussian":
        """The distribution of some features (names, positions or a mask), in the order given."""
        chosen = self._features.select(features)
        return Gaussian(self._mean[chosen], marginal_of(self._covariance, chosen))

    def conditional(self, features: Selection, values: Values | None = None) -> "Gaussian":
        """The distribution of the other features, in their order, given the values of some.

        Its covariance is again an `MLRCovariance`, with the same ranks. Observed features may
        have no noise at all, as long as their own covariance is positive definite.

        Parameters
        ----------
        features : names, positions or a mask; or a dict or Series from features to their values
        values : array_like, optional
            One for each of `features`. A Series is aligned by name.
        """
        chosen, values = self._observations(features, values)
        if len(chosen) == len(self._mean):
            raise ValueError("every feature is observed, so none is left to have a distribution")
        if not len(chosen):
            return self
        shift = conditional_shift(self._covariance, chosen, values - self._mean[chosen])
        mean, observed = self._mean + shift, np.zeros(len(self._mean), dtype=bool)
        observed[chosen] = True
        return Gaussian(mean[~observed], conditional_covariance(self._covariance, observed))

    def _observations(self, features: Any, values: Any) -> tuple[Ints, Floats]:
        """The positions and the checked values that `conditional` was given."""
        if values is None:
            if is_labelled(features := self._features.labelled(features)) and features.ndim == 2:
                features = features.squeeze("columns")
            if not isinstance(features, Mapping) and not is_labelled(features):
                raise TypeError("give the observed values too, or a dict from features to values")
            features, values = list(features.keys()), [value for _, value in features.items()]
        chosen, values = self._features.select(features), self._features.labelled(values)
        if is_labelled(values) and self._features.names:
            names = Features(len(chosen), map(self._features.label, chosen))
            values = names.vector(values, "values")
        array = np.atleast_1d(as_floats(values, "values"))
        if array.shape != chosen.shape:
            raise ValueError(
                f"values has shape {array.shape}, but {len(chosen)} features are observed"
            )
        check_finite(array, "values", lambda k: self._features.describe(chosen[k]))
        return chosen, array

    def expected_loglik(self, truth: "Gaussian | MLRCovariance") -> float:
        """The mean of this `logpdf` over samples from `truth`.

        The two need the same features, but may differ in hierarchy and ranks. A covariance
        stands for a distribution with mean 0.
        """
        truth = _as_gaussian(truth)
        mean, parts = truth.mean, parts_of(truth.covariance)
        if (order := self._features.positions_in(parts.features)) is not None:
            mean, parts = mean[order], parts.take(order)
        at_mean = self._log_peak if np.array_equal(mean, self._mean) else self.logpdf(mean)
        return float(at_mean) - trace_of_ratio(self._factorization, parts) / 2

    def kl_divergence(self, other: "Gaussian | MLRCovariance") -> float:
        """KL(self ‖ other) in nats: the log-likelihood that `other` loses on samples from this."""
        return max(-self.entropy() - _as_gaussian(other).expected_loglik(self), 0.0)

    def __repr__(self) -> str:
        mean = np.array2string(self._mean, precision=3, threshold=6, edgeitems=2, separator=", ")
        return f"Gaussian({mean}, {self._covariance!r})"


def _as_gaussian(other: object) -> Gaussian:
    if isinstance(other, MLRCovariance):
        return Gaussian(0.0, other)
    if not isinstance(other, Gaussian):
        raise TypeError(f"expected a Gaussian or an MLRCovariance, not {type(other).__name__}")
    return other
