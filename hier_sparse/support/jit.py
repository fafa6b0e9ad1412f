"""The one way in which loops are compiled."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorize; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Modules that stand beside many kernels, and of which nothing is compiled.
_PLAIN = {f"hier_sparse.support.{name}" for name in ("errors", "memory", "text", "threads")}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, release the GIL in it, and cache it on disk.

    numba caches beside the source or, in a read-only install, in the user's cache folder.
    Where it can write to neither, every process compiles for itself. With NUMBA_DISABLE_JIT=1
    the function stays Python, for a debugger to step through.
    """
    return _compile(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array, and so counts no references.

    Threads that share an array would otherwise contend for its count at every call and slice.
    """
    return _compile(function, _OPTIONS | {"_nrt": False})


def strict_kernel(function: Function) -> Function:
    """A `lean_kernel` whose arithmetic stays as it is written, wherever it is inlined."""
    return _compile(function, _OPTIONS | {"_nrt": False, "fastmath": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    if compiled is function:  # compiled arithmetic gives no warnings, so neither should this
        return np.errstate(all="ignore")(function)
    with suppress(RuntimeError, OSError, AttributeError):  # no folder, source or familiar numba
        compiled._cache = _Cache(function)  # noqa: SLF001
    return cast(Function, compiled)


class _Cache(FunctionCache):
    """numba's cache, made to notice every change and to stop no call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        index = self._cache_file
        self._index = Path(index._index_path)  # noqa: SLF001
        # numba watches only the function's own file, though it caches the code of all it calls.
        index._source_stamp = _digest(function.__module__)  # noqa: SLF001

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            return self._discard()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except BaseException as error:
            self._discard()  # the index is written first, and may now point at older code
            if not isinstance(error, OSError):
                raise

    def _discard(self) -> None:
        with suppress(OSError):
            self._index.unlink()


@cache
def _digest(name: str) -> bytes:
    """A hash of a module of this library, and of all from which it may take compiled code."""
    module = sys.modules[name]
    imported = {
        value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    ours = sorted(x for x in imported - _PLAIN - {name} if x.startswith("hier_sparse."))
    source = Path(str(module.__file__)).read_bytes()
    return hashlib.sha256(b"".join([source, *map(_digest, ours)])).digest()
