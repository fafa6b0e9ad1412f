"""Long factorizations come back to Python now and then, to heed Ctrl-C and say how far they are."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

from ..support.threads import map_threads

#: The multiply-adds between two returns: a fraction of a second with BLAS.
FLOPS_PER_CALL = 4e9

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


def side_by_side(sweeps: Sequence[Iterator[None]]) -> None:
    """Run sweeps that yield after each stint. After an error or Ctrl-C, all stop at the next."""
    abandoned = Event()

    def run(sweep: Iterator[None]) -> None:
        for _ in sweep:
            if abandoned.is_set():
                return

    map_threads(run, sweeps, abandoned=abandoned)
