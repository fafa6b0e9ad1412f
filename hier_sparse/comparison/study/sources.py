"""The matrices of a study, by name. A file is read only when its turn comes."""

import hashlib
import os
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from scipy import sparse

from ...matrices.workloads import SHAPES

# What lies beside the matrices in a folder.
_NO_MATRICES = ".json", ".md", ".html", ".png", ".svg", ".pdf", ".tex", ".py", ".log"


def is_collection(subject: Any) -> bool:
    """Whether `compare` makes a study of this."""
    if isinstance(subject, str):
        return subject not in SHAPES and os.path.exists(os.path.expanduser(subject))
    is_listed = isinstance(subject, Mapping | list | tuple | set | Iterator | os.PathLike)
    return is_listed and not (sparse.issparse(subject) or hasattr(subject, "covariance"))


def named(collection: Any, outputs: Iterable[Any] = ()) -> dict[str, Any]:
    """Each matrix or path. A folder stands for the files in it and below it, but the `outputs`."""
    if isinstance(collection, str | os.PathLike):
        collection = [collection]
    if isinstance(collection, Mapping):
        given = [(str(name), source) for name, source in collection.items()]
    else:
        given = [
            (os.fspath(x) if isinstance(x, str | os.PathLike) else f"matrix {number}", x)
            for number, x in enumerate(collection)
        ]
    written = {os.path.realpath(os.path.expanduser(path)) for path in outputs if path}
    found: dict[str, Any] = {}
    for name, source in given:
        parts = [(name, source)]
        if (folder := path_of(source)) and folder.is_dir():
            prefix = "" if len(given) == 1 else name.rstrip("/") + "/"
            files = (x for x in _files(folder) if os.path.realpath(x) not in written)
            parts = [(prefix + x.relative_to(folder).as_posix(), x) for x in files]
        for title, part in parts:
            title = title.encode(errors="backslashreplace").decode()
            while title in found:
                title += "'"
            found[title] = part
    if not found:
        raise ValueError("there is no matrix to compare: the collection is empty")
    return found


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith((".", "__")) for part in path.relative_to(folder).parts)
        is_other = path.suffix.lower() in _NO_MATRICES or path.stem.upper() in ("README", "LICENSE")
        if path.is_file() and not (is_hidden or is_other):
            yield path


def path_of(source: Any) -> Path | None:
    """None for a matrix, and for a workload's name that is no file's."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(os.path.expanduser(source))
    return None if source in SHAPES and not path.is_file() else path


def digest(source: Any, *settings: Any) -> str:
    """A hash of a matrix and of how it is read, to tell whether saved rows are still its own."""
    found = hashlib.sha256(repr(settings).encode())
    with suppress(Exception):  # what cannot be hashed cannot be compared either
        if (path := path_of(source)) and path.is_file():
            with open(path, "rb") as stream:
                hashlib.file_digest(stream, lambda: found)
        elif sparse.issparse(source):
            A = source.tocoo()
            found.update(repr((A.shape, A.dtype)).encode())
            for array in (*A.coords, A.data):
                found.update(array.tobytes())
        elif hasattr(source, "loadings"):
            found.update(
                source.F.indices.tobytes() + source.F.data.tobytes() + source.noise.tobytes()
            )
        else:
            found.update(pickle.dumps(source))
    return found.hexdigest()[:16]
