"""A factor by supernodes, A = C S Cᵀ with S = diag(±1), in the order of its analysis."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..support.threads import map_threads, thread_count
from ..support.types import Floats, Ints
from . import solves
from .analysis import Analysis
from .pivots import Pivots
from .schedule import Schedule
from .takahashi import selected_inverse


class Panels:
    """What the multifrontal method leaves. Any other factor can be copied into one."""

    def __init__(self, analysis: Analysis, C: Floats, pivots: Pivots) -> None:
        self._analysis, self._C, self.pivots = analysis, C, pivots

    @classmethod
    def of(cls, analysis: Analysis, L: sparse.csc_array, pivots: Pivots) -> "Panels":
        """From a unit lower triangle, whose entries that are 0 need not be stored."""
        C, entries = np.zeros(analysis.fronts.panel_start[-1]), L.tocoo()
        entries.eliminate_zeros()
        roots = np.sqrt(np.abs(pivots.values))
        C[_places(analysis, entries.row, entries.col)] = entries.data * roots[entries.col]
        return cls(analysis, C, pivots)

    def lower(self) -> sparse.csc_array:
        """The unit lower triangle L = C |D|^(-1/2), with its whole pattern stored."""
        pattern = self._analysis.factor_pattern()
        columns = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        values = self._C[_places(self._analysis, pattern.indices, columns)]
        values /= values[pattern.indptr[columns]]
        return sparse.csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    def solve(self, X: Floats) -> Floats:
        """A⁻¹X, in the place of X."""
        self.forward(X)
        if self._signs is not None:
            X *= self._signs
        return self.backward(X)

    def forward(self, X: Floats) -> Floats:
        """C⁻¹X, in the place of X."""
        fronts, schedule = self._analysis.fronts, self._schedule(X)
        mine, shared = schedule.is_in_a_share, schedule.top_columns

        def sweep(nodes: Ints) -> Floats:
            spill = np.empty(X.shape)
            spill[shared] = 0.0
            solves.forward(fronts, nodes, mine, self._C, X, spill, self._room(X))
            return spill[shared]

        if schedule.shares:
            X[shared] += sum(map_threads(sweep, schedule.shares, uses_blas=X.shape[1] > 1))
        solves.forward(fronts, schedule.top_alone, mine, self._C, X, X, self._room(X))
        return X

    def backward(self, X: Floats) -> Floats:
        """C⁻ᵀX, in the place of X."""
        schedule = self._schedule(X)

        def sweep(nodes: Ints) -> None:
            solves.backward(self._analysis.fronts, nodes, self._C, X, self._room(X))

        sweep(schedule.top_alone)
        if schedule.shares:
            map_threads(sweep, schedule.shares, uses_blas=X.shape[1] > 1)
        return X

    def multiply(self, X: Floats) -> Floats:
        """CX."""
        product = np.zeros(X.shape)
        solves.multiply(self._analysis.fronts, self._C, X, product)
        return product

    def inverse(self) -> Floats:
        """A⁻¹ at the entries of A's lower triangle."""
        return selected_inverse(self._analysis, self._C, self.pivots.values)

    @cached_property
    def _signs(self) -> Floats | None:
        d = self.pivots.values
        return np.sign(d)[:, None] if d.min(initial=1.0) < 0 else None

    def _schedule(self, X: Floats) -> Schedule:
        return self._analysis.schedule(thread_count(len(self._C) * (X.shape[1] + 1) / 2))

    def _room(self, X: Floats) -> Floats:
        return np.empty(self._analysis.tallest * X.shape[1])


def _places(analysis: Analysis, rows: Ints, columns: Ints) -> Ints:
    """Where the panels hold these entries of the factor."""
    fronts, nodes = analysis.fronts, analysis.supernodes
    numbers, k, b = np.arange(len(nodes.parent)), nodes.widths, nodes.below
    s = np.repeat(numbers, k)[columns]
    keys = np.repeat(numbers, b) * analysis.n + fronts.rows
    below = np.searchsorted(keys, s * analysis.n + rows) - nodes.row_start[s] + k[s]
    local = np.where(rows < nodes.first[s + 1], rows - nodes.first[s], below)
    return nodes.panel_start[s] + (columns - nodes.first[s]) * (k + b)[s] + local
