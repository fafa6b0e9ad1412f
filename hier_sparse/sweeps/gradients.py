"""Products of which only the entries on the pattern of F are wanted, as gradients are."""

import numpy as np

from ..compiled.blas import AS_IS, LEFT, NOT_UNIT, TRANSPOSED, UPPER, dtrmm, gemm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at
from ..support.threads import map_threads
from ..support.types import Floats, Ints
from .factor_tree import FactorTree
from .products import is_scattered, path_width, prefetch_row, read_path, workspace


def solved_loadings(
    tree: FactorTree, F: Floats, weights: Floats, G: Floats, scale: float, rows: Ints
) -> tuple[Floats, Floats]:
    """scale Σ⁻¹F on the pattern, and the diagonal of Σ⁻¹. Row i of F gives their row rows[i].

    With D⁻¹ as `weights` and the G of `posterior_root`, Σ⁻¹F = D⁻¹FGGᵀ. Multiplying GGᵀ out
    first would save a product, but square what the diagonal loses to a small noise.
    """
    out, diagonal = np.empty(F.shape), np.empty(len(F))

    def solve_part(part: FactorTree) -> None:
        room = workspace(tree, tree.width)
        _solve_runs(part, F, weights, G, scale, rows, out, diagonal, *room)

    map_threads(solve_part, tree.split(tree.width))
    return out, diagonal


def add_on_pattern(tree: FactorTree, X: Floats, Z: Floats, rows: Ints, out: Floats) -> None:
    """out += XZᵀ on the pattern, where Z has a row per factor, and `rows` are X's and out's."""

    def add_part(part: FactorTree) -> None:
        room = *workspace(tree, X.shape[1]), workspace(tree, tree.width)[1]
        _add_runs(part, X, Z, rows, out, *room)

    if out.size and X.size:
        map_threads(add_part, tree.split(X.shape[1]), uses_blas=X.shape[1] > 1)


@noalloc_kernel
def _solve_runs(
    tree: FactorTree, F: Floats, weights: Floats, G: Floats, scale: float, rows: Ints,
    out: Floats, diagonal: Floats, path: Floats, block: Floats,
) -> None:  # fmt: skip
    """G is triangular on each path. BLAS sees the transposes, and works in place."""
    R, stride = tree.width, max(tree.width, 1)
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        source, flat = pointer_at(F, start * R), pointer_at(block, 0)
        for t in range(length * R):
            flat[t] = source[t]
        read_path(tree, factor, G, path)
        dtrmm(LEFT, UPPER, AS_IS, NOT_UNIT, width, length, 1.0, path, stride, block, stride)
        for i in range(length):
            weight, explained = weights[start + i], 0.0
            for c in range(width):
                explained += block[i, c] * block[i, c]
            diagonal[rows[start + i]] = weight * (1.0 - weight * explained)
        dtrmm(LEFT, UPPER, TRANSPOSED, NOT_UNIT, width, length, 1.0, path, stride, block, stride)
        is_far = is_scattered(rows, start, length)
        for i in range(length):
            row, multiple = rows[start + i], scale * weights[start + i]
            if is_far:
                prefetch_row(out, rows, start + i)
            for c in range(R):
                out[row, c] = multiple * block[i, c]


@noalloc_kernel
def _add_runs(
    tree: FactorTree, X: Floats, Z: Floats, rows: Ints, out: Floats, path: Floats,
    gathered: Floats, block: Floats,
) -> None:  # fmt: skip
    k = X.shape[1]
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        read_path(tree, factor, Z, path)
        if k == 1:  # which leaves BLAS nothing to reuse
            for c in range(width):
                block[0, c] = path[c, 0]
            is_far = is_scattered(rows, start, length)
            for i in range(start, start + length):
                row, x = rows[i], X[rows[i], 0]
                if is_far:
                    prefetch_row(out, rows, i)
                    prefetch_row(X, rows, i)
                for c in range(width):
                    out[row, c] += x * block[0, c]
            continue
        for i in range(length):
            for c in range(k):
                gathered[i, c] = X[rows[start + i], c]
        if width:
            gemm(AS_IS, TRANSPOSED, length, width, k, gathered, path, block)
        for i in range(length):
            row = rows[start + i]
            for c in range(width):
                out[row, c] += block[i, c]
