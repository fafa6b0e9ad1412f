"""The search for the best maximum: a multistart that prunes the starts that lag behind."""

from collections.abc import Iterable
from typing import NamedTuple

from ...support.types import Floats
from ..em.problem import Moments
from .quasi_newton import Descent
from .starts import Start

_LAP = 14  # A start is compared with the best one after every so many passes.
_HOPE = 15  # A start is dropped once it lags by so many times its gain in the last interval.
_CLOSE = 5  # A start that lags by under so many tolerances has found the same maximum.
_LEAST_STARTS, _STARTS_PER_MISS, _MOST_STARTS = 14, 3, 45
_CONFIRMED = 4  # If fewer starts agree, a rarer maximum may exist, so twice as many are tried.
SAME = 30  #: maxima that differ by under so many times the tolerance count as one


class Tally(NamedTuple):
    """How many starts a fit tried, and how many of them reached its maximum."""

    tried: int = 1
    agreed: int = 1


def search(
    data: Moments, first: Descent, kinds: Iterable[Start], passes: float, limit: int, margin: float
) -> tuple[Floats | None, Tally]:
    """A point that is better than `first`, if one is found within about so many `passes` in all.

    The fewest starts suffice if all agree. Each that ends elsewhere calls for several more.
    """
    best, ends = first, [first.value]
    agreed = 1
    for kind in kinds:
        wanted = min(_LEAST_STARTS + _STARTS_PER_MISS * (len(ends) - agreed), _MOST_STARTS)
        if passes < 2 * _LAP or len(ends) >= wanted * (1 + (agreed < _CONFIRMED)):
            break
        runner = Descent(data, kind(best.point), limit)
        while not (runner.converged or runner.spent):
            before = runner.value
            runner.advance(_LAP, margin)
            behind = runner.value - best.value
            hopeless = behind > max(_HOPE * (before - runner.value), SAME * margin)
            if hopeless or (behind >= 0 and (behind < _CLOSE * margin or runner.passes >= passes)):
                break
        passes -= runner.passes
        if runner.value < best.value - margin / 10:
            best = runner
        if passes > 0 or runner is best:  # else it was cut short
            ends.append(runner.value)
        agreed = sum(end <= best.value + SAME * margin for end in ends)
    return None if best is first else best.point, Tally(len(ends), agreed)
