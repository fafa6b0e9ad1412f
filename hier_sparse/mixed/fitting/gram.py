"""ZᵀZ by blocks. It is formed once, so an evaluation of a linear model never reads the rows.

The random effects are numbered by grouping factor, then by level, then by effect. For two factors,
a *cell* is a pair of levels that share a row; it holds one small dense block of ZᵀZ.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ...support.memory import check_fits
from ...support.types import Floats, Ints
from ...symbolic import SymbolicFactor, symbolic_factor
from ..design.labels import combine_codes, example_rows
from .gram_kernels import add_forms, add_products

_BYTES_PER_ENTRY = 150  # This covers its value, inverse and indices, and the analysis's copies.


@dataclass(frozen=True, eq=False)
class Block:
    """A grouping factor with m levels and q effects for each. `rows` is its part of ZᵀZ."""

    codes: Ints
    Z: Floats
    m: int
    q: int
    rows: slice

    def effects(self, levels: Ints) -> Ints:
        """The numbers of the effects of `levels`, a row for each."""
        return self.rows.start + self.q * levels[:, None] + np.arange(self.q)


@dataclass(frozen=True, eq=False)
class Crossing:
    """The cells of the factors k ≤ l: each row's cell, and each cell's two levels.

    `entries` is their part of the list of all entries, block after block. `is_nested` says that
    each level of k meets a single level of l; the cells are then in the order of k's levels.
    """

    k: int
    l: int  # noqa: E741
    codes: Ints
    levels: tuple[Ints, Ints]
    entries: slice
    is_nested: bool


class Gram:
    """ZᵀZ for factors given as (codes, model matrix), by falling number of levels."""

    def __init__(self, factors: list[tuple[Ints, Floats]]) -> None:
        self.blocks: list[Block] = []
        self.size, layout, column = 0, [], 0
        for codes, Z in factors:
            m, q = int(codes.max()) + 1, Z.shape[1]
            rows = slice(self.size, self.size + m * q)
            self.blocks.append(Block(np.array(codes), np.ascontiguousarray(Z), m, q, rows))
            layout.append((self.size, m, q, column))
            self.size, column = rows.stop, column + q
        self.cells: list[Crossing] = []
        self.n_entries = 0
        for pair in combinations_with_replacement(range(len(factors)), 2):
            self.cells.append(self._cross(*pair))
            self.n_entries = self.cells[-1].entries.stop
        self.is_nested = all(cells.is_nested for cells in self.cells)
        # The same structure as two tables, for the loops of `gram_kernels.py`.
        self.layout = np.array(layout)
        self.crossings = np.array(
            [(c.k, c.l, c.entries.start, len(c.levels[0])) for c in self.cells]
        )
        self._ones = np.ones((len(factors[0][0]), 1))
        self.products = self.weighted(self._ones[:, 0])

    def _cross(self, first: int, second: int) -> Crossing:
        a, b = self.blocks[first], self.blocks[second]
        codes, rows = a.codes, example_rows(a.codes, a.m)
        is_nested = a is b or np.array_equal(b.codes[rows][codes], b.codes)
        if not is_nested:
            codes, rows = combine_codes(a.codes, b.codes, sort=False)
        entries = slice(self.n_entries, self.n_entries + len(rows) * a.q * b.q)
        check_fits(
            _BYTES_PER_ENTRY * entries.stop,
            f"ZᵀZ, with at least {entries.stop:,} entries,",
            "Use fewer random slopes.",
        )
        return Crossing(first, second, codes, (a.codes[rows], b.codes[rows]), entries, is_nested)

    def weighted(self, weights: Floats) -> Floats:
        """The entries of Zᵀ diag(weights) Z."""
        values = np.zeros(self.n_entries)
        for c in self.cells:
            left, right = self.blocks[c.k].Z, self.blocks[c.l].Z
            add_products(c.codes, weights, left, right, values[c.entries])
        return values

    def row_forms(self, entries: Floats) -> Floats:
        """The diagonal of Z S Zᵀ, given a symmetric S at the entries."""
        sums = np.zeros(len(self._ones))
        for c in self.cells:
            left, right = self.blocks[c.k].Z, self.blocks[c.l].Z
            add_forms(c.codes, 1.0 + (c.k != c.l), left, right, entries[c.entries], sums)
        return sums

    def Zt(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """Zᵀ diag(weights) columns."""
        columns, sums = np.ascontiguousarray(columns), np.zeros((self.size, columns.shape[1]))
        weights = self._ones[:, 0] if weights is None else weights
        for block in self.blocks:
            add_products(block.codes, weights, block.Z, columns, sums[block.rows].ravel())
        return sums

    def Z(self, vector: Floats) -> Floats:
        """Z vector."""
        sums, vector = np.zeros(len(self._ones)), np.ascontiguousarray(vector).ravel()
        for block in self.blocks:
            add_forms(block.codes, 1.0, block.Z, self._ones, vector[block.rows], sums)
        return sums

    @cached_property
    def indices(self) -> tuple[Ints, Ints]:
        """The row and column of each entry: whole blocks, on the diagonal and above it."""
        rows, columns = [], []
        for cells in self.cells:
            a, b = self.blocks[cells.k], self.blocks[cells.l]
            rows.append(np.repeat(a.effects(cells.levels[0]), b.q, axis=1).ravel())
            columns.append(np.tile(b.effects(cells.levels[1]), a.q).ravel())
        return np.concatenate(rows), np.concatenate(columns)

    @cached_property
    def matrix(self) -> sparse.csc_array:
        """Both triangles of ZᵀZ. A block's zeros are stored, as they belong to the pattern."""
        (rows, columns), values = self.indices, self.products
        sizes = [cells.entries.stop - cells.entries.start for cells in self.cells]
        off = np.repeat([cells.k != cells.l for cells in self.cells], sizes)
        indices = np.append(rows, columns[off]), np.append(columns, rows[off])
        return sparse.csc_array((np.append(values, values[off]), indices), (self.size, self.size))

    @cached_property
    def symbolic(self) -> SymbolicFactor:
        """The analysis of ZᵀZ + I in Bates's ordering. Nested factors go from fine to coarse."""
        if self.is_nested:
            return symbolic_factor(self.matrix)
        return symbolic_factor(self.matrix, "bates", sizes=[b.m * b.q for b in self.blocks])
