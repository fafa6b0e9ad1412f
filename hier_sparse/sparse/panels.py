"""A factor by supernodes, and the sweeps that solve with it."""

from types import ModuleType

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.tasks import Task, run_tasks
from ..support.threads import thread_count
from ..support.types import Floats, Ints
from ..symbolic.pattern import inverse_permutation
from ..symbolic.structure import factor_rows
from . import block_solves, solves
from .analysis import Analysis, FrontLayout
from .pivots import BlockDiagonal, Pivots
from .takahashi import selected_inverse
from .tree import FrontTree


class Triangular:
    """A lower triangular matrix C, as the panels of a `tree`."""

    def __init__(self, tree: FrontTree, C: Floats) -> None:
        self.tree, self.C, self._cut = tree, C, tree.solve_tasks

    def forward(self, X: Floats) -> Floats:
        """C⁻¹X, in the place of X. Each task hands what is due to later rows to the one above."""
        layout, cut, kernel = self.tree.layout, self._cut, self._kernels(X).forward
        if self._is_one_call(X):  # which spills nothing
            kernel(layout, cut.fronts[0], self.C, X, layout.rows, X, self._room(X))
            return X
        depth, reach = self.tree.depths
        spills: dict[int, tuple[int, Floats]] = {}

        def task(number: int) -> Task:
            yield from cut.below[number]
            nodes = cut.fronts[number]
            above, end = layout.parent[nodes[-1]], layout.first[nodes[-1] + 1]
            spill = np.zeros((reach[above], X.shape[1]))
            for child in cut.below[number]:
                block_solves.add_spill(layout, *spills.pop(child), end, X, depth, spill)
            kernel(layout, nodes, self.C, X, depth, spill, self._room(X))
            spills[number] = above, spill

        self._run([*map(task, range(len(cut.fronts)))], X)
        return X

    def backward(self, X: Floats) -> Floats:
        """C⁻ᵀX, in the place of X."""
        layout, cut, kernel = self.tree.layout, self._cut, self._kernels(X).backward
        if self._is_one_call(X):
            kernel(layout, cut.fronts[0], self.C, X, self._room(X))
            return X

        def task(nodes: Ints, above: int) -> Task:
            yield above if above >= 0 else None
            kernel(layout, nodes, self.C, X, self._room(X))

        self._run([*map(task, cut.fronts, cut.above)], X)
        return X

    def multiply(self, X: Floats) -> Floats:
        """CX."""
        product = np.zeros(X.shape)
        block_solves.multiply(self.tree.layout, self.C, X, product)
        return product

    def _kernels(self, X: Floats) -> ModuleType:
        return solves if X.shape[1] == 1 else block_solves

    def _uses_blas(self, X: Floats) -> bool:
        return X.shape[1] > 1 and self.tree.largest_front > block_solves.MOST_COLUMNS

    def _is_one_call(self, X: Floats) -> bool:
        return len(self._cut.fronts) == 1 and not self._uses_blas(X)

    def _run(self, tasks: list[Task], X: Floats) -> None:
        threads = min(thread_count(len(self.C) * (X.shape[1] + 1) / 2), len(tasks))
        run_tasks(tasks, self._cut.preorder, threads, self._uses_blas(X))

    def _room(self, X: Floats) -> Floats:
        return np.empty(self.tree.largest_front * X.shape[1])


