"""A second Python that does a study's work, so that a crash or a hang costs one row.

It stays from row to row, and is started anew after it has died or been stopped. It ends with its
pipe, and so with the caller. Compiling does not count against a timeout.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import IO, Any

import cloudpickle

from ..timing import Compiler
from ..trials import reason

_START = "import sys; sys.path[:] = sys.argv[1:]; from {} import serve; serve()"


class Failure(Exception):
    """A call that raised. The message is the reason."""


class Lost(Failure):
    """A call that crashed or passed its time, and took with it all that the process held."""


class Worker:
    """`call` runs a function there. `close` ends the process."""

    def __init__(self) -> None:
        self._process: Any = None

    def call(
        self, function: Callable[..., Any], *arguments: Any, timeout: float | None = None
    ) -> Any:
        """What comes from a module that the process cannot import is sent whole."""
        kind, value = self._ask((function, arguments), timeout)
        if kind == "lacks" and (module := sys.modules.get(value)):
            cloudpickle.register_pickle_by_value(module)
            try:
                kind, value = self._ask((function, arguments), timeout)
            finally:
                cloudpickle.unregister_pickle_by_value(module)
        if kind != "result":
            raise Failure(f"Its process cannot import {value}." if kind == "lacks" else value)
        return value

    def _ask(self, request: Any, timeout: float | None) -> tuple[str, Any]:
        try:
            message = cloudpickle.dumps(request)
        except Exception as error:
            raise Failure(f"It cannot be sent to the process that runs it: {error}") from error
        if self._process is None:
            command = [sys.executable, "-c", _START.format(__name__), *map(str, sys.path)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._replies = _listen(self._process.stdout)
        with suppress(OSError):  # the replies will end too
            _send(self._process.stdin, message)
        is_counted, left = False, timeout or float("inf")
        while left > 0:
            start = time.monotonic()
            try:
                reply = self._replies.get(timeout=min(left, 0.2))  # Ctrl-C may not end a wait
            except Empty:
                reply = "clock", is_counted
            left -= (time.monotonic() - start) * is_counted
            if reply is None:
                status = self._process.wait()
                self.close()
                raise Lost(f"It crashed, with {_ending(status)}.")
            if reply[0] != "clock":
                return reply
            is_counted = reply[1]
        self.close()
        raise Lost(f"It passed the timeout of {timeout:g} s.")

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()


def _ending(status: int) -> str:
    names = {-number.value: number.name for number in signal.Signals}
    return f"the signal {names[status]}" if status in names else f"the exit status {status}"


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _listen(stream: IO[bytes], at_end: Callable[[], object] = tuple) -> SimpleQueue[Any]:
    """The messages from a pipe, and None after the last."""

    def read() -> None:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
        at_end()
        messages.put(None)

    messages: SimpleQueue[Any] = SimpleQueue()
    Thread(target=read, daemon=True).start()
    return messages


def serve() -> None:
    """The other side. Whatever a method prints goes to stderr, and it reads nothing."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, pipe, lock = open(os.dup(0), "rb"), open(os.dup(1), "wb"), Lock()  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(kind: str, value: Any) -> None:
        with lock:
            _send(pipe, (kind, value))

    with Compiler(lambda is_busy: reply("clock", not is_busy)).installed():
        for message in iter(_listen(requests, lambda: os._exit(0)).get, None):
            reply(*_outcome(message, lambda: reply("clock", True)))


def _outcome(message: bytes, start_clock: Callable[[], None]) -> tuple[str, Any]:
    function = None
    try:
        function, arguments = pickle.loads(message)
        start_clock()
        return "result", function(*arguments)
    except Exception as error:
        if function is None and isinstance(error, ModuleNotFoundError):
            return "lacks", str(error.name)
        return "error", str(error) if type(error) in (ValueError, TypeError) else reason(error)
