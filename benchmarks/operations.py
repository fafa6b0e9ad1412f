"""Time and memory of the algebra and the Gaussian operations, at n and at ten times n.

There are n/10,000 groups and n/100 subgroups, with ranks (4, 3, 2). A call at the larger size and
ten at the smaller take turns. The first line, one pass of NumPy's, shows what the machine alone
does. The whole run takes about eight minutes.
"""

import argparse
import pickle
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse, stats

import hier_sparse as hs
from hier_sparse.comparison.memory import traced_peak
from hier_sparse.matrices import parts_of
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support.text import format_table

from .timing import best_times, describe_machine, verdict


def operations(n: int, rough: bool = False) -> dict[str, Callable[[], object]]:
    """Each operation on n features, ready to be called.

    If `rough`, the features are shuffled, and the least noise falls as 1/n: the larger problem is
    then also worse conditioned.
    """
    groups = (max(n // 10_000, 1), max(n // 100, 1))
    cov, elsewhere = (random_covariance(n, groups, (4, 3, 2), seed) for seed in (0, 1))
    if not rough:
        cov = cov.marginal(parts_of(cov).structure.layout.order).add_diagonal(0.1)
    f, g, other = hs.factorize(cov, "cholesky"), hs.Gaussian(0, cov), cov.add_diagonal(1)
    unrelated = hs.Gaussian(0, random_covariance(n, (10, 1_000), (4, 3, 2), 1))
    y, half = g.sample(1, rng=0)[0], np.arange(0, n, 2)
    # A band among the features in tree order. Between shuffled ones it would join all groups.
    order = parts_of(cov).structure.layout.order
    links = sparse.coo_array((np.full(n - 1, -0.5), (order[1:], order[:-1])), shape=(n, n))
    total = cov + (links + links.T + sparse.eye_array(n))
    plan, fast, U = hs.analyze(total), hs.factorize(cov), g.sample(4, rng=1).T
    of_total, border = plan.factorize(total), fast.bordered(U.T)
    noise = np.array(cov.noise)
    noise[order[::100]] = 0  # one feature in each finest group
    bare = hs.MLRCovariance(cov.hierarchy, cov.ranks, cov.loadings, noise)
    F, extended = cov.F, np.append(y, np.ones(4))
    loadings = np.array(cov.loadings)
    return {
        "NumPy: copy the loadings in tree order": lambda: loadings.take(order, axis=0),
        "auto": lambda: hs.factorize(cov),
        "cholesky": lambda: hs.factorize(cov, "cholesky"),
        "cholesky solve": lambda: f.solve(y),
        "cholesky inverse diagonal": f.inverse_diagonal,
        "whiten and colorize": lambda: f.colorize(f.whiten(y)),
        "condition": f.condition,
        "inverse": cov.inverse,
        "sum": lambda: cov + other,
        "scaling and transpose": lambda: (-2 * cov).T,
        "product": lambda: cov @ other,
        "trace and diagonal": lambda: (cov.trace(), cov.diagonal()),
        "Frobenius norm": cov.frobenius_norm,
        "100×100 block": lambda: cov.block(half[:100]),
        "log density": lambda: hs.Gaussian(0, cov).logpdf(y),
        "sample": g.sample,
        "marginal": lambda: g.marginal(half),
        "conditional": lambda: g.conditional(half, y[half]),
        "expected log-likelihood": lambda: g.expected_loglik(other),
        "KL divergence": lambda: g.kl_divergence(other),
        "KL, 1,000 other groups": lambda: unrelated.kl_divergence(cov),
        "KL, n/100 other groups": lambda: g.kl_divergence(elsewhere),
        "KL, no noise": lambda: g.kl_divergence(bare),
        "KL, no noise, 1,000 other groups": lambda: unrelated.kl_divergence(bare),
        "KL, no noise, n/100 other groups": lambda: hs.Gaussian(0, elsewhere).kl_divergence(bare),
        "scipy.stats logpdf": lambda: stats.multivariate_normal.logpdf(
            y, cov=hs.scipy_covariance(cov)
        ),
        "from factors": lambda: hs.MLRCovariance.from_factors(F, cov.noise),
        "gradient of log det": fast.logdet_gradient,
        "gradient of log density": lambda: g.gradient(y),
        "updated, rank 4": lambda: fast.updated(U),
        "bordered, 4 rows": lambda: fast.bordered(U.T),
        "bordered solve": lambda: border.solve(extended),
        "plus band: analyze": lambda: hs.analyze(total),
        "plus band: factorize": lambda: plan.factorize(total),
        "plus band: solve": lambda: of_total.solve(y),
        "plus band: inverse diagonal": of_total.inverse_diagonal,
        "pickle": lambda: pickle.loads(pickle.dumps(f)),
    }


def repeat(call: Callable[[], object], times: int) -> None:
    for _ in range(times):
        call()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=100_000, help="the smaller number of features")
    parser.add_argument("words", nargs="*", help="run only operations with one of these words")
    parser.add_argument("--times", type=int, default=10, help="the larger one over the smaller")
    parser.add_argument("--rough", action="store_true", help="shuffled features, noise from 0")
    arguments = parser.parse_args()
    times, most, rows = arguments.times, 1.2 * arguments.times, []
    sizes = arguments.n, times * arguments.n
    small, large = (operations(n, arguments.rough) for n in sizes)
    for name in small:
        if not arguments.words or any(word in name for word in arguments.words):
            loads = {"small": partial(repeat, small[name], times), "large": large[name]}
            best = best_times(loads, seconds=2, rounds=6)
            ms = 1e3 * best["small"] / times, 1e3 * best["large"]
            mb = [traced_peak(calls[name]) / 1e6 for calls in (small, large)]
            rows.append([name])
            for first, second in (ms, mb):
                rows[-1] += [f"{first:,.1f}", f"{second:,.1f}", verdict(second / first, most)]
    header = [f"{unit} at {n:,}" for unit in ("ms", "MB") for n in sizes]
    print(describe_machine(), end="\n\n")
    print(format_table(["", *header[:2], f"ratio ≤{most:g}", *header[2:], "ratio"], rows))


if __name__ == "__main__":
    main()
