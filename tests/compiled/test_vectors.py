"""Compiled vectors against their NumPy twins, and those against plain sums."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from hier_sparse.compiled.jit import strict_kernel
from hier_sparse.compiled.pointers import pointer_at
from hier_sparse.compiled.vectors import WIDTH, greatest, larger, load, store, total, zeros


def loop(X, Y, start, end):
    x, y, sums, sizes = pointer_at(X, 0), pointer_at(Y, 0), zeros(), zeros()
    for i in range(start, end, WIDTH):
        sums, sizes = sums + load(x, i, end) * load(y, i, end), larger(sizes, load(x, i, end))
        store(y, i, end, load(y, i, end) - load(x, i, end) * 0.1)
    return total(sums), greatest(sizes)


def test_every_length_gives_the_bits_of_numpy_and_touches_nothing_beyond():
    kernel, rng = strict_kernel(loop), np.random.default_rng(0)
    for end in range(3, 30):
        x, y = rng.normal(size=(2, 40))
        x[end:], compiled, plain = np.nan, y.copy(), y.copy()
        results = kernel(x, compiled, 3, end)
        assert results == loop(x, plain, 3, end) and np.array_equal(compiled, plain)
        assert np.allclose(results, (x[3:end] @ y[3:end], abs(x[3:end]).max(initial=0)))
        y[3:end] -= x[3:end] * 0.1
        assert np.array_equal(compiled, y)
    assert kernel.signatures


def test_the_same_for_a_processor_without_masks():
    script = (
        "from hier_sparse.compiled.jit import StrictKernel; StrictKernel.seconds_left = 0\n"
        "from tests.compiled.test_vectors import *\n"
        "test_every_length_gives_the_bits_of_numpy_and_touches_nothing_beyond()"
    )
    settings, root = os.environ | {"NUMBA_CPU_NAME": "generic"}, Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", script], env=settings, cwd=root, check=True)