class Panels(Triangular):
    """A = C S Cᵀ with S = diag(±1), in the order of the analysis.

    The multifrontal method leaves one, and any other method's factor can be copied into one.
    """

    def __init__(self, analysis: Analysis, C: Floats, pivots: Pivots) -> None:
        super().__init__(analysis.tree, C)
        self._analysis, self.pivots = analysis, pivots

    @classmethod
    def of(cls, analysis: Analysis, L: sparse.csc_array, pivots: Pivots, roots: Floats) -> "Panels":
        """C = L diag(roots), for a unit lower triangle whose zeros need not be stored."""
        C, index = np.zeros(analysis.fronts.panel_start[-1]), sparse.get_index_dtype(maxval=L.nnz)
        starts, rows = (x.astype(index, copy=False) for x in (L.indptr, L.indices))
        place = np.empty(analysis.n, np.int64)
        _from_columns(analysis.fronts, starts, rows, L.data, roots, place, C)
        return cls(analysis, C, pivots)

    def lower(self) -> sparse.csc_array:
        """The unit lower triangle L = C |D|^(-1/2), with its whole pattern stored."""
        return self.lower_in(self._analysis.order)

    def lower_in(self, perm: Ints) -> sparse.csc_array:
        """L for any order of A's rows that has the same elimination tree."""
        analysis, n = self._analysis, self._analysis.n
        index = sparse.get_index_dtype(maxval=analysis.nnz)
        analysis.check_fits((8.0 + np.dtype(index).itemsize) * analysis.nnz + 48.0 * n)
        number, starts = inverse_permutation(analysis.position[perm]), np.zeros(n + 1, index)
        starts[1:][number[analysis.position[analysis.perm]]] = analysis.symbolic.column_counts
        np.cumsum(starts, out=starts)
        rows, values = factor_rows(analysis.pattern, perm, starts), np.empty(analysis.nnz)
        place = np.empty(n, np.int64)
        _to_columns(analysis.fronts, self.C, number, place, starts, rows, values)
        return sparse.csc_array((values, rows, starts), shape=(n, n))

    def solve(self, X: Floats) -> Floats:
        """A⁻¹X, in the place of X."""
        _multiply_by_signs(self.pivots.values, self.forward(X))
        return self.backward(X)

    def inverse(self) -> Floats:
        """A⁻¹ at the entries of A's lower triangle."""
        signs = BlockDiagonal(np.sign(self.pivots.values), np.zeros(self._analysis.n))
        budget, places = self._analysis.budget(), self._analysis.places
        return selected_inverse(self.tree, self.C, signs, places, budget)


@strict_kernel
def _multiply_by_signs(d: Floats, X: Floats) -> None:
    r, x = X.shape[1], pointer_at(X, 0)
    for j in range(len(d) if r == 1 else 0):
        x[j] = -x[j] if d[j] < 0 else x[j]
    for j in range(len(d) if r > 1 else 0):
        for c in range(r if d[j] < 0 else 0):
            x[j * r + c] = -x[j * r + c]


@strict_kernel
def _from_columns(
    fronts: FrontLayout, starts: Ints, rows: Ints, L: Floats, roots: Floats, place: Ints, C: Floats
) -> None:
    """A stored zero may lie outside the front, as in CHOLMOD's supernodes, and is passed over."""
    _, first, row_start, panel_start, below, _, _, _ = fronts
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for i in range(m):
            place[first[s] + i if i < k else below[row_start[s] + i - k]] = i
        for j in range(first[s], first[s + 1]):
            column = pointer_at(C, panel_start[s] + (j - first[s]) * m)
            for entry in range(starts[j], starts[j + 1]):
                if L[entry] != 0:
                    column[place[rows[entry]]] = L[entry] * roots[j]


@strict_kernel
def _to_columns(
    fronts: FrontLayout, C: Floats, number: Ints, place: Ints, starts: Ints, rows: Ints, L: Floats
) -> None:
    """Column j of the panels, divided by its diagonal entry, is column number[j] of L."""
    _, first, row_start, panel_start, below, _, _, _ = fronts
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for i in range(m):
            place[number[first[s] + i if i < k else below[row_start[s] + i - k]]] = i
        for c in range(k):
            j, column = number[first[s] + c], pointer_at(C, panel_start[s] + c * m)
            for entry in range(starts[j], starts[j + 1]):
                L[entry] = column[place[rows[entry]]] / column[c]
