"""Where to draw the nodes of a tree or a graph, and how to name them."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..support.types import Floats, Ints
from .tree import path_lengths, postorder

_LANDMARKS = 15


def tree_layout(parent: Ints) -> tuple[Floats, Ints]:
    """Each node's place across the drawing, and its depth. Parents must follow their children.

    Leaves are one unit apart, and a parent is midway between its first and last child.
    """
    parent = np.array(parent, np.int64)
    across = np.zeros(len(parent))
    children: dict[int, list[int]] = {}
    leaves = 0
    for j in postorder(parent).tolist():
        if j in children:
            across[j] = (across[children[j][0]] + across[children[j][-1]]) / 2
        else:
            across[j], leaves = leaves, leaves + 1
        children.setdefault(int(parent[j]), []).append(j)
    return across, path_lengths(parent) - 1


def mesh_layout(edges: sparse.sparray) -> Floats:
    """Positions for a graph of any size, which spread a mesh out flat.

    They are the two main directions in the nodes' distances from a few that lie far apart.
    """
    distances = [dijkstra(edges, directed=False, indices=0, unweighted=True)]
    for _ in range(_LANDMARKS):
        farthest = np.min(distances, axis=0).argmax()
        distances.append(dijkstra(edges, directed=False, indices=farthest, unweighted=True))
    table = np.transpose(distances)
    squares = np.minimum(table, 1.5 * table[np.isfinite(table)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    return squares @ np.linalg.eigh(squares.T @ squares)[1][:, :-3:-1]


def short_name(label: Hashable, most: int = 24) -> str:
    """A label as one printable line of at most `most` characters. Both of its ends are kept."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    tail = (most - 1) // 2
    return text if len(text) <= most else f"{text[: most - 1 - tail]}…{text[len(text) - tail :]}"
