"""Threads for compiled loops, in place of BLAS's own.

The sweeps make thousands of products, each too small for BLAS to share among cores. So the
library splits the features among as many threads as BLAS would have used, and holds BLAS to one
meanwhile. `threadpoolctl.threadpool_limits` and OPENBLAS_NUM_THREADS therefore govern both.
"""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Event
from typing import TypeVar

from . import cgroups
from .blas_threads import Hold, blas_limit

Part = TypeVar("Part")
Result = TypeVar("Result")

# Multiply-adds that take about as long as waking a thread.
_WORK_PER_THREAD = 1_000_000

# While BLAS is held to one thread, the limit that it had before; else 0.
_settled = ContextVar("threads", default=0)


def thread_count(work: float) -> int:
    """How many threads to use for `work` multiply-adds."""
    useful = int(work // _WORK_PER_THREAD)
    return 1 if useful < 2 else min(useful, _allowed())


def even_parts(length: int, work: float, most: int | None = None) -> list[slice]:
    """range(length) cut into a part for each thread that `work` multiply-adds can keep busy."""
    if (count := min(thread_count(work), length if most is None else most)) < 2:
        return [slice(0, length)]
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


@contextmanager
def single_threaded_blas(threads: int | None = None) -> Iterator[None]:
    """A context in which BLAS keeps to one thread, and `thread_count` to `threads` or as it was."""
    token = _settled.set(threads or _allowed())
    try:
        with Hold():
            yield
    finally:
        _settled.reset(token)


def map_threads(
    function: Callable[[Part], Result],
    parts: Sequence[Part],
    uses_blas: bool = True,
    abandoned: Event | None = None,
) -> list[Result]:
    """`function` of each part. The caller and its helpers take the parts in order, as they can.

    No part may wait for a later one: where no helper is free, the caller does them all.
    Holding BLAS takes 0.1 ms and more, which a function that never `uses_blas` is spared.
    After an error or Ctrl-C, `abandoned` is set, and the parts under way are waited for.
    """
    if len(parts) < 2:
        return [function(part) for part in parts]
    abandoned = abandoned or Event()
    outcomes: list[Future[Result]] = [Future() for _ in parts]
    waiting = deque(zip(parts, outcomes, strict=True))

    def take() -> Iterator[tuple[Part, Future[Result]]]:
        with suppress(IndexError):
            while True:
                yield waiting.popleft()

    def assist() -> None:
        for part, outcome in take():
            if outcome.set_running_or_notify_cancel():
                try:
                    with Hold() if uses_blas else nullcontext():  # MKL has a limit for each thread
                        result = function(part)
                    outcome.set_result(result)
                except BaseException as error:
                    outcome.set_exception(error)
                    abandoned.set()

    with single_threaded_blas() if uses_blas else nullcontext():
        try:
            with suppress(RuntimeError):  # no thread can start, as when the main script has ended
                for _ in range(min(len(parts), _allowed()) - 1):
                    _pool().submit(copy_context().run, assist)
            for part, outcome in take():
                outcome.set_result(function(part))
            while not all(outcome.done() for outcome in outcomes):
                wait(outcomes, 0.1)  # on Windows or beside polars, Ctrl-C does not end a wait
            return [outcome.result() for outcome in outcomes]
        finally:
            abandoned.set()
            for outcome in [outcome for outcome in outcomes if not outcome.cancel()]:
                outcome.exception()  # waits, so that no part runs on after an error


def _allowed() -> int:
    if count := _settled.get() or _setting("HIER_SPARSE_NUM_THREADS"):
        return count
    count = blas_limit() or _setting("VECLIB_MAXIMUM_THREADS") or os.cpu_count() or 1
    return 1 if count == 1 else int(min(count, _core_limit()))


def _setting(name: str) -> int:
    """The number in an environment variable, or 0 if it is not set."""
    text = os.environ.get(name, "").strip()
    if text and not text.isdecimal():
        raise ValueError(f"{name} is {text!r}; set it to a number of threads, such as 4.")
    return int(text or 0)


@cache
def _core_limit() -> float:
    """The cores of a process that may not use the whole machine. BLAS knows nothing of quotas."""
    cores = min(_usable_cores(), cgroups.core_limit())
    return cores if cores < (os.cpu_count() or 1) else math.inf


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # which spares the import
        return len(os.sched_getaffinity(0))
    from joblib import cpu_count

    return cpu_count()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="hier_sparse")


def _start_afresh() -> None:
    """A forked child has none of its parent's threads."""
    _pool.cache_clear()
    _settled.set(0)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
