"""The cache of compiled loops on disk.

numba's own watches only a function's file, though the compiled code holds every kernel that it
calls and every constant that it reads. It also numbers a function's files through an index, for
which processes race. Here a file's name is a hash of all that its code depends on, so there is no
index, and two processes that write the same name write the same code.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

from ..support.atomic import atomic_write

# Modules that stand beside many kernels, and of which nothing is compiled.
_PLAIN = {
    f"hier_sparse.support.{name}" for name in ("atomic", "errors", "memory", "text", "threads")
}
# Constants that follow from the processor, which is in a file's key and not in its version.
_BY_PROCESSOR = {"_MOST_TILED"}


class _Anywhere(CompileResultCacheImpl):
    """Where numba finds no folder that it may write, that beside the source is still read."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:
            self._locator = _BesideSource(function)
            self._filename_base = function.__name__


class _BesideSource:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = Path(inspect.getfile(function)).with_name("__pycache__")

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> None:
        pass

    def ensure_cache_path(self) -> None:
        pass


class KernelCache(FunctionCache):
    """numba's cache, with files of our own."""

    _impl_class = _Anywhere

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
    """A file for each of numba's keys, which hold a signature and a processor.

    Unless a folder is set, files beside the source are read too: whoever installs the library can
    compile it for all its users.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        module = function.__module__
        self._folder, self._version = folder, _digest(module)
        beside = Path(_BesideSource(function).get_cache_path())
        self._read = {folder} if os.environ.get("NUMBA_CACHE_DIR") else {folder, beside}
        self._stem = f"{module.rpartition('.')[2]}.{function.__name__}"
        self._stem += f".{sys.implementation.cache_tag}"

    def _name(self, key: Any) -> str:
        return f"{self._stem}.{self._version}.{_hash(f'{numba.__version__} {key}'.encode())}.nbc"

    def has_any(self) -> bool:
        return any(any(x.glob(f"{self._stem}.{self._version}.*.nbc")) for x in self._read)

    def load(self, key: Any) -> Any:
        for folder in self._read:
            with suppress(Exception):  # a damaged pickle can raise anything
                saved_key, code = pickle.loads((folder / self._name(key)).read_bytes())
                if saved_key == key:  # two types may print alike
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        with atomic_write(self._folder / self._name(key)) as stream:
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
    names = [key for key in vars(module) if not key.startswith("__") and key not in _BY_PROCESSOR]
    values = {key: vars(module)[key] for key in names}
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
