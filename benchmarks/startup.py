"""The cost of importing the library, and of compiling its loops in the first calls."""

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

FIRST_CALLS = {  # name: (code, the most seconds of compiling)
    "fit and verify an MLR covariance": (
        "Y = hs.workload('paper').covariance.marginal(range(300)).sample(400, 0)\n"
        "    h = hs.Hierarchy.balanced(300, [3])\n"
        "    hs.verify(hs.MultilevelFactorAnalysis((3, 2), h).fit(Y).covariance_)",
        15,
    ),
    "factor a sparse matrix and solve": (
        "hs.factorize(laplacian(200, 2)).solve([1] * 200**2)",
        20,
    ),
}

COMPILING = """
import warnings, hier_sparse as hs
from numba.core import event
from benchmarks.sparse_workloads import laplacian
warnings.simplefilter("ignore")
compiling = event.TimingListener()
with event.install_listener("numba:compile", compiling):
    {}
print(compiling.duration if compiling.done else 0)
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
    for name, (code, most) in FIRST_CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            first, second = (
                float(python(COMPILING.format(code), NUMBA_CACHE_DIR=cache)) for _ in "12"
            )
        print(f"{name}: {verdict(first, most)} s compiling (at most {most}), then {second:.1f} s")


if __name__ == "__main__":
    main()
