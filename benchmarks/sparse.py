"""The multifrontal method against CHOLMOD at its best, and PARDISO, on six sparse matrices.

CHOLMOD is bare. It gets the lower triangle, overwrites its last factor, and has the best of its two
modes and of one thread or all in each column. Install an optimized BLAS for it first. The library
gets the whole matrix, checks it, and allocates a new factor each time.

    python -m benchmarks.sparse [NAME ...]       times and fill
    python -m benchmarks.sparse --memory         peak memory
    python -m benchmarks.sparse --large          time against the flop count
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse
from scipy.stats import gmean
from sksparse import cholmod
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.comparison.memory import peak_bytes
from hier_sparse.comparison.peers import Pardiso
from hier_sparse.support.text import format_table

from .reference import backward_error, probe, worst
from .sparse_workloads import WORKLOADS, laplacian
from .timing import Job, best_time, best_times, describe_machine, peak, rest, shown, timed, verdict

MODES, ROUNDS = ("supernodal", "simplicial"), 2
HOPELESS = 200  # flops for each entry of L: beyond, the simplicial factorization is far behind
BACKWARD_ERROR = 1e-11


def checked(call: Callable, error: Callable, peer: bool = False) -> Job:
    return Job(call, error, BACKWARD_ERROR, peer)


def factor_error(A: sparse.csc_array, f: hs.Factorization) -> float:
    """By a solve. Refinement is off, or it could hide a bad factor."""
    return solver_error(A, partial(f.solve, refine=False))


def solver_error(A: sparse.csc_array, solve: Callable) -> float:
    b = probe(A.shape[0])
    return backward_error(A, b, solve(b))


def inverse_error(A: sparse.csc_array, Z: sparse.csc_array) -> float:
    """The diagonal of AA⁻¹ is 1, and takes just the entries of A⁻¹ on A's pattern, each once."""
    terms = A.multiply(Z)
    return worst(*(np.max(abs(terms.sum(k) - 1) / abs(terms).sum(k)) for k in (0, 1)))


def quickest(name: str, job: Job, least: int) -> float:
    """The best of some calls in a row. The first ones may pay for pages that the system took."""
    rest()
    return best_time(name, job, 0.6, least, warm=False)


def measure(label: str, A: sparse.csc_array) -> tuple[dict[str, float], float]:
    """The best seconds of each side in each phase, and our entries of L over CHOLMOD's."""
    b, lower = np.ones(A.shape[0]), sparse.tril(A, format="csc")
    plan, solved = hs.analyze(A), partial(backward_error, A, b)
    f, s = plan.factorize(A), plan.symbolic
    jobs = {
        ("factor", None): checked(partial(plan.factorize, A), partial(factor_error, A)),
        ("solve", None): checked(partial(f.solve, b), solved),
        ("inverse", None): checked(f.selected_inverse, partial(inverse_error, A)),
        ("whole", None): checked(lambda: hs.factorize(A).solve(b), solved),
    }

    theirs = partial(checked, peer=True)
    for mode in MODES[: 1 if s.flops > 2 * HOPELESS * s.nnz else 2]:
        factor = cholmod.analyze(lower, mode=mode).cholesky(lower)
        for threads in (1, None) if mode == "supernodal" else (1,):
            jobs[f"CHOLMOD solve, {mode}", threads] = theirs(partial(factor.solve_A, b), solved)
            if mode == "supernodal" or s.flops < HOPELESS * s.nnz:
                jobs[f"CHOLMOD factor, {mode}", threads] = theirs(
                    partial(factor.cholesky_inplace, lower),
                    lambda _, factor=factor: solver_error(A, factor.solve_A),
                )
                jobs[f"CHOLMOD whole, {mode}", threads] = theirs(
                    lambda mode=mode: cholmod.cholesky(lower, mode=mode).solve_A(b), solved
                )
    try:
        pardiso = Pardiso(A, definite=True)
        jobs["PARDISO factor", None] = theirs(
            partial(pardiso.factorize, A), lambda f: solver_error(A, f.solve)
        )
    except ImportError:
        pass
    times = {}

    def best(key: str) -> float:
        return np.min([x for other, x in times.items() if other[0] == key])

    for turn, threads in product(range(ROUNDS), (None, 1)):
        with threadpool_limits(threads):
            for (name, own), job in jobs.items():
                key = name.partition(",")[0]
                seconds = times.setdefault((key, name, own), np.inf)
                if own == threads and not (turn and seconds > 1.5 * best(key)):  # it may yet win
                    row = f"{label}, {name}{', one thread' * (own == 1)}"
                    again = quickest(row, job, 1 if "whole" in name else 2)
                    times[key, name, own] = np.minimum(seconds, again)
    times = {key: best(key) for key, _, _ in times}
    return times, s.nnz / hs.symbolic_factor(A, factor.P()).nnz


