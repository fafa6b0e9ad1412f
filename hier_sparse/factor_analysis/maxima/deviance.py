"""The deviance of a factor model and its gradient, by the two sweeps, with gaps or without.

A *point* is an n×(R+p+1) array. A row holds a standardized feature's loadings, the coefficients of
its mean, and a number t that gives its noise d = floor + t². So the bound on the noise needs no
constraint, and a Heywood case is an ordinary maximum at t = 0.

For a block of rows with weight w, residuals X and P = Σ⁻¹ on the features that it sees,

    deviance = w log det Σ + tr(XᵀPX),    ∂/∂F = 2 (wP - PXXᵀP) F,    ∂/∂d = diag(wP - PXXᵀP).

With the posterior's means Z and root G, PX = D⁻¹(X - FZ), FᵀPX = Z and PF = D⁻¹FGGᵀ.
"""

import numpy as np

from ...compiled.blas import AS_IS, TRANSPOSED, gemm
from ...compiled.jit import kernel
from ...support.types import Floats
from ...sweeps import updown
from ...sweeps.factor_tree import RUN_LENGTH, FactorTree
from ...sweeps.products import add_to_path, path_width, read_path
from ..em.problem import NOISE_FLOOR, Moments
from ..em.shards import Parameters


def point_of(loadings: Floats, noise: Floats) -> Floats:
    """Parameters as `deviance` takes them."""
    return np.column_stack([loadings, np.sqrt(np.maximum(noise - NOISE_FLOOR, 0.0))]).copy("C")


def parameters_of(point: Floats) -> Parameters:
    """The inverse of `point_of`."""
    return Parameters(point[:, :-1].copy(), NOISE_FLOOR + point[:, -1] ** 2)


@kernel
def deviance(data: Moments, point: Floats, gradient: Floats, curvature: Floats) -> float:
    """-2 log-likelihood per sample, less a constant. The other two arrays are overwritten.

    `curvature` is n×3: about the second derivative in a feature's loadings, and the first and the
    expected second derivative in its noise.
    """
    total = 0.0
    for i in range(len(point)):
        curvature[i, 0] = curvature[i, 1] = curvature[i, 2] = 0.0
        for c in range(point.shape[1]):
            gradient[i, c] = 0.0
    for k in range(len(data.weight)):
        total += _add_block(data, k, point, gradient, curvature)
    for i in range(len(point)):
        gradient[i, -1] = 2 * point[i, -1] * curvature[i, 1]
    return total


@kernel
def _add_block(data: Moments, k: int, point: Floats, gradient: Floats, curvature: Floats) -> float:
    tree, w, X = data.tree, data.weight[k], data.X[data.start[k] : data.start[k + 1]]
    n, m, R = len(point), len(X), tree.width
    U, scaled, reciprocal = np.zeros((n, m)), np.zeros((n, R)), np.zeros(n)
    total = 0.0
    for i in range(n):
        if data.seen[k, i]:
            reciprocal[i] = 1 / (NOISE_FLOOR + point[i, -1] ** 2)
            total -= w * np.log(reciprocal[i])
            for c in range(R):
                scaled[i, c] = reciprocal[i] * point[i, c]
            for t in range(m):
                U[i, t] = X[t, i]
            for q in range(X.shape[1] - n):
                for t in range(m):
                    U[i, t] -= point[i, R + q] * X[t, n + q]
    Z, G, terms = _posterior(tree, point, scaled, U, w)

    longest = min(n, RUN_LENGTH)
    means, root, fitted = np.empty((R, m)), np.empty((R, R)), np.zeros((longest, m))
    H, PF, UZ = np.empty((longest, R)), np.empty((longest, R)), np.empty((longest, R))
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        read_path(tree, factor, Z, means)
        read_path(tree, factor, G, root)
        gemm(AS_IS, AS_IS, length, m, width, point[start:], means, fitted)
        for i in range(start, start + length):
            square = 0.0
            for t in range(m):
                error = U[i, t] - fitted[i - start, t]
                U[i, t] = reciprocal[i] * error
                square += U[i, t] * error
            total += square
            curvature[i, 1] -= reciprocal[i] * square
            for q in range(X.shape[1] - n):
                for t in range(m):
                    gradient[i, R + q] -= 2 * U[i, t] * X[t, n + q]
        gemm(AS_IS, AS_IS, length, width, width, scaled[start:], root, H)
        gemm(AS_IS, TRANSPOSED, length, width, width, H, root, PF)
        gemm(AS_IS, TRANSPOSED, length, width, m, U[start:], means, UZ)
        for i in range(start, start + length):
            precision = reciprocal[i]
            for c in range(width):
                precision -= H[i - start, c] ** 2
                gradient[i, c] += 2 * (w * PF[i - start, c] - UZ[i - start, c])
            curvature[i, 0] += 2 * w * precision
            curvature[i, 1] += w * precision
            curvature[i, 2] += w * precision**2
    return total + terms


@kernel
def _posterior(
    tree: FactorTree, F: Floats, scaled: Floats, X: Floats, weight: float
) -> tuple[Floats, Floats, float]:
    """Z, G, and the factors' part of the deviance: w log det Δ + ‖Z‖². `scaled` is D⁻¹F."""
    s, R = len(tree.parent), tree.width
    triangle, Z = times_loadings(tree, scaled, F, R), times_loadings(tree, scaled, X, X.shape[1])
    G, total = np.zeros((s, R)), 0.0
    updown.eliminate(tree, triangle)
    updown.solve_up(tree, triangle, Z)
    for j in range(s):
        pivot = triangle[j, tree.depth[j]]
        total += weight * np.log(pivot)
        G[j, tree.depth[j]] = 1 / np.sqrt(pivot)
        for t in range(Z.shape[1]):
            Z[j, t] /= pivot
    updown.solve_down(tree, triangle, Z)
    updown.solve_down(tree, triangle, G)
    for j in range(s):
        for t in range(Z.shape[1]):
            total += Z[j, t] ** 2
    return Z, G, total


@kernel
def times_loadings(tree: FactorTree, F: Floats, X: Floats, columns: int) -> Floats:
    """FᵀX for the first columns of X: `project`, for compiled callers."""
    total, path = np.zeros((len(tree.parent), columns)), np.empty((tree.width, columns))
    for run in range(len(tree.run_factor)):
        start, factor = tree.run_start[run], tree.run_factor[run]
        length, width = tree.run_start[run + 1] - start, path_width(tree, factor)
        gemm(TRANSPOSED, AS_IS, width, columns, length, F[start:], X[start:], path)
        add_to_path(tree, factor, path, total)
    return total
