"""What safety costs: "cholesky" against bare CHOLMOD, and "auto" against "ldl".

Each factorization gets a matrix on which nothing is cached yet, as in a loop over new values.
"""

from functools import partial

import numpy as np
from scipy import sparse

import hier_sparse as hs
from hier_sparse.matrices import parts_of
from hier_sparse.matrices.covariance import with_loadings
from hier_sparse.support.text import format_table

from .factorizations import bare_cholmod, in_place
from .reference import Woodbury, equals, factor_error
from .timing import Job, best_time, best_times, describe_machine, shown, verdict
from .workloads import chosen_workloads


def measure(label: str, cov: hs.MLRCovariance) -> dict[str, float]:
    """Seconds for each factorization, and for a solve with it."""
    perm, b = hs.factorize(cov, "ldl").perm, np.random.default_rng(0).standard_normal(cov.shape[0])
    E, exact = cov.expanded()[perm][:, perm], Woodbury.of(cov)
    jobs = {"CHOLMOD": in_place(*bare_cholmod(sparse.tril(E, format="csc")), E)}
    for method in ("ldl", "auto", "cholesky"):
        plan = hs.analyze(cov.hierarchy, cov.ranks, method)
        jobs[method] = Job(
            lambda plan=plan: plan.factorize(with_loadings(cov, parts_of(cov).left)),
            factor_error(exact),
        )
    times = best_times(label, jobs, seconds=0.15, rounds=2)
    for method in ("auto", "cholesky"):
        job = Job(partial(hs.factorize(cov, method).solve, b), equals(lambda: exact.solve(b)))
        times[f"{method} solve"] = best_time(f"{label}, {method} solve", job, seconds=0.05)
    return times


def main() -> None:
    rows = []
    for label, workload in chosen_workloads(__doc__):
        t = measure(label, workload.covariance)
        rows.append(
            {"ms": label, "auto took": hs.factorize(workload.covariance).method}
            | {name: shown(1e3 * seconds) for name, seconds in t.items()}
            | {
                "cholesky/CHOLMOD ≤1": verdict(t["cholesky"] / t["CHOLMOD"], at_most=1),
                "auto/ldl ≤1.2": verdict(t["auto"] / t["ldl"], at_most=1.2),
            }
        )
    print(describe_machine())
    print("\n" + format_table(list(rows[0]), [list(row.values()) for row in rows], left=2))


if __name__ == "__main__":
    main()
