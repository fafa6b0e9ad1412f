"""Covariances with tiny noise or odd units, and their answers in high precision."""

import mpmath
import numpy as np

import hier_sparse as hs


def with_noise(cov, features, value):
    noise = cov.noise.copy()
    noise[features] = value
    return hs.MLRCovariance(cov.hierarchy, cov.ranks, cov.loadings, noise)


def in_units(cov, seed):
    """The covariance with each feature multiplied by a unit from 1e-8 to 1e8, and those units."""
    units = 10 ** np.random.default_rng(seed).uniform(-8, 8, cov.shape[0])
    loadings, noise = cov.loadings * units[:, None], cov.noise * units**2
    return hs.MLRCovariance(cov.hierarchy, cov.ranks, loadings, noise), units


def exact_matrix(cov):
    """Σ in mpmath's working precision."""
    F = mpmath.matrix(cov.F.toarray().tolist())
    return F * F.T + mpmath.diag(cov.noise.tolist())


def as_array(matrix):
    return np.array(matrix.tolist(), dtype=float)


def exact_inverse(cov):
    """Σ⁻¹ and log det Σ, computed with 40 digits."""
    with mpmath.workdps(40):
        matrix = exact_matrix(cov)
        return as_array(matrix**-1), float(mpmath.log(mpmath.det(matrix)))
