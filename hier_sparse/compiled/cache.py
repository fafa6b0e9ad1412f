"""The cache of compiled loops on disk.

numba's own watches only a function's file, though the compiled code holds every kernel that it
calls and every constant that it reads. It also numbers a function's files through an index, for
which processes race. Here a file's name is a hash of all that its code depends on, so there is no
index, and two processes that write the same name write the same code.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ..support.atomic import atomic_write

# Modules that stand beside many kernels, and of which nothing is compiled.
_PLAIN = {
    f"hier_sparse.support.{name}" for name in ("atomic", "errors", "memory", "text", "threads")
}


class KernelCache(FunctionCache):
    """numba's cache, with files of our own."""

    def __init__(self, function: Callable[..., Any], is_noalloc: bool) -> None:
        super().__init__(function)
        self._cache_file, self._is_noalloc = _Files(Path(self.cache_path), function), is_noalloc

    def has_code(self) -> bool:
        """Whether any signature of this version of the source has been saved."""
        return self._cache_file.has_any()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Code that allocates nothing runs without numba's runtime, which is slow to start."""
        load = self._load_overload if self._is_noalloc else super().load_overload
        return load(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk, each process compiles for itself
            super().save_overload(sig, data)


class _Files:
    """A file for each of numba's keys, which hold a signature and a processor."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        module = function.__module__
        self._folder, self._version = folder, _digest(module)
        self._stem = f"{module.rpartition('.')[2]}.{function.__name__}"
        self._stem += f".{sys.implementation.cache_tag}"

    def _path(self, key: Any) -> Path:
        name = _hash(f"{numba.__version__} {key}".encode())
        return self._folder / f"{self._stem}.{self._version}.{name}.nbc"

    def has_any(self) -> bool:
        return any(self._folder.glob(f"{self._stem}.{self._version}.*.nbc"))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            saved_key, code = pickle.loads(self._path(key).read_bytes())
            if saved_key == key:  # two types may print alike
                return code
        return None

    def save(self, key: Any, code: Any) -> None:
        with atomic_write(self._path(key)) as stream:
            stream.write(dumps((key, code)))
        self.flush(keep=self._version)

    def flush(self, keep: str | None = None) -> None:
        """Remove the function's files, but for one version of its source."""
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            if path.name.split(".")[-3] != keep:
                path.unlink(missing_ok=True)


@cache
def _digest(name: str) -> str:
    """A hash of a module's source, its constants, and our modules from which it takes code."""
    module = sys.modules[name]
    values = {key: value for key, value in vars(module).items() if not key.startswith("__")}
    homes = {
        value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        for value in values.values()
    }
    ours = sorted(x for x in homes - _PLAIN - {name} if x.startswith("hier_sparse."))
    depends_on = [*map(_constant, values.values()), *map(_digest, ours)]
    return _hash(Path(str(module.__file__)).read_bytes() + repr(depends_on).encode())


def _constant(value: object) -> object:
    """What the compiler would copy of a global into a kernel, in a form that prints in full."""
    if isinstance(value, tuple):
        return [*map(_constant, value)]
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.tolist()
    return value if isinstance(value, int | float | complex | str | bytes) else None


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
