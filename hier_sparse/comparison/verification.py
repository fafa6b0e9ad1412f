"""Every method against the others, and against Σ itself."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from ..factorization.base import EPSILON, Factorization, check_covariance
from ..factorization.condition import backward_errors, largest_eigenvalue
from ..factorization.guard import MOST_SILENT_LOSS, column_sums, least_noisy
from ..factorization.registry import check_method, method_names
from ..matrices import MLRCovariance, parts_of
from ..support.errors import TooLargeError
from ..support.types import Floats, Seed
from .answers import QUANTITIES, Trial, factor_differences, largest
from .report import MethodCheck, Verification

Method = str | Factorization

# It never divides by the noise, so it decides who is at fault when methods disagree.
_REFERENCE = "cholesky"
# The ways in which a method declines a matrix. Any other exception is a failure.
_REFUSALS = (ImportError, TooLargeError, np.linalg.LinAlgError)


def verify(
    covariance: MLRCovariance,
    methods: Method | Iterable[Method] | None = None,
    *,
    progress: Callable[[str], object] | None = None,
    rng: Seed = 0,
) -> Verification:
    """Factor Σ by every available method, and check each against the others and against Σ.

    Tolerances follow the conditioning, and nothing depends on the features' units. A method that
    is not installed or declines the matrix is named in the report, and is no failure.

    Parameters
    ----------
    covariance : MLRCovariance
    methods : sequence of str or Factorization, optional
        Names of methods, or factorizations that should be of this matrix. By default, all the
        built-in methods and those from `register_method`.
    progress : callable, optional
        Called with each method's name as its turn begins.
    rng : seed or numpy.random.Generator
        For the right-hand sides.

    Returns
    -------
    Verification
        Print it, or read its `ok`, `methods`, `skipped` and `problems`.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> verify(cov).ok
    True
    >>> verify(cov, [hs.factorize(hs.MLRCovariance(cov.hierarchy, 1, [[1], [1]], 1.001))]).ok
    False
    """
    check_covariance(covariance)
    chosen = _labelled(method_names() if methods is None else methods)
    B = _right_hand_sides(covariance, rng)
    trials, skipped, problems = {}, {}, []
    for label, method in chosen.items():
        if progress is not None:
            progress(label)
        try:
            trials[label] = Trial.run(covariance, method, B)
        except _REFUSALS as error:
            skipped[label] = str(error)
        except Exception as error:
            problems.append(f"{label} raised {type(error).__name__}: {error}")
    try:
        reuse = chosen.get(_REFERENCE) == _REFERENCE and _REFERENCE in trials
        reference = trials[_REFERENCE] if reuse else Trial.run(covariance, _REFERENCE, B)
    except np.linalg.LinAlgError as error:
        return Verification(repr(covariance), np.inf, {}, {}, {}, skipped, [*problems, str(error)])
    with np.errstate(all="ignore"):
        return _judge(trials, reference, B, skipped, problems)


def backward_error(covariance: MLRCovariance, x: Floats, b: Floats) -> float:
    """The largest ‖b - Σx‖ / (‖Σ‖‖x‖ + ‖b‖) of any column, with Σ scaled to a unit diagonal."""
    X, B = x.reshape(len(x), -1), b.reshape(len(b), -1)
    variances, norm = parts_of(covariance).variances, _norm(covariance)
    return largest(backward_errors(variances, norm, B, X, B - covariance @ X))


def _norm(covariance: MLRCovariance) -> float:
    return largest_eigenvalue(parts_of(covariance).times, parts_of(covariance).variances ** -0.5)


def _labelled(methods: Method | Iterable[Method]) -> dict[str, Method]:
    """The methods by their labels in the report, which number those of one name."""
    labelled: dict[str, Method] = {}
    for method in [methods] if isinstance(methods, str | Factorization) else methods:
        name = method.method if isinstance(method, Factorization) else check_method(method)
        labelled[f"{name} ({len(labelled) + 1})" if name in labelled else name] = method
    if not labelled:
        raise ValueError("methods is empty: name at least one, or leave it out to check them all")
    return labelled


def _right_hand_sides(covariance: MLRCovariance, rng: Seed) -> Floats:
    """Two random columns, and one with a random solution, which is harder on most methods."""
    scale = np.sqrt(parts_of(covariance).variances)[:, None]
    B = np.random.default_rng(rng).standard_normal((len(scale), 3))
    return np.hstack([scale * B[:, :2], covariance @ (B[:, 2:] / np.where(scale > 0, scale, 1))])


def _tolerances(reference: Trial, condition: float) -> dict[str, float]:
    covariance = reference.factorization.covariance
    variances = parts_of(covariance).variances
    # Dividing by the noise may cost a method this much without a warning.
    division = min((variances / covariance.noise).max(), MOST_SILENT_LOSS)
    forward = 100 * EPSILON * max(condition, division, 10)
    # Each feature adds the error of its pivot and the rounding of its logarithm.
    terms = variances * reference.answers["inverse_diagonal"] + np.abs(np.log(variances))
    return {
        "backward_error": float(100 * EPSILON * np.sqrt(len(variances))),
        "solve": float(forward),
        "logdet": float(forward + 10 * EPSILON * terms.sum()),
        "inverse_diagonal": float(forward),
        "factors": float(forward),
    }


def _judge(
    trials: dict[str, Trial],
    reference: Trial,
    B: Floats,
    skipped: dict[str, str],
    problems: list[str],
) -> Verification:
    """Find the sound methods by the reference, and then hold every method against all of those."""
    covariance = reference.factorization.covariance
    condition = reference.factorization.condition(scaled=True)
    tolerances = _tolerances(reference, condition)
    variances, norm = parts_of(covariance).variances, _norm(covariance)
    if reference.warning:
        problems.append(reference.warning)

    backward, sound = {}, {id(reference): reference}
    for label, trial in trials.items():
        X = trial.answers["solve"]
        backward[label] = largest(backward_errors(variances, norm, B, X, B - covariance @ X))
        figures = {"backward_error": backward[label]} | trial.differences(reference)
        if faults := {name: x for name, x in figures.items() if x > tolerances[name]}:
            problems.append(_explain(label, trial, faults, tolerances))
        else:
            sound[id(trial)] = trial

    checks = {}
    for label, trial in trials.items():
        gaps = [trial.differences(other) for other in sound.values() if other is not trial]
        worst = [max((g[name] for g in gaps if name in g), default=None) for name in QUANTITIES]
        checks[label] = MethodCheck(
            label, id(trial) in sound, trial.seconds, backward[label], *worst
        )

    factors = _compare_factors(trials)
    if (gap := max(factors.values(), default=0.0)) > tolerances["factors"]:
        problems.append(
            f"The factors of ldl and cholmod differ by {gap:.1e}, above the tolerance of "
            f"{tolerances['factors']:.1e}."
        )
    return Verification(repr(covariance), condition, tolerances, checks, factors, skipped, problems)


def _compare_factors(trials: dict[str, Trial]) -> dict[str, float]:
    """The entries of "ldl" against CHOLMOD's, if both ran in the same order of elimination."""
    with suppress(KeyError):
        ours, theirs = trials["ldl"].factorization, trials["cholmod"].factorization
        if np.array_equal(ours.perm, theirs.perm):  # type: ignore[attr-defined]
            return factor_differences(ours, theirs)
    return {}


def _explain(label: str, trial: Trial, faults: dict[str, float], limits: dict[str, float]) -> str:
    """A failed method's figures, and the likely cause."""
    figures = ", ".join(
        f"{name.replace('_', ' ')} {value:.1e} (tolerance {limits[name]:.1e})"
        for name, value in faults.items()
    )
    f = trial.factorization
    if trial.warning:
        cause = f"It warned: {trial.warning}"
    elif f.method in ("smw", "ldl", "cholmod") and _signal_error(f.covariance) > min(
        faults.values()
    ):
        cause = f"It divides by the noise, and {least_noisy(f.covariance)}."
    else:
        cause = (
            "Neither the conditioning nor small noise accounts for that: the factorization is "
            "inexact, damaged, or of another matrix."
        )
    return f"{label} is off: {figures}. {cause}"


def _signal_error(covariance: MLRCovariance) -> float:
    """The most that dividing by the noise can cost: ε times the largest entry of I + FᵀD⁻¹F."""
    return EPSILON * (1 + column_sums(parts_of(covariance))[0].max(initial=0.0))
