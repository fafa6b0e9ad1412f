"""METIS's nested dissection, in a child process.

While METIS runs it traps SIGTERM for the whole process, and jumps out of its handler: that loses
the signal, and crashes if it arrives on another thread. It also holds the GIL, and reseeds the C
library's `rand`. In a child it does none of this to the caller, who can be interrupted meanwhile.

Starting a child takes longer than most orderings, so one stays for the next call. It ends when its
pipe closes. This file is also the child's script, and so imports nothing else of the library.
"""

import atexit
import os
import signal
import subprocess
import sys
from array import array
from contextlib import suppress
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection

_idle: list["_Child"] = []


def order(indptr: bytes, indices: bytes) -> bytes:
    """The rows of a graph without loops, in their order of elimination. All are 64-bit integers."""
    child = _take_child()
    if child is None:
        return _order_here(indptr, indices)
    try:
        child.pipe.send_bytes(indptr)
        child.pipe.send_bytes(indices)
        while not child.pipe.poll(0.1):  # a signal need not end a wait
            pass
        perm = child.pipe.recv_bytes()
    except BaseException as error:
        status = child.end()
        if isinstance(error, EOFError | ConnectionError):
            raise RuntimeError(
                f"METIS ended with status {status}, most likely for lack of memory. The ordering "
                '"amd" needs less.'
            ) from None
        raise
    _end_idle()
    _idle.append(child)
    return perm


def _order_here(indptr: bytes, indices: bytes) -> bytes:
    pymetis = import_module("pymetis")
    graph = pymetis.CSRAdjacency(*(memoryview(x).cast("q") for x in (indptr, indices)))
    return array("q", pymetis.nested_dissection(graph)[0]).tobytes()


class _Child:
    """A Python that has loaded METIS, and the pipe to it."""

    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        try:
            self.pipe.recv_bytes()
        except BaseException:
            self.end()
            raise

    def end(self) -> int:
        """Stop the process, and return its status."""
        self.process.kill()
        self.pipe.close()
        return self.process.wait()


def _take_child() -> _Child | None:
    """None on Windows, which sends no SIGTERM, and where no Python can be started."""
    with suppress(IndexError):
        if (child := _idle.pop()).process.poll() is None:
            return child
        child.end()
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    if os.name == "posix" and is_python:  # a frozen or embedding program would start itself again
        with suppress(OSError, EOFError, RuntimeError):
            return _Child()
    return None


@atexit.register
def _end_idle() -> None:
    """In a forked process this only closes the pipe: `Popen` sees that it has no such child."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _serve(pipe: Connection) -> None:
    """A signal to the whole group of processes is the parent's to act on."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    import_module("pymetis")
    pipe.send_bytes(b"ready")
    with suppress(EOFError):
        while True:
            pipe.send_bytes(_order_here(pipe.recv_bytes(), pipe.recv_bytes()))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_end_idle)

if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    _serve(Connection(int(sys.argv[1])))
