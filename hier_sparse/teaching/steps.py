"""A numeric factorization, step by step."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..inputs.square import symmetric_entries
from ..inputs.types import MatrixOrGraph
from ..matrices import MLRCovariance
from ..matrices.covariance import Covariance, unwrapped
from ..support.errors import TooLargeError
from ..support.text import list_some
from ..support.types import Ints, Seed
from ..symbolic.factor import SymbolicFactor
from ..symbolic.orderings.choice import Ordering, choose_permutation, ordering_name
from ..symbolic.pattern import read_pattern
from . import by_hand
from .by_hand import Columns, ColumnStep, FrontStep, RowStep
from .groups import Group, expanded_labels, group_fronts
from .pages.scenes import steps_page
from .walkthrough import Walkthrough

METHODS = ("up_looking", "left_looking", "multifrontal")
_MAX_FLOPS = 5_000_000  # This many take a few seconds and a few hundred megabytes.


def elimination_steps(
    A: MatrixOrGraph | Covariance,
    method: str = "multifrontal",
    ordering: Ordering = "natural",
    *,
    labels: Iterable[Hashable] | None = None,
    supernodes: bool = True,
    sizes: Sequence[int] | None = None,
    rng: Seed = 0,
) -> "EliminationSteps":
    """Factor a small symmetric matrix as L D Lᵀ in plain Python, and keep every step.

    Parameters
    ----------
    A : sparse matrix, array, networkx graph or MLRCovariance
        Pivots may be negative, but not zero. A graph stands for its unweighted Laplacian plus the
        identity, and a covariance for its expanded matrix E.
    method : {"multifrontal", "up_looking", "left_looking"}
        "multifrontal" renumbers the columns in postorder, which changes neither tree nor fill.
    ordering, labels, sizes, rng
        As for `symbolic_factor`.
    supernodes : bool
        For "multifrontal": a front for each supernode, or else for each column. In the natural
        order, a covariance has one for each group's factors and one for its own features.

    Raises
    ------
    TooLargeError
        Above five million flops, or as many updates in all the steps' stacks.
    numpy.linalg.LinAlgError
        If a pivot is zero.

    Examples
    --------
    >>> steps = elimination_steps([[2, 0, 1], [0, 4, 2], [1, 2, 3]], "left_looking")
    >>> steps[2]
    ColumnStep(column=2, updates={0: {2: -0.5}, 1: {2: -1.0}}, entries={}, pivot=1.5)
    >>> steps.D
    array([2. , 4. , 1.5])
    """
    if (name := str(method).lower().replace("-", "_").replace(" ", "_")) not in METHODS:
        raise ValueError(f"method must be one of {list_some(METHODS)}, not {method!r}.")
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
    if s.flops > _MAX_FLOPS:
        raise TooLargeError(
            f"These steps would list {s.flops:,} flops, and {_MAX_FLOPS:,} is the most. Take a "
            "smaller matrix or a fill-reducing ordering; factorize has no such limit."
        )
    if name == "multifrontal":
        perm = np.concatenate([g.rows for g in groups]) if groups else s.perm[s.postorder]
        s = SymbolicFactor(pattern, perm, names, s.ordering)
    return EliminationSteps(symmetric_entries(subject), s, name, supernodes, groups)


class EliminationSteps(Walkthrough[RowStep | ColumnStep | FrontStep]):
    """The result of `elimination_steps`. Jupyter shows it as a page with a slider.

    Attributes
    ----------
    steps : tuple of RowStep, ColumnStep or FrontStep
        Plain values. The result indexes like this tuple.
    method : str
        The method's name.
    L, D, perm
        `A[perm][:, perm]` = L diag(D) Lᵀ, as from `factorize`.
    factor : SymbolicFactor
        The tree and the counts of the same elimination.

    Examples
    --------
    >>> elimination_steps([[2, 0, 1], [0, 4, 2], [1, 2, 3]], supernodes=False)
    Multifrontal factorization, natural order. Steps: 3. Entries in L: 5.
    step  pivots  other rows  children  stack
    1     0       2           0         1
    2     1       2           0         2
    3     2                   2         0
    """

    _frame_height = 900

    def __init__(
        self,
        A: sparse.csc_array,
        factor: SymbolicFactor,
        method: str,
        supernodes: bool,
        groups: Sequence[Group],
    ) -> None:
        self.factor, self.method, self.perm, self._groups = factor, method, factor.perm, groups
        self._matrix = _columns(sparse.tril(A[factor.perm][:, factor.perm], format="csc"))
        self._result = columns = [dict(column) for column in self._matrix]
        if method == "multifrontal":
            widths = [len(group.rows) for group in groups] or [1] * factor.n
            runs = [range(end - k, end) for k, end in zip(widths, np.cumsum(widths), strict=True)]
            fronts = factor.supernodes if supernodes and not groups else runs
            _check_stacks(factor.parent, fronts)
            self.steps = tuple(by_hand.multifrontal(columns, factor, fronts))
        else:
            self.steps = tuple(getattr(by_hand, method)(columns, factor))
        self.D = np.array([column[j] for j, column in enumerate(columns)])
        self.L = factor.pattern().astype(np.float64)
        self.L.data[:] = [
            1 if i == j else column[i] for j, column in enumerate(columns) for i in sorted(column)
        ]

    def to_html(self, title: str | None = None) -> str:
        """One self-contained page: the matrix, the tree and each step's numbers, under a slider.

        Above 60 rows it summarizes: a chart of the steps and a map of L take their place.
        """
        parts = self.factor, self.steps, self._matrix, self._result, self._groups
        return steps_page(self.method, title or self._title, *parts)

    @property
    def _title(self) -> str:
        return f"{self.method.replace('_', '-').capitalize()} factorization"

    def __repr__(self) -> str:
        title = (
            f"{self._title}, {self.factor.ordering} order. Steps: {len(self):,}. "
            f"Entries in L: {self.factor.nnz:,}."
        )
        return self._table(title, _HEADERS[self.method], _cells)


_HEADERS = {
    "up_looking": ["row", "subtree", "pivot"],
    "left_looking": ["column", "updated by", "pivot"],
    "multifrontal": ["pivots", "other rows", "children", "stack"],
}


def _cells(step: RowStep | ColumnStep | FrontStep) -> list[str]:
    if isinstance(step, FrontStep):
        rows = list_some(step.pivots, 4), list_some(step.update.rows, 6)
        return [*rows, str(len(step.children)), str(len(step.stack))]
    earlier = step.entries if isinstance(step, RowStep) else step.updates
    return [list_some([step[0]]), list_some(earlier, 6), f"{step.pivot:.4g}"]


def _check_stacks(parent: Ints, fronts: Sequence[range]) -> None:
    """Each step lists the stack, on which an update waits from its own front to its parent's."""
    ends = np.array([front.stop for front in fronts], np.int64)
    above = np.searchsorted(ends, parent[ends - 1], side="right")
    if (waits := int(np.maximum(above - np.arange(len(ends)), 0).sum())) > _MAX_FLOPS:
        raise TooLargeError(
            f"These steps would list {waits:,} waiting updates, and {_MAX_FLOPS:,} is the most. "
            "Take a smaller matrix; factorize has no such limit."
        )


def _columns(lower: sparse.csc_array) -> Columns:
    rows, values, starts = lower.indices.tolist(), lower.data.tolist(), lower.indptr.tolist()
    return [
        {j: 0.0} | dict(zip(rows[start:stop], values[start:stop], strict=True))
        for j, (start, stop) in enumerate(zip(starts, starts[1:], strict=False))
    ]
