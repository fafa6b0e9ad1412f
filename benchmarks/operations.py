"""Time and memory of the algebra and the Gaussian operations, at n and at ten times n.

There are n/10,000 groups and n/100 subgroups, with ranks (4, 3, 2). A call at the larger size and
ten at the smaller take turns. The first line, one pass of NumPy's, shows what the machine alone
does.
"""

import argparse
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import LinearOperator, eigsh

import hier_sparse as hs
from hier_sparse.matrices import parts_of
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.support.text import format_table

from .reference import Woodbury, equals, factor_error, gap, gradient_error, probe, worst
from .timing import TOLERANCE, Job, best_times, describe_machine, peak, shown, verdict

NO_NOISE = 1e-6  # the tolerance where `kl_error` extrapolates


def condition_error(exact: Woodbury) -> Callable[[float], float]:
    """‖Σ⁻¹‖ lies between its largest diagonal entry and ‖D⁻¹‖. An estimate may be 20% low."""

    @cache
    def bounds() -> tuple[float, float]:
        operator = LinearOperator((len(exact.d),) * 2, exact.__matmul__, dtype=float)
        norm = eigsh(operator, 1, tol=1e-10)[0][0]
        return 0.8 * norm * exact.inverse_diagonal().max(), norm / exact.d.min()

    return lambda estimate: gap(estimate, np.clip(estimate, *bounds()))


def sample_error(exact: Woodbury, Y: np.ndarray) -> float:
    """In standard deviations: the whitened sample's sum of squares, and that of its factors."""
    (y,), (n, s) = Y, exact.F.shape
    z, explained = exact.scores(y), s - exact.G.power(2).sum()
    return worst(
        abs(y @ exact.solve(y) - n) / (2 * n) ** 0.5, abs(z @ z - explained) / (2 * s) ** 0.5
    )


def marginal_error(exact: Woodbury, half: np.ndarray) -> Callable[[hs.Gaussian], float]:
    v = probe(len(half))
    times = equals(lambda: Woodbury(exact.F[half], exact.d[half]) @ v)
    return lambda g: worst(times(g.covariance @ v), np.abs(g.mean).max())


def conditional_error(exact: Woodbury, half: np.ndarray, values: np.ndarray) -> Callable:
    """Its mean and a product with its covariance, from the factors' posterior."""
    rest = np.delete(np.arange(len(exact.d)), half)
    v = probe(len(rest))

    def moments() -> list[np.ndarray]:
        seen, F = Woodbury(exact.F[half], exact.d[half]), exact.F[rest]
        return [F @ seen.scores(values), F @ seen.posterior(v @ F) + exact.d[rest] * v]

    return equals(moments, lambda g: [g.mean, g.covariance @ v])


def kl_error(p: hs.MLRCovariance, q: hs.MLRCovariance) -> Callable:
    """Woodbury's identity cannot take a noise of 0, so it is extrapolated from small ones."""

    def divergence(small: float) -> float:
        return Woodbury.of(p).kl_divergence(Woodbury(q.F, np.where(q.noise, q.noise, small)))

    if q.noise.all():
        return equals(partial(divergence, 0))
    return equals(lambda: 3 * divergence(5e-8) - 3 * divergence(10e-8) + divergence(15e-8))


