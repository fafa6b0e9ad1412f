"""What every page shares. page.html has the controls and the drawings; a script completes it."""

import html
import json
import re
from importlib.resources import files
from typing import Any

import numpy as np

from ...symbolic.drawing import short_name, tree_layout
from ...symbolic.factor import SymbolicFactor

MAX_NODES = 60  # A larger matrix is summarized, not drawn node by node.
_MAX_CELLS = 100  # The cells along each side of a summary's map of L.
_MAX_STOPS = 500  # The positions of a summary's slider.


def document(script: str, title: str, data: dict[str, Any]) -> str:
    """The whole page. Labels enter it as JSON alone, and the scripts set them as text."""
    parts = {
        "title": html.escape(title),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": _template(script).strip(),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _template("page.html"))


def spaced(count: int) -> list[int]:
    """The steps at which the slider stops: all, or evenly spaced ones."""
    return np.linspace(0, count - 1, min(count, _MAX_STOPS)).round().astype(int).tolist()


def cell_width(n: int) -> int:
    """The rows of L to each square of its map."""
    return max(1, -(-n // _MAX_CELLS))


def tree_nodes(factor: SymbolicFactor) -> list[dict[str, Any]]:
    """Each column's names, and its place in the drawing of the tree."""
    across, depth = tree_layout(factor.parent)
    return [
        {
            "label": short_name(label, 200),
            "short": short_name(label, 14),
            "parent": int(factor.parent[j]),
            "across": float(across[j]),
            "depth": int(depth[j]),
        }
        for j, label in enumerate(factor.labels)
    ]


def _template(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
