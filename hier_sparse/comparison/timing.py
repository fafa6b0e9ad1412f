"""The clock of every comparison: the best time of a call, without compilation or rivals."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

Value = TypeVar("Value")

_ENOUGH_SECONDS = 0.2  # for the runs of one phase
_SHORTEST_RUN = 2e-3  # a quicker call is repeated for so long, as one run
_NAP, _MOST_NAPS = 0.01, 100


class Compiler(event.Listener):
    """While it is installed, it tells `is_busy` when numba starts to compile or load, and stops."""

    def __init__(self, is_busy: Callable[[bool], object]) -> None:
        self._is_busy, self._depth = is_busy, 0

    def installed(self) -> Any:
        return event.install_listener("numba:compiler_lock", self)

    def on_start(self, happening: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._is_busy(True)

    def on_end(self, happening: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._is_busy(False)


def timed(function: Callable[[], Value]) -> tuple[Value, float]:
    """A result and its seconds. A call that has had to compile is made again."""
    compiled: list[bool] = []
    with Compiler(compiled.append).installed():
        start = time.perf_counter()
        result = function()
        seconds = time.perf_counter() - start
    if not compiled:
        return result, seconds
    del result
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def best_time(function: Callable[[], Any], first: float, repeats: int) -> float:
    """The least seconds of a call in `repeats` runs, of which the `first` is done.

    A slow call has fewer.
    """
    best, spent, count, clock = first, first, 1, time.perf_counter
    least_spent = (repeats - 1) * _SHORTEST_RUN
    while spent < _ENOUGH_SECONDS and (count < repeats or spent < least_spent):
        start = clock()
        function()
        seconds = clock() - start
        best, spent, count = min(best, seconds), spent + seconds, count + 1
    return best


def wait_for_quiet() -> None:
    """Wait up to a second for the threads of BLAS or OpenMP, which spin after their work."""
    for _ in range(_MOST_NAPS):
        before = time.process_time()
        time.sleep(_NAP)
        if time.process_time() - before < _NAP / 5:
            return
