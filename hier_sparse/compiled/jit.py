"""The one way in which loops are compiled."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from .cache import KernelCache
from .subroutines import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorize; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_NOALLOC = _OPTIONS | {"_nrt": False}
_STRICT = _NOALLOC | {"fastmath": False}

_MOST_INTERPRETED = 25_000  # entries of an array
_LEAST_SECONDS = 1e-3  # that a call counts for, so that a loop of short ones is soon compiled


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, release the GIL in it, and cache it on disk.

    numba caches beside the source or, in a read-only install, in the user's cache folder.
    Where it can write to neither, every process compiles what is missing. With NUMBA_DISABLE_JIT=1
    the function stays Python, for a debugger to step through.
    """
    return _compile(function, _OPTIONS)


def noalloc_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array, and so counts no references.

    Threads that share an array would otherwise contend for its count at every call and slice.
    """
    return _compile(function, _NOALLOC)


def strict_kernel(function: Function) -> Function:
    """A `noalloc_kernel` whose arithmetic stays as it is written, so Python gives the same bits.

    Small input therefore need not wait for the compiler: see `StrictKernel`.
    """
    return _compile(function, _STRICT, partial(StrictKernel, pipeline_class=KernelCompiler))


class StrictKernel(CPUDispatcher):
    """If it has no code yet, here or on disk, it runs small arrays as Python.

    A process spends only so many `seconds_left` on that, and none after it has met a large array.
    Then all that it has `interpreted` is compiled, so the next process finds it on disk.
    """

    _cache: Any
    seconds_left = 0.5
    interpreted: list[tuple["StrictKernel", tuple[Any, ...]]] = []

    def _compile_for_args(self, *arguments: Any) -> Callable[..., Any]:
        if _largest(arguments) > _MOST_INTERPRETED:
            StrictKernel.seconds_left = 0.0
        if self.seconds_left > 0 and not (self.overloads or _is_on_disk(self._cache)):
            self.interpreted.append((self, tuple(map(self.typeof_pyval, arguments))))
            return self._interpret
        with suppress(IndexError):
            while self.seconds_left <= 0:
                other, signature = self.interpreted.pop()
                other.compile(signature)
        return super()._compile_for_args(*arguments)  # type: ignore[misc]

    @np.errstate(all="ignore")
    def _interpret(self, *arguments: Any) -> Any:
        start, result = perf_counter(), self.py_func(*arguments)
        StrictKernel.seconds_left -= max(perf_counter() - start, _LEAST_SECONDS)
        return result


def cache_folder() -> Path:
    """The folder under which compiled code is saved, or an OSError if there is none."""
    folder = Path(KernelCache(cache_folder, True).cache_path)
    if not os.access(folder, os.W_OK):
        raise OSError(
            "no folder can hold compiled code: set NUMBA_CACHE_DIR to one that you may write"
        )
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


def _largest(value: Any) -> int:
    return max(map(_largest, value)) if isinstance(value, tuple) else getattr(value, "size", 0)


def _is_on_disk(cache: Any) -> bool:
    return isinstance(cache, KernelCache) and cache.has_code()


def _compile(function: Function, options: dict[str, Any], kind: Any = CPUDispatcher) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)  # compiled arithmetic gives no warnings
    compiled = kind(function, targetoptions=options | {"nopython": True})
    with suppress(RuntimeError, OSError, AttributeError):  # no folder, no source, or another numba
        compiled._cache = KernelCache(function, "_nrt" in options)  # noqa: SLF001
    return cast(Function, compiled)
