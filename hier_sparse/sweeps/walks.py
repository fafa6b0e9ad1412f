"""The walks over the features behind method "cholesky".

With the features in tree order, Σ = CCᵀ for a lower triangular C with entries

    C_ii = √Δ_i,    C_ij = f_i · v_j  over the factors that features i and j share.

Δ_j is the variance of feature j given those before it, and v_j is the covariance of its factors
with its standardized residual. A walk carries a small state over the factors of the current path,
and forgets a factor once it has left that factor's group. Nothing is divided by the noise.
"""

from typing import NamedTuple

import numpy as np

from ..compiled.jit import kernel
from ..support.types import Floats, Ints
from .factor_tree import FactorTree


class Walk(NamedTuple):
    """The runs of a `FactorTree`, and how their paths change from one to the next."""

    start: Ints  #: run r is the rows start[r], ..., start[r + 1] - 1
    width: Ints  #: the number of factors on each run's path
    shared: Ints  #: how many of them runs r - 1 and r have in common; 0 at both ends

    @classmethod
    def of(cls, tree: FactorTree) -> "Walk":
        paths = tree.paths(tree.run_factor)
        on_path = paths >= 0
        shared = ((paths[1:] == paths[:-1]) & on_path[1:]).sum(axis=1)
        return cls(tree.run_start, on_path.sum(axis=1), np.pad(shared, 1))


@kernel
def factor(walk: Walk, F: Floats, noise: Floats, V: Floats, pivots: Floats) -> None:
    """Fill V and Δ. With P the covariance of the path's factors given the features so far:

    u = P f,    Δ = d + f·u,    v = u / √Δ,    P ← P - vvᵀ.

    From the first pivot that is not positive, the results mean nothing.
    """
    R = F.shape[1]
    P, u = np.empty((R, R)), np.empty(R)
    for run in range(len(walk.width)):
        width = walk.width[run]
        for a in range(walk.shared[run], width):  # new factors are independent of all so far
            for c in range(width):
                P[a, c] = P[c, a] = 0.0
            P[a, a] = 1.0
        for i in range(walk.start[run], walk.start[run + 1]):
            explained = 0.0
            for a in range(width):
                total = 0.0
                for c in range(width):
                    total += P[a, c] * F[i, c]
                u[a] = total
                explained += total * F[i, a]
            pivots[i] = noise[i] + explained
            scale = 1.0 / np.sqrt(pivots[i])
            for a in range(width):
                V[i, a] = u[a] = u[a] * scale
            for a in range(width):
                multiple = u[a]
                for c in range(width):
                    P[a, c] -= multiple * u[c]


@kernel
def apply_triangle(
    walk: Walk, left: Floats, right: Floats, diagonal: Floats, X: Floats, solve: bool, step: int
) -> None:
    """X ← TX, or T⁻¹X with `solve`, where T_ij = left_i · right_j for the rows j walked before i.

    T is C for (F, V) with a step of 1, and Cᵀ for (V, F) with a step of -1.
    """
    R, k, runs = left.shape[1], X.shape[1], len(walk.width)
    state = np.empty((k, R))  # for each column, the sum of right_j x_j so far
    for count in range(runs):
        run = count if step > 0 else runs - 1 - count
        start, stop, width = walk.start[run], walk.start[run + 1], walk.width[run]
        for column in range(k):
            for c in range(walk.shared[run if step > 0 else run + 1], width):
                state[column, c] = 0.0
        for place in range(stop - start):
            i = start + place if step > 0 else stop - 1 - place
            scale = 1.0 / diagonal[i] if solve else diagonal[i]
            for column in range(k):
                earlier = 0.0
                for c in range(width):
                    earlier += left[i, c] * state[column, c]
                x = X[i, column]
                if solve:
                    X[i, column] = x = (x - earlier) * scale
                else:
                    X[i, column] = x * scale + earlier
                for c in range(width):
                    state[column, c] += right[i, c] * x


@kernel
def inverse_diagonal(
    walk: Walk, F: Floats, V: Floats, root: Floats, out: Floats, U: Floats
) -> None:
    """The diagonal of Σ⁻¹, from the last feature to the first. U keeps each u, if it has rows.

    N is FᵀS⁻¹F on the path, where S is the covariance of the later features given the others:

    u = N v / √Δ,    (Σ⁻¹)_ii = g = 1/Δ + v·u / √Δ,    N ← N - fuᵀ - ufᵀ + g ffᵀ.
    """
    R = F.shape[1]
    N, u = np.empty((R, R)), np.empty(R)
    for run in range(len(walk.width) - 1, -1, -1):
        width = walk.width[run]
        for a in range(walk.shared[run + 1], width):
            for c in range(width):
                N[a, c] = N[c, a] = 0.0
        for i in range(walk.start[run + 1] - 1, walk.start[run] - 1, -1):
            scale, later = 1.0 / root[i], 0.0
            for a in range(width):
                total = 0.0
                for c in range(width):
                    total += N[a, c] * V[i, c]
                u[a] = total * scale
                later += total * V[i, a]
            out[i] = (1.0 + later) * scale * scale
            for a in range(width if len(U) else 0):
                U[i, a] = u[a]
            for a in range(width):
                u[a] -= 0.5 * out[i] * F[i, a]
            for a in range(width):
                f_a, u_a = F[i, a], u[a]
                for c in range(width):
                    N[a, c] -= f_a * u[c] + u_a * F[i, c]


@kernel
def solved_loadings(walk: Walk, V: Floats, root: Floats, U: Floats) -> None:
    """Turn the U of `inverse_diagonal` into Σ⁻¹F on the pattern of F.

    With P as `factor` has it after a feature, that feature's row is v / √Δ - P u.
    """
    R = V.shape[1]
    P, u = np.empty((R, R)), np.empty(R)
    for run in range(len(walk.width)):
        width = walk.width[run]
        for a in range(walk.shared[run], width):
            for c in range(width):
                P[a, c] = P[c, a] = 0.0
            P[a, a] = 1.0
        for i in range(walk.start[run], walk.start[run + 1]):
            for a in range(width):
                u[a] = U[i, a]
            for a in range(width):
                v, total = V[i, a], 0.0
                for c in range(width):
                    P[a, c] -= v * V[i, c]
                    total += P[a, c] * u[c]
                U[i, a] = v / root[i] - total
