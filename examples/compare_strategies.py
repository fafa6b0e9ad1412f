"""Every method and ordering on one covariance, with a method of our own among them."""

import argparse
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve

import hier_sparse as hs


class Woodbury:
    """The textbook identity, with one dense s×s system that ignores the hierarchy."""

    def __init__(self, cov: hs.MLRCovariance) -> None:
        F, self.noise = cov.F, cov.noise[:, None]
        self.scaled = (F / self.noise).tocsr()
        self.inner = cho_factor(np.eye(F.shape[1]) + (F.T @ self.scaled).toarray())
        self.nnz = F.nnz + F.shape[0] + F.shape[1] * (F.shape[1] + 1) // 2

    def solve(self, B: np.ndarray) -> np.ndarray:
        return B / self.noise - self.scaled @ cho_solve(self.inner, self.scaled.T @ B)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three orderings, each timed once")
    parser.add_argument("--output", type=Path, help="a folder for the picture")
    args = parser.parse_args()

    hs.register_method("woodbury", Woodbury)
    if args.quick:
        table = hs.compare("paper", orderings=["tree", "natural", "reverse"], repeats=1)
    else:
        table = hs.compare("paper")
    print(table)
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        hs.plot.comparison(table)[0].figure.savefig(args.output / "comparison.png", dpi=90)


if __name__ == "__main__":
    main()
