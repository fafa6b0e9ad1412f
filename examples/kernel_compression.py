"""Compress a dense kernel matrix to an MLR covariance, and precondition CG with it.

The tree is learnt from the matrix alone: the points behind it are not used.
"""

import argparse
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist

import hier_sparse as hs

SAMPLES = 10**6  # the matrix is exact, so it counts as that of very many samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 400 points, not 1,000")
    n, n_groups = (400, (2, 8)) if parser.parse_args().quick else (1_000, (4, 16))
    warnings.simplefilter("ignore")  # the fits stop early on purpose

    rng = np.random.default_rng(0)
    distance = np.sqrt(3) * cdist(*[rng.random((n, 2))] * 2) / 0.3
    K = (1 + distance) * np.exp(-distance) + 1e-3 * np.eye(n)  # Matérn 3/2, with a nugget
    b = rng.normal(size=n)

    ranks = (12, 8, 8)
    tree = hs.learn_hierarchy(K, ranks, n_groups, n_samples=SAMPLES)
    shuffled = hs.Hierarchy.from_labels(rng.permutation(tree.to_labels()))
    models = {
        "low rank": hs.MultilevelFactorAnalysis(sum(ranks)),
        "MLR, random tree": hs.MultilevelFactorAnalysis(ranks, shuffled),
        "MLR, learnt tree": hs.MultilevelFactorAnalysis(ranks, tree),
    }
    preconditioners = {"Jacobi": sparse.diags_array(1 / K.diagonal())}
    for name, model in models.items():
        model.set_params(max_iter=60, n_init=1).fit_covariance(K, SAMPLES)
        preconditioners[name] = hs.factorize(model.covariance_).as_operator()

    print(f"{tree}, with ranks {ranks}")
    print(f"Each model holds {sum(ranks) + 1} numbers a row, in place of {n:,}\n")
    print("preconditioner    iterations  residual")
    for name, M in preconditioners.items():
        steps = []
        x, _ = cg(K, b, rtol=1e-8, M=M, callback=lambda _, steps=steps: steps.append(1))
        residual = np.linalg.norm(b - K @ x) / np.linalg.norm(b)
        print(f"{name:<16}  {len(steps):>10,}  {residual:>8.0e}")


if __name__ == "__main__":
    main()
