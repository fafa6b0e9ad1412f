"""Learning a hierarchy: recovery of planted trees, time against a fit, growth with n, and returns.

python -m benchmarks.learning [recovery] [paper] [equal] [scaling] [--returns TRAIN.csv TEST.csv]
"""

import argparse
import warnings
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold

import hier_sparse as hs
from hier_sparse.matrices.workloads import SHAPES, random_covariance
from hier_sparse.support.text import format_table

from .reference import Woodbury, fit_error
from .timing import Job, describe_machine, timed, verdict

SMALL = (2_000, (4, 16), (4, 3, 2), 300)
PAPER = (*SHAPES["paper"][:3], 400)
#: Below this adjusted Rand index a tree is wrong, and not just short of the target. Chance gives 0.
LEAST_INDEX = 0.5
#: For returns: ranks with at most 9 loadings a feature, and the groups of each level.
SETTINGS = [((4, 2), 20), ((4, 2), 30), ((6, 2), 20), ((6, 3), 15), ((4, 2, 1), (12, 36))]


def learn(shape: tuple, seed: int, unequal: bool = True) -> tuple[float, float, Job]:
    """The leaves' adjusted Rand index, the seconds taken, and the fit with the tree known."""
    n, n_groups, ranks, n_samples = shape
    rng = np.random.default_rng(seed)
    truth = random_covariance(n, n_groups, ranks, rng, unequal)
    Y = truth.sample(n_samples, rng)

    def index(tree: hs.Hierarchy) -> float:
        return adjusted_rand_score(*(h.to_labels().iloc[:, -1] for h in (truth.hierarchy, tree)))

    job = Job(
        partial(hs.learn_hierarchy, Y, ranks, n_groups),
        lambda tree: 1 - index(tree),
        1 - LEAST_INDEX,
    )
    learning, tree = timed(f"{n:,} features, seed {seed}, learning", job)
    fit = partial(hs.MultilevelFactorAnalysis(ranks, truth.hierarchy).fit, Y)
    return index(tree), learning, Job(fit, partial(fit_error, Y, Woodbury.of(truth).loglik(Y)))


def recovery(shape: tuple, seeds: Iterable[int], unequal: bool, most: float | None = None) -> str:
    rows = []
    for seed in seeds:
        index, learning, fit = learn(shape, seed, unequal)
        fitting = timed(f"{shape[0]:,} features, seed {seed}, fit", fit)[0]
        times = f"{learning:.1f}", f"{fitting:.2f}", verdict(learning / fitting, at_most=most)
        rows.append([str(seed), f"{index:.3f}{' MISSED' * (index < 0.95)}", *times])
    title = f"{shape[0]:,} features in {'unequal' if unequal else 'equal'} groups"
    return format_table([title, "adjusted Rand", "learn s", "fit s", "ratio"], rows)


def scaling() -> str:
    rows = []
    for n in (6_250, 25_000, 100_000):
        index, learning, _ = learn((n, *SMALL[1:3], 100), seed=0)
        rows.append([f"{n:,}", f"{index:.3f}", f"{learning:.1f}", f"{1e6 * learning / n:.0f}"])
    return format_table(["features", "adjusted Rand", "learn s", "microseconds a feature"], rows)


def returns(train: str, test: str) -> str:
    """Cross-validation within the training days chooses the setting, which alone sees the test."""
    model = hs.MultilevelFactorAnalysis(hierarchy="auto", shrinkage="auto", tol=1e-6)
    # A mean of daily returns is mostly noise, so the model may do better without one.
    grid = [
        {"ranks": [ranks], "n_groups": [n_groups], "fit_intercept": [True, False]}
        for ranks, n_groups in SETTINGS
    ]
    search = GridSearchCV(model, grid, cv=KFold(3)).fit(pd.read_csv(train))
    scores = search.cv_results_["mean_test_score"].reshape(-1, 2)
    rows = [
        [*map(str, setting), *(f"{score:.2f}" for score in pair)]
        for setting, pair in zip(SETTINGS, scores, strict=True)
    ]
    table = format_table(["ranks", "groups", "cross-validated with means", "without"], rows)
    return (
        f"{table}\n{search.best_params_} scores {search.score(pd.read_csv(test)):.2f} on the test"
    )


def main() -> None:
    parts = {
        "recovery": lambda: recovery(SMALL, range(5), True),
        "paper": lambda: recovery(PAPER, range(5), True, most=20),
        "equal": lambda: recovery(PAPER, range(3), False, most=20),
        "scaling": scaling,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--returns", nargs=2, metavar="CSV", help="two tables of daily returns")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # small groups and few samples are on purpose
    print(describe_machine())
    learn((200, (2, 4), (2, 1, 1), 100), seed=0)[2].call()  # loads the compiled loops
    for name in args.parts or ([] if args.returns else parts):
        print(f"\n{parts[name]()}", flush=True)
    if args.returns:
        print(f"\n{returns(*args.returns)}")


if __name__ == "__main__":
    main()
