"""Unusual hosts: a debugger, a script that has ended, and a stream that is not Unicode."""

import os
import subprocess
import sys

import pytest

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
