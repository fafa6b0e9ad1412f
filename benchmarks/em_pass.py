"""An EM pass against its floor: the NumPy products (R×n)(n×N) and (n×N)(N×R).

A pass is the time between two calls of a fit's callback, so it includes the acceleration and the
log-likelihood. Both sides take their shortest time.
"""

import time
import warnings

import numpy as np

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .timing import best_time, describe_machine, verdict
from .workloads import chosen_workloads

TARGETS = {"paper": 2, "assets": 4, "large": 1.5, "cells": 1.0, "bushy": 6}


def pass_times(cov: hs.MLRCovariance, Y: object, passes: int = 10, **options: object) -> np.ndarray:
    """Seconds until the end of the first pass, and then for each later one."""
    model = hs.MultilevelFactorAnalysis(cov.ranks, cov.hierarchy, tol=0, max_iter=passes, **options)
    stamps = [time.perf_counter()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it stops early, and has few samples for its ranks
        model.fit(Y, callback=lambda _: stamps.append(time.perf_counter()))
    return np.diff(stamps)


def floor_time(cov: hs.MLRCovariance, Y: np.ndarray) -> float:
    """The faster of the floors with Y stored by samples and by features."""
    Ft, Z = np.ascontiguousarray(cov.loadings.T), np.ones((len(Y), sum(cov.ranks)))
    return min(
        best_time(lambda X=X: (Ft @ X, X @ Z), least=2) for X in (Y.T, np.ascontiguousarray(Y.T))
    )


def main() -> None:
    rows = []
    for label, workload in chosen_workloads(__doc__):
        cov = workload.covariance
        Y = cov.sample(workload.n_samples, rng=1)
        floor = floor_time(cov, Y)
        times = pass_times(cov, Y, passes=8 if Y.size > 10**7 else 30)
        one, target = times[1:].min(), TARGETS[workload.name]
        milliseconds = [
            f"{1e3 * t:.1f}" for t in (times[0] - one, one, np.median(times[1:]), floor)
        ]
        rows.append([label, *milliseconds, verdict(one / floor, at_most=target), str(target)])
    print(describe_machine() + "\n")
    header = [
        "workload",
        "set-up and start ms",
        "pass ms",
        "median ms",
        "floor ms",
        "ratio",
        "target",
    ]
    print(format_table(header, rows))


if __name__ == "__main__":
    main()
