"""Checking a student's answer without giving the right one away."""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

_DIGITS = 3  # of an answer that is worked out by hand


@dataclass(frozen=True)
class Verdict:
    """What `check_answer` says. It is true if the answer is right.

    Attributes
    ----------
    is_right : bool
    message : str
        The verdict, with a hint if the answer is wrong.

    Examples
    --------
    >>> bool(check_answer(4, 4))
    True
    """

    is_right: bool
    message: str

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return self.message


def check_answer(
    answer: object, truth: object, *, score: Callable[..., object] | None = None
) -> Verdict:
    """Compare an answer to an exercise with what the library computes, and give a hint.

    Parameters
    ----------
    answer
        The student's, or `...` if there is none yet.
    truth : number, set, sequence or anything else
        Integers must be equal, and floats within half a unit of the third significant digit. A set
        is met by its members in any order, and a sequence only in its own.
    score : callable, optional
        Where many answers are right: `score(answer)` is compared instead.

    Examples
    --------
    >>> check_answer(0.333, 1 / 3)
    Right.
    >>> check_answer([1, 2, 5], {1, 2, 3, 4})
    Not yet. Belonging: 2. Not belonging: 1. Missing: 2.
    >>> check_answer(..., 7)
    No answer yet: put yours in place of the dots.
    """
    if answer is ...:
        return Verdict(False, "No answer yet: put yours in place of the dots.")
    hint = _hint(answer if score is None else score(answer), truth)
    if hint and score is not None:
        hint = f"Yours scores {score(answer)}, and the aim is {truth}."
    return Verdict(not hint, f"Not yet. {hint}" if hint else "Right.")


def _hint(answer: Any, truth: Any) -> str:
    """What is wrong with an answer, or nothing."""
    answer, truth = (
        x.tolist() if isinstance(x, np.ndarray | np.generic) else x for x in (answer, truth)
    )
    if isinstance(truth, Real) and not isinstance(truth, bool):
        if not isinstance(answer, Real):
            return "The answer is a number."
        if answer == truth or (not isinstance(truth, int) and _agree(float(answer), float(truth))):
            return ""
        return f"Yours is too {'large' if truth < answer else 'small'}."
    if not _is_collection(truth):
        return "" if answer == truth else "Try again."
    if not _is_collection(answer):
        return "The answer is a list."
    given, wanted = list(answer), list(truth)
    if isinstance(truth, Set):
        right = sum(member in given for member in wanted)
        extra, missing = sum(x not in wanted for x in given), len(wanted) - right
        counts = f"Belonging: {right}. Not belonging: {extra}. Missing: {missing}."
        return counts if extra or missing else ""
    if len(given) != len(wanted):
        return f"The answer has {len(wanted)} items, and yours {len(given)}."
    wrong = [place for place, pair in enumerate(zip(given, wanted, strict=True), 1) if _hint(*pair)]
    return f"The first mistake is in item {wrong[0]}." if wrong else ""


def _agree(answer: float, truth: float) -> bool:
    """Whether they differ by no more than rounding to three digits does. A tie goes either way."""
    smaller = min(abs(answer), abs(truth))
    if not 0 < smaller < np.inf:
        return False
    last_digit = 10.0 ** (np.floor(np.log10(smaller)) + 1 - _DIGITS)
    return bool(abs(answer - truth) <= 0.500001 * last_digit)


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
