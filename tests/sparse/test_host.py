"""The engine as a guest in another program: signals, memory, and what may be missing."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import time
import tomllib
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from scipy import sparse

import hier_sparse as hs
from hier_sparse.sparse import takahashi
from hier_sparse.support import memory
from hier_sparse.symbolic.orderings import metis
from tests.sparse.matrices import METHODS, assert_answers, backward_error, laplacian

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(os.name != "posix", reason="Windows has neither SIGTERM nor fork")


@pytest.fixture(scope="module")
def cube():
    return laplacian(30, 3)


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [("win32", "AMD64", False), ("linux", "aarch64", False), ("linux", "x86_64", True)]
    + [("darwin", machine, True) for machine in ("arm64", "x86_64")],
)
def test_pymetis_is_required_only_where_it_has_a_wheel(system, machine, has_wheel):
    lines = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pymetis,) = (one for one in map(Requirement, lines) if one.name == "pymetis")
    there = {"sys_platform": system, "platform_machine": machine, "python_version": "3.11"}
    assert pymetis.marker.evaluate(there) == has_wheel


def test_without_pymetis_auto_does_without_and_metis_says_what_to_install(monkeypatch, cube):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    plan, b, small = hs.analyze(cube), np.ones(30**3), laplacian(4)
    assert plan.ordering == "amd" and backward_error(cube, plan.factorize(cube).solve(b), b) < 1e-14
    with pytest.raises(ImportError, match=r"pymetis.*pip install .*\[metis\]"):
        hs.factorize(small, ordering="metis")
    assert "pip install" in hs.compare_orderings(small).skipped["nested_dissection"]
    rows = hs.compare(small, ["multifrontal"], ["amd", "metis"], repeats=1).rows
    assert rows[0].not_run is None and "pip install" in rows[1].not_run


SIGNALLED = """
import os, signal, sys, threading, hier_sparse as hs
from tests.sparse.matrices import laplacian
A, heard = laplacian(30, 3), []
expected = hs.symbolic_factor(A, "metis").nnz
if "handled" in sys.argv:
    signal.signal(signal.SIGTERM, lambda *_: heard.append(1))

def order():
    print("ordering", flush=True)
    for _ in range(4 if "handled" in sys.argv else 1000):
        assert hs.symbolic_factor(A, "metis").nnz == expected

if "thread" in sys.argv:
    (worker := threading.Thread(target=order)).start()
    worker.join()
else:
    order()
while not heard:
    pass
