"""Sample from a multilevel factor model, fit it, verify its covariance, and factor a grid.

It needs no files. Each method that is installed factors the covariance, and the methods are checked
against each other and against the matrix itself. The grid's determinant is known in closed form.
"""

from __future__ import annotations

import argparse
import time
from typing import TYPE_CHECKING, Any

from ..support.text import format_table
from .progress import progress
from .result import Result

if TYPE_CHECKING:
    from ..matrices import MLRCovariance
    from ..support.types import Floats

N_FEATURES, N_GROUPS, RANKS, N_SAMPLES = 1200, (4, 24), (4, 3, 2), 200
SIDE = 200  # points along each side of the grid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the random model and its samples")


def run(args: argparse.Namespace) -> Result:
    import numpy as np

    from ..comparison.verification import verify
    from ..gaussian import Gaussian
    from ..matrices.workloads import random_covariance
    from ..sparse import cholmod

    if args.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {args.seed}")
    rng = np.random.default_rng(args.seed)
    with progress("Fitting, verifying, factoring (the first run compiles)", total=5) as bar:
        truth = random_covariance(N_FEATURES, N_GROUPS, RANKS, rng)
        train, test = truth.sample(N_SAMPLES, rng), truth.sample(N_SAMPLES, rng)
        bar.update()
        fitted, multilevel = _fit(train, test, RANKS, truth.hierarchy)
        bar.update()
        _, flat = _fit(train, test, sum(RANKS), None)
        bar.update()
        report = verify(fitted)
        bar.update()
        grid = _factor_grid()
        bar.update()
    fits = {"multilevel": multilevel, "flat": flat}
    data = {
        "ok": report.ok and multilevel["converged"] and grid["ok"],
        "n_features": N_FEATURES,
        "n_samples": N_SAMPLES,
        "ranks": RANKS,
        "fits": fits,
        "true_score": float(np.mean(Gaussian(0, truth).logpdf(test))),
        "cholmod": cholmod.available(),
        "verification": report.to_dict(),
        "sparse": grid,
    }
    return Result(_report(truth, data, str(report)), data, ok=bool(data["ok"]))


def _fit(
    train: Floats, test: Floats, ranks: Any, hierarchy: Any
) -> tuple[MLRCovariance, dict[str, Any]]:
    from ..factor_analysis import MultilevelFactorAnalysis

    model = MultilevelFactorAnalysis(ranks, hierarchy).fit(train)
    return model.covariance_, {
        "n_parameters": model.n_parameters_,
        "n_iter": model.n_iter_,
        "converged": model.converged_,
        "loglik": model.loglik_,
        "score": model.score(test),
    }


def _factor_grid() -> dict[str, Any]:
    import numpy as np
    from scipy import sparse

    from ..factorization import analyze

    path = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    A, ones = sparse.kronsum(path, path, format="csc"), np.ones(SIDE**2)
    plan = analyze(A)
    plan.factorize(A)  # The first call may compile, so it is not timed.
    start = time.perf_counter()
    f = plan.factorize(A)
    seconds, error = time.perf_counter() - start, np.abs(f.solve(A @ ones) - 1).max()
    values = 2 - 2 * np.cos(np.pi * np.arange(1, SIDE + 1) / (SIDE + 1))
    exact = np.log(np.add.outer(values, values)).sum()
    return {
        "ok": bool(error < 1e-9 and abs(f.logdet() - exact) < 1e-6),
        "rows": SIDE**2,
        "nnz": f.nnz,
        "seconds": seconds,
        "error": error,
        "logdet": f.logdet(),
        "exact_logdet": exact,
    }


def _report(truth: MLRCovariance, data: dict[str, Any], verification: str) -> str:
    rows = [
        [name, f"{fit['n_parameters']:,}", str(fit["n_iter"]), f"{fit['score']:,.1f}"]
        for name, fit in data["fits"].items()
    ]
    rows.append(["the true model", "", "", f"{data['true_score']:,.1f}"])
    parts = [
        f"1. Drew {N_SAMPLES} samples from a random {truth!r}\n   on a {truth.hierarchy!r}.",
        "2. Fitted it by EM, beside a flat factor model with as many loadings. The score is the\n"
        f"   mean log-likelihood of {N_SAMPLES} new samples; higher is better.",
        format_table(["model", "parameters", "passes", "score"], rows),
        "3. Factored the fitted covariance by each method, and checked the answers.",
        verification,
        "4. Factored a sparse matrix, the Laplacian of a grid of {rows:,} points,\n"
        "   in {seconds:.3f} s. L has {nnz:,} entries, and a solve is right to {error:.0e}.\n"
        "   Its log determinant is {logdet:,.6f}, and the eigenvalues give "
        "{exact_logdet:,.6f}.".format(**data["sparse"]),
    ]
    if not data["cholmod"]:
        parts.append(
            "CHOLMOD did not run, as scikit-sparse is not installed. `make setup` adds it."
        )
    return "\n\n".join(parts)
