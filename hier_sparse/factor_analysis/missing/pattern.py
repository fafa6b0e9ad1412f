"""Which values of a table are observed: its blocks of rows and its cells of features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...support.memory import check_fits
from ...support.types import Bools, Ints, Seed
from ..table import read_block, row_blocks

SMALLEST_STRATUM = 10


@dataclass(frozen=True, eq=False)
class Pattern:
    """Rows that observe the same features form a *block*. Blocks are numbered as they appear."""

    block: Ints  #: each row's block
    seen: Bools  #: blocks × features

    @classmethod
    def of(cls, observed: Bools) -> "Pattern":
        """The pattern of a rows × features mask."""
        block, first = number_rows(observed)
        return cls(block, observed[first])

    @cached_property
    def sizes(self) -> Ints:
        """The number of rows in each block."""
        return np.bincount(self.block)

    @cached_property
    def order(self) -> Ints:
        """The rows, block after block."""
        return np.argsort(self.block, kind="stable")

    @cached_property
    def starts(self) -> Ints:
        """Block k is the rows order[starts[k] : starts[k + 1]]."""
        return np.append(0, np.cumsum(self.sizes))

    @cached_property
    def cell(self) -> Ints:
        """The group vertex tessellation: features seen in the same blocks share a *cell*."""
        return number_rows(self.seen.T)[0]

    def strata(self) -> Ints:
        """Each row's block, with all small blocks as one: alone, they could not be resampled."""
        return np.where(self.sizes[self.block] >= SMALLEST_STRATUM, self.block + 1, 0)


def number_rows(mask: Bools) -> tuple[Ints, Ints]:
    """A number for each row, the same for equal rows; and the first row with each number."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number], np.sort(first)


def observed_values(table: Any) -> Bools:
    """Where a table is not NaN."""
    check_fits(2 * table.shape[0] * table.shape[1], "The pattern of gaps", "Use fewer rows.")
    observed = np.empty(table.shape, dtype=bool)
    for rows in row_blocks(table):
        observed[rows] = ~np.isnan(read_block(table, rows, slice(None)))
    return observed


def block_folds(table: Any, n_folds: int, rng: Seed) -> Ints:
    """A random fold for each row, such that every block is split as evenly as it can be."""
    block = Pattern.of(observed_values(table)).block
    shuffled = np.lexsort((np.random.default_rng(rng).random(len(block)), block))
    return np.argsort(shuffled) % n_folds
