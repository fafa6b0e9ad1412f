"""After §4.5 of "Linked Factor Analysis": the likelihood against filling the gaps first.

Four blocks of rows each see a window of the features, so many pairs are never seen together. The
other methods complete the table, and then run ordinary factor analysis on it.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.impute import KNNImputer, SimpleImputer

import hier_sparse as hs

N_FEATURES, RANK, N_SAMPLES, N_BLOCKS, WINDOW = 100, 2, 1000, 4, 45


def simulate(rng: np.random.Generator) -> tuple[hs.MLRCovariance, np.ndarray, np.ndarray]:
    """The true covariance, the factors, and the complete table."""
    F = rng.permutation(np.linspace(-2, 2, N_FEATURES * RANK)).reshape(N_FEATURES, RANK)
    noise = rng.permutation(np.linspace(0.2, 5, N_FEATURES))
    Z = rng.standard_normal((N_SAMPLES, RANK))
    Y = Z @ F.T + np.sqrt(noise) * rng.standard_normal((N_SAMPLES, N_FEATURES))
    return hs.MLRCovariance(hs.Hierarchy.flat(N_FEATURES), RANK, F, noise), Z, Y


def windows() -> np.ndarray:
    """Which values are observed."""
    starts = np.linspace(0, N_FEATURES - WINDOW, N_BLOCKS).astype(int)
    lag = np.arange(N_FEATURES) - np.repeat(starts, N_SAMPLES // N_BLOCKS)[:, None]
    return (lag >= 0) & (lag < WINDOW)


def low_rank_completion(Y: np.ndarray) -> np.ndarray:
    """Soft-impute at the true rank: fill from a shrunken SVD, as the shrinkage falls by degrees."""
    gaps, mean = np.isnan(Y), np.nanmean(Y, axis=0)
    X = np.where(gaps, 0.0, Y - mean)
    for penalty in np.linalg.norm(X, 2) * np.geomspace(0.5, 0.02, 300):
        squares, V = np.linalg.eigh(X.T @ X)
        V, kept = V[:, -RANK:], np.maximum(1 - penalty / np.sqrt(squares[-RANK:]), 0)
        X = np.where(gaps, X @ V * kept @ V.T, X)
    return X + mean


FILLERS = {
    "means": SimpleImputer().fit_transform,
    "neighbours": KNNImputer(n_neighbors=10).fit_transform,
    "low rank": low_rank_completion,
    "likelihood": lambda Y: Y,
}


def scaled(matrix: np.ndarray) -> np.ndarray:
    """Correlations of a covariance; or, but for their sign, partial correlations of its inverse."""
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def losses(rng: np.random.Generator, seen: np.ndarray) -> pd.DataFrame:
    """Mean squared errors, with a column per method."""
    truth, Z, complete = simulate(rng)
    sigma, together, table = truth.toarray(), seen.T @ seen, {}
    pairs = ~np.eye(N_FEATURES, dtype=bool)
    for name, fill in FILLERS.items():
        Y = fill(np.where(seen, complete, np.nan))
        model = hs.MultilevelFactorAnalysis(RANK, tol=1e-7).fit(Y)
        correlations = scaled(model.get_covariance()) - scaled(sigma)
        partial = scaled(model.get_precision()) - scaled(np.linalg.inv(sigma))
        scores = model.transform(Y)
        errors = {
            "correlations, seen together": correlations[together & pairs],
            "correlations, never together": correlations[~together],
            "partial correlations": partial[pairs],
            "FFᵀ": model.components_.T @ model.components_ - truth.loadings @ truth.loadings.T,
            "noise": model.noise_variance_ - truth.noise,
            "factors, after rotation": Z - scores @ np.linalg.lstsq(scores, Z)[0],
            "missing values": (model.impute(Y) - complete)[~seen],
        }
        table[name] = {what: np.mean(error**2) for what, error in errors.items()}
    return pd.DataFrame(table)


def draw(seen: np.ndarray, table: pd.DataFrame, folder: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(12.5, 4), layout="constrained")
    hs.plot.missingness(np.where(seen, 0.0, np.nan), ax=left)
    ratios = table.drop(columns="likelihood").div(table["likelihood"], axis=0)
    for (name, ratio), marker in zip(ratios.items(), "so^", strict=True):
        right.plot(ratio, ratio.index, marker, label=name)
    right.axvline(1, color="black", linewidth=0.8)
    right.set(xscale="log", xlabel="squared error, in multiples of the likelihood's")
    right.invert_yaxis()
    right.grid(axis="y", alpha=0.3)
    right.legend(title="gaps filled by", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "linked-blocks.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="1 repeat, not 30")
    parser.add_argument("--output", type=Path, help="a folder for the picture")
    args = parser.parse_args()
    repeats, rng, seen = 1 if args.quick else 30, np.random.default_rng(0), windows()

    table = sum(losses(rng, seen) for _ in range(repeats)) / repeats
    print(f"{1 - (seen.T @ seen).mean():.0%} of the pairs of features are never seen together.")
    print(f"Mean squared errors over {repeats} repeats:\n")
    print(table.to_string(float_format="{:.3g}".format))
    print("\nIn the paper's Figure 6, the likelihood has the least error in every row.")
    if args.output:
        draw(seen, table, args.output)


if __name__ == "__main__":
    main()
