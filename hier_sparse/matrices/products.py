"""Products with F, straight from the n×R loadings.

Loadings, weights and scales are in tree order. The operand X and the result may be in any order:
row i of the loadings goes with their row `rows[i]`. Everything is C-contiguous float64.
"""

import numpy as np

from ..hierarchy.factor_tree import RUN_LENGTH, FactorTree
from ..support.blas import AS_IS, TRANSPOSED, gemm
from ..support.jit import kernel
from ..support.threads import map_threads
from ..support.types import Floats, Ints


def project(tree: FactorTree, loadings: Floats, weights: Floats, X: Floats, rows: Ints) -> Floats:
    """Fᵀ diag(weights) X: a row per factor.

    With the loadings as X, this is the path matrix of Fᵀ diag(weights) F. Entries to the right of
    a factor's own column then mean nothing, and the sweeps do not read them.
    """
    run_kernel = _project_vector if X.shape[1] == 1 else _project_runs

    def project_part(part: FactorTree) -> Floats:
        total = np.zeros((tree.n_factors, X.shape[1]))
        if total.size:
            run_kernel(part, loadings, weights, X, rows, total)
        return total

    total, *others = map_threads(project_part, tree.split(X.shape[1]))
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
    out = np.empty((len(loadings), Z.shape[1]))
    weights, X = plus or (scale[:0], out)
    run_kernel = _expand_vector if Z.shape[1] == 1 else _expand_runs
    if out.size:
        parts = tree.split(Z.shape[1])
        map_threads(lambda part: run_kernel(part, loadings, Z, scale, weights, X, rows, out), parts)
    return out


@kernel
def path_width(tree: FactorTree, factor: int) -> int:
    """The number of factors on the path that ends at `factor`."""
    return tree.depth[factor] + 1 if factor >= 0 else 0


@kernel
def read_path(tree: FactorTree, factor: int, values: Floats, block: Floats) -> None:
    """Copy the rows of `values` on the path to `factor` into `block`, root first."""
    while factor >= 0:
        depth = tree.depth[factor]
        for c in range(values.shape[1]):
            block[depth, c] = values[factor, c]
        factor = tree.parent[factor]


@kernel
def add_to_path(tree: FactorTree, factor: int, block: Floats, total: Floats) -> None:
    """Add the rows of `block`, root first, to the rows of `total` on the path to `factor`."""
    while factor >= 0:
        depth = tree.depth[factor]
        for c in range(total.shape[1]):
            total[factor, c] += block[depth, c]
        factor = tree.parent[factor]


@kernel
def _project_runs(
    tree: FactorTree, loadings: Floats, weights: Floats, X: Floats, rows: Ints, total: Floats
) -> None:
    k = X.shape[1]
    block = np.empty((min(RUN_LENGTH, len(loadings)), k))
    product = np.empty((tree.width, k))
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length = tree.run_start[run + 1] - start
        for i in range(length):
            row, weight = rows[start + i], weights[start + i]
            for c in range(k):
                block[i, c] = weight * X[row, c]
        width = path_width(tree, factor)
        gemm(TRANSPOSED, AS_IS, width, k, length, loadings[start:], block, product)
        add_to_path(tree, factor, product, total)


@kernel
def _expand_runs(
    tree: FactorTree,
    loadings: Floats,
    Z: Floats,
    scale: Floats,
    weights: Floats,
    X: Floats,
    rows: Ints,
    out: Floats,
) -> None:
    k = Z.shape[1]
    path = np.empty((tree.width, k))
    product = np.empty((min(RUN_LENGTH, len(loadings)), k))
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length = tree.run_start[run + 1] - start
        if factor >= 0:
            read_path(tree, factor, Z, path)
            gemm(AS_IS, AS_IS, length, k, path_width(tree, factor), loadings[start:], path, product)
        else:
            product.fill(0.0)
        for i in range(length):
            row, multiple = rows[start + i], scale[start + i]
            if len(weights):
                weight = weights[start + i]
                for c in range(k):
                    out[row, c] = multiple * product[i, c] + weight * X[row, c]
            else:
                for c in range(k):
                    out[row, c] = multiple * product[i, c]


# One column leaves BLAS nothing to reuse, and its calls would cost more than the arithmetic.


@kernel
def _project_vector(
    tree: FactorTree, loadings: Floats, weights: Floats, x: Floats, rows: Ints, total: Floats
) -> None:
    product = np.empty(tree.width)
    for run in range(len(tree.run_factor)):
        factor = tree.run_factor[run]
        width = path_width(tree, factor)
        for c in range(width):
            product[c] = 0.0
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            value = weights[i] * x[rows[i], 0]
            for c in range(width):
                product[c] += value * loadings[i, c]
        while factor >= 0:
            total[factor, 0] += product[tree.depth[factor]]
            factor = tree.parent[factor]


@kernel
def _expand_vector(
    tree: FactorTree,
    loadings: Floats,
    z: Floats,
    scale: Floats,
    weights: Floats,
    x: Floats,
    rows: Ints,
    out: Floats,
) -> None:
    path = np.empty(tree.width)
    for run in range(len(tree.run_factor)):
        factor = tree.run_factor[run]
        width = path_width(tree, factor)
        while factor >= 0:
            path[tree.depth[factor]] = z[factor, 0]
            factor = tree.parent[factor]
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            product = 0.0
            for c in range(width):
                product += loadings[i, c] * path[c]
            added = weights[i] * x[rows[i], 0] if len(weights) else 0.0
            out[rows[i], 0] = scale[i] * product + added
