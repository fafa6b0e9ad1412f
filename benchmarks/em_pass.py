"""An EM pass against its floor: the NumPy products (R×n)(n×N) and (n×N)(N×R).

A pass is the time between two calls of a fit's callback, so it includes the acceleration and the
log-likelihood. The floor is timed in those calls, with Y stored both ways, so that the two sides
take turns. Each takes its shortest time.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import hier_sparse as hs
from hier_sparse.support.text import format_table

from .reference import fit_error, gap, probe, worst
from .timing import Job, best_time, describe_machine, rest, shown, timed, verdict
from .workloads import chosen_workloads

TARGETS = {"paper": 2, "assets": 4, "large": 1.5, "cells": 1.0, "bushy": 6}


Passes = tuple[list[float], hs.MultilevelFactorAnalysis]


def run_passes(
    cov: hs.MLRCovariance, Y: np.ndarray, passes: int, between: Callable[[int], None] | None
) -> Passes:
    """Seconds until the end of the first pass, and then for each later one; and the fit."""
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
    return times, model


def passes_job(
    cov: hs.MLRCovariance, Y: np.ndarray, passes: int, between: Callable[[int], None] | None = None
) -> Job:
    """The passes must end on the likelihood that they claim, and well above the first one's."""

    def error(answer: Passes) -> float:
        model = answer[1]
        return fit_error(Y, model.history_[0] + 0.01 * Y.size, model)

    return Job(partial(run_passes, cov, Y, passes, between), error)


def pass_times(name: str, job: Job) -> list[float]:
    """The seconds that a `passes_job` notes."""
    _, (times, _) = timed(f"{name}, EM passes", job)
    return times


def measure(label: str, cov: hs.MLRCovariance, n_samples: int) -> tuple[float, float, float]:
    """Seconds for the set-up with the start, for a pass, and for the floor."""
    Y = cov.sample(n_samples, rng=1)
    Ft, Z = np.ascontiguousarray(cov.loadings.T), np.ones((n_samples, sum(cov.ranks)))
    layouts, floors = (Y.T, np.ascontiguousarray(Y.T)), []
    turn = 2 if Y.size > 10**7 else 5

    v = probe(n_samples)
    expected = Ft @ (v @ Y), Y.sum(axis=0)

    def floor_error(products: tuple[np.ndarray, np.ndarray]) -> float:
        return worst(gap(products[0] @ v, expected[0]), gap(products[1].mean(axis=1), expected[1]))

    def time_floor(passes: int) -> None:
        if passes % turn == 0:
            X = layouts[len(floors) % 2]
            job = Job(lambda: (Ft @ X, X @ Z), floor_error, peer=True)
            floors.append(best_time(f"{label}, floor", job, seconds=0.05, least=1))
            rest()

    first, *later = pass_times(label, passes_job(cov, Y, 6 * turn, time_floor))
    return first - min(later), min(later), np.min(floors)


def main() -> None:
    rows = []
    small = hs.workload("paper").covariance
    run_passes(small, small.sample(80, rng=0), 2, None)  # load the compiled loops
    for label, workload in chosen_workloads(__doc__):
        times = measure(label, workload.covariance, workload.n_samples)
        target = TARGETS[workload.name]
        ratio = verdict(times[1] / times[2], at_most=target)
        rows.append([label, *(shown(1e3 * t, ".1f") for t in times), ratio, str(target)])
    header = ["workload", "set-up and start ms", "pass ms", "floor ms", "ratio", "target"]
    print(f"{describe_machine()}\n\n{format_table(header, rows)}")


if __name__ == "__main__":
    main()
