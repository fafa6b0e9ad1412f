"""Products with F, straight from the n×R loadings.

Loadings, weights and scales are in tree order. The operand X and the result may be in any order:
row i of the loadings goes with their row `rows[i]`. Everything is C-contiguous float64.
"""

from collections.abc import Callable

import numpy as np

from ..compiled.blas import AS_IS, LOWER, TRANSPOSED, gemm
from ..compiled.jit import noalloc_kernel
from ..compiled.pointers import pointer_at, prefetch
from ..support.threads import map_threads
from ..support.types import Floats, Ints
from .factor_tree import RUN_LENGTH, FactorTree
from .vector_products import add_squares, expand_vector, project_vector


def project(
    tree: FactorTree, loadings: Floats, weights: Floats, X: Floats, rows: Ints, lower: bool = False
) -> Floats:
    """Fᵀ diag(weights) X: a row per factor.

    With the loadings as X, this is the path matrix of Fᵀ diag(weights) F. Entries to the right of
    a factor's own column then mean nothing, and the sweeps do not read them. If only the
    `lower` ones are asked for, most of the others are not computed.
    """
    k, form = X.shape[1], LOWER if lower else AS_IS

    def project_part(part: FactorTree, total: Floats) -> None:
        if k == 1:
            project_vector(part, loadings, weights, X, rows, total)
        elif total.size:
            _project_runs(part, loadings, weights, X, rows, form, total, *workspace(tree, k))

    return _sum_over_rows(project_part, tree, k)


def project_squares(tree: FactorTree, loadings: Floats, weights: Floats) -> Floats:
    """The diagonal of Fᵀ diag(weights) F."""
    total = _sum_over_rows(lambda part, own: add_squares(part, loadings, weights, own), tree)
    return total[:, 0]


def _sum_over_rows(
    add: Callable[[FactorTree, Floats], None], tree: FactorTree, k: int = 1
) -> Floats:
    """The s×k total to which `add` adds the terms of some rows. Each thread has one of its own."""

    def sum_part(part: FactorTree) -> Floats:
        add(part, total := np.zeros((tree.n_factors, k)))
        return total

    total, *others = map_threads(sum_part, tree.split(k), uses_blas=k > 1)
    for other in others:
        total += other
    return total


def expand(
    tree: FactorTree,
    loadings: Floats,
    Z: Floats,
    scale: Floats,
    rows: Ints,
    plus: tuple[Floats, Floats] | None = None,
) -> Floats:
    """diag(scale) F Z, for Z with a row per factor; `plus` = (weights, X) adds diag(weights) X.

    With a path matrix as Z, the result is the loadings of the product.
    """
    k = Z.shape[1]
    out = np.empty((len(loadings), k))
    weights, X = plus or (scale[:0], out)

    def expand_part(part: FactorTree) -> None:
        if k == 1:
            expand_vector(part, loadings, Z, scale, weights, X, rows, out)
        elif out.size:
            _expand_runs(part, loadings, Z, scale, weights, X, rows, out, *workspace(tree, k))

    map_threads(expand_part, tree.split(k), uses_blas=k > 1)
    return out


def workspace(tree: FactorTree, columns: int) -> tuple[Floats, Floats]:
    """One thread's room for a path's rows of some matrix, and for a run's."""
    return np.zeros((tree.width, columns)), np.empty((min(RUN_LENGTH, tree.run_start[-1]), columns))


@noalloc_kernel
def is_scattered(rows: Ints, start: int, length: int) -> bool:
    """Whether a run's rows lie apart in the operand. Only then does `prefetch_row` pay."""
    return rows[start + length - 1] - rows[start] != length - 1


@noalloc_kernel
def prefetch_row(X: Floats, rows: Ints, i: int) -> None:
    """Start to load both ends of a row of X that comes a little after the ith."""
    first = pointer_at(rows, 0)[min(i + 24, len(rows) - 1)] * X.shape[1]
    prefetch(X, first)
    prefetch(X, first + X.shape[1] - 1)


@noalloc_kernel
def path_width(tree: FactorTree, factor: int) -> int:
    """The number of factors on the path that ends at `factor`."""
    return tree.depth[factor] + 1 if factor >= 0 else 0


@noalloc_kernel
def read_path(tree: FactorTree, factor: int, values: Floats, block: Floats) -> None:
    """Copy the rows of `values` on the path to `factor` into `block`, root first."""
    while factor >= 0:
        depth = tree.depth[factor]
        for c in range(values.shape[1]):
            block[depth, c] = values[factor, c]
        factor = tree.parent[factor]


@noalloc_kernel
def add_to_path(tree: FactorTree, factor: int, block: Floats, total: Floats) -> None:
    """Add the rows of `block`, root first, to the rows of `total` on the path to `factor`."""
    while factor >= 0:
        depth = tree.depth[factor]
        for c in range(total.shape[1]):
            total[factor, c] += block[depth, c]
        factor = tree.parent[factor]


@noalloc_kernel
def _project_runs(
    tree: FactorTree, loadings: Floats, weights: Floats, X: Floats, rows: Ints, form: int,
    total: Floats, path: Floats, block: Floats,
) -> None:  # fmt: skip
    k = X.shape[1]
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length = tree.run_start[run + 1] - start
        is_far = is_scattered(rows, start, length)
        for i in range(length):
            row, weight = rows[start + i], weights[start + i]
            if is_far:
                prefetch_row(X, rows, start + i)
            for c in range(k):
                block[i, c] = weight * X[row, c]
        gemm(TRANSPOSED, form, path_width(tree, factor), k, length, loadings[start:], block, path)
        add_to_path(tree, factor, path, total)


@noalloc_kernel
def _expand_runs(
    tree: FactorTree, loadings: Floats, Z: Floats, scale: Floats, weights: Floats, X: Floats,
    rows: Ints, out: Floats, path: Floats, block: Floats,
) -> None:  # fmt: skip
    k = Z.shape[1]
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length = tree.run_start[run + 1] - start
        if factor >= 0:
            read_path(tree, factor, Z, path)
            gemm(AS_IS, AS_IS, length, k, path_width(tree, factor), loadings[start:], path, block)
        is_far = is_scattered(rows, start, length)
        for i in range(length):
            row, multiple = rows[start + i], scale[start + i]
            if is_far:
                prefetch_row(X, rows, start + i)
                prefetch_row(out, rows, start + i)
            weight = weights[start + i] if len(weights) else 0.0
            for c in range(k):
                product = multiple * block[i, c] if factor >= 0 else 0.0
                out[row, c] = product + weight * X[row, c] if len(weights) else product
