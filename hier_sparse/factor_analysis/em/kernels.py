"""The loops of an EM pass that read the data, X. Its rows are features, in tree order."""

import numpy as np

from ...compiled.blas import AS_IS, TRANSPOSED, gemm
from ...compiled.jit import kernel, noalloc_kernel
from ...support.types import Floats, Ints
from ...sweeps.factor_tree import FactorTree
from ...sweeps.products import add_to_path, path_width, read_path


@noalloc_kernel
def refit_runs(
    tree: FactorTree,
    X: Floats,
    Z: Floats,
    mix: Floats,
    floor: float,
    loadings: Floats,
    noise: Floats,
    front: Floats,
    projection: Floats,
    path: Floats,
    square: Floats,
    work: Floats,
) -> None:
    """The M step and the next E step's sums, while each run of X is still in the cache.

    With f = XZᵀ along the path, the noise is 1 - ‖f‖² and the loadings are f, times the path
    matrix `mix` if that has any rows. FᵀD⁻¹F is added to `front` and FᵀD⁻¹X to `projection`.
    The last three arrays are room for a path's scores, a path's square and a run's loadings.
    """
    m = X.shape[1]
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        F, rows = loadings[start:], X[start:]
        f = work if len(mix) else F

        read_path(tree, factor, Z, path)
        gemm(AS_IS, TRANSPOSED, length, width, m, rows, path, f)
        for i in range(length):
            explained = 0.0
            for c in range(width):
                explained += f[i, c] * f[i, c]
            noise[start + i] = max(1.0 - explained, floor)
        if len(mix):
            read_path(tree, factor, mix, square)
            gemm(AS_IS, AS_IS, length, width, width, f, square, F)

        for i in range(length):
            weight = 1.0 / noise[start + i]
            for c in range(width):
                work[i, c] = weight * F[i, c]
            for c in range(width, tree.width):
                F[i, c] = 0.0
        gemm(TRANSPOSED, AS_IS, width, tree.width, length, work, F, square)
        add_to_path(tree, factor, square, front)
        gemm(TRANSPOSED, AS_IS, width, m, length, work, rows, path)
        add_to_path(tree, factor, path, projection)


@kernel
def sparse_product(
    tree: FactorTree,
    starts: Ints,
    samples: Ints,
    values: Floats,
    loadings: Floats,
    scores: Floats,
    into_loadings: bool,
) -> None:
    """For X in CSR form and m×s scores: loadings += X scores on F's pattern, or scores += XᵀF."""
    path = np.empty(tree.width, dtype=np.int64)
    for run in range(len(tree.run_factor)):
        factor = tree.run_factor[run]
        width = path_width(tree, factor)
        while factor >= 0:
            path[tree.depth[factor]] = factor
            factor = tree.parent[factor]
        for i in range(tree.run_start[run], tree.run_start[run + 1]):
            for p in range(starts[i], starts[i + 1]):
                for c in range(width):
                    if into_loadings:
                        loadings[i, c] += values[p] * scores[samples[p], path[c]]
                    else:
                        scores[samples[p], path[c]] += values[p] * loadings[i, c]
