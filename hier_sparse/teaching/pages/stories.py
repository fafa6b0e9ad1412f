"""What a page says and shows at each step of a numeric method. A step may take several scenes."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ...support.text import counted
from ...symbolic.drawing import short_name
from ...symbolic.factor import SymbolicFactor
from ..by_hand import Columns, ColumnStep, FrontStep, RowStep, Update
from ..groups import Group
from .tables import Cell, Table, number, table

_MAX_NAMED = 8  # A sentence names at most this many rows.
_MAX_CHILDREN = 4  # A front shows the updates of at most this many children.
_MAX_STACKED = 6  # The stack names at most this many updates.


class Scene(NamedTuple):
    """One place of the slider. Nodes are columns of L."""

    story: str
    pivots: Sequence[int]
    near: Sequence[int]  #: the other nodes that take part
    edges: Sequence[int]  #: the nodes whose edges to their parents are bold
    tables: Sequence[Table] = ()
    stack: Sequence[str] | None = None


class Narrator:
    """Turns the steps of one factorization into scenes. `L` is the factor of `A`, with D."""

    def __init__(self, s: SymbolicFactor, A: Columns, L: Columns, is_numbered: bool) -> None:
        self._s, self._A, self._L, self._is_numbered = s, A, L, is_numbered
        self._column = {label: j for j, label in enumerate(s.labels)}

    def row(self, step: RowStep) -> Iterator[Scene]:
        """A scene for each walk up the tree, and one for the solve."""
        k, name, found = self._column[step.row], self._list([step.row]), list[int]()
        for path in step.paths:
            nodes = self._columns(path)
            end = int(self._s.parent[nodes[-1]])
            route = " → ".join(self._list([v]) for v in [*path[:_MAX_NAMED], self._s.labels[end]])
            route = route if len(path) <= _MAX_NAMED else " → … → ".join(route.rsplit(" → ", 1))
            fill = [v for v in path if k not in self._A[self._column[v]]]
            story = (
                f"Row {name}: A has an entry in column {self._list(path[:1])}. Walk up the tree "
                f"from there: {route}{'' if end == k else ', which an earlier walk has found'}."
                + (f" The row fills at {self._list(fill)}." if fill else "")
            )
            found = found + nodes
            yield Scene(story, [k], found, nodes)
        subtree, x, row = sorted(found), [*step.solution.values()], [*step.entries.values()]

        def cell(i: int, t: int) -> Cell:
            j = subtree[i]
            values = self._A[j].get(k), x[i], self._L[j][j], row[i], row[i] * x[i]
            return values[t], self._style(k, j) if t == 3 else ""

        heads = ["A", "x", "D", "L = x/D", "L·x"]
        solve = table(f"Row {name}, on its subtree", self._heads(step.entries), heads, cell)
        taken = self._A[k][k] - step.pivot
        story = (
            f"Row {name}: solve Lx = A's column on {self._list(step.entries)} alone. Dividing by D "
            f"gives the row of L. The pivot is {number(self._A[k][k])} less the sum of L·x, "
            f"{number(taken)}, which leaves {number(step.pivot)}."
            if subtree
            else f"Row {name} is a leaf: nothing stands left of its pivot, {number(step.pivot)}."
        )
        yield Scene(story, [k], subtree, subtree, [solve] if subtree else [])

    def column(self, step: ColumnStep) -> Iterator[Scene]:
        """One scene: A's column, each update, their sum, and the column of L."""
        j, name, rows = self._column[step.column], self._list([step.column]), [step.column]
        rows += step.entries
        updates, at = [*step.updates.values()], self._columns(rows)

        def cell(i: int, t: int) -> Cell:
            if t <= len(updates):
                return (updates[t - 1].get(rows[i]), "read") if t else (self._A[j].get(at[i]), "")
            if t == len(updates) + 1:
                return self._L[j][at[i]] * (step.pivot if i else 1), ""
            return self._L[j][at[i]], self._style(at[i], j)

        heads = ["A", *(f"from {head}" for head in self._heads(step.updates)), "sum", "D and L"]
        story = (
            f"Column {name} is updated by the columns with an entry in its row: "
            f"{self._list(step.updates)}. Each subtracts a multiple of itself."
            if updates
            else f"Column {name} is a leaf: no column updates it."
        ) + f" The pivot is {number(step.pivot)}{', and divides the rest' * bool(step.entries)}."
        earlier = self._columns(step.updates)
        sums = table(f"Column {name}", self._heads(rows), heads, cell)
        yield Scene(story, [j], earlier, earlier, [sums])

    def front(self, step: FrontStep, group: Group | None) -> Iterator[Scene]:
        """A scene for the assembly, and one for the elimination."""
        at, heads, k = self._columns(step.rows), self._heads(step.rows), len(step.pivots)
        name, children = self._list(step.pivots), step.children
        assembly, elimination = _appendix_d(group, bool(step.update.rows))

        def own(i: int, j: int) -> Cell:
            return self._A[at[j]].get(at[i]), ""

        def summed(i: int, j: int) -> Cell:
            return (step.front[i][j], "pivot" if i < k else "") if i >= j else (None, "")

        def factored(i: int, j: int) -> Cell:
            value = self._L[at[j]].get(at[i])
            return value, "" if value is None else self._style(at[i], at[j])

        tables = [table(f"From {'E' if group else 'A'}", heads, heads[:k], own)]
        tables += [self._update(child, "+") for child in children[:_MAX_CHILDREN]]
        if more := len(children[_MAX_CHILDREN:]):
            tables.append(table(counted(more, "more update"), [], [], own, "+"))
        source = f"{counted(len(children), 'update')} off the stack"
        story = f"Front of {name}: " + (
            f"take {source}, and add {'it' if len(children) == 1 else 'them'} to the matrix's "
            "entries, matching rows by name."
            if children
            else "it is a leaf, so it holds the matrix's entries alone."
        )
        below = [self._column[child.source[-1]] for child in children]
        older = step.stack[: len(step.stack) - bool(step.update.rows)]
        tables.append(table("The front", heads, heads, summed, "="))
        yield Scene(story + assembly, at[:k], at[k:], below, tables, self._stack(older, children))

        tables = [tables[-1] | {"sign": ""}, table("D and L", heads, heads[:k], factored, "→")]
        story = (
            f"Eliminate {name} within the dense front, which gives {counted(k, 'column')} of L. "
        )
        if step.update.rows:
            tables.append(self._update(step.update, "and"))
            story += "What is left goes on the stack."
        else:
            story += "This is a root, so nothing is left."
        yield Scene(story + elimination, at[:k], at[k:], at[:k], tables, self._stack(step.stack))

    def _update(self, update: Update, sign: str) -> Table:
        def cell(i: int, j: int) -> Cell:
            return (update.values[i][j], "read") if i >= j else (None, "")

        heads = self._heads(update.rows)
        return table(f"Update of {self._list(update.source, 3)}", heads, heads, cell, sign)

    def _stack(self, waiting: Sequence[Update], taken: Sequence[Update] = ()) -> list[str]:
        """The names of the updates on the stack, from the bottom up."""
        stack = [*waiting, *taken]
        names = [
            f"{self._list(u.source, 3)}: {len(u.rows)} × {len(u.rows)}"
            + " (taken)" * (place >= len(waiting))
            for place, u in list(enumerate(stack))[-_MAX_STACKED:]
        ]
        return [f"{len(stack) - len(names):,} more"] * (len(stack) > len(names)) + names

    def _style(self, i: int, j: int) -> str:
        return "pivot" if i == j else "own" if i in self._A[j] else "fill"

    def _columns(self, labels: Iterable[Hashable]) -> list[int]:
        return [self._column[label] for label in labels]

    def _heads(self, labels: Iterable[Hashable], most: int = 8) -> list[str]:
        return [
            short_name(v, most) + f" [{self._column[v] + 1}]" * self._is_numbered for v in labels
        ]

    def _list(self, labels: Iterable[Hashable], most: int = _MAX_NAMED) -> str:
        every = list(labels)
        names = ", ".join(self._heads(every[:most], 24))
        return names if len(every) <= most else f"{names} and {len(every) - most:,} more"


def _appendix_d(group: Group | None, has_update: bool) -> tuple[str, str]:
    """What a covariance's front and its update are, in the terms of the paper."""
    if group is None:
        return "", ""
    name = short_name(group.name, 24)
    if not group.is_factors:
        return (
            f" These are the features of {name}: their pivots are the noise, above their loadings.",
            " It is −FᵀΣ⁻¹F for the factors above, where Σ is just the noise so far." * has_update,
        )
    return (
        f" These are the factors of {name}. With their loadings F, and the covariance Σ that the "
        "noise and the groups below give its features, the pivot block is −(I + FᵀΣ⁻¹F): (D.6).",
        " The pivot block is now −RVRᵀ, as in (D.11)."
        + f" The update is −FᵀΣ⁻¹F for the factors above, with {name} added to Σ." * has_update,
    )
