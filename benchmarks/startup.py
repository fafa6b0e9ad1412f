"""The cost of importing the library, and of compiling its loops in the first demo."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from .timing import best_times, describe_machine, verdict

IMPORTS = {
    "scipy.sparse.linalg and networkx": "import scipy.sparse.linalg, networkx",
    "hier_sparse": "import hier_sparse",
    "hier_sparse, with Hierarchy": "import hier_sparse as hs; hs.Hierarchy",
    "hier_sparse, with factorize (loads numba)": "import hier_sparse as hs; hs.factorize",
}

DEMO = """
import contextlib, io, time
start = time.perf_counter()
from numba.core import event
from hier_sparse.cli import main
compiling = event.TimingListener()
with event.install_listener("numba:compile", compiling), contextlib.redirect_stdout(io.StringIO()):
    main(["demo"])
seconds = compiling.duration if compiling.done else 0
print(f"{seconds:.1f} s compiling (at most 15), {time.perf_counter() - start:.1f} s in all")
"""


def python(code: str, **variables: str) -> str:
    """What `code` prints in a new interpreter."""
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | variables, text=True).strip()


def main() -> None:
    print(describe_machine() + "\n")
    times = best_times({name: partial(python, code) for name, code in IMPORTS.items()})
    for name, seconds in times.items():
        ratio = seconds / next(iter(times.values()))
        target = 1.3 if name == "hier_sparse" else None
        print(f"import {name}: {1e3 * seconds:.0f} ms, ratio {verdict(ratio, at_most=target)}")
    with tempfile.TemporaryDirectory() as cache:
        for run in ("first", "second"):
            print(f"{run} demo: {python(DEMO, NUMBA_CACHE_DIR=cache)}")


if __name__ == "__main__":
    main()
