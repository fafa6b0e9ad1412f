"""Long factorizations come back to Python now and then, to heed Ctrl-C and say how far they are."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: The multiply-adds between two returns: a fraction of a second with BLAS.
STINT = 4e9

_watcher: ContextVar[Callable[[float], object] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[float], object]) -> Iterator[None]:
    """Within this block, tell `watcher` the share that is done of each long factorization."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(share: Callable[[], float]) -> None:
    """Tell this thread's watcher, if it has one."""
    if (watcher := _watcher.get()) is not None:
        watcher(share())
