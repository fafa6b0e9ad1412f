"""Performance profiles (Dolan and Moré, 2002): on how many matrices a strategy is near the best."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..support.types import Floats
from .peers import NEEDS
from .strategies import OWN
from .table import Comparison, Strategy

Question = Literal["method", "ordering", "all"]

_LEAST_COST = 1e-12  # Costs are divided by the best one, so none may be 0.
_FEW = 6  # strategies that are shown together unasked


def costs(tables: Sequence[Comparison], cost: str, by: Question | None = None) -> dict[str, Floats]:
    """For the strategies that answer a question, the cost on each matrix; NaN for a failure."""
    if by not in (None, "method", "ordering", "all"):
        raise ValueError(f'by must be "method", "ordering" or "all", not {by!r}.')
    found: dict[str, Floats] = {}
    rows: dict[str, dict[str, Strategy]] = {}
    for number, table in enumerate(tables):
        for row in table:
            if not (row.not_run or "").startswith(NEEDS):
                value = np.nan if row.has_failed else row.cost(cost)
                found.setdefault(row.name, np.full(len(tables), np.nan))[number] = value
                rows.setdefault(row.method, {})[row.name] = row
    if not found or by == "all" or (by is None and (len(found) <= _FEW or len(rows) == 1)):
        return found
    if by == "ordering":
        return {name: found[name] for name in max(rows.values(), key=len)}
    rank = list(ratios(found))

    def preference(row: Strategy) -> tuple[bool, bool, int]:
        return row.ordering != OWN, row.ordering not in ("auto", "tree"), rank.index(row.name)

    best = (min(own.values(), key=preference).name for own in rows.values())
    return {name: found[name] for name in best}


def ratios(costs: dict[str, Floats]) -> dict[str, Floats]:
    """Each strategy's costs over the best ones, ascending, without failures. The best is first."""
    costs = {name: np.maximum(x, _LEAST_COST) for name, x in costs.items()}
    best = np.fmin.reduce(list(costs.values())) if costs else 1.0
    found = {name: np.sort((x / best)[np.isfinite(x)]) for name, x in costs.items()}
    end = extent(found)
    return dict(sorted(found.items(), key=lambda item: -np.log(end / item[1]).sum()))


def extent(ratios: dict[str, Floats]) -> float:
    """Where the axis of a profile ends."""
    return 1.3 * max((x.max(initial=1.5) for x in ratios.values()), default=1.5)


def staircase(ratios: Floats, count: int, end: float) -> tuple[Floats, Floats]:
    """The corners of one curve: from each τ on, the fraction of `count` matrices."""
    fractions = np.arange(len(ratios) + 1) / count
    return np.r_[1, ratios, end], np.r_[fractions, fractions[-1]]
