"""Unusual hosts: a debugger, a script that has ended, and a stream that is not Unicode."""

import io
import os
import subprocess
import sys
import warnings
from ast import literal_eval

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hier_sparse as hs

LATE = """
import threading, hier_sparse as hs

def solve():
    import numpy as np
    cov = hs.MLRCovariance(hs.Hierarchy.balanced(20_000, [4]), (12, 4), np.eye(20_000, 16), 1)
    return np.allclose(cov @ hs.factorize(cov, "ldl").solve(np.ones((20_000, 8))), 1)

def late():
    threading.main_thread().join()
    print(solve(), hs.MultilevelFactorAnalysis(2).ranks)

{before}
threading.Thread(target=late).start()
"""


def output(script, **settings):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    assert not done.stderr
    return done.stdout


@pytest.mark.parametrize("before", ["", "solve()"], ids=["first use", "used before"])
def test_a_thread_may_outlive_the_main_script(before):
    assert output(LATE.format(before=before), HIER_SPARSE_NUM_THREADS="2") == "True 2\n"


IN_PYTHON = """
import inspect, warnings, numpy as np, pandas as pd, hier_sparse as hs
from scipy import sparse
from hier_sparse.sweeps.updown import eliminate
warnings.simplefilter("ignore", UserWarning)
rng = np.random.default_rng(0)
h = hs.Hierarchy.balanced(12, [2])
cov = hs.MLRCovariance(h, (2, 1), rng.normal(size=(12, 3)), 1)
S, Y = cov.toarray(), cov.sample(40, rng)
print(hs.verify(cov, ["ldl", "smw", "cholesky"]).ok, np.allclose(cov.inverse() @ S, np.eye(12)))
for data in (Y, np.where(rng.random(Y.shape) < 0.1, np.nan, Y)):
    print(hs.MultilevelFactorAnalysis((1, 1), h, max_iter=3).fit(data).loglik_)
frame = pd.DataFrame({"a": np.arange(40) % 5, "b": np.arange(40) % 4})
frame["y"] = Y[:, 0] + 3 * frame.a + 2 * frame.b
print(*(hs.lmer(f"y ~ (1|a) + (1|{g})", frame).criterion for g in ("b", "a:b")))
print(hs.symbolic_factor(np.abs(S) > 1, "mmd").pattern().nnz)
print(hs.factorize(sparse.csc_array(S)).solve(np.ones(12)).sum())
for noise in (1, np.arange(12) / 12):
    print(hs.Gaussian(0, cov).kl_divergence(hs.MLRCovariance(h, (2, 1), cov.loadings[::-1], noise)))
print(inspect.isfunction(eliminate))
"""


def test_the_kernels_run_as_plain_python_with_the_compiled_results(capsys):
    with warnings.catch_warnings():
        exec(IN_PYTHON, {})
    compiled = [literal_eval(word) for word in capsys.readouterr().out.split()]
    plain = [literal_eval(word) for word in output(IN_PYTHON, NUMBA_DISABLE_JIT="1").split()]
    assert plain[:2] == [True, True] and plain[-1]
    assert plain[:-1] == pytest.approx(compiled[:-1], rel=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_reports_print_to_a_windows_code_page():
    h = hs.Hierarchy.balanced(12, [2])
    cov = hs.MLRCovariance(h, (1, 1), np.random.default_rng(0).normal(size=(12, 2)), 1)
    singular = hs.MLRCovariance(h, (1, 1), np.ones((12, 2)), 0)
    Y = cov.sample(40, 0)
    model = hs.MultilevelFactorAnalysis((1, 1), h, max_iter=20).fit(Y)
    fit = hs.lmer("y ~ (1|g)", pd.DataFrame({"y": Y[:, 0], "g": np.arange(40) % 5}))
    reports = [h, cov, hs.factorize(cov), hs.Gaussian(0, cov), model, model.summary()]
    reports += [fit, fit.summary(), hs.symbolic_factor(np.eye(3)), hs.compare_orderings(np.eye(3))]
    reports += [hs.verify(x) for x in (cov, singular)]
    reports += [hs.compare(x, ["ldl"], repeats=1) for x in (cov, singular)]
    reports += [x(sparse.csc_array(cov.toarray())) for x in (hs.analyze, hs.factorize)]
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    print(*reports, file=stream, flush=True)
    assert b"not positive definite" in stream.buffer.getvalue()
