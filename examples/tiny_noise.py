"""Each method's error as three noise variances shrink, while Σ stays well conditioned."""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import mpmath
import numpy as np

import hier_sparse as hs

QUANTITIES = ("solve", "log determinant", "inverse diagonal")
MARKERS = {"smw": "s", "ldl": "o", "cholmod": "^", "cholesky": "v", "dense": "D", "auto": "*"}


def covariance(n: int, smallest: float) -> hs.MLRCovariance:
    rng = np.random.default_rng(0)
    loadings, noise = rng.normal(size=(n, 6)), rng.uniform(1, 2, n)
    noise[:: n // 3] = smallest
    return hs.MLRCovariance(hs.Hierarchy.balanced(n, [2, 4]), (3, 2, 1), loadings, noise)


def exact(cov: hs.MLRCovariance) -> tuple[np.ndarray, float, np.ndarray]:
    """Σ⁻¹1, log det Σ and the diagonal of Σ⁻¹, computed with 40 digits."""
    with mpmath.workdps(40):
        F = mpmath.matrix(cov.F.toarray().tolist())
        S = F * F.T + mpmath.diag(cov.noise.tolist())
        inverse = np.array((S**-1).tolist())
        logdet = float(mpmath.log(mpmath.det(S)))
        return inverse.sum(axis=1).astype(float), logdet, inverse.diagonal().astype(float)


def errors(cov: hs.MLRCovariance, method: str, answers: tuple) -> list[tuple[float, bool]]:
    """(relative error, whether the method warned) by quantity. NaN where it could not run."""
    try:
        f = hs.factorize(cov, method)
    except (np.linalg.LinAlgError, ImportError):
        return [(np.nan, True)] * 3
    results = []
    operations = (lambda: f.solve(np.ones(cov.shape[0])), f.logdet, f.inverse_diagonal)
    for operation, answer in zip(operations, answers, strict=True):
        with warnings.catch_warnings(record=True, action="always") as caught:
            error = np.max(np.abs(operation() - answer)) / np.max(np.abs(answer))
        results.append((error, bool(caught)))
    return results


def draw(noises: np.ndarray, table: dict[str, np.ndarray], path: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.8), sharey=True, layout="constrained")
    for k, (ax, title) in enumerate(zip(axes, QUANTITIES, strict=True)):
        for method, results in table.items():
            error, warned = results[:, k, 0].clip(min=1e-16), results[:, k, 1] > 0
            style = {"marker": MARKERS[method], "markersize": 5}
            (line,) = ax.loglog(noises, error, label=method, linewidth=1, **style)
            ax.loglog(noises[warned], error[warned], ls="", c=line.get_c(), mfc="white", **style)
        ax.set(title=title, xlabel="smallest noise")
        ax.invert_xaxis()
        ax.grid(color="0.92")
    axes[0].set_ylabel("relative error")
    axes[0].legend(title="hollow: with a warning", ncols=2)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use fewer features and noise levels")
    parser.add_argument("--output", type=Path, help="a folder for the picture")
    args = parser.parse_args()

    n, noises = (12, np.logspace(0, -16, 5)) if args.quick else (36, np.logspace(0, -16, 17))
    cases = [(cov := covariance(n, smallest), exact(cov)) for smallest in noises]
    table = {m: np.array([errors(cov, m, answers) for cov, answers in cases]) for m in MARKERS}

    print(f"Largest error; ! marks a warning. cond(Σ) ≤ {np.linalg.cond(cov.toarray()):.0f}.")
    print("noise" + "".join(f"{method:>10}" for method in table))
    for k, smallest in enumerate(noises):
        worst = [results[k].max(axis=0) for results in table.values()]
        cells = [
            "no result" if np.isnan(e) else f"{'!' * int(warned)}{e:.0e}" for e, warned in worst
        ]
        print(f"{smallest:.0e}" + "".join(f"{cell:>10}" for cell in cells))
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        draw(noises, table, args.output / "tiny_noise.png")


if __name__ == "__main__":
    main()
