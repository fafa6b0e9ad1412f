"""Three ways to factor a small mesh, and the separators and supernodes of larger ones."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import hier_sparse as hs

METHODS = "up_looking", "left_looking", "multifrontal"


def small_mesh() -> nx.Graph:
    """A 3×3 mesh whose middle column comes last."""
    places, mesh = np.array([[0, 6, 3], [2, 7, 5], [1, 8, 4]]), nx.empty_graph(9)
    for line in [*places.tolist(), *places.T.tolist()]:
        nx.add_path(mesh, line)
    return mesh


def draw(mesh: nx.Graph, folder: Path, side: int) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.5), layout="constrained")
    hs.plot.fill(mesh, axes[:2])
    hs.plot.elimination_tree(mesh, axes[2])
    figure.savefig(folder / "mesh-tree.png", dpi=90)
    hs.plot.separators(nx.grid_2d_graph(31, 31))[0].figure.savefig(
        folder / "separators.png", dpi=90
    )
    cube = hs.symbolic_factor(nx.grid_graph([side] * 3), "nested_dissection")
    hs.plot.supernodes(cube).figure.savefig(folder / "supernodes.png", dpi=90)

    paths = [["a", "a1"], ["a", "a2"], ["a", "a2"], ["b", "b1"], ["b", "b2"]]
    cov = hs.MLRCovariance(hs.Hierarchy.from_labels(paths), (2, 1, 1), np.ones((5, 4)), 1)
    hs.plot.steps(cov, folder / "hierarchy-fronts.html")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a smaller cube")
    parser.add_argument("--output", type=Path, help="a folder for the pictures and the pages")
    args = parser.parse_args()

    mesh = small_mesh()
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        draw(mesh, args.output, 8 if args.quick else 14)
    for method in METHODS:
        steps = hs.elimination_steps(mesh, method, supernodes=False)
        print(steps, end="\n\n")
        if args.output:
            hs.plot.steps(steps, args.output / f"{method.replace('_', '-')}.html")


if __name__ == "__main__":
    main()
