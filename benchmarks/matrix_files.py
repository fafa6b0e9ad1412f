"""`read_matrix` against SciPy's `mmread`, on Matrix Market files of 1.25 million entries.

`read_matrix` also checks every line, and sorts the entries into columns.
"""

import tempfile
from functools import partial
from pathlib import Path

import scipy.io
from scipy import sparse

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .symbolic import grid
from .timing import Job, best_times, describe_machine, shown, verdict

MOST_RATIO = 3.0


def difference(written: sparse.sparray, read: sparse.sparray) -> float:
    return abs(read - written).max()


def main() -> None:
    scattered = sparse.random_array((250_000, 250_000), density=2e-5, rng=0)
    files = {
        "500×500 grid": (grid(500), {"symmetry": "general"}),
        "scattered": (scattered, {}),
        "scattered, symmetric": (sparse.tril(scattered + scattered.T), {"symmetry": "symmetric"}),
        "scattered pattern": (scattered, {"field": "pattern"}),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        for name, (A, options) in files.items():
            scipy.io.mmwrite(path, A, **options)
            written = A + sparse.tril(A, -1).T if options.get("symmetry") == "symmetric" else A
            error = partial(difference, written.sign() if "field" in options else written)
            jobs = {
                "read_matrix": Job(partial(hs.read_matrix, path), error, 0),
                "mmread": Job(partial(scipy.io.mmread, path, spmatrix=False), error, 0, peer=True),
            }
            ours, theirs = best_times(name, jobs, 1.0).values()
            times = shown(1000 * ours, ".0f"), shown(1000 * theirs, ".0f")
            rows.append([name, *times, verdict(ours / theirs, at_most=MOST_RATIO)])
    print(describe_machine())
    print(format_table(["file", "read_matrix, ms", "mmread, ms", "ratio"], rows))


if __name__ == "__main__":
    main()
