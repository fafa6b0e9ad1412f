"""Compile the library's loops now, so that no later call waits for the compiler.

It runs a small problem of each kind. The code is kept beside the library's own files, or under
NUMBA_CACHE_DIR if that is set. It serves this kind of processor until the library or numba changes.
"""

import argparse
import time
import warnings

from ..support.text import format_table
from .progress import progress
from .result import Result

PARTS = "sparse", "covariances", "factor-models", "mixed-models", "files"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)"
    )


def run(args: argparse.Namespace) -> Result:
    if unknown := [part for part in args.parts if part not in PARTS]:
        raise ValueError(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    from ..compiled.jit import StrictKernel, cache_folder
    from . import samples

    folder, parts, seconds = cache_folder(), args.parts or PARTS, {}
    StrictKernel.seconds_left = 0.0
    with progress("Compiling", total=len(parts)) as bar, warnings.catch_warnings(action="ignore"):
        for part in parts:
            start = time.perf_counter()
            getattr(samples, part.replace("-", "_"))()
            seconds[part] = time.perf_counter() - start
            bar.update()
    table = format_table(["part", "seconds"], [[x, f"{t:.1f}"] for x, t in seconds.items()])
    text = f"{table}\n\nThe compiled code is under {folder}"
    return Result(text, {"seconds": seconds, "folder": str(folder)})
