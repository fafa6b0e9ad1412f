"""What every benchmark shares: timers that check their answers, and a record of the machine.

The timers take only a `Job`, which cannot be made without a check. A wrong answer of ours raises
`WrongAnswer`. A peer's is printed, and its figure becomes NaN, which `shown` writes as FAILED.
"""

import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from hier_sparse.comparison.memory import traced_peak
from hier_sparse.support.threads import single_threaded_blas

TOLERANCE = 1e-8
LONG = 0.02  # seconds: a check between shorter calls would take their data out of the cache


class WrongAnswer(Exception):
    """The library got something wrong that a benchmark measured."""


def accept(name: str, error: float, tolerance: float = TOLERANCE, peer: bool = False) -> bool:
    """Whether an answer is right. One of ours must be. An error of NaN is wrong."""
    if error <= tolerance:
        return True
    message = f"{name}: the answer has an error of {error:.3g}, and may have {tolerance:g}"
    if not peer:
        raise WrongAnswer(message)
    print(f"FAILED {message}", flush=True)
    return False


@dataclass(frozen=True)
class Job:
    """A call to measure, and the `error` of what it returns, against something independent."""

    call: Callable[[], Any]
    error: Callable[[Any], float]
    tolerance: float = TOLERANCE
    peer: bool = False

    def accepts(self, name: str, answer: object) -> bool:
        try:
            with single_threaded_blas():  # or its threads would still spin in the next timed call
                error = float(self.error(answer))
        except Exception as cause:  # an answer may be too broken to measure
            if not self.peer:
                raise WrongAnswer(f"{name}: the check of the answer raised {cause!r}") from cause
            name, error = f"{name} ({cause!r})", np.nan
        return accept(name, error, self.tolerance, self.peer)


def timed(name: str, job: Job) -> tuple[float, Any]:
    """The seconds of one call, and its answer."""
    start = time.perf_counter()
    answer = job.call()
    seconds = time.perf_counter() - start
    return seconds if job.accepts(name, answer) else np.nan, answer


def best_time(
    name: str, job: Job, seconds: float = 0.3, least: int = 3, warm: bool = True
) -> float:
    """The shortest of at least `least` calls, which go on for `seconds` after one to `warm` up.

    Every call that is the shortest so far is checked, and every `LONG` one. A call's time includes
    freeing its answer.
    """
    if warm:
        job.call()
    best, total, count = np.inf, 0.0, 0
    while count < least or total < seconds:
        start = time.perf_counter()
        answer = job.call()
        took = time.perf_counter() - start
        if (took < best or took > LONG) and not job.accepts(name, answer):
            return np.nan
        start = time.perf_counter()
        del answer
        took += time.perf_counter() - start
        best, total, count = min(best, took), total + took, count + 1
    return best


def best_times(
    row: str, jobs: dict[str, Job], seconds: float = 0.3, rounds: int = 3
) -> dict[str, float]:
    """The `best_time` of each job, taken in turns so that a drift in speed meets them all."""
    times = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            rest()
            best = best_time(f"{row}, {name}", job, seconds / rounds, least=1)
            times[name] = np.minimum(times[name], best)  # unlike min, it keeps a NaN
    return times


def peak(name: str, job: Job, meter: Callable = traced_peak) -> float:
    """The most bytes that one call holds."""
    answers = []
    size = meter(lambda: answers.append(job.call()))
    return size if job.accepts(name, answers.pop()) else np.nan


def rest() -> None:
    """Wait for BLAS's threads, which spin for a while after a product, to go to sleep."""
    time.sleep(0.1)


def shown(figure: float, style: str = ".2f") -> str:
    """A figure, unless it rests on a wrong answer."""
    return "FAILED" if np.isnan(figure) else format(figure, style)


def verdict(ratio: float, at_most: float | None = None, at_least: float | None = None) -> str:
    """A ratio, marked if it misses its target."""
    missed = (at_most is not None and ratio > at_most) or (
        at_least is not None and ratio < at_least
    )
    return f"{shown(ratio)}{' MISSED' if missed else ''}"


def describe_machine() -> str:
    """The processor, the versions, and the threads that each BLAS may use."""
    import scipy.linalg  # noqa: F401 (loads its BLAS)

    processor, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(": ")[2] if names else processor
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    threads = ", ".join(f"{i['internal_api']} {i['num_threads']}" for i in threadpool_info())
    return (
        f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}; "
        f"threads: {threads}"
    )
