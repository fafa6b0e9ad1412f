"""Quick refusals for work that cannot fit in memory."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

import numpy as np

from . import cgroups
from .errors import TooLargeError
from .types import Floats

_ALWAYS_FITS = 2**24
_OVERRIDE = "HIER_SPARSE_MEMORY_LIMIT"


def memory_limit() -> int:
    """The bytes that this process may take beyond what it holds.

    It is bound by the machine and its control groups, or by the override in their place, and by
    its own resource limits. Each of these has its own way of counting what is held.
    """
    import psutil

    process = psutil.Process()
    held = process.memory_info()
    resident = held.rss - getattr(held, "shared", 0)  # pages of files can be dropped
    if (override := _override()) is not None:
        room = [override - resident]
    else:
        machine = psutil.virtual_memory()  # only Linux tells `shared`; elsewhere `available` helps
        room = [max(machine.total - resident, machine.available), cgroups.memory_limit() - resident]
    if hasattr(process, "rlimit"):
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (limit := process.rlimit(kind)[0]) > 0:
                room.append(limit - used)
    return int(max(min(room), 0))


def _override() -> float | None:
    if not (text := os.environ.get(_OVERRIDE, "").strip()):
        return None
    if not (size := re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *(?:([kmgt])(i?))?b?", text.lower())):
        raise ValueError(f"{_OVERRIDE} is {text!r}; set it to a size, such as 8GB or 512MiB.")
    return float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index(size[2] or " ")


def format_bytes(size: float) -> str:
    """A size in decimal units.

    >>> format_bytes(80e9)
    '80 GB'
    """
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"


def check_fits(size: float, what: str, remedy: str = "") -> None:
    """Raise TooLargeError if `what`, which takes `size` bytes, exceeds `memory_limit`."""
    if size > _ALWAYS_FITS:
        _check(size, memory_limit(), what, remedy)


def _check(size: float, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"{what} needs about {format_bytes(size)}, and this process may use only "
            f"{format_bytes(limit)} more. {remedy}".strip()
        )


class MemoryBudget:
    """Arrays that come and go, on any threads, and together stay within `memory_limit`.

    The system counts a page only once it is written, so the limit is read once, and the arrays
    are counted here.
    """

    def __init__(self, what: str, remedy: str) -> None:
        self._text, self._held, self._lock = (what, remedy), 0, Lock()
        self._limit: int | None = None

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return MemoryBudget, self._text

    def empty(self, size: int) -> Floats:
        """A new array, or TooLargeError."""
        with self._lock:
            self._held += 8 * int(size)
            if self._held > _ALWAYS_FITS:
                self._limit = memory_limit() if self._limit is None else self._limit
                _check(self._held, self._limit, *self._text)
        return np.empty(size)

    def release(self, *arrays: Floats) -> None:
        """Count these no more."""
        with self._lock:
            self._held -= sum(array.nbytes for array in arrays)


@contextmanager
def blaming_memory(what: str) -> Iterator[None]:
    """Raise TooLargeError if `what` runs out of memory, in whichever way a library says so."""
    try:
        yield
    except TooLargeError:
        raise
    except Exception as error:
        if not (
            isinstance(error, MemoryError)
            or getattr(error, "errno", None) == errno.ENOMEM
            or str(error).rstrip().lower().endswith("out of memory")  # pandas' parser
        ):
            raise
        detail = f" ({error})" if str(error) else ""
        raise TooLargeError(
            f"{what} ran out of memory{detail}. Free some, or give this process more."
        ) from error
