"""The data of the elimination game's page. game.html plays it."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy import sparse

from ...support.text import counted
from ...symbolic.factor import SymbolicFactor
from ...symbolic.graph import Step
from ...symbolic.pattern import inverse_permutation
from .board import board_layout
from .page import Names, document
from .summary import summary_page


def game_page(
    title: str,
    pattern: sparse.csc_array,
    given: SymbolicFactor,
    minimum_degree: SymbolicFactor,
    best: SymbolicFactor | None,
) -> str:
    """The whole document. Its nodes are the columns of the `given` analysis of the pattern."""
    node = inverse_permutation(given.perm)
    data = {
        "nodes": Names(given.labels).nodes(),
        "edges": node[np.argwhere(np.triu(pattern.toarray(), 1))].tolist(),
        "points": board_layout(pattern)[given.perm].round(3).tolist(),
        "rivals": [
            s and {"order": node[s.perm].tolist(), "fill": s.fill} for s in (minimum_degree, best)
        ],
    }
    return document("game.html", title, data)


def game_summary(title: str, s: SymbolicFactor, steps: Sequence[Step]) -> str:
    """The whole document, for a graph that is too large to play on."""
    names, totals = Names(s.labels), [*accumulate(len(step.fill) for step in steps)]

    def story(k: int) -> str:
        pivot, neighbours, fill = steps[k]
        return (
            f"Eliminate {names.listed([pivot])}, which has {counted(len(neighbours), 'neighbour')} "
            f"and adds {counted(len(fill), 'fill edge')}. Fill so far: {totals[k]:,} of {s.fill:,}."
        )

    own = [(i, j, 0) for i, j in zip(*s.matrix_pattern().nonzero(), strict=True)]
    fill = [(*names.columns(e[::-1]), k) for k, step in enumerate(steps, 1) for e in step.fill]
    rows, columns, found = np.array(own + fill).T
    start = (
        f"The graph has {s.n:,} nodes. Each step removes one and joins its neighbours to each "
        f"other. This order will add {counted(s.fill, 'fill edge')}."
    )
    degrees = [len(step.neighbours) for step in steps]
    charts = {"Neighbours of the pivot": degrees, "Fill so far": totals}
    return summary_page(title, start, story, charts, (rows, columns, found > 0, found))
