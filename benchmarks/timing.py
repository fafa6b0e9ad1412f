"""What every benchmark shares: timers, and a record of the machine."""

import os
import platform
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info


def best_time(function: Callable[[], object], seconds: float = 0.3, least: int = 3) -> float:
    """The shortest of at least `least` calls, which go on for `seconds` after one to warm up."""
    function()
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(
    functions: dict[str, Callable[[], object]], seconds: float = 0.3, rounds: int = 3
) -> dict[str, float]:
    """The `best_time` of each function, taken in turns so that a drift in speed meets them all."""
    times = dict.fromkeys(functions, float("inf"))
    for _ in range(rounds):
        for name, function in functions.items():
            rest()
            times[name] = min(times[name], best_time(function, seconds / rounds, least=1))
    return times


def rest() -> None:
    """Wait for BLAS's threads, which spin for a while after a product, to go to sleep."""
    time.sleep(0.1)


def verdict(ratio: float, at_most: float | None = None, at_least: float | None = None) -> str:
    """A ratio, marked if it misses its target."""
    missed = (at_most is not None and ratio > at_most) or (
        at_least is not None and ratio < at_least
    )
    return f"{ratio:.2f}{' MISSED' if missed else ''}"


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
