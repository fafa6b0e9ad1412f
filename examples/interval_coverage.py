"""After §4.2 and §4.3 of "Linked Factor Analysis": do 95% intervals cover 95% of the time?

Each repeat draws 3,000 rows in three overlapping blocks from one model. It asks whether the
intervals and the region hold the truth, and whether BIC finds the true ranks.
"""

import argparse

import numpy as np
import pandas as pd

import hier_sparse as hs

N_FEATURES, N_SAMPLES, WINDOW = 24, 3000, 14
MODELS = {
    "flat, rank 2": (hs.Hierarchy.flat(N_FEATURES), (2,), [1, 2, 3, 4]),
    "two groups, ranks (1, 1)": (
        hs.Hierarchy.from_labels(np.arange(N_FEATURES) % 2),
        (1, 1),
        [(1, 0), (0, 1), (2, 0), (1, 1), (2, 1), (1, 2)],
    ),
}


def true_model(hierarchy: hs.Hierarchy, ranks: tuple[int, ...]) -> hs.MLRCovariance:
    """A model in the canonical rotation, which is the one that a fit reports."""
    rng = np.random.default_rng(0)
    F = rng.uniform(0.5, 1.5, (N_FEATURES, 2)) * [1.5, 1]
    F[:, 1] *= np.resize([1, 1, 1, 1, -1, -1], N_FEATURES)
    noise = rng.uniform(0.5, 2, N_FEATURES)
    if ranks == (2,):
        F = F @ np.linalg.eigh(F.T @ (F / noise[:, None]))[1][:, ::-1]
        F *= np.sign(F.T @ (noise + (F**2).sum(axis=1)) ** -0.5)
    return hs.MLRCovariance(hierarchy, ranks, F, noise)


def one_repeat(truth: hs.MLRCovariance, candidates: list, rng: np.random.Generator) -> dict:
    """The share of each kind of interval that covers the truth."""
    starts = np.linspace(0, N_FEATURES - WINDOW, 3).astype(int)
    lag = np.arange(N_FEATURES) - starts[np.arange(N_SAMPLES) % 3, None]
    seen = (lag >= 0) & (lag < WINDOW)
    Y, together = np.where(seen, truth.sample(N_SAMPLES, rng), np.nan), seen.T @ seen

    model = hs.MultilevelFactorAnalysis(truth.ranks, truth.hierarchy).fit(Y)
    fit, errors = model.covariance_, model.standard_errors(Y)
    entries = np.abs(fit.toarray() - truth.toarray()) <= 1.96 * errors.covariance
    search = hs.select_ranks(model.set_params(tol=1e-5), Y, candidates)
    return {
        "loadings": np.mean(np.abs(fit.loadings - truth.loadings) <= 1.96 * errors.loadings),
        "noise": np.mean(np.abs(fit.noise - truth.noise) <= 1.96 * errors.noise),
        "covariances, seen together": entries[together].mean(),
        "covariances, never together": entries[~together].mean(),
        "likelihood-ratio region": truth in model.confidence_region(Y),
        "BIC finds the ranks": search.ranks == truth.ranks,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 repeats, not 500")
    repeats, rng, table = 3 if parser.parse_args().quick else 500, np.random.default_rng(1), {}
    for name, (hierarchy, ranks, candidates) in MODELS.items():
        truth = true_model(hierarchy, ranks)
        results = [one_repeat(truth, candidates, rng) for _ in range(repeats)]
        table[name] = pd.DataFrame(results).mean()
    print(f"Over {repeats} repeats:\n")
    print(pd.DataFrame(table).to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
