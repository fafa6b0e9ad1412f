"""Child processes and the cache of compiled loops."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance


def threaded_logdet(cov):
    with threadpool_limits(2):
        return hs.factorize(cov, "ldl").logdet()


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_workers_can_use_threads_after_their_parent_has(start):
    cov = random_covariance(20_000, (4,), (12, 4))
    expected = threaded_logdet(cov)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert np.isclose(pool.apply_async(threaded_logdet, [cov]).get(timeout=60), expected)


def test_an_install_that_cannot_be_written_compiles_once_for_each_version(tmp_path):
    package = tmp_path / "install" / "hier_sparse"
    shutil.copytree(Path(hs.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in list(package.glob("**/")):
        (folder / "__pycache__").touch()  # a file in the cache's place stops even root
    script = (
        "import numpy as np, hier_sparse as hs\n"
        "from hier_sparse.sweeps.updown import eliminate\n"
        "eliminate(hs.Hierarchy.flat(1)._skeleton.structure(1).tree, np.ones((1, 1)))\n"
        "print(hs.__file__, len(eliminate.stats.cache_misses))"
    )
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | home
    for changed, compiled in ((None, 1), (None, 0), ("sweeps/factor_tree.py", 1)):
        if changed:
            (package / changed).write_bytes((package / changed).read_bytes() + b"# changed")
        output = subprocess.check_output(
            [sys.executable, "-c", script], cwd=package.parent, env=environment, text=True
        )
        assert output.split() == [str(package / "__init__.py"), str(compiled)]
