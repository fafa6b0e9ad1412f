"""The cache of compiled loops: on disks that are full, damaged or shared, and after an edit."""

import errno
import importlib
import os
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest

from hier_sparse.compiled import cache, jit


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Writes a module with one kernel, and imports that as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(step, constant=0):
        (tmp_path / "one_constant.py").write_text(f"import numpy as np\nSTEP = {constant}\n")
        (tmp_path / "one_kernel.py").write_text(
            "from hier_sparse.compiled.jit import kernel\nfrom one_constant import STEP\n"
            f"@kernel\ndef f(x): return x + {step}\n"
        )
        importlib.invalidate_caches()
        cache._digest.cache_clear()
        for name in ("one_kernel", "one_constant"):
            sys.modules.pop(name, None)
        return importlib.import_module("one_kernel").f

    return load


def files_of(kernel):
    return [*Path(kernel.stats.cache_path).glob("*one_kernel*")]


def no_space(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_full_disk_runs_uncached_and_brings_back_no_old_code(new_process, monkeypatch, failing):
    assert new_process(1)(0) == 1
    with monkeypatch.context() as disk:
        disk.setattr(os, failing, no_space)
        assert new_process(2)(0) == 2
    assert new_process(2)(0) == 2


def test_a_truncated_cache_is_written_again(new_process):
    first = new_process(1)
    first(0)
    (file,) = files_of(first)
    file.write_bytes(file.read_bytes()[:40])
    for compiled in (1, 0):
        again = new_process(1)
        assert (again(0), len(again.stats.cache_misses)) == (1, compiled)


def test_processes_that_save_at_once_each_keep_their_own_code(new_process, monkeypatch):
    """As on a slow disk, no process's files appear until both have decided on their names."""
    renamed = []
    with monkeypatch.context() as disk:
        disk.setattr(os, "replace", lambda old, new: renamed.append((Path(old).read_bytes(), new)))
        assert (new_process(1)(0), *new_process(1)(np.zeros(1))) == (1, 1)
    for content, path in renamed:
        Path(path).write_bytes(content)
    later = new_process(1)
    assert (later(0), *later(np.zeros(1)), len(later.stats.cache_misses)) == (1, 1, 0)


@pytest.mark.parametrize(
    ("step", "constant"),
    [("STEP", x) for x in ("{}", "{}.0", "np.uint8({})")]
    + [("STEP[900]", "np.where(np.arange(2000) == 900, {}, 0)"), ("STEP[1]", "0, {}")],
)
def test_an_edit_to_an_imported_constant_compiles_again(new_process, step, constant):
    for value, compiled in ((1, 1), (1, 0), (2, 1)):
        kernel = new_process(step, constant.format(value))
        assert (kernel(0), len(kernel.stats.cache_misses)) == (value, compiled)
        assert len(files_of(kernel)) == 1


def test_numba_still_has_the_private_members_that_the_cache_replaces(new_process):
    """If they change, users lose the cache and no call fails. So this must."""
    kernel = new_process(1)
    assert kernel(0) == 1 and isinstance(kernel._cache, cache.KernelCache)
    assert [file.suffix for file in files_of(kernel)] == [".nbc"]  # and no index of numba's own
    assert new_process(1)(0) == 1 and sys.modules["one_kernel"].f.stats.cache_hits


def test_numba_still_heeds_the_private_option_that_turns_off_reference_counts():
    with pytest.raises(Exception, match="NRT"):
        jit.noalloc_kernel(lambda n: np.zeros(n).sum())(3)


def test_code_beside_the_source_is_read_where_no_folder_can_be_written(new_process, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert new_process(1)(0) == 1
    with monkeypatch.context() as disk:
        disk.setattr(tempfile, "TemporaryFile", no_space)  # by which numba tries a folder
        kernel = new_process(1)
        assert (kernel(0), len(kernel.stats.cache_misses)) == (1, 0)
