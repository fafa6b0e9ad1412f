"""An EM pass on data with gaps, against one on the same table without them: `paper`, 800 rows."""

from collections.abc import Callable
from functools import partial

import numpy as np

import hier_sparse as hs
from hier_sparse.factor_analysis.em.problem import NOISE_FLOOR, Estimate
from hier_sparse.factor_analysis.fitting import likelihood_of
from hier_sparse.factor_analysis.missing.problem import IncompleteData
from hier_sparse.factor_analysis.observations import observe
from hier_sparse.factor_analysis.settings import Settings
from hier_sparse.matrices import parts_of
from hier_sparse.support.text import format_table
from hier_sparse.support.threads import single_threaded_blas

from .timing import best_times, describe_machine, verdict

N_SAMPLES, N_BLOCKS, SHARE_SEEN = 800, 4, 0.5


def one_pass(cov: hs.MLRCovariance, Y: np.ndarray, tessellate: bool = True) -> Callable:
    """An E step and an M step, from the true model."""
    data = observe(Y, cov.hierarchy, None, None, True)
    if tessellate:
        problem = likelihood_of(data, Settings.of(hs.MultilevelFactorAnalysis(cov.ranks)))
    else:
        problem = IncompleteData(data, parts_of(cov).structure, expand=True, tessellate=False)
    return partial(problem.advance, problem.start(Estimate(cov), 0).update, NOISE_FLOOR)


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
        times = best_times(passes, seconds=1.5, rounds=5)
    rows = [
        [name, f"{1e3 * t:.1f}", verdict(t / times["complete"], 2 if "blocks" in name else None)]
        for name, t in times.items()
    ]
    gain = times["the same, feature by feature"] / times["4 overlapping blocks"]
    print(describe_machine(), format_table(["data", "pass ms", "ratio"], rows), sep="\n\n")
    print(f"\nThe tessellation makes the pass {gain:.1f} times as fast.")


if __name__ == "__main__":
    main()
