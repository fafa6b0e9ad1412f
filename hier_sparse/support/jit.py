"""The one way in which loops are compiled."""

import inspect
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorize; NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, release the GIL in it, and cache it on disk.

    numba caches beside the source or, in a read-only install, in the user's cache folder.
    Where it can write to neither, every process compiles for itself.
    """
    return _compile(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array, and so counts no references.

    Threads that share an array would otherwise contend for its count at every call and slice.
    """
    return _compile(function, _OPTIONS | {"_nrt": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
    # numba watches only the function's own file, though its cache holds the code of all it calls.
    with suppress(AttributeError, OSError):
        index = compiled._cache._cache_file  # noqa: SLF001
        changed = _last_change(function.__module__)
        index._source_stamp = index._source_stamp, changed  # noqa: SLF001
    return cast(Function, compiled)


@cache
def _last_change(name: str) -> float:
    """When a module of this library last changed, or any from which it takes compiled code."""
    module = sys.modules[name]
    imported = {
        value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
        for value in vars(module).values()
    }
    ours = (other for other in imported - {name} if str(other).startswith("hier_sparse."))
    return max([os.path.getmtime(str(module.__file__)), *map(_last_change, ours)])
