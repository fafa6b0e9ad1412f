"""A fit of the size of §6.3 in "Fitting Multilevel Factor Models", on synthetic data.

280,535 cells from 12 donors are the features, and 500 genes are the samples. Twelve factors are
shared by all cells, and each donor has eight more. It needs about 2 GB of memory.
"""

import argparse
import time

import numpy as np
import pandas as pd

import hier_sparse as hs

N_GENES, N_DONORS, N_TYPES, RANKS = 500, 12, 30, (12, 8)

EXPLANATION = """
The paper's cells are real and these are not, so the levels cannot be compared. These are drawn from
the model itself, with mild differences in noise, which leaves least squares little to get wrong. On
real cells the paper finds it 4,376 behind. There the root's factors explain 68% in the multilevel
model and 62% in the flat one. Here the donors' factors are weak and independent of the root's, so
the flat model finds the same root, and loses only theirs.
"""


def atlas(n_cells: int, rng: np.random.Generator) -> tuple[hs.Hierarchy, np.ndarray]:
    """Genes × cells in float32, each cell standardized. Cells of one type have like loadings."""
    donor = rng.choice(N_DONORS, n_cells, p=rng.dirichlet(np.full(N_DONORS, 3.0)))
    types = rng.standard_normal((N_TYPES, RANKS[0])) * 0.85 ** np.arange(RANKS[0])
    shared = types[rng.integers(N_TYPES, size=n_cells)] + rng.normal(0, 0.2, (n_cells, RANKS[0]))
    loadings = np.hstack([shared, rng.normal(0, 0.2, (n_cells, RANKS[1]))])
    hierarchy = hs.Hierarchy.from_labels(donor)
    truth = hs.MLRCovariance(hierarchy, RANKS, loadings, rng.lognormal(0.3, 0.5, n_cells))
    Y = np.vstack([truth.sample(50, rng).astype(np.float32) for _ in range(N_GENES // 50)])
    Y -= Y.mean(axis=0)
    Y /= Y.std(axis=0)
    return hierarchy, Y


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5,000 cells")
    n_cells = 5_000 if parser.parse_args().quick else 280_535

    donors, Y = atlas(n_cells, np.random.default_rng(0))
    fits = {
        "multilevel, MLE": (RANKS, donors, "ml", -217_730),
        "multilevel, Frobenius": (RANKS, donors, "frobenius", -222_106),
        "flat, MLE": (RANKS[0], None, "ml", np.nan),
    }
    rows = {}
    for name, (ranks, hierarchy, method, paper) in fits.items():
        start = time.perf_counter()
        model = hs.MultilevelFactorAnalysis(ranks, hierarchy, method=method, tol=1e-6).fit(Y)
        rows[name] = {
            "seconds": time.perf_counter() - start,
            "passes": model.n_iter_,
            "log-likelihood per gene": model.loglik_ / N_GENES,
            "in the paper": paper,
            "% explained by the root": 100 * model.explained_variance()["level0"],
            "% by all factors": 100 * (1 - model.explained_variance()["noise"]),
        }
    print(f"{N_GENES} genes × {n_cells:,} cells\n")
    print(pd.DataFrame(rows).to_string(float_format="{:,.0f}".format, na_rep=""))
    print(EXPLANATION, end="")


if __name__ == "__main__":
    main()
