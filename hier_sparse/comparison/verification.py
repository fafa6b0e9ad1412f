"""Every method against the others, and against Σ itself."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..factorization.accuracy.condition import EPSILON, largest_eigenvalue
from ..factorization.base import Factorization, Matrix, solve_checked
from ..factorization.registry import check_method
from ..factorization.sparse.complex import real_of
from ..factorization.sparse.plan import SparsePlan
from ..factorization.sums.plan import SumPlan
from ..inputs.sparse import Triangle
from ..support.errors import TooLargeError
from ..support.types import Floats, Seed
from .answers import QUANTITIES, Answers, factor_differences
from .report import MethodCheck, Verification
from .subjects import MOST_TEXTBOOK_FLOPS, TEXTBOOK, Subject, as_subject, check_flops

Method = str | Factorization

_UNEXPLAINED = (
    "Neither the conditioning nor small noise accounts for that: the factorization is inexact, "
    "damaged, or of another matrix."
)
# The ways in which a method declines a matrix. Any other exception is a failure.
_REFUSALS = (ImportError, TooLargeError, np.linalg.LinAlgError)


def verify(
    covariance: Matrix,
    methods: Method | Iterable[Method] | None = None,
    *,
    progress: Callable[[str], object] | None = None,
    rng: Seed = 0,
    definite: bool = True,
    triangle: Triangle = None,
    max_flops: float | None = None,
) -> Verification:
    """Factor a matrix by every available method, and check each against the others and itself.

    Tolerances follow the conditioning, and nothing depends on the features' units. A method that
    is not installed or declines the matrix is named in the report, and is no failure. For a sparse
    matrix, the log determinant is also held against SuperLU's, and the inverse against solves.

    Parameters
    ----------
    covariance : MLRCovariance, sparse matrix, or their sum
    methods : sequence of str or Factorization, optional
        Names of methods, or factorizations that should be of this matrix. By default, the
        built-in methods and those from `register_method`; but not "multifrontal" for an MLR
        covariance, nor the textbook methods beyond 5e9 flops.
    progress : callable, optional
        Called with each method's name as its turn begins.
    rng : seed or numpy.random.Generator
        For the right-hand sides.
    definite, triangle
        For a sparse matrix, as in `analyze`. A complex one is verified in its real form.
    max_flops : float, optional
        "dense", and any method of a sparse matrix, is skipped if it needs more.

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
    subject = as_subject(matrix=covariance, definite=definite, triangle=triangle)
    chosen = _labelled(subject.verified() if methods is None else methods, subject)
    B = _right_hand_sides(subject, rng)
    found, skipped, problems = {}, {}, []

    def run(method: Method, checks_cost: bool = False) -> Answers:
        if method == "dense":
            check_flops(len(B) ** 3 / 3, max_flops)
        plan: Any = subject.plan(method) if isinstance(method, str) else real_of(method)
        if isinstance(plan, SparsePlan | SumPlan) and method != "dense" and max_flops is not None:
            check_flops(plan.symbolic.flops, max_flops)
        is_slow = checks_cost and isinstance(plan, SparsePlan | SumPlan) and plan.method in TEXTBOOK
        if is_slow and (flops := plan.symbolic.flops) > MOST_TEXTBOOK_FLOPS:
            raise TooLargeError(f"It is slow for {flops:.2g} flops. Name it to run it.")
        return Answers.run(subject.matrix, plan, B)

    for label, method in chosen.items():
        if progress is not None:
            progress(label)
        try:
            found[label] = run(method, checks_cost=methods is None)
        except _REFUSALS as error:
            skipped[label] = str(error)
        except Exception as error:
            problems.append(f"{label} raised {type(error).__name__}: {error}")
    name = subject.reference
    try:
        reference = found[name] if chosen.get(name) == name and name in found else run(name)
    except np.linalg.LinAlgError as error:
        return Verification(repr(subject), np.inf, {}, {}, {}, skipped, [*problems, str(error)])
    except TooLargeError as error:
        if max_flops is None:
            raise
        return Verification(
            repr(subject), np.inf, {}, {}, {}, skipped | {name: str(error)}, problems
        )
    with np.errstate(all="ignore"):
        return _judge(subject, found, reference, B, skipped, problems)


