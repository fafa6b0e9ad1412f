"""What a page says and shows at each step of a numeric method. A step may take several scenes."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ...support.text import counted
from ...symbolic.drawing import short_name
from ...symbolic.factor import SymbolicFactor
from ..by_hand import Columns, ColumnStep, FrontStep, RowStep, Update, is_entry
from ..groups import Group
from .page import Names
from .tables import Cell, Table, number, table

_MAX_CHILDREN = 4  # A front shows the updates of at most this many children.
_MAX_STACKED = 6  # The stack names at most this many updates.
_NOTED_GROWTH = 100  # times A's largest entry; a definite matrix never passes 1


class Scene(NamedTuple):
    """One place of the slider. Nodes are columns of L."""

    story: str
    pivots: Sequence[int]
    near: Sequence[int]  #: the other nodes that take part
    edges: Sequence[int]  #: the nodes whose edges to their parents are bold
    done: int  #: how many pivots are known
    tables: Sequence[Table] = ()
    stack: Sequence[str] = ()
    order: Sequence[int] | None = None  #: of the rows, if pivoting changes it
    delayed: Sequence[tuple[int, int]] = ()  #: each such column, and the node that has it


class Narrator:
    """Turns the steps of one factorization into scenes. `L` is the factor of `A`, with D."""

    def __init__(self, s: SymbolicFactor, A: Columns, L: Columns) -> None:
        self.names, self._s, self._A, self._L = Names(s.labels), s, A, L
        self._largest = max((abs(x) for column in A for x in column.values()), default=0)

    def row(self, step: RowStep) -> Iterator[Scene]:
        """A scene for each walk up the tree, and one for the solve."""
        k, name, found = self.names.column[step.row], self.names.listed([step.row]), list[int]()
        for path in step.paths:
            nodes = self.names.columns(path)
            end = int(self._s.parent[nodes[-1]])
            route = self.names.route([*path, self._s.labels[end]])
            fill = [v for v in path if k not in self._A[self.names.column[v]]]
            story = (
                f"Row {name}: A has an entry in column {self.names.listed(path[:1])}. "
                f"Walk up the tree from there: {route}"
                f"{'' if end == k else ', which an earlier walk has found'}."
                + (f" The row fills at {self.names.listed(fill)}." if fill else "")
            )
            found = found + nodes
            yield Scene(story, [k], found, nodes, k, [self._solve(step, found, is_solved=False)])
        subtree = sorted(found)
        taken = self._A[k][k] - step.pivot
        story = (
            f"Row {name}: solve Lx = A's column on {self.names.listed(step.entries)} alone. "
            f"Dividing by D gives the row of L. The pivot is {number(self._A[k][k])} less the sum "
            f"of L·x, {number(taken)}, which leaves {number(step.pivot)}."
            if subtree
            else f"Row {name} is a leaf: nothing stands left of its pivot, {number(step.pivot)}."
        )
        yield Scene(
            story, [k], subtree, subtree, k + 1, [self._solve(step, subtree, is_solved=True)]
        )

    def _solve(self, step: RowStep, subtree: Sequence[int], is_solved: bool) -> Table:
        """A line for each node of the row's subtree, and one for the pivot."""
        k, labels = self.names.column[step.row], self._s.labels
        at = [*sorted(subtree), k]

        def cell(i: int, t: int) -> Cell:
            j = at[i]
            if t == 0 or not is_solved:
                return None if t else self._A[j].get(k), ""
            if j == k:
                return (step.pivot, "pivot") if t == 2 else (None, "")
            x, entry = step.solution[labels[j]], step.entries[labels[j]]
            return (x, self._L[j][j], entry, entry * x)[t - 1], self._style(k, j) if t == 3 else ""

        title = f"Row {self.names.listed([step.row])}, on its subtree"
        rows = self.names.heads(labels[j] for j in at)
        return table(title, rows, ["A", "x", "D", "L = x/D", "L·x"], cell)

    def column(self, step: ColumnStep) -> Iterator[Scene]:
        """One scene: A's column, each update, their sum, and the column of L."""
        j, name, rows = (
            self.names.column[step.column],
            self.names.listed([step.column]),
            [step.column],
        )
        rows += step.entries
        updates, at = [*step.updates.values()], self.names.columns(rows)

        def cell(i: int, t: int) -> Cell:
            if t <= len(updates):
                return (updates[t - 1].get(rows[i]), "read") if t else (self._A[j].get(at[i]), "")
            if t == len(updates) + 1:
                return self._L[j][at[i]] * (step.pivot if i else 1), ""
            return self._L[j][at[i]], self._style(at[i], j)

        heads = [
            "A",
            *(f"from {head}" for head in self.names.tops(step.updates)),
            "sum",
            "D and L",
        ]
        story = (
            f"Column {name} is updated by the columns with an entry in its row: "
            f"{self.names.listed(step.updates)}. Each subtracts a multiple of itself."
            if updates
            else f"Column {name} is a leaf: no column updates it."
        ) + f" The pivot is {number(step.pivot)}{', and divides the rest' * bool(step.entries)}."
        earlier = self.names.columns(step.updates)
        sums = table(f"Column {name}", self.names.heads(rows), heads, cell)
        yield Scene(story, [j], earlier, earlier, j + 1, [sums])

    def front(self, step: FrontStep, group: Group | None) -> Iterator[Scene]:
        """A scene for the assembly, and one for the elimination."""
        at, k, name = (
            self.names.columns(step.rows),
            len(step.pivots),
            self.names.listed(step.pivots),
        )
        assembly, elimination = _appendix_d(group, bool(step.update.rows))
        scene = self._assembly(step, step.pivots, "E" if group else "A")
        yield scene._replace(story=scene.story + assembly)

        tables = [scene.tables[-1] | {"sign": ""}, self._factored(step.rows, k)]
        story = (
            f"Eliminate {name} within the dense front, which gives {counted(k, 'column')} of L. "
        )
        if step.update.rows:
            tables.append(self._update(step.update, "and"))
            story += "What is left goes on the stack."
        else:
            story += "This is a root, so nothing is left."
        pivots = [self._L[j][j] for j in at[:k]]
        largest = max(abs(x) for x in chain(pivots, *step.update.values))
        if largest > _NOTED_GROWTH * self._largest:
            story += f" Growth: an entry is {number(largest / self._largest, 2)} times A's largest."
        stack = self._stack(step.stack)
        yield Scene(story + elimination, at[:k], at[k:], at[:k], at[k - 1] + 1, tables, stack)

    def _assembly(self, step: FrontStep, own: Sequence[Hashable], matrix: str) -> Scene:
        at, heads, k = self.names.columns(step.rows), self.names.heads(step.rows), len(own)
        children, tops = step.children, self.names.tops(step.rows)

        def given(i: int, j: int) -> Cell:
            return self._A[at[j]].get(at[i]), ""

        def summed(i: int, j: int) -> Cell:
            return (step.front[i][j], "pivot" if i < k else "") if i >= j else (None, "")

        tables = [table(f"From {matrix}", heads, tops[:k], given)]
        tables += [self._update(child, "+") for child in children[:_MAX_CHILDREN]]
        if more := len(children[_MAX_CHILDREN:]):
            tables.append(table(counted(more, "more update"), [], [], given, "+"))
        tables.append(table("The front", heads, tops, summed, "="))
        source = f"{counted(len(children), 'update')} off the stack"
        story = f"Front of {self.names.listed(own)}: " + (
            f"take {source}, and add {'it' if len(children) == 1 else 'them'} to the matrix's "
            "entries, matching rows by name."
            if children
            else "it is a leaf, so it holds the matrix's entries alone."
        )
        below = [self.names.column[child.source[-1]] for child in children]
        stack = self._stack(self._older(step), children)
        return Scene(story, at[:k], at[k:], below, at[0], tables, stack)

    def _factored(self, rows: Sequence[Hashable], k: int, is_block: bool = False) -> Table:
        """The columns of D and L for the first k of a front's rows, which may be one pivot."""
        at, heads = self.names.columns(rows), self.names.heads(rows)

        def cell(i: int, j: int) -> Cell:
            value = self._L[at[j]].get(at[i])
            style = "pivot" if is_block and i < k else self._style(at[i], at[j])
            return value, "" if value is None else style

        return table("D and L", heads, self.names.tops(rows[:k]), cell, "→")

    @staticmethod
    def _older(step: FrontStep) -> Sequence[Update]:
        """The updates that wait below this front's."""
        return step.stack[: len(step.stack) - bool(step.update.rows)]

    def _update(self, update: Update, sign: str) -> Table:
        def cell(i: int, j: int) -> Cell:
            style = "delayed" if at[j] <= self.names.column[update.source[-1]] else "read"
            return (update.values[i][j], style) if i >= j else (None, "")

        at, heads = self.names.columns(update.rows), self.names.heads(update.rows)
        title = f"Update of {self.names.listed(update.source, 3)}"
        return table(title, heads, self.names.tops(update.rows), cell, sign)

    def _stack(self, waiting: Sequence[Update], taken: Sequence[Update] = ()) -> list[str]:
        """The names of the updates on the stack, from the bottom up."""
        stack = [*waiting, *taken]
        names = [
            f"{self.names.listed(u.source, 3)}: {len(u.rows)} × {len(u.rows)}"
            + " (taken)" * (place >= len(waiting))
            for place, u in list(enumerate(stack))[-_MAX_STACKED:]
        ]
        return [f"{len(stack) - len(names):,} more"] * (len(stack) > len(names)) + names

    def _style(self, i: int, j: int) -> str:
        return "pivot" if i == j else "own" if is_entry(self._A, i, j) else "fill"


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
