"""The E step for rows with gaps: one posterior for each block of rows."""

from typing import NamedTuple

import numpy as np

from ...hierarchy import Structure
from ...support.memory import check_fits
from ...support.threads import even_parts, map_threads
from ...support.types import Floats
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import project
from . import kernels
from .pattern import Pattern


class Expectation(NamedTuple):
    """What `sweep_blocks` leaves."""

    Z: Floats  #: s×N: the factors' means
    sums: Floats  #: (K+1)×s×R: each block's posterior root or second moments
    logdet: Floats  #: each block's log det(I + FᵀD⁻¹F)
    explained: Floats  #: what the factors take off each block's xᵀD⁻¹x


class Blocks:
    """A pattern of gaps on a structure.

    Its arrays have a row per feature in `order`, which is the tree order with each group's own
    features sorted by cell, and a column per sample in the pattern's `row_order`.

    Without `tessellate`, every feature is worked on alone. That is for measuring what it saves.
    """

    def __init__(self, structure: Structure, pattern: Pattern, tessellate: bool = True) -> None:
        layout, tree, count = structure.layout, structure.tree, len(pattern.seen)
        self._bytes = 8 * (count + 1) * tree.n_factors * tree.width
        check_fits(
            2 * self._bytes,
            f"Keeping fronts over {tree.n_factors:,} factors for {count:,} patterns of gaps",
            "Lower the ranks, or leave out rows whose patterns are rare.",
        )
        self.pattern, self.signed = pattern, pattern.signed()
        within = np.lexsort((pattern.cell[layout.order], layout.owner[layout.order]))
        self.order = layout.order[within]
        self.cell, self.in_place = pattern.cell[self.order], structure.in_place
        self.tree = tree
        self.cell_tree = tree.with_rows(
            tree.last_factor(), self.cell if tessellate else self.in_place
        )

    def arrange(self, table: np.ndarray) -> np.ndarray:
        """A samples × features table, as features × samples in this object's orders."""
        return np.ascontiguousarray(table[self.pattern.row_order].T[self.order])

    def cell_parts(self) -> list[FactorTree]:
        """`cell_tree`, shared among threads."""
        per_feature = len(self.signed.block) // len(self.order)
        return self.cell_tree.split(self.tree.width * (1 + per_feature))

    def expect(
        self, F: Floats, noise: Floats, X: Floats, weight: Floats, known: Floats, moments: bool
    ) -> Expectation:
        """The posteriors given X, in which gaps are 0. For the rest, see `sweep_blocks`."""
        tree, count = self.tree, len(weight)
        shape, scaled = (count + 1, tree.n_factors, tree.width), F / noise[:, None]

        def fronts_of(part: FactorTree) -> Floats:
            sums, square = np.zeros(shape), np.empty((tree.width, tree.width))
            if sums.size:
                kernels.add_fronts(part, self.cell, self.signed, F, scaled, sums, square)
            return sums

        parts = self.cell_parts() if self._bytes < 2**26 else [self.cell_tree]
        sums, *others = map_threads(fronts_of, parts)
        for other in others:
            sums += other
        Z = project(tree, F, 1 / noise, X, self.in_place)
        result = Expectation(Z, sums, np.zeros(count), np.zeros(count))

        def sweep(part: slice) -> None:
            blocks = np.arange(part.start, part.stop)
            given = self.pattern.block_start, weight, known, moments
            kernels.sweep_blocks(tree, blocks, *given, sums, Z, result.logdet, result.explained)

        map_threads(sweep, even_parts(count, 8 * (sums.size + Z.size) * tree.width))
        return result