def speeds(names: list[str]) -> None:
    results = {}
    for name in names:
        print(f"measuring {name}", file=sys.stderr, flush=True)
        results[name] = measure(name, WORKLOADS[name]())
    phases = sorted(next(iter(results.values()))[0], key=lambda key: key.split()[::-1])
    rows = [
        [phase, *(shown(1e3 * t[phase], ",.1f") for t, _ in results.values())] for phase in phases
    ]
    print(format_table(["ms", *names], rows) + "\n")

    def row(title: str, ratio: Callable, each: dict | None = None, **mean: float) -> list[str]:
        ratios = {name: ratio(*result) for name, result in results.items()}
        cells = [verdict(x, **(each or {}).get(name, {})) for name, x in ratios.items()]
        return [title, *cells, verdict(gmean(list(ratios.values())), **mean)]

    def over(top: str, bottom: str) -> Callable:
        return lambda times, fill: times[top] / times[bottom]

    least = {name: {"at_least": 1.0 if name == "band" else 1.3} for name in names}
    most = dict.fromkeys(names, {"at_most": 4})
    rows = [
        row("CHOLMOD/factor ≥1.3, mean ≥2", over("CHOLMOD factor", "factor"), least, at_least=2),
        row("CHOLMOD/solve, mean ≥1.5", over("CHOLMOD solve", "solve"), at_least=1.5),
        row("CHOLMOD/whole, mean ≥1", over("CHOLMOD whole", "whole"), at_least=1),
        row("inverse/factor ≤4", over("inverse", "factor"), most),
        row("entries/CHOLMOD's, mean ≤1.05", lambda times, fill: fill, at_most=1.05),
    ]
    if "PARDISO factor" in phases:
        rows.insert(1, row("PARDISO/factor, mean ≥1", over("PARDISO factor", "factor"), at_least=1))
    print(format_table(["ratio", *names, "geometric mean"], rows))


def memory(names: list[str]) -> None:
    """Ordering, analysis and factorization. CHOLMOD chooses its own mode.

    Each side has its least of three, since a first call also pays for BLAS's buffers.
    """
    rows = []
    hs.factorize(laplacian(30, 3))
    for name in names:
        A = WORKLOADS[name]()
        lower = sparse.tril(A, format="csc")
        jobs = {
            "hier_sparse": checked(partial(hs.factorize, A), partial(factor_error, A)),
            "CHOLMOD": checked(
                partial(cholmod.cholesky, lower), partial(solver_error, A), peer=True
            ),
        }
        ours, theirs = (
            np.min([peak(f"{name}, {side}", job, peak_bytes) for _ in range(3)]) / 1e6
            for side, job in jobs.items()
        )
        rows.append([name, shown(ours, ".0f"), shown(theirs, ".0f"), verdict(ours / theirs, 1.5)])
    print(format_table(["peak MB", "hier_sparse", "CHOLMOD", "ratio ≤1.5"], rows))


def large() -> None:
    rows = []
    for side, dimensions in ((500, 2), (1000, 2), (1500, 2), (40, 3), (55, 3), (70, 3)):
        A, name = laplacian(side, dimensions), "×".join([str(side)] * dimensions)
        job = checked(partial(hs.analyze, A), lambda plan, A=A: factor_error(A, plan.factorize(A)))
        analysis, plan = timed(f"{name}, analysis", job)
        job = checked(partial(plan.factorize, A), partial(factor_error, A))
        seconds, s = best_times(name, {"factor": job}, rounds=1)["factor"], plan.symbolic
        figures = f"{analysis:.2f}", f"{seconds:.2f}", f"{s.flops / seconds / 1e9:.0f}"
        rows.append([name, plan.ordering, f"{s.nnz:,}", f"{s.flops:.1e}", *figures])
    header = ["grid", "ordering", "entries in L", "flops", "analysis s", "factor s", "Gflop/s"]
    print(format_table(header, rows, left=2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--large", action="store_true")
    args = parser.parse_args()
    print(describe_machine() + "\n")
    large() if args.large else memory(args.names) if args.memory else speeds(args.names)


if __name__ == "__main__":
    main()
