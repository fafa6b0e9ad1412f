"""Factorizations and solves, against bare CHOLMOD, qdldl and dense products.

The peers get E already assembled and in their best order, and overwrite their last factor.
The library gets the features shuffled, and allocates a new factor each time.

While a factor fits in the cache, CHOLMOD's time varies by up to 70% with where it was allocated. So
on the smaller workloads every contestant is set up five times, and takes its best.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import qdldl
from scipy import sparse

import hier_sparse as hs
from hier_sparse.sparse import cholmod
from hier_sparse.support.text import format_table

from .reference import Woodbury, backward_error, equals, factor_error, probe
from .timing import Job, best_times, describe_machine, shown, verdict
from .workloads import chosen_workloads


def bare_cholmod(lower: sparse.csc_array) -> tuple[Callable, Callable]:
    """CHOLMOD's numeric phase and solve, with nothing of this library's around them."""
    module = cholmod.require()
    if hasattr(module, "CholeskyFactor"):
        f = module.CholeskyFactor(lower, lower=True, order="natural", supernodal_mode="simplicial")
        return lambda: f.factorize(lower, ldl=True), f.solve
    f = module.analyze(lower, mode="simplicial", ordering_method="natural")
    return lambda: f.cholesky_inplace(lower), f.solve_A


def in_place(numeric: Callable, solve: Callable, A: sparse.sparray) -> Job:
    """A peer's numeric phase, which is checked by a solve with the factor that it overwrites."""
    b = probe(A.shape[0])
    return Job(numeric, lambda _: backward_error(A, b, solve(b)), peer=True)


def mixed_columns(weights: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A combination of X's columns, in which an error of any one shows."""
    return X.reshape(len(X), -1) @ weights


def measure(label: str, cov: hs.MLRCovariance) -> dict[str, float]:
    """Seconds for each operation."""
    jobs, exact = {}, Woodbury.of(cov)
    for method in ("ldl", "smw", "cholmod"):
        plan = hs.analyze(cov.hierarchy, cov.ranks, method)
        jobs[method] = Job(partial(plan.factorize, cov), factor_error(exact))

    f = hs.factorize(cov, "ldl")
    E = cov.expanded()[f.perm][:, f.perm]
    lower, ones = sparse.tril(E, format="csc"), np.ones(E.shape[0])
    numeric, solve = bare_cholmod(lower)
    jobs["CHOLMOD"] = in_place(numeric, solve, E)
    upper = sparse.csc_matrix(lower.T)
    solver = qdldl.Solver(upper, upper=True)
    jobs["qdldl"] = in_place(partial(solver.update, upper, upper=True), solver.solve, E)
    jobs["CHOLMOD solve"] = Job(partial(solve, ones), partial(backward_error, E, ones), peer=True)

    F, rng = np.array(cov.loadings), np.random.default_rng(0)
    for name, shape in (("1", len(F)), ("100", (len(F), 100))):
        b = rng.standard_normal(shape)
        mix = partial(mixed_columns, probe(b.size // len(b)))
        jobs[f"solve {name}"] = Job(partial(f.solve, b), equals(partial(exact.solve, mix(b)), mix))
        expected = partial(np.einsum, "ic,jc,j", F, F, mix(b), optimize=True)
        jobs[f"products {name}"] = Job(lambda b=b: F @ (F.T @ b), equals(expected, mix), peer=True)
    return best_times(label, jobs)


def ratios(name: str, t: dict[str, float]) -> dict[str, str]:
    """Each target's ratio."""
    return {
        "CHOLMOD/ldl ≥4": verdict(t["CHOLMOD"] / t["ldl"], at_least=4),
        "qdldl/ldl ≥4": verdict(t["qdldl"] / t["ldl"], at_least=4),
        "smw/ldl ≤3": verdict(t["smw"] / t["ldl"], at_most=3),
        "cholmod/bare ≤1.3": verdict(t["cholmod"] / t["CHOLMOD"], at_most=1.3),
        "CHOLMOD/solve ≥2": verdict(t["CHOLMOD solve"] / t["solve 1"], at_least=2),
        "solve/products ≤3": verdict(t["solve 1"] / t["products 1"], at_most=3),
        "100 solves/products ≤2 or 4": verdict(
            t["solve 100"] / t["products 100"], at_most=4 if name in ("assets", "bushy") else 2
        ),
    }


def main() -> None:
    milliseconds, targets = [], []
    for label, workload in chosen_workloads(__doc__):
        cov = workload.covariance
        runs = [measure(label, cov) for _ in range(5 if cov.loadings.size < 2e6 else 1)]
        times = {name: np.min([run[name] for run in runs]) for name in runs[0]}
        milliseconds.append({"ms": label} | {k: shown(1e3 * v) for k, v in times.items()})
        targets.append({"ratio": label} | ratios(workload.name, times))
    print(describe_machine())
    for rows in (milliseconds, targets):
        print("\n" + format_table(list(rows[0]), [list(row.values()) for row in rows]))


if __name__ == "__main__":
    main()
