"""Where the nodes of the game's graph stand."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from ...support.types import Floats

_ROUNDS = 200
_LEAST_GAP = 0.8  # edges, between any two nodes: a finger must be able to tell them apart


def board_layout(pattern: sparse.csc_array) -> Floats:
    """Points within [-1, 1]² whose distances are near those in the graph, and never small.

    Classical scaling lays a mesh out flat, and stress majorization then evens the edges out.
    """
    n = pattern.shape[0]
    if n < 2:
        return np.zeros((n, 2))
    hops = shortest_path(pattern.toarray(order="C"), directed=False, unweighted=True)
    hops = np.minimum(hops, max(2, hops[np.isfinite(hops)].max()))  # separate parts stay near
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(centring @ hops**2 @ centring / -2)
    z = (vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))) @ [1j, 1]  # a point is a complex number
    z += 0.01 * np.exp(2j * np.arange(n))  # parts those that coincide
    weight = (1 - np.eye(n)) / np.maximum(hops, 1) ** 2
    for is_spreading in [False] * _ROUNDS + [True] * _ROUNDS:
        apart = z[:, None] - z
        away = np.exp(1j * np.angle(apart)) * (1 - np.eye(n))
        if is_spreading:
            z = z + (away * np.maximum(_LEAST_GAP - np.abs(apart), 0)).sum(axis=1) / 4
        else:
            z = z + (weight * (hops * away - apart)).sum(axis=1) / weight.sum(axis=1) / 2
    slant = np.angle((away[hops == 1] ** 4).sum()) / 4  # of the edges, from level or upright
    z = (z - z.mean()) * np.exp(-1j * slant)
    points = np.c_[z.real, z.imag] / np.abs(z).max()
    return np.where(points[0] > 0, -points, points)  # the first node goes to the top left
