"""Time and memory at ten times the features, the groups or the samples: at most 12 times each."""

import argparse
from functools import partial
from itertools import product

import numpy as np

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support.text import format_table

from .em_pass import pass_times, passes_job
from .reference import Woodbury, equals, factor_error
from .timing import Job, best_times, describe_machine, peak, verdict

RANKS = (10, 5, 4, 3, 2)
BASE = {"n": 100_000, "leaves": 320, "N": 80}


def problem(n: int, leaves: int, N: int) -> tuple[hs.MLRCovariance, np.ndarray]:
    """The `paper` workload's shape, at other sizes."""
    cov = random_covariance(n, (leaves // 8, leaves // 4, leaves // 2, leaves), RANKS)
    return cov, cov.sample(N, rng=0)


def linear_algebra(cov: hs.MLRCovariance) -> dict[str, Job]:
    """The operations that do not depend on the samples."""
    exact, b = Woodbury.of(cov), np.ones(cov.shape[0])
    error = factor_error(exact)
    jobs = {m: Job(partial(hs.factorize, cov, m), error) for m in ("cholesky", "ldl", "smw")}
    solve = partial(hs.factorize(cov, "ldl").solve, b)
    return jobs | {"solve": Job(solve, equals(lambda: exact.solve(b)))}


def measure(problems: dict[str, tuple], with_algebra: bool = True) -> list[dict[str, tuple]]:
    """For each problem, each operation's seconds and bytes. The problems take turns."""
    results: dict[str, dict[str, tuple]] = {label: {} for label in problems}
    if with_algebra:
        algebra = {label: linear_algebra(cov) for label, (cov, _) in problems.items()}
        keys = list(product(next(iter(algebra.values())), problems))
        jobs = {f"{label}, {name}": algebra[label][name] for name, label in keys}
        times = best_times("scaling", jobs)
        for (name, label), (row, job) in zip(keys, jobs.items(), strict=True):
            results[label][name] = times[row], peak(row, job)
    passes = [
        [min(pass_times(label, passes_job(*given, 5))[1:]) for label, given in problems.items()]
        for _ in range(2)
    ]
    for (label, given), seconds in zip(problems.items(), np.min(passes, axis=0), strict=True):
        results[label]["EM pass"] = seconds, peak(f"{label}, EM passes", passes_job(*given, 3))
    return list(results.values())


def draw(path: str, sizes: list[int], results: list[dict]) -> None:
    """Time against the number of features, on logarithmic axes."""
    from matplotlib import pyplot as plt

    figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    for name in results[0]:
        ax.loglog(sizes, [1e3 * result[name][0] for result in results], "o-", label=name)
    slope = [0.3e3 * results[0]["solve"][0] * n / sizes[0] for n in sizes]
    ax.loglog(sizes, slope, "--", color="grey", label="proportional to n")
    ax.set(
        xlabel="features, n", ylabel="milliseconds", title="Time grows in step with the features"
    )
    figure.legend(loc="outside right center", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="also draw time against features into this file")
    plot, rows = parser.parse_args().plot, []
    base = problem(**BASE)
    for label, key in (("features", "n"), ("groups", "leaves"), ("samples", "N")):
        small, large = measure(
            {"base": base, f"10 times the {label}": problem(**BASE | {key: 10 * BASE[key]})},
            key != "N",
        )
        for name in small:
            time, memory = (
                verdict(b / a, at_most=12) for a, b in zip(small[name], large[name], strict=True)
            )
            rows.append(
                [
                    label,
                    name,
                    f"{1e3 * small[name][0]:.1f}",
                    time,
                    f"{small[name][1] / 1e6:.1f}",
                    memory,
                ]
            )
        if key == "n" and plot:
            sizes = [10_000, BASE["n"], 10 * BASE["n"]]
            least = measure({"the fewest features": problem(**BASE | {"n": sizes[0]})})
            draw(plot, sizes, [*least, small, large])
    header = ["10 times the", "operation", "base ms", "time ratio", "base MB", "memory ratio"]
    print(
        f"{describe_machine()}\nbase: {BASE}, ranks {RANKS}\n\n{format_table(header, rows, left=2)}"
    )


if __name__ == "__main__":
    main()
