"""A whole process that factors and solves, with an empty cache and with a warm one.

The unit is a process that imports scipy.sparse.linalg and numba. Python's own bytecode is cached,
as pip leaves it.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from hier_sparse.support.text import format_table

from .timing import Job, best_times, describe_machine, shown, timed, verdict

UNIT = "import scipy.sparse.linalg, numba; print(0)"
SPARSE = """
import numpy as np, scipy.sparse as sp, hier_sparse as hs
path = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=({side}, {side}))
A, b = sp.kronsum(path, path), np.ones({side}**2)
print(abs(A @ hs.factorize(A).solve(b) - b).max())
"""
MLR = """
import numpy as np, hier_sparse as hs
cov, b = hs.workload("paper").covariance, np.ones(10_000)
print(abs(cov @ hs.factorize(cov).solve(b) - b).max())
"""
PROGRAMS = {  # each prints its error; and the most units with an empty cache and a warm one
    "a grid of 100 rows": (SPARSE.format(side=10), 3, 1.7),
    "a grid of 40,000 rows": (SPARSE.format(side=200), 15, 1.7),
    "an MLR covariance": (MLR, None, None),
}


def python(code: str, bytecode: str, cache: str) -> Job:
    """Run `code` in a new interpreter."""
    settings = {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    settings = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", code]
    return Job(partial(subprocess.check_output, command, env=settings, text=True), float)


def main() -> None:
    print(describe_machine() + "\n")
    rows = []
    with tempfile.TemporaryDirectory() as bytecode, tempfile.TemporaryDirectory() as caches:
        unit = python(UNIT, bytecode, caches)
        for code, _, _ in PROGRAMS.values():
            timed("the warm cache", python(code, bytecode, caches))
        for name, (code, most_cold, most_warm) in PROGRAMS.items():
            warm = best_times(name, {"unit": unit, "warm": python(code, bytecode, caches)}, 0, 5)
            colds = []
            for _ in range(3):
                with tempfile.TemporaryDirectory() as empty:
                    colds.append(timed(name, python(code, bytecode, empty))[0])
            cold, second = min(colds), warm["unit"]
            figures = verdict(cold / second, most_cold), verdict(warm["warm"] / second, most_warm)
            rows.append([name, shown(second), shown(cold), *figures])
    print(format_table(["", "unit, s", "empty cache, s", "in units", "warm, in units"], rows))


if __name__ == "__main__":
    main()
