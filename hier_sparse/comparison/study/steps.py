"""What a study asks of its worker. The one matrix that is loaded there is held in this module."""

import base64
import os
import platform
import warnings
import zlib
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_info

from ...factorization.custom import Custom
from ...factorization.registry import register_method
from ...inputs.sparse import Triangle
from ...io import load, read_matrix
from ...io.saved.archive import is_saved_object
from ...support.threads import thread_count
from ...support.types import Seed
from ..peers import PACKAGES
from ..report import Verification
from ..subjects import as_subject, is_definite, subject_matrix
from ..table import Strategy
from ..trials import Trials
from ..verification import verify
from .sources import path_of

#: The cells along each side of the picture of a pattern.
SIDE = 48

_held: dict[str, Any] = {}


def machine() -> dict[str, Any]:
    """The processor, the threads and the versions."""
    processor, versions = platform.processor() or platform.machine(), []
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(x for x in lines if x.startswith("model name")).partition(": ")[2]
    for name in dict.fromkeys(
        ["hier_sparse", "numpy", "numba", *(pip for _, pip in PACKAGES.values()), "mkl"]
    ):
        with suppress(PackageNotFoundError):
            versions.append(f"{name} {version(name)}")
    loaded = (x for x in threadpool_info() if x["internal_api"] in ("openblas", "blis"))
    versions += sorted({f"{x['internal_api']} {x['version']}" for x in loaded})
    return {
        "processor": f"{processor}, {os.cpu_count()} cores",
        "threads": thread_count(1e18),
        "versions": "; ".join([f"Python {platform.python_version()}", *versions]),
    }


def read(source: Any, reading: dict[str, Any], rng: Seed) -> list[str]:
    """Load a matrix, and return what the reader had to assume."""
    _held.clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if path := path_of(source):
            if not path.exists():
                raise ValueError(f"{source} is neither a file nor a workload.")
            source = load(path) if is_saved_object(path) else read_matrix(path, **reading)
    _held["matrix"] = subject_matrix(source, rng)
    said = [str(x.message).removeprefix(f"{path}: ") for x in caught if x.category is UserWarning]
    return list(dict.fromkeys([*said, *getattr(source, "attrs", {}).get("notes", ())]))


def guess_kind(definite: bool | None, triangle: Triangle) -> str:
    """One of "mlr", "definite" and "indefinite". An unsymmetric matrix is an error."""
    if not sparse.issparse(A := _held["matrix"]):
        return "mlr"
    matrix = as_subject(A, bool(definite), triangle).matrix
    is_likely = matrix.diagonal().min() > 0 if definite is None else definite
    return "definite" if is_likely else "indefinite"


def prove_kind(triangle: Triangle, max_flops: float | None) -> str:
    """The same by a factorization, if that is affordable. A singular matrix is an error."""
    return "definite" if is_definite(_held["matrix"], triangle, max_flops) else "indefinite"


def start(kind: str, triangle: Triangle, *settings: Any) -> dict[str, Any]:
    """Get ready for the rows, and describe the matrix."""
    subject = as_subject(_held["matrix"], kind == "definite", triangle)
    _held["trials"] = Trials(subject, *settings)
    return {"description": repr(subject), "pattern": _picture(subject.expanded())} | subject.size


def _picture(A: Any) -> str:
    """Which cells hold an entry, as packed text."""
    side, cells = min(SIDE, A.shape[0]), A.tocoo().coords
    picture = np.zeros((side, side), bool)
    picture[tuple(x.astype(np.int64) * side // A.shape[0] for x in cells)] = True
    return base64.b32encode(zlib.compress(picture.tobytes(), 9)).decode()


def prepare(method: str, title: str | None, custom: Custom | None) -> None:
    """All that a row needs and is not timed for."""
    if custom:
        options = {"takes": custom.takes, "ordered": custom.ordered}
        register_method(custom.name, custom.numeric, custom.symbolic, **options)
    _held["trials"].prepare(method, title)


def run(method: str, title: str | None, ordering: Any) -> Strategy:
    return _held["trials"].run(method, title, ordering)


def verified(methods: list[str], rng: Seed, max_flops: float | None) -> Verification:
    subject = _held["trials"].subject
    return verify(subject.matrix, methods, rng=rng, definite=subject.definite, max_flops=max_flops)
