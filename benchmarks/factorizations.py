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
from hier_sparse.support import cholmod
from hier_sparse.support.text import format_table

from .timing import best_times, describe_machine, verdict
from .workloads import chosen_workloads


def bare_cholmod(lower: sparse.csc_array) -> tuple[Callable, Callable]:
    """CHOLMOD's numeric phase and solve, with nothing of this library's around them."""
    module = cholmod.require()
    if hasattr(module, "CholeskyFactor"):
        f = module.CholeskyFactor(lower, lower=True, order="natural", supernodal_mode="simplicial")
        return lambda: f.factorize(lower, ldl=True), f.solve
    f = module.analyze(lower, mode="simplicial", ordering_method="natural")
    return lambda: f.cholesky_inplace(lower), f.solve_A


def measure(cov: hs.MLRCovariance) -> dict[str, float]:
    """Seconds for each operation."""
    operations = {}
    for method in ("ldl", "smw", "cholmod"):
        operations[method] = partial(hs.analyze(cov.hierarchy, cov.ranks, method).factorize, cov)

    f = hs.factorize(cov, "ldl")
    lower = sparse.tril(cov.expanded()[f.perm][:, f.perm], format="csc")
    operations["CHOLMOD"], solve = bare_cholmod(lower)
    upper = sparse.csc_matrix(lower.T)
    operations["qdldl"] = partial(qdldl.Solver(upper, upper=True).update, upper, upper=True)
    operations["CHOLMOD solve"] = partial(solve, np.ones(lower.shape[0]))

    F, rng = np.array(cov.loadings), np.random.default_rng(0)
    for name, shape in (("1", len(F)), ("100", (len(F), 100))):
        b = rng.standard_normal(shape)
        operations[f"solve {name}"] = partial(f.solve, b)
        operations[f"products {name}"] = lambda b=b: F @ (F.T @ b)
    return best_times(operations)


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
        runs = [measure(cov) for _ in range(5 if cov.loadings.size < 2e6 else 1)]
        times = {name: min(run[name] for run in runs) for name in runs[0]}
        milliseconds.append({"ms": label} | {k: f"{1e3 * v:.2f}" for k, v in times.items()})
        targets.append({"ratio": label} | ratios(workload.name, times))
    print(describe_machine())
    for rows in (milliseconds, targets):
        print("\n" + format_table(list(rows[0]), [list(row.values()) for row in rows]))


if __name__ == "__main__":
    main()
