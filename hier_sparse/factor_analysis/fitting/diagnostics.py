"""Faults of the data or of a fit that call for the user's attention, with the features named."""

import numpy as np

from ...inputs.names import Features
from ...matrices import MLRCovariance, parts_of
from ...support.errors import FitWarning, warn
from ...support.text import list_some
from ...support.types import Floats
from ..em.problem import HEYWOOD, NOISE_FLOOR
from ..em.sources import Summary

_SAMPLES_PER_LOADING = 5  # with fewer, maximum likelihood underrates the noise by over a fifth


def check_features(summary: Summary, features: Features) -> None:
    """Refuse constant features, and warn of duplicates. Both make the likelihood unbounded."""
    if not summary.scale.all():
        names = list_some(map(features.label, np.flatnonzero(summary.scale == 0)))
        raise ValueError(
            f"these features are constant, or fitted exactly by their mean: {names}. "
            "They have no variance to model: leave them out."
        )
    if not (np.isfinite(summary.scale**2).all() and (summary.scale**2 > 1e-300).all()):
        extreme = np.abs(np.log(summary.scale)).argmax()
        raise ValueError(
            f"{features.describe(extreme)} is too large or small to square: rescale it"
        )
    marks = summary.fingerprint * np.sign(summary.fingerprint[:, :1])
    order = np.argsort(marks[:, 0], kind="stable")
    twins = np.flatnonzero(np.abs(np.diff(marks[order], axis=0)).max(axis=1) < 1e-9)
    if len(twins):
        pairs = [list_some(map(features.label, sorted(order[i : i + 2]))) for i in twins[:5]]
        warn(
            f"These features are duplicates, up to scale and sign: ({'), ('.join(pairs)})"
            f"{' and more' * (len(twins) > 5)}. A factor may be spent on each pair: keep only one.",
            FitWarning,
        )


def check_variances(covariance: Floats, features: Features) -> None:
    """Refuse a covariance matrix with a negative diagonal entry."""
    if covariance.diagonal().min() < 0:
        feature = features.describe(covariance.diagonal().argmin())
        raise ValueError(f"the variance of {feature} is negative")


def check_weights(weights: Floats, width: int) -> float:
    """The samples by which to judge the ranks. Weights that seem relative draw a warning.

    Those sum to far less than Kish's effective size, (Σw)² / Σw², or to less and to too few.
    """
    total = float(weights.sum())
    effective = 1 / float(np.sum((weights / total) ** 2))
    too_few = total <= _SAMPLES_PER_LOADING * width + 1
    if total >= effective * (0.9 if too_few else 0.1):
        return total
    warn(
        f"sample_weight sums to {total:.3g}, and weights are counts, so the fit takes the data for "
        f"{total:.3g} sample(s): that sets its log-likelihood, BIC, standard errors and shrinkage. "
        "If the weights w are only relative, as decay weights are, pass "
        f"w * w.sum() / (w**2).sum(), which sums to their effective size, {effective:,.1f}.",
        FitWarning,
    )
    return effective


def warn_if_on_floor(covariance: MLRCovariance, summary: Summary) -> None:
    """Name the Heywood cases."""
    resting = np.flatnonzero(covariance.noise <= HEYWOOD * summary.scale**2)
    if len(resting):
        warn(
            f"The noise rests on its floor, {NOISE_FLOOR:g} of the variance, for these features: "
            f"{list_some(map(parts_of(covariance).features.label, resting))}. The factors "
            'reproduce them (a Heywood case). Try lower ranks or shrinkage="auto".',
            FitWarning,
        )


def warn_if_few_samples(width: int, spare_samples: float) -> None:
    """Warn where maximum likelihood is known to overfit."""
    if width < spare_samples < _SAMPLES_PER_LOADING * width:
        warn(
            f"There are few samples for {width} loadings per feature, so maximum likelihood "
            f"overfits: it underrates the noise by about {width / spare_samples:.0%}. "
            'Use shrinkage="auto", or lower ranks.',
            FitWarning,
        )
