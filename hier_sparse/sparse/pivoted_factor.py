"""A factor with pivots of order 1 and 2, of a scaled matrix whose rows were exchanged."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ..compiled.jit import strict_kernel
from ..compiled.pointers import pointer_at
from ..support.types import Floats, Ints
from ..symbolic.pattern import inverse_permutation
from ..symbolic.supernodes import Supernodes
from .analysis import Analysis
from .panels import Triangular
from .pivots import BlockDiagonal
from .solves import take_rows
from .takahashi import selected_inverse
from .tree import FrontTree, PanelLayout


class UnitLower(Protocol):
    """L, however it is held. The solves with it may overwrite X."""

    @property
    def n_delayed(self) -> int: ...
    @property
    def nnz(self) -> int: ...
    def forward(self, X: Floats) -> Floats: ...
    def backward(self, X: Floats) -> Floats: ...
    def as_sparse(self) -> sparse.csc_array: ...
    def inverse(self, M: BlockDiagonal, rows: Ints, columns: Ints) -> Floats:
        """Some entries of L⁻ᵀML⁻¹."""


class PivotedFactor:
    """(SAS)[order][:, order] = L D Lᵀ, for S = diag(scale) and A in the order of its analysis."""

    def __init__(
        self, analysis: Analysis, scale: Floats, order: Ints, L: UnitLower, D: BlockDiagonal
    ) -> None:
        self.analysis, self.scale, self.order, self.L, self.D = analysis, scale, order, L, D
        self.number, self._scale_in_order = inverse_permutation(order), scale.take(order)
        self._inverse_of_D, self.eigenvalues = D.inverse_and_eigenvalues()

    def solve(self, B: Floats) -> Floats:
        """A⁻¹B, as a new array. Pivots of 0 are passed over, which gives a generalized inverse."""
        X = self.L.forward(take_rows(B, self.order, self._scale_in_order))
        return self.backward(self._inverse_of_D.multiply(X))

    def backward(self, X: Floats) -> Floats:
        """SL⁻ᵀX, for X in the pivots' order. It overwrites X."""
        return take_rows(self.L.backward(X), self.number, self.scale)

    def inverse(self) -> Floats:
        """The same inverse at the entries of A's lower triangle."""
        rows, columns = self.analysis.indices, self.analysis.columns()
        entries = self.L.inverse(self._inverse_of_D, self.number[rows], self.number[columns])
        return entries * self.scale[rows] * self.scale[columns]


class UnitPanels(Triangular):
    """L as the multifrontal method leaves it."""

    def __init__(self, analysis: Analysis, tree: FrontTree, C: Floats, order: Ints) -> None:
        super().__init__(tree, C)
        self._analysis, self._order = analysis, order

    @property
    def n_delayed(self) -> int:
        return int(np.count_nonzero(self.tree.home != self._analysis.tree.home[self._order]))

    @cached_property
    def nnz(self) -> int:
        """The entries that are not zero, or those of the analysis if its order held."""
        is_as_planned = np.all(self._order[1:] > self._order[:-1])
        return max(self._analysis.nnz if is_as_planned else 0, self._count())

    def _count(self) -> int:
        return _count_nonzeros(self.tree.nodes, self.C)

    def as_sparse(self) -> sparse.csc_array:
        n, count = self._analysis.n, self._count()
        index = sparse.get_index_dtype(maxval=count)
        self._analysis.check_fits((16.0 + np.dtype(index).itemsize) * count)
        L = np.empty(count), np.empty(count, index), np.zeros(n + 1, index)
        _nonzeros(self.tree.layout, self.C, *L)
        return sparse.csc_array(L, shape=(n, n))

    def inverse(self, M: BlockDiagonal, rows: Ints, columns: Ints) -> Floats:
        places = self.tree.places(rows, columns)
        return selected_inverse(self.tree, self.C, M, places, self._analysis.budget())


@strict_kernel
def _count_nonzeros(nodes: Supernodes, C: Floats) -> int:
    _, first, row_start, panel_start = nodes
    count = 0
    for s in range(len(first) - 1):
        m = first[s + 1] - first[s] + row_start[s + 1] - row_start[s]
        for c in range(first[s + 1] - first[s]):
            column = pointer_at(C, panel_start[s] + c * m)
            for i in range(c, m):
                count += column[i] != 0
    return int(count)


@strict_kernel
def _nonzeros(layout: PanelLayout, C: Floats, values: Floats, rows: Ints, starts: Ints) -> None:
    _, first, row_start, panel_start, below = layout
    count = 0
    for s in range(len(first) - 1):
        k = first[s + 1] - first[s]
        m = k + row_start[s + 1] - row_start[s]
        for c in range(k):
            for i in range(c, m):
                value = C[panel_start[s] + c * m + i]
                if value:
                    values[count] = value
                    rows[count] = first[s] + i if i < k else below[row_start[s] + i - k]
                    count += 1
            starts[first[s] + c + 1] = count
