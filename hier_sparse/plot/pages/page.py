"""The elimination game as a web page. This file prepares the data; page.html draws it."""

import html
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import networkx as nx
import numpy as np

from ...symbolic.factor import SymbolicFactor
from ...symbolic.graph import Step
from ..layout import graph_layout, short_name, tree_layout

_MOST_NODES = 60  # drawn one by one
_MOST_CELLS = 100  # along a side of the summary's map
_MOST_STOPS = 500  # of the summary's slider
_MOST_NAMED = 8  # neighbours in a sentence


def page(factor: SymbolicFactor, steps: Sequence[Step], title: str) -> str:
    """The whole document. Labels enter it as JSON alone, and the script sets them as text."""
    data = {"n": factor.n, "fill": factor.fill, "stops": _stops(steps), **_map(factor, steps)}
    if factor.n <= _MOST_NODES:
        data["nodes"] = _nodes(factor)
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    head, tail = (
        part.replace("{{title}}", html.escape(title)) for part in template.split("{{data}}")
    )
    return head + json.dumps(data, separators=(",", ":")).replace("<", "\\u003c") + tail


def inline_frame(document: str) -> str:
    """A document wrapped so that a notebook shows it, apart from the notebook's own page."""
    return (
        f'<iframe srcdoc="{html.escape(document)}" sandbox="allow-scripts" '
        'title="The elimination game" style="width:100%;height:620px;border:0"></iframe>'
    )


def _stops(steps: Sequence[Step]) -> list[dict[str, Any]]:
    """What is said at each place of the slider: every step, or evenly spaced ones."""
    total = np.cumsum([len(step.fill) for step in steps])
    chosen = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STOPS)).round().astype(int)
    return [
        {
            "step": k + 1,
            "pivot": short_name(steps[k].pivot, 40),
            "named": [short_name(v, 24) for v in steps[k].neighbours[:_MOST_NAMED]],
            "degree": len(steps[k].neighbours),
            "added": len(steps[k].fill),
            "total": int(total[k]),
        }
        for k in chosen.tolist()
    ]


def _map(factor: SymbolicFactor, steps: Sequence[Step]) -> dict[str, Any]:
    """The cells of L as [row, column, the step that first fills it], with step 0 for A's own."""
    width = max(1, -(-factor.n // _MOST_CELLS))
    cell_of = {label: j // width for j, label in enumerate(factor.labels)}
    filled: dict[tuple[int, int], int] = {}
    for k, step in enumerate(steps, 1):
        for u, v in step.fill:
            filled.setdefault((cell_of[v], cell_of[u]), k)
    own = np.unique(np.column_stack(factor.matrix_pattern().nonzero()) // width, axis=0)
    cells = [[*cell, 0] for cell in own.tolist()] + [[*cell, k] for cell, k in filled.items()]
    return {"cellWidth": width, "cells": cells}


def _nodes(factor: SymbolicFactor) -> list[dict[str, Any]]:
    # The graph is laid out in the caller's order, so that it looks the same under every ordering.
    rows, columns = (factor.perm[index].tolist() for index in factor.matrix_pattern().nonzero())
    graph = nx.empty_graph(factor.n)
    graph.add_edges_from(
        sorted((min(e), max(e)) for e in zip(rows, columns, strict=True) if e[0] != e[1])
    )
    points = graph_layout(graph)[factor.perm].round(3)
    across, depth = tree_layout(factor.parent)
    return [
        {
            "label": short_name(label, 200),
            "short": short_name(label, 14),
            "point": points[j].tolist(),
            "parent": int(factor.parent[j]),
            "across": float(across[j]),
            "depth": int(depth[j]),
        }
        for j, label in enumerate(factor.labels)
    ]
