"""Whole fits: the gain from acceleration and from shrinkage, and a race with scikit-learn."""

import warnings
from functools import partial

import numpy as np
from sklearn.decomposition import FactorAnalysis

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support.text import format_table

from .reference import Woodbury, fit_error
from .timing import Job, accept, best_times, describe_machine, shown, verdict

SEEDS = range(5)


def paper_problem(seed: int) -> tuple[hs.MLRCovariance, np.ndarray]:
    rng = np.random.default_rng(seed)
    workload = hs.workload("paper", rng)
    return workload.covariance, workload.covariance.sample(workload.n_samples, rng)


def fit(truth: hs.MLRCovariance, Y: np.ndarray, **options: object) -> hs.MultilevelFactorAnalysis:
    return hs.MultilevelFactorAnalysis(truth.ranks, truth.hierarchy, **options).fit(Y)


def acceleration() -> str:
    """50 accelerated passes should reach the likelihood of 1,000 plain ones from the same start."""
    rows = []
    for seed in SEEDS:
        truth, Y = paper_problem(seed)
        start = fit(truth, Y, max_iter=0).covariance_
        plain = fit(truth, Y, init=start, tol=0, max_iter=1000, accelerate=False)
        quick = fit(truth, Y, init=start, tol=0, max_iter=50)
        for name, model in {"plain": plain, "accelerated": quick}.items():
            accept(f"seed {seed}, {name}", fit_error(Y, Woodbury.of(truth).loglik(Y), model))
        lead = (quick.loglik_ - plain.loglik_) / len(Y)
        needed = np.searchsorted(quick.history_, plain.loglik_) + 1
        rows.append([str(seed), verdict(lead, at_least=0), str(needed) if lead >= 0 else ""])
    return format_table(["seed", "lead per sample after 50 passes", "passes to draw level"], rows)


def shrinkage() -> str:
    """The expected log-likelihood of a new sample, below the true model's: at most 1,900."""
    gaps = np.empty((len(SEEDS), 2))
    for seed in SEEDS:
        truth, Y = paper_problem(seed)
        for column, strength in enumerate((0, "auto")):
            model = fit(truth, Y, shrinkage=strength)
            fitted = hs.Gaussian(model.mean_, model.covariance_)
            gaps[seed, column] = hs.Gaussian(0, truth).kl_divergence(fitted)
    rows = [[str(seed), *(f"{gap:.2f}" for gap in gaps[seed])] for seed in SEEDS]
    plain, shrunk = gaps.mean(axis=0)
    rows.append(["mean", f"{plain:.2f}", verdict(shrunk, at_most=1900)])
    return format_table(["seed", "gap of the plain fit", 'with shrinkage="auto"'], rows)


def race(seed: int) -> list[str]:
    """The time of a whole fit that is cut off at the first pass to match scikit-learn's."""
    truth = random_covariance(10_000, (), (20,), seed)
    Y = truth.sample(300, rng=seed + 1)

    def loglik(theirs: FactorAnalysis) -> float:
        return Woodbury(theirs.components_.T, theirs.noise_variance_).loglik(Y, theirs.mean_)

    goal, true = loglik(FactorAnalysis(20).fit(Y)), Woodbury.of(truth).loglik(Y)
    history = fit(truth, Y, tol=1e-13).history_
    passes = int(np.searchsorted(history, goal)) + 1
    level = min(goal, history[-1])
    jobs = {  # a maximum is no lower than the true model's likelihood
        "theirs": Job(
            lambda: FactorAnalysis(20).fit(Y),
            lambda theirs: (max(goal, true) - loglik(theirs)) / abs(goal),
            peer=True,
        ),
        "level": Job(lambda: fit(truth, Y, tol=0, max_iter=passes), partial(fit_error, Y, level)),
        "default": Job(lambda: fit(truth, Y), partial(fit_error, Y, true)),
    }
    times = best_times(f"seed {seed}", jobs)
    sooner = times["theirs"] / times["level"] if history[-1] >= goal else 0.0
    milliseconds = (shown(1e3 * seconds, ".0f") for seconds in times.values())
    lead = fit(truth, Y).loglik_ - goal
    return [str(seed), *milliseconds, str(passes), verdict(sooner, at_least=10), f"{lead:.4f}"]


def main() -> None:
    warnings.simplefilter("ignore")  # the samples are few, and fits stop early, on purpose
    header = ["seed", "scikit-learn ms", "to match it ms", "default fit ms", "passes to match"]
    races = format_table([*header, "sooner", "default's lead"], [race(seed) for seed in range(3)])
    print(describe_machine(), races, acceleration(), shrinkage(), sep="\n\n")


if __name__ == "__main__":
    main()
