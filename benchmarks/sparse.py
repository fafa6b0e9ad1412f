"""The multifrontal method against its peers, as a study by `hs.compare`, which checks each answer.

    python -m benchmarks.sparse [NAME ...]       six large workloads, or some of them
    python -m benchmarks.sparse --large          grids of up to millions of rows
    python -m benchmarks.sparse FOLDER ...       real matrices, as ratios by their size

Install an optimized BLAS for CHOLMOD first. With `--csv FILE` a run resumes.
"""

import argparse
import os

import numpy as np
import pandas as pd
from scipy.stats import gmean

import hier_sparse as hs
from hier_sparse.comparison.peers import is_installed
from hier_sparse.comparison.table import MOST_ERROR
from hier_sparse.support.text import format_table

from .sparse_workloads import WORKLOADS, laplacian
from .timing import accept, shown, verdict

GRIDS = (500, 2), (1000, 2), (1500, 2), (40, 3), (55, 3), (70, 3)
SIZES = {
    "under 1,000 rows": (0, 999),
    "to 10,000": (1_000, 10_000),
    "above": (10_001, np.inf),
}
WORK = {
    "factor and solve": ["factor_seconds", "solve_seconds"],
    "ordering, analysis, factor and solve": ["analysis_seconds", "factor_seconds", "solve_seconds"],
    "one solve": ["solve_seconds"],
    "32 right-hand sides": ["many_solves_seconds"],
}
TARGETS = {  # the peer's time over ours, by size
    ("definite", "factor and solve", "cholmod"): (0.8, 2, 2.5),
    ("definite", "factor and solve", "pardiso"): (1.5, 1.5, 1.5),
    ("definite", "ordering, analysis, factor and solve", "cholmod"): (0.5, 1.1, 1.5),
    ("definite", "32 right-hand sides", "cholmod"): (0.8, 1.2, 1.3),
    ("indefinite", "factor and solve", "feral"): (0.5, 1.2, 1.5),
    ("indefinite", "factor and solve", "pardiso"): (0.5, 0.8, 1),
}


def ratios(rows: pd.DataFrame) -> str:
    """Geometric means, over the matrices that the peer solves."""
    lines = []
    for (kind, peer), theirs in rows[rows.method != "multifrontal"].groupby(["kind", "method"]):
        solved = theirs[theirs.backward_error <= MOST_ERROR].set_index("matrix")
        ours = rows[rows.method == "multifrontal"].set_index("matrix").loc[solved.index]
        for work, keys in WORK.items():
            ratio = solved[keys].sum(axis=1) / ours[keys].sum(axis=1)
            parts = [ratio[solved.n.between(*size).astype(bool)] for size in SIZES.values()]
            targets = TARGETS.get((kind, work, peer), [None] * len(SIZES))
            cells = [
                verdict(gmean(x), at_least=target) if len(x) else "-"
                for x, target in zip(parts, targets, strict=True)
            ]
            lines.append([kind, peer, work, f"{len(solved)} of {len(theirs)}", *cells])
    return format_table(["matrices", "peer", "its time over ours", "solved", *SIZES], lines, left=3)


def by_matrix(rows: pd.DataFrame) -> str:
    """Milliseconds and megabytes, with a column for each matrix."""
    lines, names = [], list(dict.fromkeys(rows.matrix))
    measures = {"factor ms": ["factor_seconds"], "solve ms": ["solve_seconds"]}
    measures |= {
        "all phases ms": WORK["ordering, analysis, factor and solve"],
        "MB": ["peak_bytes"],
    }
    for title, keys in measures.items():
        for method, own in rows.groupby("method", sort=False):
            values = own[keys].astype(float).sum(axis=1, skipna=False)
            values = values.where(own.backward_error <= MOST_ERROR) * (
                1e-6 if title == "MB" else 1e3
            )
            lines.append([title, method, *(shown(x, ",.1f") for x in values)])
    return format_table(["", "", *names], lines, left=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--peers", default="cholmod,pardiso,feral")
    parser.add_argument("--csv")
    args = parser.parse_args()
    is_real = os.path.exists(args.names[0])
    if args.large:
        matrices = {"×".join([str(side)] * d): laplacian(side, d) for side, d in GRIDS}
    else:
        matrices = args.names if is_real else {name: WORKLOADS[name]() for name in args.names}
    methods = ["multifrontal", *filter(is_installed, filter(None, args.peers.split(",")))]
    study = hs.compare(matrices, methods, ["own"], timeout=120, verify=False, csv=args.csv)
    rows = study.to_frame().dropna(subset="method")
    for row in rows[rows.method == "multifrontal"].itertuples():
        accept(f"{row.matrix}, {row.not_run}", row.backward_error, 1e-11)
    print("; ".join(f"{key}: {value}" for key, value in study.machine.items()) + "\n")
    print(ratios(rows) if is_real else by_matrix(rows))


if __name__ == "__main__":
    main()
