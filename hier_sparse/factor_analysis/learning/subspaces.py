"""Features as points near subspaces. Their rows are divided by the root of their noise.

Nothing here depends on a row's sign, or on the basis of the columns.
"""

import numpy as np
from numpy.typing import NDArray

from ...support.types import Bools, Floats

_POWER_STEPS = 2
_STARTS, _STEPS = 8, 8  # `bisect` takes so many starts, and so many steps from each.
_MOST_POINTS = 600  # It fits its subspaces to at most so many points.


def principal(E: Floats, count: int, rng: np.random.Generator) -> Floats:
    """E's leading right singular vectors times their values: `count` rows, which may be zero."""
    size = count + 6
    if len(E) > 3 * size and E.shape[1] > size:  # subspace iteration, from some of E's own rows
        V = E[rng.choice(len(E), size, replace=False)]
        for _ in range(_POWER_STEPS):
            V = _orthonormal(E @ V.T).T @ E
        V = _orthonormal(V.T).T
        P = E @ V.T
        values, axes = np.linalg.eigh(P.T @ P)
        T = (axes * np.sqrt(values.clip(min=0))).T @ V
    elif len(E) > E.shape[1]:
        values, axes = np.linalg.eigh(E.T @ E)
        T = (axes * np.sqrt(values.clip(min=0))).T
    else:
        T = np.linalg.eigh(E @ E.T)[1].T @ E
    return np.vstack([T[::-1][:count], np.zeros((max(count - len(T), 0), E.shape[1]))])


def _orthonormal(A: Floats) -> Floats:
    values, axes = np.linalg.eigh(A.T @ A)
    return A @ (axes / np.sqrt(np.maximum(values, 1e-13 * values[-1] + 1e-300)))


def unit(T: Floats) -> Floats:
    """The rows at length 1, apart from those that are only rounding."""
    lengths = np.linalg.norm(T, axis=1, keepdims=True)
    return T / np.maximum(lengths, 1e-6 * lengths.max(initial=0.0) + 1e-300)


def loglik_gain(values: NDArray[np.floating], rank: int) -> Floats:
    """What `rank` factors add to a sample's log-likelihood, given the ascending eigenvalues."""
    leading = values[..., -rank:].clip(min=1)
    return (leading - 1 - np.log(leading)).sum(axis=-1) / 2


def bisect(P: Floats, rank: int, least: int, rng: np.random.Generator) -> tuple[Bools, float]:
    """Two sides of at least `least` points, each near a subspace, and their gain in `loglik_gain`.

    Points of one subspace have alike outer products, whatever their signs. So each start is a
    direction along which the outer products of the normalized points vary, and is then improved by
    fitting the two subspaces and sending each point to the nearer, in turn.
    """
    some = P[rng.permutation(len(P))[:_MOST_POINTS]]
    U, preference = unit(some), rng.standard_normal((_STARTS, len(some)))
    for step in range(_STARTS - 1):  # the starts get 1 to many steps of the power method
        rest = preference[step:] - preference[step:].mean(axis=1, keepdims=True)
        preference[step:] = unit(_quadratic(U, _moments(U, rest)))
    sides = preference > preference.mean(axis=1, keepdims=True)
    for _ in range(_STEPS):
        values, axes = np.linalg.eigh(_both_moments(some, sides))
        axes = axes[..., -rank:] * np.sqrt(1 - 1 / values[..., None, -rank:].clip(min=1))
        contrast = axes[0] @ axes[0].mT - axes[1] @ axes[1].mT
        before, sides = sides, _quadratic(some, contrast) > 0
        if (before == sides).all():
            break
    if len(some) < len(P):
        contrast = contrast[[_gains(some, sides, rank).argmax()]]
    preference = _quadratic(P, contrast)
    sizes = (preference > 0).sum(axis=1, keepdims=True).clip(least, len(P) - least)
    sides = np.argsort(np.argsort(-preference)) < sizes
    gains = _gains(P, sides, rank)
    side = sides[gains.argmax()]
    return side ^ side[0], float(gains.max())


def _moments(P: Floats, weights: Floats | Bools) -> Floats:
    return (P.T * weights[:, None, :]) @ P


def _both_moments(P: Floats, sides: Bools) -> Floats:
    first = _moments(P, sides)
    return np.stack([first, P.T @ P - first])


def _quadratic(P: Floats, matrices: Floats) -> Floats:
    return np.einsum("sid,id->si", P @ matrices, P)


def _gains(P: Floats, sides: Bools, rank: int) -> Floats:
    apart = loglik_gain(np.linalg.eigvalsh(_both_moments(P, sides)), rank).sum(axis=0)
    return apart - loglik_gain(np.linalg.eigvalsh(P.T @ P), rank)
