"""An EM pass against its floor: the NumPy products (R×n)(n×N) and (n×N)(N×R).

A pass is the time between two calls of a fit's callback, so it includes the acceleration and the
log-likelihood. The floor is timed in those calls, with Y stored both ways, so that the two sides
take turns. Each takes its shortest time.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .timing import best_time, describe_machine, rest, verdict
from .workloads import chosen_workloads

TARGETS = {"paper": 2, "assets": 4, "large": 1.5, "cells": 1.0, "bushy": 6}


def pass_times(
    cov: hs.MLRCovariance, Y: object, passes: int, between: Callable[[int], None] | None = None
) -> list[float]:
    """Seconds until the end of the first pass, and then for each later one."""
    times, start = [], time.perf_counter()

    def after_pass(progress: object) -> None:
        nonlocal start
        times.append(time.perf_counter() - start)
        if between is not None:
            between(len(times))
        start = time.perf_counter()

    model = hs.MultilevelFactorAnalysis(cov.ranks, cov.hierarchy, tol=0, max_iter=passes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it stops early, and has few samples for its ranks
        model.fit(Y, callback=after_pass)
    return times


def measure(cov: hs.MLRCovariance, n_samples: int) -> tuple[float, float, float]:
    """Seconds for the set-up with the start, for a pass, and for the floor."""
    Y = cov.sample(n_samples, rng=1)
    Ft, Z = np.ascontiguousarray(cov.loadings.T), np.ones((n_samples, sum(cov.ranks)))
    layouts, floors = (Y.T, np.ascontiguousarray(Y.T)), []
    turn = 2 if Y.size > 10**7 else 5

    def time_floor(passes: int) -> None:
        if passes % turn == 0:
            X = layouts[len(floors) % 2]
            floors.append(best_time(lambda: (Ft @ X, X @ Z), seconds=0.05, least=1))
            rest()

    first, *later = pass_times(cov, Y, 6 * turn, time_floor)
    return first - min(later), min(later), min(floors)


def main() -> None:
    rows = []
    small = hs.workload("paper").covariance
    pass_times(small, small.sample(80, rng=0), 2)  # load the compiled loops
    for label, workload in chosen_workloads(__doc__):
        times, target = measure(workload.covariance, workload.n_samples), TARGETS[workload.name]
        ratio = verdict(times[1] / times[2], at_most=target)
        rows.append([label, *(f"{1e3 * t:.1f}" for t in times), ratio, str(target)])
    header = ["workload", "set-up and start ms", "pass ms", "floor ms", "ratio", "target"]
    print(f"{describe_machine()}\n\n{format_table(header, rows)}")


if __name__ == "__main__":
    main()
