"""The portfolio of examples/portfolio.py, against Clarabel and PIQP on its sparse factor form.

Only the peers' `solve` is timed, without their setup. Each solver runs at the loosest tolerance
that brings its objective within 1e-7 of the best known, and its constraints within 1e-7 of a mean
weight. Clarabel gets the faster of its two linear solvers.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import clarabel
import numpy as np
import piqp
from scipy import sparse

import hier_sparse as hs
from examples.portfolio import Problem, interior_point, problem_on
from hier_sparse.support.text import format_table

from .reference import Woodbury, worst
from .timing import accept, describe_machine, rest, verdict

ACCURACY = 1e-7
ROUNDS, TURN = 20, 0.3  # seconds
TARGETS = {"Clarabel": 5, "PIQP": 3}

Run = tuple[np.ndarray, int, float]  # weights, steps, seconds


def factor_form(problem: Problem) -> tuple:
    """P, q, the equalities and the sectors' rows, for the variables n w and n Fᵀw."""
    F, n = problem.cov.F, len(problem.returns)
    s, csc = F.shape[1], sparse.csc_matrix
    P, q = sparse.diags(np.append(problem.cov.noise, np.ones(s))), -n * problem.returns
    A = sparse.bmat([[F.T, -sparse.eye(s)], [np.ones((1, n)), None]])
    G = sparse.hstack([csc(problem.G), csc((len(problem.G), s))])
    return csc(P), np.append(q, np.zeros(s)), csc(A), np.append(np.zeros(s), n), csc(G)


def ours(problem: Problem, tolerance: float) -> Run:
    start = time.perf_counter()
    return *interior_point(problem, tolerance), time.perf_counter() - start


def by_clarabel(problem: Problem, tolerance: float, method: str) -> Run:
    (P, q, A, b, G), n = factor_form(problem), len(problem.returns)
    own = sparse.eye(n, len(q))
    h = np.concatenate([b, np.zeros(n), np.full(n, n * problem.cap), n * problem.limits])
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(h) - len(b))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, method
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.iterative_refinement_enable = False  # faster, and as accurate here
    solver = clarabel.DefaultSolver(
        P, q, sparse.vstack([A, -own, own, G], "csc"), h, cones, settings
    )
    start = time.perf_counter()
    solution = solver.solve()
    return np.array(solution.x[:n]) / n, solution.iterations, time.perf_counter() - start


def by_piqp(problem: Problem, tolerance: float) -> Run:
    (P, q, A, b, G), n = factor_form(problem), len(problem.returns)
    solver, free = piqp.SparseSolver(), np.full(len(q) - n, np.inf)
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(solver.settings, name, tolerance)
    bounds = np.append(np.zeros(n), -free), np.append(np.full(n, n * problem.cap), free)
    solver.setup(P, q, A, b, G, None, n * problem.limits, *bounds)
    start = time.perf_counter()
    solver.solve()
    return solver.result.x[:n] / n, solver.result.info.iter, time.perf_counter() - start


def objective(problem: Problem, exact: Woodbury, w: np.ndarray) -> float:
    return w @ (exact @ w) / 2 - problem.returns @ w


def error_of(problem: Problem, exact: Woodbury, best: float, w: np.ndarray) -> float:
    """The objective's relative error, or the worst violation if that is larger."""
    sums = worst(abs(w.sum() - 1), (problem.G @ w - problem.limits).max())
    bounds = len(w) * worst(-w.min(), w.max() - problem.cap)
    return worst(abs(objective(problem, exact, w) / best - 1), sums, bounds)


def loosest(problem: Problem, solve: Callable[..., Run], error: Callable) -> Callable[[], Run]:
    """The solver at the loosest tolerance that is accurate enough."""
    for tolerance in 10.0 ** -np.arange(3, 13):
        if error(solve(problem, tolerance)[0]) <= ACCURACY:
            break
    return partial(solve, problem, tolerance)


def quickest(
    name: str, solvers: list[tuple[str, Callable[[], Run]]], error: Callable
) -> dict[str, Run | None]:
    """Each one's quickest run, or None if any is wrong.

    They take turns, so that a drift in speed meets them all.
    """
    runs: dict[str, list[Run]] = {label: [] for label, _ in solvers}
    for label, solve in solvers * ROUNDS:
        rest()
        start = time.perf_counter()
        while time.perf_counter() - start < TURN:
            runs[label].append(solve())
    best: dict[str, Run | None] = {}
    for label, own in runs.items():
        most = worst(*(error(run[0]) for run in own))
        is_right = accept(f"{name}, {label}", most, ACCURACY, peer=label in TARGETS)
        best[label] = min(own, key=lambda run: run[2]) if is_right else None
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["assets", "paper"])
    solvers = [
        ("hier_sparse", ours),
        *(("Clarabel", partial(by_clarabel, method=method)) for method in ("qdldl", "faer")),
        ("PIQP", by_piqp),
    ]
    rows = []
    for name in parser.parse_args().workloads:
        problem = problem_on(hs.workload(name).covariance)
        exact = Woodbury.of(problem.cov)
        best = objective(problem, exact, by_piqp(problem, 1e-11)[0])
        error = partial(error_of, problem, exact, best)
        tuned = [(label, loosest(problem, solve, error)) for label, solve in solvers]
        for label, run in (runs := quickest(name, tuned, error)).items():
            if run is None:
                rows.append([name, label, "", "", "FAILED", ""])
                continue
            w, steps, seconds = run
            ratio = verdict(seconds / runs["hier_sparse"][2], at_least=TARGETS.get(label))
            rows.append([name, label, str(steps), f"{error(w):.0e}", f"{1e3 * seconds:.1f}", ratio])
    header = ["workload", "solver", "steps", "error", "ms", "ratio"]
    print(f"{describe_machine()}\n\n{format_table(header, rows, left=2)}")


if __name__ == "__main__":
    main()