def _labelled(methods: Method | Iterable[Method], subject: Subject) -> dict[str, Method]:
    """The methods by their labels in the report, which number those of one name."""
    labelled: dict[str, Method] = {}
    for method in [methods] if isinstance(methods, str | Factorization) else methods:
        name = (
            method.method
            if isinstance(method, Factorization)
            else check_method(method, subject.kind)
        )
        labelled[f"{name} ({len(labelled) + 1})" if name in labelled else name] = method
    if not labelled:
        raise ValueError("methods is empty: name at least one, or leave it out to check them all")
    return labelled


def _right_hand_sides(subject: Subject, rng: Seed) -> Floats:
    """Two random columns, and one with a random solution, which is harder on most methods."""
    scale = np.sqrt(subject.row_scale)[:, None]
    B = np.random.default_rng(rng).standard_normal((len(scale), 3))
    third = subject.operand.times(B[:, 2:] / np.where(scale > 0, scale, 1))
    return np.hstack([scale * B[:, :2], third])


def _tolerances(subject: Subject, reference: Answers, condition: float) -> dict[str, float]:
    row_scale, forward = subject.row_scale, 100 * EPSILON * subject.silent_loss(condition)
    # Each feature adds the error of its pivot and the rounding of its logarithm.
    inflation = np.abs(row_scale * reference.values.get("inverse_diagonal", 0.0))
    terms = inflation + np.abs(np.log(row_scale))
    return {
        "backward_error": float(100 * EPSILON * np.sqrt(len(row_scale))),
        "solve": float(forward),
        "logdet": float(forward + 10 * EPSILON * terms.sum()),
        "inverse_diagonal": float(forward),
        "factors": float(forward),
    }


def _judge(
    subject: Subject,
    found: dict[str, Answers],
    reference: Answers,
    B: Floats,
    skipped: dict[str, str],
    problems: list[str],
) -> Verification:
    """Find the sound methods by the reference, and then hold every method against all of those."""
    scale, reference = subject.row_scale, subject.witnessed(reference)
    solve = partial(solve_checked, reference.factorization)
    condition = subject.norm * largest_eigenvalue(solve, np.sqrt(scale))
    tolerances = _tolerances(subject, reference, condition)
    if reference.warning:
        problems.append(reference.warning)

    backward, sound = {}, {reference}
    for label, answers in found.items():
        backward[label] = subject.backward_error(answers.values["solve"], B)
        figures = {"backward_error": backward[label]} | answers.differences(reference, scale)
        if faults := {name: x for name, x in figures.items() if x > tolerances[name]}:
            problems.append(_explain(subject, label, answers, faults, tolerances))
        else:
            sound.add(answers)

    checks = {}
    for label, answers in found.items():
        gaps = [answers.differences(other, scale) for other in sound if other is not answers]
        worst = [max((g[name] for g in gaps if name in g), default=None) for name in QUANTITIES]
        checks[label] = MethodCheck(
            label, answers in sound, answers.seconds, backward[label], *worst
        )

    factors = _compare_factors(found)
    if (gap := max(factors.values(), default=0.0)) > tolerances["factors"]:
        problems.append(
            f"The factors of ldl and cholmod differ by {gap:.1e}, above the tolerance of "
            f"{tolerances['factors']:.1e}."
        )
    return Verification(repr(subject), condition, tolerances, checks, factors, skipped, problems)


def _compare_factors(found: dict[str, Answers]) -> dict[str, float]:
    """The entries of "ldl" against CHOLMOD's, if both ran in the same order of elimination."""
    with suppress(KeyError):
        ours, theirs = found["ldl"].factorization, found["cholmod"].factorization
        if np.array_equal(ours.perm, theirs.perm):  # type: ignore[attr-defined]
            return factor_differences(ours, theirs)
    return {}


def _explain(
    subject: Subject,
    label: str,
    answers: Answers,
    faults: dict[str, float],
    limits: dict[str, float],
) -> str:
    """A failed method's figures, and the likely cause."""
    figures = ", ".join(
        f"{name.replace('_', ' ')} {value:.1e} (tolerance {limits[name]:.1e})"
        for name, value in faults.items()
    )
    cause = f"It warned: {answers.warning}" if answers.warning else ""
    cause = cause or subject.excuse(answers.factorization, min(faults.values())) or _UNEXPLAINED
    return f"{label} is off: {figures}. {cause}"