def operations(n: int, rough: bool = False) -> dict[str, Job]:
    """Each operation on n features, ready to be called and checked.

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

    exact, v = Woodbury.of(cov), probe(n)
    factored, density = factor_error(exact), equals(lambda: exact.loglik(y[None]))

    def acts_as(times: Callable[[np.ndarray], np.ndarray]) -> Callable:
        return equals(lambda: times(v), lambda A: A @ v)

    def whitening_error(x: np.ndarray) -> float:
        return worst(gap(x, y), gap(np.sum(f.whiten(y) ** 2), y @ exact.solve(y)))

    def frobenius_norm() -> float:
        squares = (exact.F.T @ exact.F).power(2).sum()
        return np.sqrt(squares + exact.d @ (2 * exact.diagonal() - exact.d))

    def block() -> np.ndarray:
        rows = half[:100]
        return (exact.F[rows] @ exact.F[rows].T).toarray() + np.diag(exact.d[rows])

    def by_schur(corner: np.ndarray, bottom: np.ndarray | float) -> np.ndarray:
        """The solution of [[Σ, U], [Uᵀ, -corner]] x = [y, bottom]."""
        W = exact.solve(U)
        z = np.linalg.solve(corner + U.T @ W, y @ W - bottom)
        return np.append(exact.solve(y - U @ z), z)

    updated_error = equals(lambda: by_schur(np.eye(4), 0)[:n])
    bordered_error = equals(lambda: by_schur(np.zeros((4, 4)), 1))

    def plus_band(x: np.ndarray) -> np.ndarray:
        return exact @ x + links @ x + x @ links + x

    def band_error(x: np.ndarray) -> float:
        return gap(plus_band(x), y)

    def band_diagonal() -> list[float]:
        """Some entries, from solves whose residuals are checked."""
        entries = []
        for i in some:
            x = of_total.solve(unit := 1.0 * (np.arange(n) == i))
            entries.append(x[i] if np.abs(plus_band(x) - unit).max() < TOLERANCE else np.nan)
        return entries

    some = order[np.linspace(0, n - 1, 16).astype(int)]
    return {
        "NumPy: copy the loadings in tree order": Job(
            lambda: loadings.take(order, axis=0), equals(lambda: loadings[order]), peer=True
        ),
        "auto": Job(lambda: hs.factorize(cov), factored),
        "cholesky": Job(lambda: hs.factorize(cov, "cholesky"), factored),
        "cholesky solve": Job(lambda: f.solve(y), equals(lambda: exact.solve(y))),
        "cholesky inverse diagonal": Job(f.inverse_diagonal, equals(exact.inverse_diagonal)),
        "whiten and colorize": Job(lambda: f.colorize(f.whiten(y)), whitening_error),
        "condition": Job(f.condition, condition_error(exact)),
        "inverse": Job(cov.inverse, acts_as(exact.solve)),
        "sum": Job(lambda: cov + other, acts_as(lambda v: 2 * (exact @ v) + v)),
        "scaling and transpose": Job(lambda: (-2 * cov).T, acts_as(lambda v: -2 * (exact @ v))),
        "product": Job(lambda: cov @ other, acts_as(lambda v: exact @ (exact @ v + v))),
        "trace and diagonal": Job(
            lambda: (cov.trace(), cov.diagonal()),
            equals(lambda: np.append(exact.diagonal().sum(), exact.diagonal()), np.hstack),
        ),
        "Frobenius norm": Job(cov.frobenius_norm, equals(frobenius_norm)),
        "100×100 block": Job(lambda: cov.block(half[:100]), equals(block)),
        "log density": Job(lambda: hs.Gaussian(0, cov).logpdf(y), density),
        "sample": Job(g.sample, partial(sample_error, exact), tolerance=7),
        "marginal": Job(lambda: g.marginal(half), marginal_error(exact, half)),
        "conditional": Job(
            lambda: g.conditional(half, y[half]), conditional_error(exact, half, y[half])
        ),
        "expected log-likelihood": Job(
            lambda: g.expected_loglik(other),
            equals(lambda: exact.expected_loglik(Woodbury(exact.F, exact.d + 1))),
        ),
        "KL divergence": Job(lambda: g.kl_divergence(other), kl_error(cov, other)),
        "KL, 1,000 other groups": Job(
            lambda: unrelated.kl_divergence(cov), kl_error(unrelated.covariance, cov)
        ),
        "KL, n/100 other groups": Job(lambda: g.kl_divergence(elsewhere), kl_error(cov, elsewhere)),
        "KL, no noise": Job(lambda: g.kl_divergence(bare), kl_error(cov, bare), NO_NOISE),
        "KL, no noise, 1,000 other groups": Job(
            lambda: unrelated.kl_divergence(bare), kl_error(unrelated.covariance, bare), NO_NOISE
        ),
        "KL, no noise, n/100 other groups": Job(
            lambda: hs.Gaussian(0, elsewhere).kl_divergence(bare),
            kl_error(elsewhere, bare),
            NO_NOISE,
        ),
        "scipy.stats logpdf": Job(
            lambda: stats.multivariate_normal.logpdf(y, cov=hs.scipy_covariance(cov)), density
        ),
        "from factors": Job(
            lambda: hs.MLRCovariance.from_factors(F, cov.noise), acts_as(lambda v: exact @ v)
        ),
        "gradient of log det": Job(fast.logdet_gradient, gradient_error(cov, exact)),
        "gradient of log density": Job(lambda: g.gradient(y), gradient_error(cov, exact, y)),
        "updated, rank 4": Job(
            lambda: fast.updated(U), lambda f: updated_error(f.solve(y, refine=False))
        ),
        "bordered, 4 rows": Job(
            lambda: fast.bordered(U.T), lambda f: bordered_error(f.solve(extended, refine=False))
        ),
        "bordered solve": Job(lambda: border.solve(extended), bordered_error),
        "plus band: analyze": Job(
            lambda: hs.analyze(total),
            lambda plan: band_error(plan.factorize(total).solve(y, refine=False)),
        ),
        "plus band: factorize": Job(
            lambda: plan.factorize(total), lambda f: band_error(f.solve(y, refine=False))
        ),
        "plus band: solve": Job(lambda: of_total.solve(y), band_error),
        "plus band: inverse diagonal": Job(
            of_total.inverse_diagonal, equals(band_diagonal, lambda diagonal: diagonal[some])
        ),
        "pickle": Job(lambda: pickle.loads(pickle.dumps(f)), factored),
    }


def repeat(call: Callable[[], object], times: int) -> object:
    """The last answer. To keep them all would change what the calls cost."""
    for _ in range(times - 1):
        call()
    return call()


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
            several = replace(small[name], call=partial(repeat, small[name].call, times))
            best = best_times(name, {"small": several, "large": large[name]}, seconds=2, rounds=6)
            ms = 1e3 * best["small"] / times, 1e3 * best["large"]
            mb = [peak(f"{name}, memory", jobs[name]) / 1e6 for jobs in (small, large)]
            rows.append([name])
            for first, second in (ms, mb):
                rows[-1] += [
                    shown(first, ",.1f"),
                    shown(second, ",.1f"),
                    verdict(second / first, most),
                ]
    header = [f"{unit} at {n:,}" for unit in ("ms", "MB") for n in sizes]
    print(describe_machine(), end="\n\n")
    print(format_table(["", *header[:2], f"ratio ≤{most:g}", *header[2:], "ratio"], rows))


if __name__ == "__main__":
    main()
