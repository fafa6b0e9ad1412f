"""The 5-feature example of Parshakova, Hastie and Boyd (2025): E's tree is the hierarchy."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hier_sparse as hs


def draw(cov: hs.MLRCovariance, folder: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
    hs.plot.factor_matrix(cov, left)
    hs.plot.expanded(cov, right)
    left.get_legend().remove()  # that of E serves both
    figure.savefig(folder / "five-features.png", dpi=90)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    hs.plot.hierarchy(cov.hierarchy, left)
    hs.plot.elimination_tree(cov, right)
    figure.suptitle("The elimination tree of E is the hierarchy", fontweight="bold")
    figure.savefig(folder / "tree-is-hierarchy.png", dpi=90)

    left, _ = hs.plot.fill(cov)
    left.figure.suptitle("Fill only joins factors to their ancestors", fontweight="bold")
    left.figure.savefig(folder / "five-features-fill.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="no effect: this one is always quick")
    parser.add_argument("--output", type=Path, help="a folder for the pictures")
    args = parser.parse_args()

    h = hs.Hierarchy.from_labels([["a", "a1"], ["a", "a2"], ["a", "a2"], ["b", "b1"], ["b", "b2"]])
    cov = hs.MLRCovariance(h, ranks=(2, 1, 1), loadings=np.ones((5, 4)), noise=np.ones(5))
    s = hs.symbolic_factor(cov.expanded())
    print(
        f"{cov}\n{s}\nparents: {s.parent}\nentries in L: {s.nnz}, in its inverse: {s.inverse_nnz}"
    )
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        draw(cov, args.output)


if __name__ == "__main__":
    main()
