"""Conjugate gradients on an MLR matrix plus a sparse one, with the MLR part as preconditioner."""

import argparse
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator, cg

import hier_sparse as hs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use 2,000 features, not 50,000")
    n = 2_000 if parser.parse_args().quick else 50_000

    rng = np.random.default_rng(0)
    hierarchy = hs.Hierarchy.balanced(n, n_groups=[8, 64])
    cov = hs.MLRCovariance(hierarchy, (6, 4, 2), rng.normal(size=(n, 12)), rng.uniform(0.1, 2, n))
    # A smoothness penalty between neighbours, which crosses the borders of the groups.
    penalty = sparse.diags_array([-0.2, 0.4, -0.2], offsets=[-1, 0, 1], shape=(n, n))
    system, b = cov + aslinearoperator(penalty), rng.normal(size=n)

    # All but the penalty's off-diagonal entries is an MLR covariance, and is inverted exactly.
    nearly = cov.add_diagonal(penalty.diagonal())
    preconditioners = {
        "none": None,
        "Jacobi": sparse.diags_array(1 / nearly.diagonal()),
        "MLR": hs.factorize(nearly).as_operator(),
    }
    print(f"{cov} plus a tridiagonal matrix\n")
    print("preconditioner  iterations  residual  seconds")
    for name, M in preconditioners.items():
        cg(system, b, M=M, maxiter=1)  # loads the compiled loops before the clock starts
        steps, start = [], time.perf_counter()
        x, _ = cg(system, b, rtol=1e-8, M=M, callback=lambda _, steps=steps: steps.append(1))
        seconds = time.perf_counter() - start
        residual = np.linalg.norm(b - system @ x) / np.linalg.norm(b)
        print(f"{name:<14}  {len(steps):>10,}  {residual:>8.0e}  {seconds:>7.3f}")


if __name__ == "__main__":
    main()
