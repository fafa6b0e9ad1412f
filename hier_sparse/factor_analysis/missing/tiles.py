"""Sums between features and blocks, which the tessellation makes few.

A *tile* is a run of features that share their path and their cell. The E step adds each tile's
Gram matrix to the front of every block that sees it; the M step adds each block's second moment to
every tile that it sees. Where gaps are the exception, both subtract them from the total instead.
A symmetric matrix along a path is *packed*: its lower triangle, row after row.
"""

from typing import NamedTuple

import numpy as np

from ...factorization import sweeps
from ...hierarchy.factor_tree import RUN_LENGTH, FactorTree
from ...matrices.products import path_width
from ...support.blas import AS_IS, TRANSPOSED, gemm
from ...support.jit import kernel, lean_kernel
from ...support.types import Bools, Floats, Ints

_BATCH_CELLS = 2**15  # the packed matrices of one batch stay in the cache
_MOST_SUBTRACTED = 0.9  # of a total, so that cancellation costs at most a digit


class Tiles(NamedTuple):
    """Tiles, in *batches* that share a path."""

    start: Ints  #: tile t is the rows start[t], ..., start[t + 1] - 1
    batch_start: Ints  #: batch b is the tiles batch_start[b], ..., batch_start[b + 1] - 1
    batch_factor: Ints  #: the last factor on each batch's path, or -1
    seen: Bools  #: blocks × tiles
    longest: int  #: the most tiles in a batch

    @classmethod
    def of(cls, tree: FactorTree, cell: Ints, seen: Bools) -> "Tiles":
        """The tiles of the tree's rows, given their cells and the blocks × rows mask."""
        last = tree.last_factor()
        start = _cut(
            (np.diff(last, prepend=-2) != 0) | (np.diff(cell, prepend=-1) != 0), RUN_LENGTH
        )
        factor = last[start[:-1]]
        longest = max(2 * _BATCH_CELLS // (tree.width + 1) ** 2, 16)
        batches = _cut(np.diff(factor, prepend=-2) != 0, longest)
        seen = np.ascontiguousarray(seen[:, start[:-1]])
        return cls(start, batches, factor[batches[:-1]], seen, int(np.diff(batches).max()))

    def batches(self, part: slice) -> "Tiles":
        """Some of the batches."""
        starts = self.batch_start[part.start : part.stop + 1]
        return self._replace(batch_start=starts, batch_factor=self.batch_factor[part])


def _cut(changes: Bools, longest: int) -> Ints:
    """The bounds of ranges that begin at every change, and are at most `longest` long."""
    places = np.arange(len(changes))
    since_change = places - np.maximum.accumulate(np.where(changes, places, 0))
    return np.append(np.flatnonzero(since_change % longest == 0), len(changes))


@lean_kernel
def _pack(tree: FactorTree, factor: int, matrix: Floats, packed: Floats) -> None:
    while factor >= 0:
        depth = tree.depth[factor]
        row = packed[depth * (depth + 1) // 2 :]
        for c in range(depth + 1):
            row[c] = matrix[factor, c]
        factor = tree.parent[factor]


@lean_kernel
def _add_unpacked(tree: FactorTree, factor: int, packed: Floats, matrix: Floats) -> None:
    while factor >= 0:
        depth = tree.depth[factor]
        row = packed[depth * (depth + 1) // 2 :]
        for c in range(depth + 1):
            matrix[factor, c] += row[c]
        factor = tree.parent[factor]


@lean_kernel
def _add(size: int, multiple: float, term: Floats, total: Floats) -> None:
    for c in range(size):
        total[c] += multiple * term[c]


@kernel
def sum_fronts(
    tree: FactorTree, chain: FactorTree, tiles: Tiles, scaled: Floats, first: int, fronts: Floats
) -> None:
    """The path matrices FᵀD⁻¹F of blocks `first`, `first` + 1, ..., for `scaled` = D^(-1/2) F."""
    most = tree.width * (tree.width + 1) // 2
    grams, traces = np.empty((tiles.longest, most)), np.empty(tiles.longest)
    square, total, front = np.empty((tree.width, tree.width)), np.empty(most), np.empty(most)
    fronts.fill(0.0)
    for batch in range(len(tiles.batch_factor)):
        factor, offset = tiles.batch_factor[batch], tiles.batch_start[batch]
        count, width = tiles.batch_start[batch + 1] - offset, path_width(tree, factor)
        size, trace = width * (width + 1) // 2, 0.0
        if width == 0:
            continue
        total.fill(0.0)
        for t in range(count):
            start, stop = tiles.start[offset + t], tiles.start[offset + t + 1]
            gemm(
                TRANSPOSED,
                AS_IS,
                width,
                width,
                stop - start,
                scaled[start:],
                scaled[start:],
                square,
            )
            _pack(chain, width - 1, square, grams[t])
            _add(size, 1.0, grams[t], total)
            traces[t] = 0.0
            for c in range(width):
                traces[t] += square[c, c]
            trace += traces[t]

        for k in range(len(fronts)):
            seen, gaps, lost = tiles.seen[first + k, offset:], 0, 0.0
            for t in range(count):
                gaps += not seen[t]
                lost += traces[t] * (not seen[t])
            if gaps == count:
                continue
            subtract = 2 * gaps < count and lost <= _MOST_SUBTRACTED * trace
            for c in range(size):
                front[c] = total[c] if subtract else 0.0
            for t in range(count):
                if seen[t] != subtract:
                    _add(size, -1.0 if subtract else 1.0, grams[t], front)
            _add_unpacked(tree, factor, front, fronts[k])


@kernel
def regress(
    tree: FactorTree, chain: FactorTree, tiles: Tiles, moments: Floats, total: Floats,
    subtract: Bools, products: Floats, explained: Floats,
) -> None:  # fmt: skip
    """The M step: each row c of `products` becomes W⁻¹c, and cᵀW⁻¹c goes to `explained`.

    A tile's W is the sum of `moments` over the blocks that see it or, if it is marked in
    `subtract`, their `total` less the others. One factorization of W serves all of its features.
    """
    most = tree.width * (tree.width + 1) // 2
    sums, packed = np.empty((tiles.longest, most)), np.empty(most)
    for batch in range(len(tiles.batch_factor)):
        factor, offset = tiles.batch_factor[batch], tiles.batch_start[batch]
        count, width = tiles.batch_start[batch + 1] - offset, path_width(tree, factor)
        size, marked = width * (width + 1) // 2, subtract[offset:]
        _pack(tree, factor, total, packed)
        for t in range(count):
            for c in range(size):
                sums[t, c] = packed[c] if marked[t] else 0.0
        for k in range(len(moments)):
            seen, is_packed = tiles.seen[k, offset:], False
            for t in range(count):
                if seen[t] != marked[t]:
                    if not is_packed:
                        _pack(tree, factor, moments[k], packed)
                        is_packed = True
                    _add(size, -1.0 if marked[t] else 1.0, packed, sums[t])
        for t in range(count):
            start, stop = tiles.start[offset + t], tiles.start[offset + t + 1]
            _solve(chain, width, sums[t], products[start:stop], explained[start:stop])


@kernel
def _solve(chain: FactorTree, width: int, packed: Floats, rows: Floats, explained: Floats) -> None:
    W, X = np.zeros((chain.width, chain.width)), np.zeros((chain.width, len(rows)))
    _add_unpacked(chain, width - 1, packed, W)
    for c in range(width, chain.width):  # past the end of a short path
        W[c, c] = 1.0
    for i in range(len(rows)):
        for c in range(width):
            X[c, i] = rows[i, c]
    sweeps.factor_down(chain, W)
    sweeps.solve_down(chain, W, X)
    for c in range(width):
        reciprocal = 1.0 / W[c, c]
        for i in range(len(rows)):
            explained[i] += X[c, i] * X[c, i] * reciprocal
            X[c, i] *= reciprocal
    sweeps.solve_up(chain, W, X)
    for i in range(len(rows)):
        for c in range(width):
            rows[i, c] = X[c, i]


def chain_of(width: int) -> FactorTree:
    """A single path of `width` factors, whose path matrices are dense triangles."""
    depth = np.arange(width)
    return FactorTree(depth - 1, depth, depth[:0], depth[:0], width)
