"""The loops over blocks and cells. Each block gets the same sweeps as complete data.

`sums` holds a path matrix for each of the K blocks, and a last one that belongs to them all (see
`SignedBlocks`). The runs of `tree` do not cross the edges of cells.
"""

import numpy as np

from ...compiled.blas import AS_IS, TRANSPOSED, gemm
from ...compiled.jit import kernel, noalloc_kernel
from ...support.types import Bools, Floats, Ints
from ...sweeps import updown
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import path_width, read_path
from .pattern import SignedBlocks


@noalloc_kernel
def add_fronts(
    tree: FactorTree, cell: Ints, signed: SignedBlocks, F: Floats, scaled: Floats, sums: Floats,
    square: Floats,
) -> None:  # fmt: skip
    """Add each run's Gram matrix Fᵀ `scaled`, formed once, to the blocks that see it."""
    for run in range(len(tree.run_factor)):
        start, last = tree.run_start[run], tree.run_factor[run]
        width, length = path_width(tree, last), tree.run_start[run + 1] - start
        gemm(TRANSPOSED, AS_IS, width, width, length, F[start:], scaled[start:], square)
        for entry in range(signed.start[cell[start]], signed.start[cell[start] + 1]):
            block, sign, factor = signed.block[entry], signed.sign[entry], last
            for depth in range(width - 1, -1, -1):
                for c in range(depth + 1):
                    sums[block, factor, c] += sign * square[depth, c]
                factor = tree.parent[factor]


@kernel
def sweep_blocks(
    tree: FactorTree, blocks: Ints, block_start: Ints, weight: Floats, known: Floats,
    moments: bool, sums: Floats, Z: Floats, logdet: Floats, explained: Floats,
) -> None:  # fmt: skip
    """The E step of each block, whose rows are a range of the columns of Z.

    Z comes as FᵀD⁻¹X and leaves as the factors' means. The first p factors stand for the design:
    their values are `known`, N×p, and the others are conditioned on them. A block's front gives way
    to the root G of its posterior covariance or, with `moments`, to weight·GGᵀ + ZZᵀ.
    """
    s, R, p = len(tree.parent), tree.width, known.shape[1]
    triangle = np.empty((s, R))
    for k in blocks:
        first, count = block_start[k], block_start[k + 1] - block_start[k]
        both = np.zeros((s, count + R))  # [Z G]
        for j in range(s):
            for c in range(R):
                triangle[j, c] = sums[k, j, c] + sums[-1, j, c]
            for t in range(count):
                both[j, t] = Z[j, first + t]
        updown.eliminate(tree, triangle)
        updown.solve_up(tree, triangle, both)
        for j in range(s):
            pivot = triangle[j, tree.depth[j]]
            for t in range(count):
                b = both[j, t]
                if j < p:  # the down sweep turns K u back into u
                    u = both[j, t] = known[first + t, j]
                    for c in range(j):
                        both[j, t] += triangle[j, c] * known[first + t, c]
                    explained[k] += both[j, t] * (2 * b - pivot * both[j, t]) + u * u
                else:
                    both[j, t] = b / pivot
                    explained[k] += b * b / pivot
            if j >= p:
                both[j, count + tree.depth[j]] = np.sqrt(weight[k] / pivot)
                logdet[k] += np.log(pivot)
        updown.solve_down(tree, triangle, both)
        for j in range(s):
            for t in range(count):
                Z[j, first + t] = both[j, t]
            for c in range(R):
                sums[k, j, c] = 0.0 if moments else both[j, count + c]
        if moments:
            updown.add_outer(tree, both, sums[k])


@noalloc_kernel
def correlate(tree: FactorTree, X: Floats, Z: Floats, out: Floats, path: Floats) -> None:
    """XZᵀ on the pattern of F."""
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        read_path(tree, factor, Z, path)
        gemm(AS_IS, TRANSPOSED, length, width, X.shape[1], X[start:], path, out[start:])


@kernel
def solve_cells(
    tree: FactorTree, cell: Ints, signed: SignedBlocks, sums: Floats, F: Floats, explained: Floats
) -> None:
    """The M step: F ← F W⁻¹, where W sums the second moments of the blocks that see the cell."""
    parent, depth = tree.parent, tree.depth
    links = np.arange(-1, tree.width)
    for run in range(len(tree.run_factor)):
        start, last = tree.run_start[run], tree.run_factor[run]
        width, length = depth[last] + 1 if last >= 0 else 0, tree.run_start[run + 1] - start
        W, rows = np.zeros((width, width)), np.empty((width, length))
        for entry in range(signed.start[cell[start]], signed.start[cell[start] + 1]):
            block, sign, factor = signed.block[entry], signed.sign[entry], last
            for a in range(width - 1, -1, -1):
                for c in range(a + 1):
                    W[a, c] += sign * sums[block, factor, c]
                factor = parent[factor]
        for a in range(width):
            for i in range(length):
                rows[a, i] = F[start + i, a]

        chain = FactorTree(links[:width], links[1 : width + 1], links, links, width)  # the path
        updown.factor_down(chain, W)
        updown.solve_down(chain, W, rows)
        for a in range(width):
            for i in range(length):
                explained[start + i] += rows[a, i] ** 2 / W[a, a]
                rows[a, i] /= W[a, a]
        updown.solve_up(chain, W, rows)
        for a in range(width):
            for i in range(length):
                F[start + i, a] = rows[a, i]


@kernel
def gap_variances(tree: FactorTree, F: Floats, roots: Floats, seen: Bools, out: Floats) -> None:
    """out[k, i] = ‖G_kᵀ f_i‖² for each feature i that block k does not see."""
    G = np.empty((tree.width, tree.width))
    for k in range(len(seen)):
        for run in range(len(tree.run_factor)):
            width = -1
            for i in range(tree.run_start[run], tree.run_start[run + 1]):
                if seen[k, i]:
                    continue
                if width < 0:
                    width = path_width(tree, tree.run_factor[run])
                    read_path(tree, tree.run_factor[run], roots[k], G)
                for c in range(width):
                    entry = 0.0
                    for a in range(c, width):
                        entry += F[i, a] * G[a, c]
                    out[k, i] += entry * entry
