"""The data of the elimination game's page. game.html draws it."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from ...symbolic.drawing import graph_layout, short_name
from ...symbolic.factor import SymbolicFactor
from ...symbolic.graph import Step
from .page import MAX_NODES, cell_width, document, spaced, tree_nodes

_MAX_NAMED = 8  # A sentence names at most this many neighbours.
_MAX_LETTERS = 3  # If a label is longer, the nodes show numbers instead.


def game_page(factor: SymbolicFactor, steps: Sequence[Step], title: str) -> str:
    """The whole document."""
    data = {"n": factor.n, "fill": factor.fill, "stops": _stops(steps), **_map(factor, steps)}
    if factor.n <= MAX_NODES:
        is_numbered = any(len(str(label)) > _MAX_LETTERS for label in factor.labels)
        data |= {"nodes": tree_nodes(factor), "points": _points(factor), "numbered": is_numbered}
    return document("game.html", title, data)


def _stops(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """What is said at each place of the slider: every step, or evenly spaced ones."""
    total = np.cumsum([len(step.fill) for step in steps])
    return [
        {
            "step": k + 1,
            "pivot": short_name(steps[k].pivot, 40),
            "named": [short_name(v) for v in steps[k].neighbours[:_MAX_NAMED]],
            "degree": len(steps[k].neighbours),
            "added": len(steps[k].fill),
            "total": int(total[k]),
        }
        for k in spaced(len(steps))
    ]


def _map(factor: SymbolicFactor, steps: Sequence[Step]) -> dict[str, Any]:
    """The cells of L as [row, column, the step that first fills it], with step 0 for A's own."""
    width = cell_width(factor.n)
    cell_of = {label: j // width for j, label in enumerate(factor.labels)}
    filled: dict[tuple[int, int], int] = {}
    for k, step in enumerate(steps, 1):
        for u, v in step.fill:
            filled.setdefault((cell_of[v], cell_of[u]), k)
    own = np.unique(np.column_stack(factor.matrix_pattern().nonzero()) // width, axis=0)
    cells = [[*cell, 0] for cell in own.tolist()] + [[*cell, k] for cell, k in filled.items()]
    return {"cellWidth": width, "cells": cells}


def _points(factor: SymbolicFactor) -> list[list[float]]:
    # The graph is laid out in the caller's order, so that it looks the same under every ordering.
    rows, columns = (factor.perm[index].tolist() for index in factor.matrix_pattern().nonzero())
    graph = nx.empty_graph(factor.n)
    graph.add_edges_from(
        sorted((min(e), max(e)) for e in zip(rows, columns, strict=True) if e[0] != e[1])
    )
    return graph_layout(graph)[factor.perm].round(3).tolist()
