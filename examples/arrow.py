"""The arrow matrix both ways: its hub first fills L, and its hub last fills nothing."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx

import hier_sparse as hs


def draw(arrow: nx.Graph, folder: Path) -> None:
    figure = plt.figure(figsize=(10, 7), layout="constrained")
    ways = {"natural": "Hub first: L is full", "reverse": "Hub last: no fill"}
    for row, (ordering, title) in zip(figure.subfigures(2), ways.items(), strict=True):
        s = hs.symbolic_factor(arrow, ordering)
        axes = row.subplots(1, 3)
        hs.plot.fill(s, axes[:2])
        hs.plot.elimination_tree(s, axes[2])
        row.suptitle(title, fontweight="bold")
    figure.savefig(folder / "arrow.png", dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a smaller large arrow")
    parser.add_argument("--output", type=Path, help="a folder for the picture and the game")
    args = parser.parse_args()

    arrow = nx.star_graph(["hub", *"abcde"])
    print(hs.elimination_game(arrow), end="\n\n")
    large = nx.star_graph(9_999 if args.quick else 99_999)
    print(hs.compare_orderings(large, ["natural", "reverse"]))
    if args.output:
        args.output.mkdir(parents=True, exist_ok=True)
        draw(arrow, args.output)
        grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
        hs.plot.game(hs.elimination_game(grid, "minimum_degree"), args.output / "game.html")


if __name__ == "__main__":
    main()
