"""A factorization, or the search for its tree, step by step."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.square import symmetric_entries
from ..inputs.types import MatrixOrGraph
from ..matrices import MLRCovariance
from ..matrices.covariance import Covariance, unwrapped
from ..support.errors import TooLargeError
from ..support.text import list_some
from ..support.types import Floats, Ints, Seed
from ..symbolic.factor import SymbolicFactor
from ..symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ..symbolic.pattern import read_pattern
from . import by_hand, pivots_by_hand, tree_by_hand
from .by_hand import (
    MAX_FLOPS,
    PIVOT_TOLERANCE,
    Columns,
    ColumnStep,
    FrontStep,
    RowStep,
    entries_of,
    is_entry,
)
from .groups import Group, expanded_labels, group_fronts
from .pages.climbs import tree_page
from .pages.scenes import steps_page
from .pivots_by_hand import PivotingStep
from .tree_by_hand import CountStep, TreeStep
from .walkthrough import Walkthrough

METHODS = ("up_looking", "left_looking", "multifrontal", "tree")
_THRESHOLD = 0.01  # as in `factorize`

MethodStep = RowStep | ColumnStep | FrontStep | PivotingStep | TreeStep | CountStep


def elimination_steps(
    A: MatrixOrGraph | Covariance,
    method: str = "multifrontal",
    ordering: Ordering = "natural",
    *,
    labels: Iterable[Hashable] | None = None,
    supernodes: bool = True,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
    definite: bool = True,
    threshold: float = _THRESHOLD,
) -> "EliminationSteps":
    """Factor a small symmetric matrix as L D Lᵀ in plain Python, and keep every step.

    Parameters
    ----------
    A : sparse matrix, array, networkx graph or MLRCovariance
        A graph stands for its unweighted Laplacian plus the identity, and a covariance for its
        expanded matrix E.
    method : {"multifrontal", "up_looking", "left_looking", "tree"}
        "multifrontal" renumbers the columns in postorder, which changes neither tree nor fill.
        "tree" reads the pattern alone: it finds the elimination tree by Liu's algorithm, a step for
        each row, and then the column counts, in as many steps again.
    ordering, labels, sizes, rng
        As for `symbolic_factor`.
    supernodes : bool
        For "multifrontal": a front for each supernode, or else for each column. In the natural
        order, a covariance has one for each group's factors and one for its own features.
    definite : bool
        If False, "multifrontal" searches each front for pivots of order 1 and 2, and delays the
        columns that have none. Otherwise pivots are taken in order, and may be negative.
    threshold : float
        For that search: no multiplier exceeds 1/threshold. At most 0.5.

    Raises
    ------
    TooLargeError
        Above five million flops, or as many updates in all the steps' stacks.
    numpy.linalg.LinAlgError
        If a pivot is zero; with the search, if the matrix is singular.

    Examples
    --------
    >>> steps = elimination_steps([[2, 0, 1], [0, 4, 2], [1, 2, 3]], "left_looking")
    >>> steps[2]
    ColumnStep(column=2, updates={0: {2: -0.5}, 1: {2: -1.0}}, entries={}, pivot=1.5)
    >>> steps.D
    array([2. , 4. , 1.5])
    >>> elimination_steps([[1, 1, 1], [1, 1, 0], [1, 0, 1]], "tree")[2]
    TreeStep(row=2, climbs=((0, 1),), children=(1,))
    >>> elimination_steps([[0, 1], [1, 0]], definite=False).n_two_by_two
    1
    """
    if (name := str(method).lower().replace("-", "_").replace(" ", "_")) not in METHODS:
        raise ValueError(f"method must be one of {list_some(METHODS)}, not {method!r}.")
    is_pivoting = name == "multifrontal" and not definite
    if not (isinstance(threshold, Real) and 0 < threshold <= 0.5):
        raise ValueError(f"threshold must be above 0 and at most 0.5, not {threshold!r}.")
    if threshold != _THRESHOLD and not is_pivoting:
        raise ValueError('threshold needs the method "multifrontal" and definite=False.')
    subject: Any = unwrapped(A)
    groups: list[Group] = []
    if isinstance(subject, MLRCovariance):
        labels = expanded_labels(subject) if labels is None else labels
        if name == "multifrontal" and supernodes and ordering_name(ordering) == "natural":
            groups = group_fronts(subject)
        subject = subject.expanded()
    pattern, names = read_pattern(subject, labels)
    perm = choose_permutation(pattern, names, ordering, sizes, rng)
    s = SymbolicFactor(pattern, perm, names, ordering_name(ordering))
    size, unit = (s.nnz, "entries of L") if name == "tree" else (s.flops, "flops")
    if size > MAX_FLOPS:
        raise TooLargeError(
            f"These steps would list {size:,} {unit}, and {MAX_FLOPS:,} is the most. Take a "
            "smaller matrix or a fill-reducing ordering; factorize has no such limit."
        )
    if name == "multifrontal":
        perm = np.concatenate([g.rows for g in groups]) if groups else s.perm[s.postorder]
        s = SymbolicFactor(pattern, perm, names, s.ordering)
    matrix = pattern if name == "tree" else symmetric_entries(subject)
    u = float(threshold) if is_pivoting else None
    return EliminationSteps(matrix, s, name, supernodes, groups, u)


class EliminationSteps(Walkthrough[MethodStep]):
    """The result of `elimination_steps`. Jupyter shows it as a page with a slider.

    Attributes
    ----------
    steps : tuple of RowStep, ColumnStep, FrontStep or PivotingStep, or of TreeStep and CountStep
        Plain values. The result indexes like this tuple.
    method : str
        The method's name.
    perm : ndarray
        The rows of A in the order in which they were eliminated.
    n_delayed, n_two_by_two : int
        The columns that found no pivot in their own front, and the pivots of order 2.
    factor : SymbolicFactor
        The tree and the counts of the same elimination, before any pivoting.

    Examples
    --------
    >>> elimination_steps([[2, 0, 1], [0, 4, 2], [1, 2, 3]], supernodes=False)
    Multifrontal factorization, natural order. Steps: 3. Entries in L: 5.
    step  pivots  other rows  children  stack
    1     0       2           0         1
    2     1       2           0         2
    3     2                   2         0
    """

    def __init__(
        self,
        A: sparse.csc_array,
        factor: SymbolicFactor,
        method: str,
        supernodes: bool,
        groups: Sequence[Group],
        threshold: float | None,
    ) -> None:
        self.factor, self.method, self.perm, self._groups = factor, method, factor.perm, groups
        self._matrix = _columns(sparse.tril(A[factor.perm][:, factor.perm], format="csc"))
        self._result = columns = [dict(column) for column in self._matrix]
        self._order, self._pairs = [*range(factor.n)], list[int]()
        self._kind = method if threshold is None else "pivoting"
        self.n_delayed = self.n_two_by_two = 0
        if method == "tree":
            arguments = by_hand.rows_of(columns), [-1] * factor.n, factor.labels
            self.steps = tuple(tree_by_hand.elimination_tree(*arguments))
            self.steps += tuple(tree_by_hand.column_counts(*arguments))
        elif method == "multifrontal":
            widths = [len(group.rows) for group in groups] or [1] * factor.n
            runs = [range(end - k, end) for k, end in zip(widths, np.cumsum(widths), strict=True)]
            fronts = factor.supernodes if supernodes and not groups else runs
            _check_stacks(factor.parent, fronts)
            if threshold is None:
                self.steps = tuple(by_hand.multifrontal(columns, factor, fronts))
            else:
                self._take_pivoting_steps(fronts, threshold)
        else:
            self.steps = tuple(getattr(by_hand, method)(columns, factor))

    def _take_pivoting_steps(self, fronts: Sequence[range], threshold: float) -> None:
        s, column = self.factor, {label: j for j, label in enumerate(self.factor.labels)}
        steps = tuple(pivots_by_hand.multifrontal(self._matrix, self._result, s, fronts, threshold))
        pivots = [search.pivot for step in steps for search in step.searches]
        self._order = [column[label] for pivot in pivots for label in pivot]
        self._pairs = [column[pivot[0]] for pivot in pivots if len(pivot) == 2]
        self.steps, self.perm, self.n_two_by_two = steps, s.perm[self._order], len(self._pairs)
        self.n_delayed = len({label for step in steps for label in step.delayed})
        for j, entries in enumerate(self._result):  # without the zeros that only pad a front
            for i in [i for i in entries if not (entries[i] or is_entry(self._matrix, i, j))]:
                del entries[i]
        L, D, _ = self.ldl()
        is_sound = (abs(D) > PIVOT_TOLERANCE * (abs(L) @ abs(D) @ abs(L).T)).sum(axis=0) > 0
        if not is_sound.all():
            raise pivots_by_hand.singular(s.labels[self._order[is_sound.argmin()]])

    def ldl(self) -> tuple[sparse.csc_array, sparse.csc_array, Ints]:
        """L, D and perm, with `A[perm][:, perm]` = L D Lᵀ. D has blocks of order 1 and 2."""
        if self.method == "tree":
            raise AttributeError('The method "tree" computes no L and D; `factor` has its results.')
        place, shape = np.argsort(self._order), (self.factor.n,) * 2
        i, j, values = entries_of(self._result)
        in_d = (i == j) | (np.isin(j, self._pairs) & (place[i] == place[j] + 1))
        i, j = place[i], place[j]
        L = sparse.csc_array((np.where(in_d, i == j, values), (i, j)), shape)
        D = sparse.csc_array((values[in_d], (i[in_d], j[in_d])), shape)
        return L, sparse.csc_array(D + sparse.tril(D, -1).T), self.perm

    @cached_property
    def L(self) -> sparse.csc_array:
        """The unit lower triangular factor."""
        return self.ldl()[0]

    @cached_property
    def D(self) -> Floats:
        """The pivots, with `A[perm][:, perm]` = L diag(D) Lᵀ. If any is of order 2, use `ldl`."""
        if self.n_two_by_two:
            raise np.linalg.LinAlgError("D is not diagonal, since a pivot is 2×2. ldl() gives it.")
        return self.ldl()[1].diagonal()

    def to_html(self, title: str | None = None) -> str:
        """One self-contained page: the matrix, the tree and each step's numbers, under a slider.

        Above 60 rows it summarizes: a chart of the steps and a map of L take their place.
        """
        title = title or self._title
        if self.method == "tree":
            return tree_page(title, self.factor, self.steps)
        parts = self.factor, self.steps, self._matrix, self._result, self._order, self._groups
        return steps_page(self._kind, title, *parts)

    @property
    def _title(self) -> str:
        if self.method == "tree":
            return "The tree and the column counts"
        pivoting = " with pivoting" * (self._kind == "pivoting")
        return f"{self.method.replace('_', '-').capitalize()} factorization{pivoting}"

    def __repr__(self) -> str:
        nnz = self.factor.nnz if self.method == "tree" else self.L.nnz
        title = (
            f"{self._title}, {self.factor.ordering} order. Steps: {len(self):,}. "
            f"Entries in L: {nnz:,}."
        )
        return self._table(title, _HEADERS[self._kind], _cells)


_HEADERS = {
    "up_looking": ["row", "subtree", "pivot"],
    "left_looking": ["column", "updated by", "pivot"],
    "multifrontal": ["pivots", "other rows", "children", "stack"],
    "pivoting": ["front", "pivots", "delayed", "stack"],
    "tree": ["row", "visits", "result"],
}


def _cells(step: MethodStep) -> list[str]:
    if isinstance(step, TreeStep):
        visited = list_some((v for climb in step.climbs for v in climb), 6)
        result = f"parent of {list_some(step.children, 4)}" if step.children else "leaf"
        return [list_some([step.row]), visited, result]
    if isinstance(step, CountStep):
        counts = f"counts {list_some(step.counts.values(), 6)}"
        return [list_some([step.row]), list_some(step.counts, 6), counts]
    if isinstance(step, PivotingStep):
        pivots = [p if len(p) == 2 else p[0] for *_, p in step.searches if p]
        columns = step.update.source, pivots, step.delayed
        return [*(list_some(some, 4) for some in columns), str(len(step.stack))]
    if isinstance(step, FrontStep):
        rows = list_some(step.pivots, 4), list_some(step.update.rows, 6)
        return [*rows, str(len(step.children)), str(len(step.stack))]
    earlier = step.entries if isinstance(step, RowStep) else step.updates
    return [list_some([step[0]]), list_some(earlier, 6), f"{step.pivot:.4g}"]


def _check_stacks(parent: Ints, fronts: Sequence[range]) -> None:
    """Each step lists the stack, on which an update waits from its own front to its parent's."""
    ends = np.array([front.stop for front in fronts], np.int64)
    above = np.searchsorted(ends, parent[ends - 1], side="right")
    if (waits := int(np.maximum(above - np.arange(len(ends)), 0).sum())) > MAX_FLOPS:
        raise TooLargeError(
            f"These steps would list {waits:,} waiting updates, and {MAX_FLOPS:,} is the most. "
            "Take a smaller matrix; factorize has no such limit."
        )


def _columns(lower: sparse.csc_array) -> Columns:
    rows, values, starts = lower.indices.tolist(), lower.data.tolist(), lower.indptr.tolist()
    return [
        {j: 0.0} | dict(zip(rows[start:stop], values[start:stop], strict=True))
        for j, (start, stop) in enumerate(zip(starts, starts[1:], strict=False))
    ]
