"""Matrices for the tests, and elimination by brute force."""

import numpy as np
from scipy import sparse


def random_pattern(seed):
    """Up to 40 rows, from nearly empty (a forest) to nearly full; some diagonal entries absent."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 41)
    upper = np.triu(rng.random((n, n)) < rng.choice([0.02, 0.06, 0.15, 0.5]))
    return sparse.csc_array(upper | upper.T)


def brute_force(A, perm):
    """The pattern of L, as a dense boolean array."""
    filled = (A.toarray() != 0)[np.ix_(perm, perm)] | np.eye(len(perm), dtype=bool)
    for k in range(len(perm)):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    return np.tril(filled)


def positive_definite(A):
    """A matrix with A's pattern whose factor has no cancellation: an M-matrix."""
    A = sparse.csc_array(A != 0, dtype=float)
    return sparse.csc_array(sparse.diags_array(A.sum(axis=0) + 1) - A)


def arrow(n):
    """Hub first."""
    spokes = sparse.coo_array((np.ones(n), (np.arange(n), np.zeros(n, int))), shape=(n, n))
    return spokes + spokes.T


def grid(side):
    path = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.kronsum(path, path, format="csc")


def cross_tabulation(*factors):
    """ZᵀZ of some grouping factors, and their numbers of levels."""
    codes = [np.unique(factor, return_inverse=True)[1] for factor in factors]
    Z = sparse.hstack([sparse.coo_array((np.ones(len(c)), (np.arange(len(c)), c))) for c in codes])
    return sparse.csc_array(Z.T @ Z), [c.max() + 1 for c in codes]
