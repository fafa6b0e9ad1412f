"""The cache of compiled loops, on disks that are full or damaged."""

import errno
import importlib
import sys

import pytest
from numba.core.caching import IndexDataCacheFile

from hier_sparse.support import jit


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Writes a module with one kernel, and imports that as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(step):
        (tmp_path / "one_kernel.py").write_text(
            f"from hier_sparse.support.jit import kernel\n@kernel\ndef f(x): return x + {step}\n"
        )
        importlib.invalidate_caches()
        jit._digest.cache_clear()
        sys.modules.pop("one_kernel", None)
        return importlib.import_module("one_kernel").f

    return load


def no_space(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("failing", ["_save_index", "_save_data"])
def test_a_full_disk_runs_uncached_and_brings_back_no_old_code(new_process, monkeypatch, failing):
    assert new_process(1)(0) == 1
    with monkeypatch.context() as disk:
        disk.setattr(IndexDataCacheFile, failing, no_space)
        assert new_process(2)(0) == 2
    assert new_process(2)(0) == 2


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_cache_is_written_again(new_process, suffix):
    first = new_process(1)
    first(0)
    (file,) = first._cache._index.parent.glob(f"one_kernel*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    for compiled in (1, 0):
        again = new_process(1)
        assert (again(0), len(again.stats.cache_misses)) == (1, compiled)