print("heard")
"""


@posix
@pytest.mark.parametrize("case", ["main", "thread", "thread handled"])
def test_sigterm_has_its_usual_effect_while_metis_runs(case):
    command = [sys.executable, "-c", SIGNALLED, *case.split()]
    pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, cwd=ROOT, text=True, start_new_session=True, **pipes) as program:
        try:
            assert program.stdout.readline() == "ordering\n"
            time.sleep(0.08)
            os.killpg(program.pid, signal.SIGTERM)  # the program's own group, as `timeout` does
            result = *program.communicate(timeout=30), program.returncode
        finally:
            program.kill()
    assert result == (("heard\n", "", 0) if "handled" in case else ("", "", -signal.SIGTERM))


def dissected(A):
    return hs.symbolic_factor(A, "metis").perm.tolist()


@posix
@pytest.mark.filterwarnings("ignore:.*fork")
def test_metis_gives_one_order_from_threads_forks_and_without_a_child(monkeypatch):
    grids = [laplacian(side) for side in range(20, 26)]
    expected = [*map(dissected, grids)]
    (child,) = metis._idle
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(dissected, grids).get(timeout=60) == expected
    assert child.process.poll() is None
    with ThreadPoolExecutor(3) as threads:
        assert [*threads.map(dissected, grids)] == expected
    metis._idle[-1].process.kill()
    metis._idle[-1].process.wait()
    assert dissected(grids[0]) == expected[0]
    for executable in (None, "/nowhere/python", "/usr/bin/some-application"):
        metis._end_idle()
        monkeypatch.setattr(sys, "executable", executable)
        assert dissected(grids[0]) == expected[0] and not metis._idle


@posix
def test_a_child_that_is_killed_or_interrupted_leaves_metis_usable(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    A = laplacian(20)
    expected = dissected(A)
    for error in (KeyboardInterrupt, RuntimeError):
        (child,) = metis._idle
        if error is KeyboardInterrupt:
            monkeypatch.setattr(child.pipe, "recv_bytes", interrupt)
        else:
            monkeypatch.setattr(child.pipe, "send_bytes", lambda _, p=child.process: p.kill())
        with pytest.raises(error):
            dissected(A)
        assert child.process.returncode == -signal.SIGKILL and dissected(A) == expected


def test_the_selected_inverse_yields_to_ctrl_c_even_within_one_front(monkeypatch):
    X = np.random.default_rng(0).normal(size=(1000, 1000))
    f = hs.factorize(sparse.csc_array(X + X.T + 200 * np.eye(1000)), ordering="natural")
    corner, pivots_left = takahashi._invert_corner, []

    def interrupted(*arguments):
        corner(*arguments)
        pivots_left.append(arguments[-2])
        if len(pivots_left) == 2:
            signal.raise_signal(signal.SIGINT)

    f.inverse_diagonal()  # the kernel that calls it is compiled before it is replaced
    monkeypatch.setattr(takahashi, "_invert_corner", interrupted)
    with pytest.raises(KeyboardInterrupt):
        f.selected_inverse()
    assert 1000 > pivots_left[0] > pivots_left[1] > 500


def peak_of(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [1, 2, 8])
def test_nothing_takes_more_memory_than_it_checked_for(monkeypatch, cube, count):
    monkeypatch.setenv("HIER_SPARSE_NUM_THREADS", str(count))
    plan = hs.analyze(cube)
    f = plan.factorize(cube)
    for call in (lambda: f.L, lambda: plan.factorize(cube), f.inverse_diagonal):
        call()
        peak = peak_of(call)
        assert peak < 30 * f.nnz
        with monkeypatch.context() as patch:  # on threads, a run may need less than the last
            patch.setattr(memory, "memory_limit", lambda peak=peak: 0.9 * peak)
            assert peak_of(partial(unless_too_large, call)) < 0.95 * peak


def unless_too_large(call):
    with suppress(hs.TooLargeError):
        call()


@pytest.mark.parametrize("method", [method for method in METHODS if method != "dense"])
def test_every_method_checks_its_factor_and_copies_it_leanly(monkeypatch, method):
    A = laplacian(12, 3)
    plan = hs.analyze(A, method)
    f = plan.factorize(A)
    assert f.L.nnz == f.nnz and peak_of(lambda: f.L) < 30 * f.nnz
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: 7 * f.nnz)
    for call in (lambda: f.L, lambda: plan.factorize(A)):
        with pytest.raises(hs.TooLargeError):
            call()


# NumPy's wheels carry a BLAS with 64-bit integers, which here stands in for such a SciPy's.
WIDE_BLAS = """
import ctypes, sys, numba.extending, numpy as np
wide = ctypes.CDLL(sys.argv[1])
address = lambda _, name: ctypes.cast(wide[f"scipy_{name}_64_"], ctypes.c_void_p).value
numba.extending.get_cython_function_address = address
import hier_sparse as hs
from tests.sparse.matrices import assert_answers, laplacian
A = laplacian(6, 3)
assert_answers(hs.factorize(A), A)
"""


@pytest.mark.parametrize("plain_python", "01")
def test_a_blas_with_64_bit_integers_works(plain_python):
    found = [*Path(np.__file__).parents[1].glob("numpy.libs/libscipy_openblas64_*.so")]
    command = [sys.executable, "-c", WIDE_BLAS, found[0] if found else pytest.skip("no such BLAS")]
    settings = os.environ | {"NUMBA_DISABLE_JIT": plain_python}
    assert subprocess.run(command, cwd=ROOT, env=settings).returncode == 0


def test_the_advice_on_saving_a_factorization_works(tmp_path):
    A = laplacian(4)
    f = hs.factorize(A)
    for refused in (f, A):
        with pytest.raises(TypeError, match=r"scipy\.sparse\.save_npz.*pickle\.dump"):
            hs.save(refused, tmp_path / "A.npz")
    sparse.save_npz(tmp_path / "A.npz", A)
    assert_answers(hs.factorize(hs.read_matrix(tmp_path / "A.npz")), A)
    assert_answers(pickle.loads(pickle.dumps(f)), A)
