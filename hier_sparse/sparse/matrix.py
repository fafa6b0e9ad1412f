"""A symmetric matrix, held as the values of an analysis's lower triangle."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..inputs.names import Features
from ..support.types import Floats
from ..symbolic.orderings.saddle import zero_rows
from .analysis import Analysis

_MOST_SCALINGS = 30


class SymmetricMatrix:
    """`row_scale` and `times` are in the caller's order, and all else in the analysis's."""

    def __init__(self, analysis: Analysis, values: Floats) -> None:
        self.analysis, self.values, self.features = analysis, values, Features(analysis.n)

    @cached_property
    def diagonal(self) -> Floats:
        return self.values[self.analysis.indptr[:-1]]

    @cached_property
    def lower(self) -> sparse.csc_array:
        return self.analysis.lower(self.values)

    def product(self, X: Floats, absolute: bool = False) -> Floats:
        """AX, or |A|X."""
        lower, upper = (abs(x) if absolute else x for x in (self.lower, self._upper))
        return lower @ X + upper @ X

    @cached_property
    def _upper(self) -> sparse.csr_array:
        values = self.values.copy()
        values[self.analysis.indptr[:-1]] = 0.0
        return self.analysis.lower(values).T

    @cached_property
    def ordered_scale(self) -> Floats:
        """The u for which every row of A_ij / √(u_i u_j) has a largest entry of about 1.

        For a definite matrix it is the diagonal. Otherwise Ruiz's iteration starts from there, and
        from what the neighbours imply for `zero_rows`, so u follows any change of units.
        """
        a, size = self.analysis, np.abs(self.values)
        rows, columns, root = a.indices, a.columns(), np.sqrt(np.abs(self.diagonal))
        root[zero_rows(self.lower)] = 0.0
        for step in range(_MOST_SCALINGS):
            inverse = 1 / np.where(root > 0, root, np.inf)
            largest = np.maximum.reduceat(size * inverse[rows], a.indptr[:-1])
            np.maximum.at(largest, rows, size * inverse[columns])
            if not root.all():  # give the next ring of rows a scale, and at last all others
                is_last = step >= 8 or not largest[root == 0].any()
                root = np.where(root > 0, root, np.where(largest > 0, largest, float(is_last)))
                continue
            largest = np.where(largest > 0, largest, root)
            if np.all((largest < 2 * root) & (root < 2 * largest)):
                break
            root = np.sqrt(root * largest)
        return root**2

    @cached_property
    def row_scale(self) -> Floats:
        """`ordered_scale` in the caller's order. Tests that are scaled by it ignore the units."""
        return self.ordered_scale[self.analysis.position]

    def times(self, X: Floats) -> Floats:
        """AX."""
        return self.product(X[self.analysis.order])[self.analysis.position]

    def whole(self, values: Floats, kept: np.ndarray | slice = slice(None)) -> sparse.csc_array:
        """Other values at the `kept` entries, as a symmetric matrix in the caller's order."""
        return self.analysis.whole(values, self.analysis.order, kept)

    def __repr__(self) -> str:
        n = self.analysis.n
        return f"sparse matrix of {n:,} rows and {2 * len(self.values) - n:,} entries"
