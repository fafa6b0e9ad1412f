"""Time and memory at ten times the features, the groups or the samples: at most 12 times each."""

import argparse
from functools import partial

import numpy as np

import hier_sparse as hs
from hier_sparse.comparison.memory import traced_peak
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support.text import format_table

from .em_pass import pass_times
from .timing import best_times, describe_machine, verdict

RANKS = (10, 5, 4, 3, 2)
BASE = {"n": 100_000, "leaves": 320, "N": 80}


def problem(n: int, leaves: int, N: int) -> tuple[hs.MLRCovariance, np.ndarray]:
    """The `paper` workload's shape, at other sizes."""
    cov = random_covariance(n, (leaves // 8, leaves // 4, leaves // 2, leaves), RANKS)
    return cov, cov.sample(N, rng=0)


def linear_algebra(cov: hs.MLRCovariance) -> dict:
    """The operations that do not depend on the samples."""
    operations = {m: partial(hs.factorize, cov, m) for m in ("ldl", "smw", "cholesky")}
    return operations | {"solve": partial(hs.factorize(cov, "ldl").solve, np.ones(cov.shape[0]))}


def measure(problems: list, with_algebra: bool = True) -> list[dict[str, tuple[float, int]]]:
    """For each problem, each operation's seconds and bytes. The problems take turns."""
    calls = {
        (i, name): call
        for i, (cov, _) in enumerate(problems if with_algebra else [])
        for name, call in linear_algebra(cov).items()
    }
    results: list[dict[str, tuple[float, int]]] = [{} for _ in problems]
    for (i, name), seconds in best_times(
        dict(sorted(calls.items(), key=lambda x: x[0][1]))
    ).items():
        results[i][name] = seconds, traced_peak(calls[i, name])
    passes = [[min(pass_times(*given, 5)[1:]) for given in problems] for _ in range(2)]
    for result, given, seconds in zip(results, problems, np.min(passes, axis=0), strict=True):
        result["EM pass"] = seconds, traced_peak(partial(pass_times, *given, 3))
    return results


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
        small, large = measure([base, problem(**BASE | {key: 10 * BASE[key]})], key != "N")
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
            draw(plot, sizes, [*measure([problem(**BASE | {"n": sizes[0]})]), small, large])
    header = ["10 times the", "operation", "base ms", "time ratio", "base MB", "memory ratio"]
    print(
        f"{describe_machine()}\nbase: {BASE}, ranks {RANKS}\n\n{format_table(header, rows, left=2)}"
    )


if __name__ == "__main__":
    main()
