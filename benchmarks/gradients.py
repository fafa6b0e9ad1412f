"""The two gradients on `large`, in units of one "ldl" factorization. Each includes its own."""

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .reference import Woodbury, factor_error, gradient_error
from .timing import Job, best_times, describe_machine, verdict


def main() -> None:
    cov = hs.workload("large").covariance
    y, exact = cov.sample(1, rng=0)[0], Woodbury.of(cov)
    jobs = {
        "ldl": Job(lambda: hs.factorize(cov, "ldl"), factor_error(exact)),
        "log det": Job(lambda: hs.factorize(cov).logdet_gradient(), gradient_error(cov, exact)),
        "log density of one sample": Job(
            lambda: hs.Gaussian(0, cov).gradient(y), gradient_error(cov, exact, y)
        ),
    }
    times = best_times("large", jobs, seconds=3, rounds=5)
    rows = [[k, f"{1e3 * t:.1f}", verdict(t / times["ldl"], at_most=6)] for k, t in times.items()]
    print(f"{describe_machine()}\n\n{format_table(['', 'ms', 'ratio ≤6'], rows)}")


if __name__ == "__main__":
    main()
