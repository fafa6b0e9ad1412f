"""Quick refusals for work that cannot fit in memory."""

import os
import sys
from pathlib import Path

from .errors import TooLargeError

_ALWAYS_FITS = 2**26
_ASSUMED_MEMORY = 2**34  # where the system does not say
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes this process may use: the least of the machine's, its container's and its own limit."""
    if sys.platform == "win32":
        return _ASSUMED_MEMORY
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limit for limit in limits if limit > 0)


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
    if size > _ALWAYS_FITS and size > (limit := memory_limit()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(size)}, and this process may use "
            f"{format_bytes(limit)}. {remedy}".strip()
        )
