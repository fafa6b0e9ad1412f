"""What every page shares. page.html has the controls and the drawings; a script completes it."""

import html
import json
import re
from collections.abc import Hashable, Iterable, Sequence
from importlib.resources import files
from typing import Any

from ...symbolic.drawing import short_name

MAX_NODES = 60  # A larger matrix is summarized, not drawn node by node.
MAX_NAMED = 8  # A sentence names at most this many rows.


def document(script: str, title: str, data: dict[str, Any]) -> str:
    """The whole page. Labels enter it as JSON alone, and the scripts set them as text."""
    parts = {
        "title": html.escape(title),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": _template(script).strip(),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _template("page.html"))


class Names:
    """What a page calls the columns of L. Where labels are too long to draw, nodes are numbered."""

    def __init__(self, labels: Sequence[Hashable]) -> None:
        self._labels, self.column = labels, {label: j for j, label in enumerate(labels)}
        letters = 7 if len(labels) <= 30 else 3
        is_long = any(len(str(label)) > letters for label in labels)
        self._is_numbered = is_long and len(labels) <= MAX_NODES

    def nodes(self) -> list[dict[str, str]]:
        """Each one's whole label, its name in a circle, and its name beside a row."""
        return [
            {
                "label": short_name(label, 200),
                "name": str(j + 1) if self._is_numbered else short_name(label),
                "head": self.heads([label], 12)[0],
            }
            for j, label in enumerate(self._labels)
        ]

    def columns(self, labels: Iterable[Hashable]) -> list[int]:
        """Their numbers."""
        return [self.column[label] for label in labels]

    def heads(self, labels: Iterable[Hashable], most: int = 8) -> list[str]:
        """For the rows of a table."""
        return [
            short_name(v, most) + f" [{self.column[v] + 1}]" * self._is_numbered for v in labels
        ]

    def tops(self, labels: Iterable[Hashable]) -> list[str]:
        """For the columns of a table, where there is less room."""
        if self._is_numbered:
            return [f"[{j + 1}]" for j in self.columns(labels)]
        return self.heads(labels)

    def listed(self, labels: Iterable[Hashable], most: int = MAX_NAMED) -> str:
        """For a sentence."""
        every = list(labels)
        names = ", ".join(self.heads(every[:most], 24))
        return names if len(every) <= most else f"{names} and {len(every) - most:,} more"

    def route(self, labels: Sequence[Hashable]) -> str:
        """A path in the tree. A long one loses its middle."""
        names = self.heads(labels, 24)
        if len(names) > MAX_NAMED + 1:
            names[MAX_NAMED - 1 : -1] = ["…"]
        return " → ".join(names)


def _template(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
