"""Holding BLAS to one thread, and leaving it as it was found.

Some libraries have one limit for the process, and others one for each thread. Where OpenBLAS has
one for the process, threadpoolctl ignores every thread but the one that is limiting it already.
One rule suits them all: a thread lowers each limit that it finds above one, and puts back what it
has itself lowered, and nothing else.
"""

import os
import threading
from contextlib import ExitStack
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holds: list["Hold"] = []


@cache
def _libraries() -> list[ThreadpoolController]:
    """A controller for each BLAS that threadpoolctl sees. It does not see Apple's Accelerate."""
    import scipy.linalg  # noqa: F401 (loads the BLAS that the kernels call)

    every = ThreadpoolController().select(user_api="blas")
    return [every.select(filepath=library.filepath) for library in every.lib_controllers]


def _limit_of(library: ThreadpoolController) -> int:
    return library.lib_controllers[0].num_threads or 1


def blas_limit() -> int | None:
    """How many threads BLAS may use while nothing holds it; None if it cannot be asked."""

    def unheld(library: ThreadpoolController) -> int:
        if (limit := _limit_of(library)) > 1:
            return limit
        return next((hold.lowered[library] for hold in _holds if library in hold.lowered), 1)

    libraries = _libraries()
    with _lock:
        return min(map(unheld, libraries), default=None)


class Hold:
    """A context in which BLAS keeps to one thread, unless another thread has charge of it."""

    def __init__(self) -> None:
        self.lowered: dict[ThreadpoolController, int] = {}
        self._limits = ExitStack()

    def __enter__(self) -> None:
        libraries = _libraries()
        with _lock:
            for library in libraries:
                if (before := _limit_of(library)) > 1:
                    limit = library.limit(limits=1)
                    if _limit_of(library) == 1:  # else it was ignored, and is not ours to undo
                        self._limits.enter_context(limit)
                        self.lowered[library] = before
            _holds.append(self)

    def __exit__(self, *exception: object) -> None:
        with _lock:
            self._limits.close()
            _holds.remove(self)


def _release_in_child() -> None:
    """The threads that were to put the limits back do not exist in a forked child."""
    try:
        for hold in _holds:
            while hold.lowered:
                library, before = hold.lowered.popitem()
                library.limit(limits=before)
                with library.limit():  # whose end lets any thread take charge again
                    pass
    finally:
        _lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_release_in_child
    )
