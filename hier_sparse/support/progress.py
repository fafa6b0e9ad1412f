"""How long work says how far it is. The public callbacks keep the shapes of their releases."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Called with the amount that is done, the amount in all, and the name of the current step.
Progress = Callable[[int, int, str], object]

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Progress) -> Iterator[None]:
    """Within this block, tell `watcher` how far each long sparse factorization is."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(done: float, total: float, step: str = "factoring") -> None:
    """Tell this thread's watcher, if it has one."""
    if (watcher := _watcher.get()) is not None:
        watcher(int(done), int(total), step)
