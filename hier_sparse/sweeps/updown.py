"""The sweeps over a `FactorTree` that solvers, factor models and mixed models all share.

With A = FᵀD⁻¹F, the matrix I + A is what is left of E, negated, once the features are eliminated.
It is also the precision of the factors given the features. It joins only factors on one path, so
it is a path matrix (see `FactorTree`), and eliminating from the leaves up keeps it one:

    I + A = Kᵀ Δ K,    K unit lower triangular, Δ diagonal.

A *triangle* is a path matrix that holds such a K with Δ in place of its unit diagonal. The rows of
a group's path, as the up sweep reaches that group, are the group's front. Kernels work in place,
on C-contiguous arrays.
"""

import numpy as np

from ..compiled.jit import kernel, noalloc_kernel
from ..compiled.pointers import pointer_at
from ..compiled.tiles import STRIP, add_multiple, load_strip, store_strip, zero_strip
from ..support.types import Floats
from .factor_tree import FactorTree


@noalloc_kernel
def eliminate(tree: FactorTree, A: Floats) -> None:
    """The up sweep: turn the path matrix A into the triangle of I + A = Kᵀ Δ K."""
    for j in range(len(tree.parent) - 1, -1, -1):
        row, above = pointer_at(A, j * A.shape[1]), tree.parent[j]
        row[tree.depth[j]] += 1.0
        reciprocal = 1.0 / row[tree.depth[j]]
        for depth in range(tree.depth[j] - 1, -1, -1):
            multiplier, target = row[depth] * reciprocal, pointer_at(A, above * A.shape[1])
            for c in range(depth + 1):
                target[c] -= multiplier * row[c]
            row[depth] = multiplier
            above = tree.parent[above]


@kernel
def solve_up(tree: FactorTree, triangle: Floats, X: Floats) -> None:
    """X ← K⁻ᵀ X: each factor passes its row to its ancestors."""
    k = X.shape[1]
    room = 1 if k == 1 else k + -k % STRIP
    passed = np.zeros((tree.width, room))  # what the factors on the current path have been sent
    for j in range(len(tree.parent) - 1, -1, -1):
        depth = tree.depth[j]
        own = pointer_at(passed, depth * room)
        for c in range(k):
            X[j, c] = own[c] = X[j, c] - own[c]
        if k == 1:
            x, own[0] = own[0], 0.0
            for above in range(depth):
                passed[above, 0] += triangle[j, above] * x
            continue
        for c in range(0, room, STRIP):
            strip = load_strip(own, c, room)
            store_strip(own, c, room, zero_strip())
            for above in range(depth):
                row = pointer_at(passed, above * room)
                total = add_multiple(load_strip(row, c, room), triangle[j, above], strip)
                store_strip(row, c, room, total)


@kernel
def solve_down(tree: FactorTree, triangle: Floats, X: Floats) -> None:
    """X ← K⁻¹ X: each factor collects its ancestors' rows."""
    k = X.shape[1]
    room = 1 if k == 1 else k + -k % STRIP
    path = np.empty((tree.width, room))  # the rows of the factors on the current path
    for j in range(len(tree.parent)):
        depth = tree.depth[j]
        own = pointer_at(path, depth * room)
        if k == 1:
            x = 0.0
            for above in range(depth):
                x += triangle[j, above] * path[above, 0]
            own[0] = x
        else:
            for c in range(0, room, STRIP):
                total = zero_strip()
                for above in range(depth):
                    row = load_strip(pointer_at(path, above * room), c, room)
                    total = add_multiple(total, triangle[j, above], row)
                store_strip(own, c, room, total)
        for c in range(k):
            X[j, c] = own[c] = X[j, c] - own[c]


@kernel
def add_outer(tree: FactorTree, X: Floats, total: Floats) -> None:
    """Add to the path matrix `total` the entries of XXᵀ that join factors on one path."""
    for j in range(len(tree.parent)):
        above = j
        for depth in range(tree.depth[j], -1, -1):
            product = 0.0
            for c in range(X.shape[1]):
                product += X[j, c] * X[above, c]
            total[j, depth] += product
            above = tree.parent[above]


@kernel
def factor_down(tree: FactorTree, W: Floats) -> None:
    """Turn the path matrix W into the triangle with W = K Δ Kᵀ along every path, root first."""
    path = np.empty(tree.width, dtype=np.int64)
    scaled = np.empty(tree.width)  # row j of K Δ
    for j in range(len(tree.parent)):
        path[tree.depth[j]] = j  # in depth-first order, the ancestors are in place already
        for depth in range(tree.depth[j] + 1):
            above, value = path[depth], W[j, depth]
            for c in range(depth):
                value -= scaled[c] * W[above, c]
            scaled[depth] = value
            W[j, depth] = value if above == j else value / W[above, depth]


def pivots(tree: FactorTree, triangle: Floats) -> Floats:
    """Δ. For the triangle of `eliminate`, log det Σ = log det D + log det Δ."""
    return triangle[np.arange(tree.n_factors), tree.depth]


def path_diagonal(tree: FactorTree, values: Floats | float) -> Floats:
    """The path matrix of diag(values)."""
    matrix = np.zeros((tree.n_factors, tree.width))
    matrix[np.arange(tree.n_factors), tree.depth] = values
    return matrix


def solve(tree: FactorTree, triangle: Floats, delta: Floats, X: Floats) -> None:
    """X ← (I + A)⁻¹ X, with Δ given as `delta`. For X = FᵀD⁻¹y, the factors' posterior mean."""
    solve_up(tree, triangle, X)
    X /= delta[:, None]
    solve_down(tree, triangle, X)


def posterior_root(tree: FactorTree, triangle: Floats) -> Floats:
    """The down sweep: the path matrix G = K⁻¹ Δ^(-1/2), for which (I + A)⁻¹ = GGᵀ.

    K⁻¹ has the pattern of K, so nothing is dropped. GGᵀ is the factors' posterior covariance S, and
    `add_outer` of G gives S along every path.
    """
    root = path_diagonal(tree, pivots(tree, triangle) ** -0.5)
    solve_down(tree, triangle, root)
    return root
