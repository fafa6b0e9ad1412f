"""The first call: small input runs as Python, little is loaded, and `warm` leaves nothing out."""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.compiled import cache, jit
from hier_sparse.compiled.jit import StrictKernel, strict_kernel

SMALL = """
import hashlib, numpy as np, scipy.sparse as sp, hier_sparse as hs
path = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(7, 7))
A, B, bits = sp.kronsum(path, path), np.random.default_rng(0).normal(size=(49, 3)), hashlib.sha1()
for f in (hs.factorize(A), hs.factorize(A, definite=False, shift=-4.1, threshold=0.3)):
    for answer in (f.solve(B), f.solve(B[:, 0]), f.logdet(), f.ldl()[0].data):
        bits.update(np.array(answer).tobytes())
"""
REPORT = """
import sys
print(bits.hexdigest(), f.n_two_by_two, *sys.modules)
"""


def test_a_small_matrix_compiles_nothing_loads_little_and_has_the_compiled_bits(tmp_path):
    unhurried = "from hier_sparse.compiled.jit import StrictKernel as K; K.seconds_left = 600"
    command = [sys.executable, "-c", unhurried + SMALL + REPORT]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    bits, pairs, *loaded = subprocess.check_output(command, env=settings, text=True).split()
    exec(SMALL, compiled := {})
    assert bits == compiled["bits"].hexdigest() and int(pairs) and not [*tmp_path.rglob("*.nbc")]
    heavy = "networkx", "pandas", "joblib", "hier_sparse.matrices", "hier_sparse.sweeps"
    assert not [name for name in loaded if name.startswith(heavy)]


@pytest.mark.parametrize("end", ["a large array", "the time"])
def test_what_ran_as_python_is_compiled_once_anything_must_be(monkeypatch, end):
    monkeypatch.setattr(StrictKernel, "seconds_left", 0.0025 if end == "the time" else 600)
    monkeypatch.setattr(cache.KernelCache, "has_code", lambda self: False)
    first, second = strict_kernel(lambda x: x[0] + 1), strict_kernel(lambda x: x[0] * 3)
    assert first(np.ones(1)) == 2 and not first.signatures
    size = 1 if end == "the time" else jit._MOST_INTERPRETED + 1
    assert [second(np.ones(size)) for _ in range(3)] == [3] * 3
    assert first.signatures and second.signatures


def test_warm_reaches_every_kernel(monkeypatch, capsys):
    """Of the sparse engine. The other parts would take too long here."""
    walk = pkgutil.walk_packages(hs.__path__, "hier_sparse.")
    modules = [import_module(x.name) for x in walk if not x.name.endswith("__main__")]
    kernels = {x for module in modules for x in vars(module).values() if type(x) is StrictKernel}
    called = set()
    for module in modules:
        for name, kernel in list(vars(module).items()):
            if type(kernel) is StrictKernel:
                watched = lambda *x, kernel=kernel: (called.add(kernel), kernel(*x))[1]  # noqa: E731
                monkeypatch.setattr(module, name, watched)
    assert main(["warm", "sparse"]) == 0 and "The compiled code is under" in capsys.readouterr().out
    assert {kernel.__name__ for kernel in kernels - called} == set()
    assert main(["warm", "all of it"]) == 1 and "choose from sparse" in capsys.readouterr().err
