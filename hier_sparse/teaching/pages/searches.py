"""What a page says and shows of a front that is searched for pivots."""

from collections.abc import Iterator
from typing import Any

from ...symbolic.factor import SymbolicFactor
from ..by_hand import Columns
from ..groups import Group
from ..pivots_by_hand import PivotSearch
from .page import MAX_NODES
from .stories import Narrator, Scene
from .tables import Cell, Table, number, table


class PivotingNarrator(Narrator):
    """It follows the delayed columns from one step to the next."""

    def __init__(self, s: SymbolicFactor, A: Columns, L: Columns) -> None:
        super().__init__(s, A, L)
        self._done: list[int] = []
        self._hosts: dict[int, int] = {}  # the node at which each delayed column waits

    def front(self, step: Any, group: Group | None) -> Iterator[Scene]:
        """A scene for the assembly of a `PivotingStep`, and one for each search."""
        names, own = self.names, step.update.source
        at, summed = names.columns(own), step.rows[: len(step.pivots) + len(step.delayed)]
        scene = self._assembly(step, own, "E" if group else "A")
        story = scene.story + f" Fully summed: {names.listed(summed)}"
        story += (
            f", with the delayed {names.listed(summed[len(own) :])}." if summed[len(own) :] else "."
        )
        self._hosts |= dict.fromkeys(names.columns(summed[len(own) :]), at[-1])
        yield self._placed(scene._replace(story=story))

        for search in step.searches:
            rows, pivot = names.columns(search.rows), names.columns(search.pivot)
            tables = [self._left(search), self._tests(search)]
            story = f"Front of {names.listed(own)}: {self._verdict(search)}"
            if pivot:
                rest = [v for v in search.rows if v not in search.pivot]
                tables.append(self._factored([*search.pivot, *rest], len(pivot), is_block=True))
            self._done += pivot
            self._hosts = {j: host for j, host in self._hosts.items() if j not in pivot}
            is_last = search is step.searches[-1]
            if is_last and step.delayed:
                parent = step.update.rows[len(step.delayed)]
                self._hosts |= dict.fromkeys(names.columns(step.delayed), names.column[parent])
                story += (
                    f" Delay {names.listed(step.delayed)}: up the tree with the update, to the "
                    f"front of {names.listed([parent])}."
                )
            elif is_last and step.update.rows:
                story += " What is left goes on the stack."
            if is_last and step.update.rows:
                tables.append(self._update(step.update, "and" if pivot else "→"))
            stack = self._stack(step.stack if is_last else self._older(step))
            near, edges = [j for j in rows if j not in pivot], at if is_last else []
            yield self._placed(Scene(story, pivot, near, edges, 0, tables, stack))

    def _placed(self, scene: Scene) -> Scene:
        """With the rows in their order so far: a delayed one stands after the node that has it."""
        if self._s.n > MAX_NODES:
            return scene
        left = set(range(self._s.n)) - set(self._done)
        order = self._done + sorted(
            left, key=lambda j: (self._hosts.get(j, j), j in self._hosts, j)
        )
        return scene._replace(done=len(self._done), order=order, delayed=[*self._hosts.items()])

    def _verdict(self, search: PivotSearch) -> str:
        first, limit = search.tests[0], number(search.tests[-1].limit)
        name, start = self.names.listed(search.pivot), ""
        if search.pivot != first.columns:
            size, name_first = number(first.multiplier), self.names.listed(first.columns)
            fault = "is a zero pivot" if size == "∞" else f"would give a multiplier of {size}"
            start = f"{name_first} alone {fault}. "
        if not search.pivot:
            return f"{start}No pivot here keeps its multipliers within {limit}."
        take = f"{start + 'Take' if start else 'take'} the {'2×2 ' * (len(search.pivot) - 1)}pivot"
        if len(search.rows) == len(search.pivot):
            return f"{take} {name}. No row is left below it."
        size = number(next(x.multiplier for x in search.tests if x.columns == search.pivot))
        return f"{take} {name}: no multiplier exceeds {size}, and the limit is {limit}."

    def _left(self, search: PivotSearch) -> Table:
        def cell(i: int, j: int) -> Cell:
            is_pivot = search.rows[i] in search.pivot and search.rows[j] in search.pivot
            return (search.front[i][j], "pivot" if is_pivot else "") if i >= j else (None, "")

        return table("The front", self.names.heads(search.rows), self.names.tops(search.rows), cell)

    def _tests(self, search: PivotSearch) -> Table:
        def cell(i: int, j: int) -> Cell:
            columns, multiplier, limit = search.tests[i]
            if j:
                return limit, ""
            is_taken = columns == search.pivot and multiplier <= limit
            return multiplier, "own" if is_taken else "delayed" if multiplier > limit else ""

        heads = [", ".join(self.names.heads(test.columns)) for test in search.tests]
        return table("Pivots tried", heads, ["multiplier", "limit"], cell)
