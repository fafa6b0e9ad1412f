"""The steps on a small mesh, and the course's pictures of storage, separators and supernodes."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy import sparse

import hier_sparse as hs

METHODS = "tree", "up_looking", "left_looking", "multifrontal"


def small_mesh() -> nx.Graph:
    """A 3×3 mesh whose middle column comes last."""
    places, mesh = np.array([[0, 6, 3], [2, 7, 5], [1, 8, 4]]), nx.empty_graph(9)
    for line in [*places.tolist(), *places.T.tolist()]:
        nx.add_path(mesh, line)
    return mesh


def draw_compressed_columns() -> plt.Figure:
    """A matrix beside its three arrays, with a colour for each column."""
    A = sparse.csc_array([[4, 0, 1, 0], [0, 5, 2, 3], [1, 2, 6, 0], [0, 3, 0, 7]])
    colours = "#b5d9ee", "#fbe7a1", "#b3e2d2", "#f3d0e5", "#ececec"
    figure, ax = plt.subplots(figsize=(9, 2.9), layout="constrained")
    ax.set(xlim=(-1.5, 17), ylim=(4.3, -1.5), aspect="equal")
    ax.set_axis_off()

    def cell(x: float, y: float, text: object, colour: str = "none") -> None:
        ax.add_patch(plt.Rectangle((x - 0.46, y - 0.46), 0.92, 0.92, facecolor=colour))
        ink = "#666666" if colour == "none" else "black"
        ax.text(x, y, str(text), ha="center", va="center", size=13, color=ink)

    ax.add_patch(plt.Rectangle((-0.5, -0.5), 4, 4, fill=False, edgecolor="#cccccc"))
    for j in range(4):
        cell(j, -1, j)
        cell(-1, j, j)
        for place in range(A.indptr[j], A.indptr[j + 1]):
            cell(j, A.indices[place], A.data[place], colours[j])
            cell(6.5 + place, 2, A.indices[place], colours[j])
            cell(6.5 + place, 3, A.data[place], colours[j])
    for j, place in enumerate(A.indptr):
        cell(9.5 + j, -0.8, place, colours[j])
        ax.annotate("", (6.5 + place, 0.8), (9.5 + j, -0.3), arrowprops={"arrowstyle": "->"})
    for place in range(A.nnz + 1):
        cell(6.5 + place, 1.15, place)
    for x, y, name in (8.8, -0.8, "indptr"), (5.8, 2, "indices"), (5.8, 3, "data"):
        ax.text(x, y, name, ha="right", va="center", size=13, family="monospace")
    return figure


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
    draw_compressed_columns().savefig(folder / "compressed-columns.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a smaller cube")
    parser.add_argument("--output", type=Path, help="a folder for the pictures")
    args = parser.parse_args()

    mesh = small_mesh()
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        draw(mesh, args.output, 8 if args.quick else 14)
    for method in METHODS:
        print(hs.elimination_steps(mesh, method, supernodes=False), end="\n\n")


if __name__ == "__main__":
    main()
