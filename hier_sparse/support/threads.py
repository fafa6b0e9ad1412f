"""Threads for compiled loops, in place of BLAS's own.

The sweeps make thousands of products, each too small for BLAS to share among cores. So the
library splits the features among as many threads as BLAS would have used, and holds BLAS to one
meanwhile. `threadpoolctl.threadpool_limits` and OPENBLAS_NUM_THREADS therefore govern both.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")

# Multiply-adds that take about as long as waking a thread.
_WORK_PER_THREAD = 1_000_000


@cache
def _blas_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401 (loads the BLAS that the kernels call)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Workers:
    """The pool, and the count of callers that are holding BLAS to one thread."""

    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="hier_sparse")
        self.lock = threading.Lock()
        self.holders = 0
        self.held: list[int] = []

    def blas_threads(self) -> list[int]:
        """What each BLAS may use while nobody holds it."""
        return self.held if self.holders else [lib.num_threads for lib in _blas_libraries()]

    def __enter__(self) -> None:
        with self.lock:
            self.held = self.blas_threads()
            self.holders += 1
            if self.holders == 1:
                _set_blas_threads([1] * len(self.held))

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                _set_blas_threads(self.held)


def _set_blas_threads(counts: list[int]) -> None:
    for library, count in zip(_blas_libraries(), counts, strict=True):
        library.set_num_threads(count)


_workers = _Workers()


def _start_afresh() -> None:
    """A forked child has none of its parent's threads, and so none of the holders."""
    global _workers
    if _workers.holders:
        _set_blas_threads(_workers.held)
    _workers = _Workers()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)


def thread_count(work: float) -> int:
    """How many threads to use for `work` multiply-adds."""
    useful = int(work // _WORK_PER_THREAD)
    if useful < 2:
        return 1
    with _workers.lock:
        return min(useful, min(_workers.blas_threads(), default=os.cpu_count() or 1))


def single_threaded_blas() -> _Workers:
    """A context in which BLAS keeps to one thread, while `thread_count` stays as it was."""
    return _workers


def map_threads(function: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """`function` of each part, all at once. It must not call `map_threads` with several parts."""
    if len(parts) == 1:
        return [function(parts[0])]
    with single_threaded_blas():
        others = [_workers.pool.submit(function, part) for part in parts[1:]]
        try:
            first = function(parts[0])
        finally:
            wait(others)
    return [first, *(other.result() for other in others)]
