"""The file that holds a saved object: an .npz of plain arrays, with no pickle in it.

Its members are `version`, an integer; `manifest`, UTF-8 JSON with the object's kind and state;
and `array0`, `array1`, ..., to which the state refers. The zip format's checksums cover them all.

Format 2 adds ranks by group, learnt hierarchies, and a mixed model's family. It reads format 1 as
it is. A file gets the oldest format that can hold it, so that earlier releases open what they can.
"""

import json
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np

from ...support.atomic import FilePath, atomic_write
from ...support.errors import TooLargeError
from ...support.memory import blaming_memory, check_fits
from ..request import FileError
from .state import flatten, least_version, restore

VERSION = 2

_MAX_COMPRESSION_RATIO = 200  # `save` does not compress, but a user may have done so since.
_MAX_HEADER_BYTES = 2**22  # NumPy's own limit stops at a few hundred named fields


def write_archive(path: FilePath, kind: str, state: Any) -> None:
    """Write `state`, which is anything that `flatten` takes, to exactly `path`, atomically."""
    arrays: list[np.ndarray] = []
    manifest = json.dumps({"kind": kind, "state": flatten(state, arrays)}, separators=(",", ":"))
    members: dict[str, Any] = {
        "version": np.array(least_version(state)),
        "manifest": np.frombuffer(manifest.encode(), dtype=np.uint8),
        **{f"array{number}": array for number, array in enumerate(arrays)},
    }
    with atomic_write(path) as stream:
        np.savez(stream, **members)


def read_archive(path: FilePath) -> tuple[str, Any]:
    """The kind and the state in a file. Any fault in its content raises one ValueError."""
    with open(os.path.expanduser(path), "rb") as stream, reading(path):
        if not b"PK".startswith(stream.read(2)):
            raise FileError(f"{path} was not written by hier_sparse.save: it is no .npz file.")
        with zipfile.ZipFile(stream) as archive:
            _check_version(archive, path)
            check_unpacked_size(archive, os.fstat(stream.fileno()).st_size, f"Reading {path}")
            manifest = json.loads(_member(archive, "manifest").tobytes())
            count = len(archive.namelist()) - 2
            arrays = [_member(archive, f"array{number}") for number in range(count)]
        return str(manifest["kind"]), restore(manifest["state"], arrays)


@contextmanager
def reading(path: FilePath) -> Iterator[None]:
    """Report whatever goes wrong in this block as damage to the file at `path`."""
    try:
        with blaming_memory(f"Reading {path}"):
            yield
    except (FileError, ImportError, TooLargeError):
        raise
    except Exception as error:
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise FileError(
            f"{path} is damaged or truncated ({detail}). Copy or save it again."
        ) from error


def read_npy(stream: IO[bytes], size: int) -> np.ndarray:
    """The array in an .npy stream of `size` bytes. Its header is checked before any allocation."""
    npy = np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream, max_header_size=_MAX_HEADER_BYTES)
    if dtype.hasobject:
        raise ValueError("the array holds pickled Python objects, which are never loaded")
    held = size - stream.tell()
    if math.prod(shape) * max(dtype.itemsize, 1) != held or max(shape, default=0) > 2**31 + held:
        raise ValueError(f"an array of shape {shape} has {held:,} bytes")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False, max_header_size=_MAX_HEADER_BYTES)


def check_unpacked_size(archive: zipfile.ZipFile, size: int, what: str) -> None:
    """Refuse a zip file of `size` bytes that claims to hold far more than it plausibly can."""
    total = sum(member.file_size for member in archive.infolist())
    if total > 2**24 + _MAX_COMPRESSION_RATIO * size:
        raise ValueError(f"its {size:,} bytes claim to hold {total:,}")
    check_fits(total, what)


def _check_version(archive: zipfile.ZipFile, path: FilePath) -> None:
    names = archive.namelist()
    if "version.npy" in names and archive.getinfo("version.npy").file_size < 1000:
        version = _member(archive, "version").item()
        if isinstance(version, int) and version > VERSION:
            raise FileError(
                f"{path} was saved by a newer hier_sparse, in format version {version}; this one "
                f"reads up to version {VERSION}. Upgrade hier_sparse to load it."
            )
        if version in range(1, VERSION + 1) and "manifest.npy" in names:
            return
    raise FileError(f"{path} was not written by hier_sparse.save, or is damaged.")


def _member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as stream:
        return read_npy(stream, member.file_size)


def is_saved_object(path: FilePath) -> bool:
    """Whether `save` wrote this file, even if it is truncated. If so, it is no matrix file."""
    path = os.path.expanduser(path)
    if not os.path.isfile(path):  # a pipe can be read only once
        return False
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "manifest.npy" in archive.namelist()
    with open(path, "rb") as stream:
        return stream.read(41)[30:] == b"version.npy"  # the name of a zip file's first member
