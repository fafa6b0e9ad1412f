"""`gemm`, by tiles and by BLAS, against NumPy."""

from itertools import product

import numpy as np
import pytest

from hier_sparse.compiled import blas
from hier_sparse.compiled.blas import AS_IS, LOWER, TRANSPOSED


def by_tiles(*arguments):
    """Uncompiled, so that the tiles are tried on processors that would not use them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blas, "_MOST_TILED", 96)
        getattr(blas.gemm, "py_func", blas.gemm)(*arguments)


@pytest.mark.parametrize("gemm", [blas.gemm, by_tiles])
@pytest.mark.parametrize("tb", [AS_IS, TRANSPOSED, LOWER])
@pytest.mark.parametrize("ta", [AS_IS, TRANSPOSED])
def test_a_corner_is_written_and_nothing_else(ta, tb, gemm):
    a, b = np.random.default_rng(0).normal(size=(2, 100, 100))
    for m, n, k in product((0, 1, 4, 7, 29), (1, 3, 4, 5, 12, 13, 29, 97), (0, 1, 9)):
        A, B = (a.T if ta == TRANSPOSED else a)[:m, :k], (b.T if tb == TRANSPOSED else b)[:k, :n]
        c, expected = np.full((2, 31, 99), np.nan)
        expected[:m, :n] = A @ B
        gemm(ta, tb, m, n, k, a, b, c)
        if tb == LOWER:
            above = ~np.tri(m, n, dtype=bool)
            c[:m, :n][above] = expected[:m, :n][above]
        np.testing.assert_allclose(c, expected, atol=1e-13)
