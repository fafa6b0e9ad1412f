"""The search for the best maximum: a multistart that prunes the starts that lag behind."""

from collections.abc import Iterable
from typing import NamedTuple

from ...support.types import Floats
from ..em.problem import Moments
from .quasi_newton import LBFGS
from .starts import Start

_CHECK_INTERVAL = 14  # A start is compared with the best one after every so many passes.
_PRUNE_RATIO = 15  # A start is dropped once it lags by so many times its gain in the last interval.
_DUPLICATE_GAP = 5  # A start that lags by under so many tolerances has found the same maximum.
_LEAST_STARTS, _STARTS_PER_MISS, _MOST_STARTS = 14, 3, 45
_MIN_AGREEING = 4  # If fewer starts agree, a rarer maximum may exist, so twice as many are tried.
SAME_MAXIMUM = 30  #: maxima that differ by under so many times the tolerance count as one


class StartCounts(NamedTuple):
    """How many starts a fit tried, and how many of them reached its maximum."""

    tried: int = 1
    agreed: int = 1


def search(
    data: Moments, first: LBFGS, kinds: Iterable[Start], passes: float, limit: int, margin: float
) -> tuple[Floats | None, StartCounts]:
    """A point that is better than `first`, if one is found within about so many `passes` in all.

    The fewest starts suffice if all agree. Each that ends elsewhere calls for several more.
    """
    best, ends = first, [first.value]
    agreed = 1
    for kind in kinds:
        wanted = min(_LEAST_STARTS + _STARTS_PER_MISS * (len(ends) - agreed), _MOST_STARTS)
        if passes < 2 * _CHECK_INTERVAL or len(ends) >= wanted * (1 + (agreed < _MIN_AGREEING)):
            break
        run = LBFGS(data, kind(best.point), limit)
        while not (run.converged or run.exhausted):
            before = run.value
            run.advance(_CHECK_INTERVAL, margin)
            behind = run.value - best.value
            pruned = behind > max(_PRUNE_RATIO * (before - run.value), SAME_MAXIMUM * margin)
            if pruned or (
                behind >= 0 and (behind < _DUPLICATE_GAP * margin or run.passes >= passes)
            ):
                break
        passes -= run.passes
        if run.value < best.value - margin / 10:
            best = run
        if passes > 0 or run is best:  # else it was cut short
            ends.append(run.value)
        agreed = sum(end <= best.value + SAME_MAXIMUM * margin for end in ends)
    return None if best is first else best.point, StartCounts(len(ends), agreed)
