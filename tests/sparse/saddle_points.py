"""Matrices of interior-point methods and other saddle points, and their answers by mpmath."""

import mpmath
import numpy as np
from scipy import sparse

from tests.sparse.matrices import shuffled

KINDS = ["barrier", "no curvature", "regularized", "nonconvex", "hollow"]


def scattered(rng, rows, columns, per_row):
    shape, density = (rows, columns), min(per_row / columns, 1)
    return sparse.random_array(shape, density=density, rng=rng, data_sampler=rng.standard_normal)


def saddle_point(seed, n, dependent=0):
    """[[H, Cᵀ], [C, -G]], shuffled, with n variables. Each `dependent` row of C adds a null vector.

    The kinds take turns by the seed. Their barrier terms run from 1e-8 to 1e8.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    m = n if kind == "hollow" else int(rng.integers(1, n))
    C = scattered(rng, m, n, 2) / 2 + 2 * sparse.eye_array(m, n)
    barrier, H = 10 ** rng.uniform(-8, 8, n), scattered(rng, n, n, 1)
    if kind in ("no curvature", "hollow"):
        barrier[:m] = 0
    H = {"nonconvex": H + H.T, "hollow": H + H.T, "regularized": H @ H.T}.get(kind, 0 * H)
    G = sparse.eye_array(m) * (1e-8 if kind == "regularized" and not dependent else 0)
    K = sparse.block_array([[H + sparse.diags_array(barrier), C.T], [C, -G]], format="csc")
    if dependent:
        sums = np.zeros((n + m, dependent))
        for column in sums.T:
            column[n + rng.choice(m, 2)] = rng.uniform(0.5, 2, 2)
        T = sparse.hstack([sparse.eye_array(n + m), sparse.csc_array(sums)])
        K = T.T @ K @ T
    K = shuffled((K + K.T) / 2, rng)
    K.eliminate_zeros()
    return K


def equilibrated(K):
    """The dense matrix with rows of largest entry 1, and the scale that made it."""
    B, s = K.toarray(), np.ones(K.shape[0])
    for _ in range(30):
        step = abs(B).max(axis=0) ** -0.5
        B, s = B * step * step[:, None], s * step
    return B, s


def exact(K):
    """The inverse, log |det| and the number of negative eigenvalues, from 60 digits."""
    with mpmath.workdps(60):
        M = mpmath.matrix(K.toarray().tolist())
        values = mpmath.eigsy(M, eigvals_only=True)
        logdet = float(sum(mpmath.log(abs(x)) for x in values))
        return np.array(mpmath.inverse(M).tolist(), float), logdet, sum(x < 0 for x in values)
