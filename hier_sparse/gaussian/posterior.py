"""The mean and covariance of some features given the others, however little noise those have.

Write the factors as z = Gξ with a standard normal ξ; at first G = I. Observing f·z with noise d
turns G into GT, where a = Gᵀf and T is the lower triangular root of I - aaᵀ/(d + a·a). With
t_j = d + a_j² + ... + a_R², its entries are

    T_jj = √(t_{j+1} / t_j),    T_kj = -a_k a_j / √(t_j t_{j+1})  for k > j.

None exceeds 1, even for d = 0, where `updown.posterior_root` would divide by zero. This is a
triangular square root filter, on one path of the tree at a time.
"""

import numpy as np

from ..compiled.jit import kernel
from ..factorization import factorize
from ..factorization.mlr.base import solved_rows_of
from ..matrices import MLRCovariance, parts_of
from ..matrices.covariance import marginal_of, with_loadings
from ..support.types import Bools, Floats, Ints
from ..sweeps.factor_tree import FactorTree
from ..sweeps.products import expand, path_width, read_path
from ..sweeps.updown import path_diagonal


def conditional_shift(covariance: MLRCovariance, chosen: Ints, residuals: Floats) -> Floats:
    """F z, where z is the factors' posterior mean given the `residuals` of the `chosen` features.

    z comes from the sweep. Forming it as Fᵀ(Σ⁻¹ residuals) would cancel if the noise is small.
    """
    given = marginal_of(covariance, chosen, labelled=True)
    parts, seen = parts_of(covariance), parts_of(given).structure
    structure = parts.structure
    # The marginal numbers its factors anew, and lacks those of groups with nothing observed.
    factors = structure.first_factor[seen.layout.source[seen.group]] + seen.place
    z = np.zeros((structure.tree.n_factors, 1))
    z[factors] = solved_rows_of(factorize(given), residuals[:, None])[1]
    ones = np.ones(len(parts.left))
    return expand(structure.tree, parts.left, z, ones, structure.layout.order)[:, 0]


def conditional_covariance(covariance: MLRCovariance, observed: Bools) -> MLRCovariance:
    """The covariance of the features outside the mask `observed`, given those in it."""
    parts = parts_of(covariance)
    structure, F, noise = parts.structure, parts.left, parts.diagonal
    last_factor, rows = structure.tree.last_factor(), observed[structure.layout.order]
    seen = structure.tree.with_rows(last_factor[rows])

    # G is T_1 T_2 ... T_m. From the left, that product is cheap only on the current path, which
    # is all that the next a needs. From the right, it is cheap everywhere.
    A, d, G = F[rows], noise[rows], path_diagonal(seen, 1.0)
    _multiply_out(seen, A, d, G.copy(), True)
    _multiply_out(seen, A, d, G, False)

    loadings = expand(structure.tree, F, G, np.ones(len(F)), structure.in_place)
    return marginal_of(with_loadings(covariance, loadings), np.flatnonzero(~observed))


@kernel
def _multiply_out(tree: FactorTree, A: Floats, noise: Floats, G: Floats, forwards: bool) -> None:
    """Forwards, G ← GT for each row of A, which turns from f into a. Backwards, G ← TG."""
    R, runs = tree.width, len(tree.run_factor)
    path, cosine, sine, work = np.empty((R, R)), np.empty(R), np.empty(R), np.empty(R)
    for count in range(runs):
        run = count if forwards else runs - 1 - count
        start, stop, factor = tree.run_start[run], tree.run_start[run + 1], tree.run_factor[run]
        width = path_width(tree, factor)
        read_path(tree, factor, G, path)
        for place in range(stop - start):
            i = start + place if forwards else stop - 1 - place
            a = A[i, :width]
            if forwards:
                _transposed_product(path, a)
            _rotation_entries(a, noise[i], cosine, sine)
            if forwards:
                _multiply_right(path, a, cosine, sine)
            else:
                _multiply_left(path, a, cosine, sine, work)
        while factor >= 0:
            for c in range(width):
                G[factor, c] = path[tree.depth[factor], c]
            factor = tree.parent[factor]


@kernel
def _transposed_product(G: Floats, f: Floats) -> None:
    """f ← Gᵀf, for a lower triangular G."""
    for k in range(len(f)):
        loading, f[k] = f[k], 0.0
        for j in range(k + 1):
            f[j] += G[k, j] * loading


@kernel
def _rotation_entries(a: Floats, noise: float, cosine: Floats, sine: Floats) -> None:
    """T_jj = cosine_j and T_kj = -a_k sine_j."""
    total, after = noise, np.sqrt(noise)
    for j in range(len(a) - 1, -1, -1):
        total += a[j] ** 2
        here = np.sqrt(total)
        cosine[j] = after / here if here else 1.0
        sine[j] = a[j] / (here * after) if after else 0.0
        after = here


@kernel
def _multiply_right(G: Floats, a: Floats, cosine: Floats, sine: Floats) -> None:
    for k in range(len(a)):
        later = 0.0
        for j in range(k, -1, -1):
            entry = G[k, j]
            G[k, j] = cosine[j] * entry - sine[j] * later
            later += a[j] * entry


@kernel
def _multiply_left(G: Floats, a: Floats, cosine: Floats, sine: Floats, earlier: Floats) -> None:
    for k in range(len(a)):
        earlier[k] = 0.0
        for j in range(k + 1):
            entry = G[k, j]
            G[k, j] = cosine[k] * entry - a[k] * earlier[j]
            earlier[j] += sine[k] * entry
