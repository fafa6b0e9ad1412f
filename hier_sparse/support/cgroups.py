"""The limits that a container, Slurm or systemd sets through Linux's control groups.

psutil sees none of them, and joblib only the outermost. A process is bound by its own group and
by every group above it. Elsewhere than on Linux these files are absent, and there is no limit.
"""

import math
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """The bytes that this process's groups allow."""
    names = ("memory.max", "memory.limit_in_bytes")  # in versions 2 and 1
    limits = (size for group in _groups("memory") for x in names for size in _numbers(group / x))
    return min(limits, default=math.inf)


def core_limit() -> float:
    """How many cores' worth of time this process's groups allow."""
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # the first holds both numbers
    quotas = ([n for x in names for n in _numbers(group / x)] for group in _groups("cpu"))
    return min((math.ceil(q[0] / q[1]) for q in quotas if len(q) == 2), default=math.inf)


def _groups(controller: str) -> Iterator[Path]:
    for line in _read(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, own = _ROOT / (controller if controllers else ""), Path(path.lstrip("/"))
            yield from (root / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """The numbers in a file, without "max" and -1, which mean no limit."""
    return [int(word) for word in _read(file).split() if word.isdigit()]


def _read(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
