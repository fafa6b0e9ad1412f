"""The one way in which loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache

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
    Where it can write to neither, every process compiles for itself. With NUMBA_DISABLE_JIT=1
    the function stays Python, for a debugger to step through.
    """
    return _compile(function, _OPTIONS)


def noalloc_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array, and so counts no references.

    Threads that share an array would otherwise contend for its count at every call and slice.
    """
    return _compile(function, _OPTIONS | {"_nrt": False})


def strict_kernel(function: Function) -> Function:
    """A `noalloc_kernel` whose arithmetic stays as it is written, wherever it is inlined."""
    return _compile(function, _OPTIONS | {"_nrt": False, "fastmath": False})


def _compile(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    if compiled is function:  # compiled arithmetic gives no warnings, so neither should this
        return np.errstate(all="ignore")(function)
    with suppress(RuntimeError, OSError, AttributeError):  # no folder, no source, or another numba
        compiled._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, compiled)
