"""Which values are observed: blocks of rows, and the tessellation of the features into cells."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...support.types import Bools, Floats, Ints


class SignedBlocks(NamedTuple):
    """For each cell, a signed list of blocks whose sum is the sum over the blocks that see it.

    The number K stands for all K blocks together, so a cell that few blocks miss is "all, less
    those few". Cell c has the entries start[c], ..., start[c + 1] - 1.
    """

    start: Ints
    block: Ints
    sign: Floats


def distinct_rows(table: Bools) -> tuple[Ints, Ints]:
    """Number the distinct rows in order of appearance: each row's number, and each one's first."""
    packed = np.ascontiguousarray(np.packbits(table, axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, number = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[number], np.sort(first)


class Pattern:
    """The blocks and cells of a samples × features table that is true where it is observed.

    Attributes
    ----------
    block : ndarray
        Each row's block. The rows of a block have the same features.
    seen : ndarray
        K×n: the features of each block.
    cell : ndarray
        Each feature's cell. The features of a cell are seen by the same blocks: this is the group
        vertex tessellation of LINFA, found by sorting and not by comparing all pairs.
    cell_seen : ndarray
        cells × K: the blocks that see each cell.
    """

    def __init__(self, observed: Bools) -> None:
        self.block, first_rows = distinct_rows(observed)
        self.seen = observed[first_rows]
        self.cell, first_features = distinct_rows(self.seen.T)
        self.cell_seen = self.seen.T[first_features]

    @cached_property
    def row_order(self) -> Ints:
        """The rows, block by block."""
        return np.argsort(self.block, kind="stable")

    @cached_property
    def block_start(self) -> Ints:
        """Where each block starts in `row_order`, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.block))])

    def block_weights(self, weights: Floats) -> Floats:
        """The total weight of each block's rows."""
        return np.bincount(self.block, weights).astype(float)

    def signed(self) -> SignedBlocks:
        """The shorter of each cell's two lists: the blocks that see it, or those that miss it."""
        mostly = 2 * self.cell_seen.sum(axis=1, keepdims=True) > len(self.seen) + 1
        signs = sparse.csr_array(np.hstack([self.cell_seen.astype(np.int8) - mostly, mostly]))
        return SignedBlocks(
            signs.indptr.astype(np.int64), signs.indices.astype(np.int64), signs.data.astype(float)
        )
