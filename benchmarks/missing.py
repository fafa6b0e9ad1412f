"""An EM pass on data with gaps, against one on the same table without them: `paper`, 800 rows."""

from functools import partial

import numpy as np

import hier_sparse as hs
from hier_sparse.factor_analysis.data.observations import observe
from hier_sparse.factor_analysis.em.problem import NOISE_FLOOR, Estimate, Iterate
from hier_sparse.factor_analysis.fitting.fit import likelihood_of
from hier_sparse.factor_analysis.fitting.settings import FitOptions
from hier_sparse.factor_analysis.missing.problem import IncompleteData
from hier_sparse.matrices import parts_of
from hier_sparse.support.text import format_table
from hier_sparse.support.threads import single_threaded_blas

from .reference import gap, worst
from .timing import Job, best_times, describe_machine, verdict

N_SAMPLES, N_BLOCKS, SHARE_SEEN = 800, 4, 0.5
WATCHED = slice(None, None, 200)  # the features whose M step is checked


def dense_pass(cov: hs.MLRCovariance, mean: np.ndarray, Y: np.ndarray) -> tuple[float, np.ndarray]:
    """By dense algebra: the log-likelihood, and the noise of the `WATCHED` after an EM step."""
    F, seen, loglik = cov.F.toarray(), ~np.isnan(Y), 0.0
    W, X = F / np.sqrt(cov.noise)[:, None], np.where(seen, Y - mean, 0) / np.sqrt(cov.noise)
    whole, B, posteriors = np.eye(W.shape[1]) + W.T @ W, X @ W, {}
    Z = np.ones((len(Y), W.shape[1] + 1))  # the last factor is the intercept's
    V = np.zeros((len(Y), Z.shape[1], Z.shape[1]))
    for t, row in enumerate(seen):
        if (key := row.tobytes()) not in posteriors:
            M = whole - W[~row].T @ W[~row]
            logdet = np.linalg.slogdet(M)[1] + np.log(2 * np.pi * cov.noise[row]).sum()
            posteriors[key] = np.linalg.inv(M), logdet
        V[t, :-1, :-1], logdet = posteriors[key]
        Z[t, :-1] = V[t, :-1, :-1] @ B[t]
        loglik -= (logdet + X[t] @ X[t] - B[t] @ Z[t, :-1]) / 2
    noise = []
    for loadings, rows, y in zip(F[WATCHED], seen.T[WATCHED], Y.T[WATCHED], strict=True):
        path = np.flatnonzero(np.append(loadings, 1))
        z, y, spread = Z[np.ix_(rows, path)], y[rows], V[np.ix_(rows, path, path)].sum(axis=0)
        noise.append((y @ y - y @ z @ np.linalg.solve(z.T @ z + spread, y @ z)) / len(y))
    return loglik, np.array(noise)


def one_pass(cov: hs.MLRCovariance, Y: np.ndarray, tessellate: bool = True) -> Job:
    """An E step and an M step, from the true model."""
    data = observe(Y, cov.hierarchy, None, None, True)
    if tessellate:
        problem = likelihood_of(data, FitOptions.of(hs.MultilevelFactorAnalysis(cov.ranks)))
    else:
        problem = IncompleteData(data, parts_of(cov).structure, expand=True, tessellate=False)
    true_loglik, true_noise = dense_pass(cov, np.nanmean(Y, axis=0), Y)
    known = {}  # the dense pass is slow, and the same model comes again and again

    def error(iterate: Iterate) -> float:
        """Both the model that the pass evaluates, and the one to which it leads."""
        following = problem.advance(iterate.update, NOISE_FLOOR)
        model, next_model = problem.estimate(iterate), problem.estimate(following)
        found, mean = model.covariance, model.coefficients[:, 0]
        if (key := np.column_stack([found.loadings, found.noise, mean]).tobytes()) not in known:
            known[key] = dense_pass(found, mean, Y)
        loglik, noise = known[key]
        return worst(
            gap(iterate.loglik, loglik),
            gap(found.noise[WATCHED], true_noise),
            gap(next_model.covariance.noise[WATCHED], noise),
            not true_loglik < loglik < following.loglik,
        )

    return Job(partial(problem.advance, problem.start(Estimate(cov), 0).update, NOISE_FLOOR), error)


def main() -> None:
    cov, rng = hs.workload("paper").covariance, np.random.default_rng(1)
    Y, n = cov.sample(N_SAMPLES, rng), cov.shape[0]
    starts = np.linspace(0, (1 - SHARE_SEEN) * n, N_BLOCKS).astype(int)
    lag = np.arange(n) - starts[np.arange(N_SAMPLES) % N_BLOCKS, None]
    blocks = np.where((lag >= 0) & (lag < SHARE_SEEN * n), Y, np.nan)
    passes = {
        "complete": one_pass(cov, Y),
        "4 overlapping blocks": one_pass(cov, blocks),
        "the same, feature by feature": one_pass(cov, blocks, tessellate=False),
        "10% missing at random": one_pass(cov, np.where(rng.random(Y.shape) < 0.1, np.nan, Y)),
    }
    with single_threaded_blas():  # as in a fit
        times = best_times("a pass", passes, seconds=1.5, rounds=5)
    rows = [
        [name, f"{1e3 * t:.1f}", verdict(t / times["complete"], 2 if "blocks" in name else None)]
        for name, t in times.items()
    ]
    gain = times["the same, feature by feature"] / times["4 overlapping blocks"]
    print(describe_machine(), format_table(["data", "pass ms", "ratio"], rows), sep="\n\n")
    print(f"\nThe tessellation makes the pass {gain:.1f} times as fast.")


if __name__ == "__main__":
    main()
