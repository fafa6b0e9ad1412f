"""ZᵀZ by blocks. It is formed once, so an evaluation of the criterion never reads the rows.

The random effects are numbered by grouping factor, then by level, then by effect. For two factors,
a *cell* is a pair of levels that share a row; it holds one small dense block of ZᵀZ.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ..support.jit import kernel
from ..support.memory import check_fits
from ..support.types import Floats, Ints
from ..symbolic import SymbolicFactor, symbolic_factor
from .labels import combine_codes, example_rows

_BYTES_PER_ENTRY = 150  # its value, inverse and indices, and the analysis's copies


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
class Cells:
    """The cells of the factors k ≤ l: their two levels, and their blocks, each flat in a row.

    `entries` is their part of the list of all entries. `is_nested` says that each level of k meets
    a single level of l; the cells are then in the order of k's levels.
    """

    k: int
    l: int  # noqa: E741
    levels: tuple[Ints, Ints]
    products: Floats
    entries: slice
    is_nested: bool


@kernel
def sum_products(codes: Ints, count: int, left: Floats, right: Floats) -> Floats:
    """For each code, the sum over its rows i of the outer product of left[i] and right[i]."""
    sums = np.zeros((count, left.shape[1], right.shape[1]))
    for i in range(len(codes)):
        for a in range(left.shape[1]):
            for b in range(right.shape[1]):
                sums[codes[i], a, b] += left[i, a] * right[i, b]
    return sums


class Gram:
    """ZᵀZ for factors given as (codes, model matrix), by falling number of levels."""

    def __init__(self, factors: list[tuple[Ints, Floats]]) -> None:
        self.blocks: list[Block] = []
        self.size = 0
        for codes, Z in factors:
            m, q = int(codes.max()) + 1, Z.shape[1]
            rows = slice(self.size, self.size + m * q)
            self.blocks.append(Block(np.array(codes), np.ascontiguousarray(Z), m, q, rows))
            self.size = rows.stop
        self.cells: list[Cells] = []
        self.n_entries = 0
        for pair in combinations_with_replacement(range(len(factors)), 2):
            self.cells.append(self._cross(*pair))
            self.n_entries = self.cells[-1].entries.stop
        self.is_nested = all(cells.is_nested for cells in self.cells)

    def _cross(self, first: int, second: int) -> Cells:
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
        products = sum_products(codes, len(rows), a.Z, b.Z).reshape(len(rows), -1)
        return Cells(first, second, (a.codes[rows], b.codes[rows]), products, entries, is_nested)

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
        rows, columns = self.indices
        values = np.concatenate([cells.products.ravel() for cells in self.cells])
        off = np.concatenate([np.full(c.products.size, c.k != c.l) for c in self.cells])
        indices = np.append(rows, columns[off]), np.append(columns, rows[off])
        return sparse.csc_array((np.append(values, values[off]), indices), (self.size, self.size))

    @cached_property
    def symbolic(self) -> SymbolicFactor:
        """The analysis of ZᵀZ + I in Bates's ordering. Nested factors go from fine to coarse."""
        if self.is_nested:
            return symbolic_factor(self.matrix)
        return symbolic_factor(self.matrix, "bates", sizes=[b.m * b.q for b in self.blocks])

    def scaled(self, roots: list[Floats]) -> Floats:
        """The entries of ΛᵀZᵀZΛ, where Λ repeats roots[k] for each level of factor k."""
        values = np.empty(self.n_entries)
        for cells in self.cells:
            both = np.einsum("ac,bd->abcd", roots[cells.k], roots[cells.l])
            both = both.reshape(cells.products.shape[1], -1)
            values[cells.entries] = times(cells.products, both).ravel()
        return values

    def transform(self, matrices: list[Floats], vectors: Floats) -> Floats:
        """Multiply each level's rows of `vectors` by its factor's matrix."""
        result = np.empty(vectors.shape)
        for block, matrix in zip(self.blocks, matrices, strict=True):
            _transform(np.array(matrix, order="C"), vectors[block.rows], result[block.rows])
        return result

    def Zt(self, columns: Floats) -> Floats:
        """Zᵀ columns."""
        columns = np.ascontiguousarray(columns)
        sums = [sum_products(b.codes, b.m, b.Z, columns) for b in self.blocks]
        return np.concatenate([x.reshape(x.shape[0] * x.shape[1], -1) for x in sums])

    def Z(self, vectors: Floats) -> Floats:
        """Z vectors."""
        return np.sum(
            [
                np.einsum("iq,iqc->ic", b.Z, vectors[b.rows].reshape(b.m, b.q, -1)[b.codes])
                for b in self.blocks
            ],
            axis=0,
        )


def times(tall: Floats, small: Floats) -> Floats:
    """tall @ small; BLAS is slow to multiply by a 1×1 matrix."""
    return tall * small if small.shape == (1, 1) else tall @ small


@kernel
def _transform(matrix: Floats, vectors: Floats, result: Floats) -> None:
    q = len(matrix)
    for start in range(0, len(vectors), q):
        for a in range(q):
            for c in range(vectors.shape[1]):
                total = 0.0
                for b in range(q):
                    total += matrix[a, b] * vectors[start + b, c]
                result[start + a, c] = total
