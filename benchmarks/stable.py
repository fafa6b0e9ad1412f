"""What safety costs: "cholesky" against bare CHOLMOD, and "auto" against "ldl".

Each factorization gets a matrix on which nothing is cached yet, as in a loop over new values.
"""

import numpy as np
from scipy import sparse

import hier_sparse as hs
from hier_sparse.matrices import parts_of
from hier_sparse.matrices.covariance import with_loadings
from hier_sparse.support.text import format_table

from .factorizations import bare_cholmod
from .timing import best_time, best_times, describe_machine, verdict
from .workloads import chosen_workloads


def measure(cov: hs.MLRCovariance) -> dict[str, float]:
    """Seconds for each factorization, and for a solve with it."""
    perm, b = hs.factorize(cov, "ldl").perm, np.random.default_rng(0).standard_normal(cov.shape[0])
    numeric, _ = bare_cholmod(sparse.tril(cov.expanded()[perm][:, perm], format="csc"))
    calls = {"CHOLMOD": numeric}
    for method in ("ldl", "auto", "cholesky"):
        plan = hs.analyze(cov.hierarchy, cov.ranks, method)
        calls[method] = lambda plan=plan: plan.factorize(with_loadings(cov, parts_of(cov).left))
    times = best_times(calls, seconds=0.15, rounds=2)
    for method in ("auto", "cholesky"):
        f = hs.factorize(cov, method)
        times[f"{method} solve"] = best_time(lambda f=f: f.solve(b), seconds=0.05)
    return times


def main() -> None:
    rows = []
    for label, workload in chosen_workloads(__doc__):
        t = measure(workload.covariance)
        rows.append(
            {"ms": label, "auto took": hs.factorize(workload.covariance).method}
            | {name: f"{1e3 * seconds:.2f}" for name, seconds in t.items()}
            | {
                "cholesky/CHOLMOD ≤1": verdict(t["cholesky"] / t["CHOLMOD"], at_most=1),
                "auto/ldl ≤1.2": verdict(t["auto"] / t["ldl"], at_most=1.2),
            }
        )
    print(describe_machine())
    print("\n" + format_table(list(rows[0]), [list(row.values()) for row in rows], left=2))


if __name__ == "__main__":
    main()
