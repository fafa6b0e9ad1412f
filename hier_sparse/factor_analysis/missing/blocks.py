"""The E step with gaps: the two sweeps, once for each block.

The regressors of the mean may stand above the root, as factors whose values are known. Their
loadings are the coefficients, so that means need no code of their own.
"""

from typing import NamedTuple

import numpy as np

from ...factorization import sweeps
from ...hierarchy import FactorTree
from ...support.jit import kernel
from ...support.threads import map_threads, thread_count
from ...support.types import Floats, Ints
from ..table import ranges
from .tiles import Tiles, chain_of, sum_fronts


class Blocks(NamedTuple):
    """Samples, as columns that are sorted by block."""

    starts: Ints  #: block k is the columns starts[k], ..., starts[k + 1] - 1
    known: Floats  #: p×N, the values of the first p factors
    weight: Floats  #: of each block if second moments are wanted, and else empty


def with_regressors(tree: FactorTree, p: int) -> FactorTree:
    """The tree below a chain of p more factors."""
    parent = np.concatenate([np.arange(p) - 1, tree.parent + p])
    depth = np.concatenate([np.arange(p), tree.depth + p])
    return FactorTree(parent, depth, tree.run_start, tree.run_factor + p, tree.width + p)


def shares(count: int, work: float) -> list[slice]:
    """`count` like tasks, which take `work` multiply-adds in all, shared out among threads."""
    return list(ranges(0, count, -(-count // thread_count(work))))


def condition(
    tree: FactorTree, tiles: Tiles, blocks: Blocks, scaled: Floats, Z: Floats, out: Floats
) -> tuple[Floats, float]:
    """Turn Z = FᵀD⁻¹Y into the factors' posterior means, for `scaled` = D^(-1/2) F.

    `out` gets a path matrix per block: the root G of the posterior covariance or, if the blocks
    have weights, the second moment weight·GGᵀ + ZZᵀ. Returns each block's log det Σ - log det D,
    and the sum of yᵀD⁻¹y - rᵀΣ⁻¹r over the columns, with r for y less its mean.
    """
    logdet, chain = np.zeros(len(out)), chain_of(tree.width)
    if not tree.n_factors:
        return logdet, 0.0

    def run(part: slice) -> float:
        sum_fronts(tree, chain, tiles, scaled, part.start, out[part])
        return _sweep_blocks(tree, blocks, part.start, out[part], Z, logdet)

    work = tree.width * (out.size + Z.size + scaled.size)
    return logdet, sum(map_threads(run, shares(len(out), work)))


@kernel
def _sweep_blocks(
    tree: FactorTree, blocks: Blocks, first: int, fronts: Floats, Z: Floats, logdet: Floats
) -> float:
    s, p, explained = len(tree.parent), len(blocks.known), 0.0
    root = np.empty((s, tree.width))
    for k in range(first, first + len(fronts)):
        start, count = blocks.starts[k], blocks.starts[k + 1] - blocks.starts[k]
        triangle, B = fronts[k - first], np.empty((s, count))
        for j in range(s):
            for t in range(count):
                B[j, t] = Z[j, start + t]
        sweeps.eliminate(tree, triangle)
        sweeps.solve_up(tree, triangle, B)

        # With u = K⁻ᵀFᵀD⁻¹y, the factors z minimize Σ Δv² - 2uv for v = Kz: v = u/Δ unless known.
        root.fill(0.0)
        for j in range(p):
            for t in range(count):
                v = x = blocks.known[j, start + t]
                for above in range(j):
                    v += triangle[j, above] * blocks.known[above, start + t]
                explained += x * x + v * (2 * B[j, t] - triangle[j, j] * v)
                B[j, t] = v
        for j in range(p, s):
            pivot = triangle[j, tree.depth[j]]
            logdet[k] += np.log(pivot)
            root[j, tree.depth[j]] = np.sqrt(
                (blocks.weight[k] if len(blocks.weight) else 1) / pivot
            )
            for t in range(count):
                explained += B[j, t] * B[j, t] / pivot
                B[j, t] /= pivot
        sweeps.solve_down(tree, triangle, B)
        sweeps.solve_down(tree, triangle, root)

        for j in range(s):
            for t in range(count):
                Z[j, start + t] = B[j, t]
            for c in range(tree.width):
                triangle[j, c] = 0.0 if len(blocks.weight) else root[j, c]
        if len(blocks.weight):
            sweeps.add_outer(tree, root, triangle)
            sweeps.add_outer(tree, B, triangle)
    return explained
