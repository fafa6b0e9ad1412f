"""The peak memory of a call, that of compiled packages included."""

import ctypes
import re
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def peak_bytes(function: Callable[[], object], is_traced: bool = True) -> int | None:
    """The most bytes that the process holds during a call, beyond those before it.

    Linux tells the resident size. Elsewhere only Python's and NumPy's allocations can be seen, so
    the result is None unless all of the call's memory `is_traced`.
    """
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)  # glibc keeps freed memory, and would reuse it unseen
    try:
        Path("/proc/self/clear_refs").write_text("5")  # starts the peak afresh
        before = _status("VmRSS")
    except OSError:
        is_free = not tracemalloc.is_tracing()  # of somebody else's measurement
        return traced_peak(function) if is_traced and is_free else None
    function()
    return max(_status("VmHWM") - before, 0)


def _status(key: str) -> int:
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def traced_peak(function: Callable[[], object]) -> int:
    """The most bytes that NumPy, numba and Python hold during a call, beyond those before it."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
