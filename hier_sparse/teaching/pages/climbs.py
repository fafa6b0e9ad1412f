"""The data of the page on Liu's algorithm and the column counts. tree.html draws it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...support.text import counted
from ...symbolic.factor import SymbolicFactor
from ..tree_by_hand import CountStep, TreeStep
from .page import MAX_NODES, Names, document
from .summary import summary_page

_START = (
    "Liu's algorithm finds the tree from A's pattern, a row at a time. Each node starts as a root, "
    "with no parent and no ancestor. Then the tree gives the column counts of L."
)


def tree_page(title: str, s: SymbolicFactor, steps: Sequence[Any]) -> str:
    """The whole document. The steps are a TreeStep for each row, and then a CountStep for each."""
    rows, columns = s.pattern().nonzero()
    is_fill = ~np.isin(
        rows * np.int64(s.n) + columns, np.dot([s.n, 1], s.matrix_pattern().nonzero())
    )
    replay = _Replay(s)
    if s.n > MAX_NODES:
        visits = [sum(map(len, step[1])) for step in steps]

        def story(k: int) -> str:
            work = "Liu's algorithm climbs over" if k < s.n else "the counts walk over"
            return f"Row {replay.names.listed(steps[k][:1])}: {work} {counted(visits[k], 'node')}."

        charts = {"Nodes visited: for the tree, then the counts": visits}
        return summary_page(title, _START, story, charts, (rows, columns, is_fill, s.n + rows + 1))
    stops = [replay.stop(_START, -1)]
    for k, step in enumerate(steps, 1):
        for stop in replay.climb(step) if isinstance(step, TreeStep) else replay.count(step):
            stops.append(stop | {"story": f"Step {k} of {len(steps)}. {stop['story']}"})
    data = {
        "nodes": replay.names.nodes(),
        "parent": s.parent.tolist(),
        "cells": np.c_[rows, columns, is_fill].tolist(),
        "stops": stops,
    }
    return document("tree.html", title, data)


class _Replay:
    """The arrays of the two algorithms, as their steps change them."""

    def __init__(self, s: SymbolicFactor) -> None:
        self.names, self._s = Names(s.labels), s
        self._arrays = {"parent": [-1] * s.n, "ancestor": [-1] * s.n}

    def stop(self, story: str, row: int, near: Sequence[int] = (), **more: Any) -> dict[str, Any]:
        """One place of the slider, with the arrays as they stand."""
        arrays = {name: [*values] for name, values in self._arrays.items()}
        return {"story": story, "row": row, "near": near, "arrays": arrays, **more}

    def climb(self, step: TreeStep) -> Iterator[dict[str, Any]]:
        """Each climb is shown as it is made, and again once its path is compressed."""
        names, parent, ancestor = self.names, self._arrays["parent"], self._arrays["ancestor"]
        k, row = names.column[step.row], names.listed([step.row])
        if not step.climbs:
            yield self.stop(f"Row {row} has no entry left of its diagonal, so it is a leaf.", k)
        for climb in step.climbs:
            nodes, top = names.columns(climb), names.listed(climb[-1:])
            is_root = ancestor[nodes[-1]] == -1
            story = f"Row {row} has an entry in column {names.listed(climb[:1])}. "
            if climb[1:] or not is_root:
                story += f"Climb by the ancestors: {names.route([*climb, *[step.row][is_root:]])}. "
            if climb[1:]:
                skips = any(parent[j] != ancestor[j] for j in nodes)
                gain = "An earlier compression has shortened this climb." * skips
                yield self.stop(story + gain, k, nodes)
                story = f"Row {row}: "
            if is_root:
                parent[nodes[-1]] = k
                story += f"{top} is a root, so {row} becomes its parent. "
            else:
                story += f"{top} is below {row} already, so the tree stays as it is. "
            changed = [j for j in nodes if ancestor[j] != k]
            for j in nodes:
                ancestor[j] = k
            if climb[1:]:
                story += (
                    f"Compress the path: the ancestor of {names.listed(climb[:-1])} is now {row}."
                )
            yield self.stop(story, k, nodes, changed=changed)

    def count(self, step: CountStep) -> Iterator[dict[str, Any]]:
        """A row's subtree, and the counts that it raises."""
        names, s = self.names, self._s
        self._arrays.pop("ancestor", None)
        count, subtree = self._arrays.setdefault("count", [0] * s.n), names.columns(step.counts)
        for j, value in zip(subtree, step.counts.values(), strict=True):
            count[j] = value
        k, row = subtree[-1], names.listed([step.row])
        story = "The tree is done. Now count the columns of L. " * (k == 0) + (
            f"Row {row}: the walks up from {names.listed(path[0] for path in step.paths)} give the "
            f"subtree {names.listed(step.counts)}. Each of these columns counts one more."
            if step.paths
            else f"Row {row} is a leaf: it counts in its own column alone."
        )
        story += f" The counts add up to {s.nnz}, the entries of L." * (k == s.n - 1)
        yield self.stop(story, k, subtree[:-1], changed=subtree)
