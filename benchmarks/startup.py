"""The cost of importing the library, and of compiling its loops in the first calls."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from .timing import Job, best_times, describe_machine, shown, timed, verdict

IMPORTS = {
    "scipy.sparse.linalg and networkx": "import scipy.sparse.linalg, networkx",
    "hier_sparse": "import hier_sparse",
    "hier_sparse, with Hierarchy": "import hier_sparse as hs; hs.Hierarchy",
    "hier_sparse, with factorize (loads numba)": "import hier_sparse as hs; hs.factorize",
}

FIRST_CALLS = {  # name: (code, the error of its answer, the most seconds of compiling)
    "fit and verify an MLR covariance": (
        "Y = hs.workload('paper').covariance.marginal(range(300)).sample(400, 0)\n"
        "    h = hs.Hierarchy.balanced(300, [3])\n"
        "    model = hs.MultilevelFactorAnalysis((3, 2), h).fit(Y)\n"
        "    report = hs.verify(model.covariance_)",
        "worst(not report.ok, fit_error(Y, model.history_[0], model))",
        15,
    ),
    "factor a sparse matrix and solve": (
        "x = hs.factorize(laplacian(200, 2)).solve([1] * 200**2)",
        "backward_error(laplacian(200, 2), 1, x)",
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
from benchmarks.reference import backward_error, fit_error, worst
print(compiling.duration if compiling.done else 0, {})
"""


def python(code: str, **variables: str) -> subprocess.CompletedProcess:
    """Run `code` in a new interpreter."""
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | variables, text=True, stdout=subprocess.PIPE)


def compiling(name: str, code: str, error: str, cache: str) -> float:
    """The seconds for which `code` compiles."""
    call = partial(python, COMPILING.format(code, error), NUMBA_CACHE_DIR=cache)
    _, done = timed(
        name, Job(call, lambda done: abs(done.returncode) or float(done.stdout.split()[1]))
    )
    return float(done.stdout.split()[0])


def main() -> None:
    print(describe_machine() + "\n")
    jobs = {  # all that an import answers is whether it succeeds
        name: Job(partial(python, code), lambda done: abs(done.returncode), 0, "hier" not in name)
        for name, code in IMPORTS.items()
    }
    times = best_times("import", jobs)
    for name, seconds in times.items():
        ratio = verdict(
            seconds / next(iter(times.values())), 1.3 if name == "hier_sparse" else None
        )
        print(f"import {name}: {shown(1e3 * seconds, '.0f')} ms, ratio {ratio}")
    for name, (code, error, most) in FIRST_CALLS.items():
        with tempfile.TemporaryDirectory() as cache:
            first, second = (compiling(name, code, error, cache) for _ in "12")
        print(f"{name}: {verdict(first, most)} s compiling (at most {most}), then {second:.1f} s")


if __name__ == "__main__":
    main()
