"""How much memory there is, on simulated machines and in a child process with a real limit."""

import errno
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import psutil
import pytest

import hier_sparse as hs
from hier_sparse.support import cgroups, memory

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 GB and no control groups. The process holds 1 GB, as Windows would report it."""
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=GB, vms=2 * GB))
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GB, available=GB)
    )
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.delenv("HIER_SPARSE_MEMORY_LIMIT", raising=False)
    return process


def test_windows_has_its_real_memory(machine):
    assert memory.memory_limit() == 63 * GB


def test_a_mapped_file_does_not_count_as_held(machine):
    machine.memory_info = lambda: SimpleNamespace(rss=60 * GB, shared=58 * GB)
    assert memory.memory_limit() == 62 * GB


GROUPS = {
    "Slurm, version 2": {
        "membership": "0::/slurm/job_7/step_0/task_0",
        "slurm/memory.max": 32 * GB,
        "slurm/job_7/memory.max": 4 * GB,
        "slurm/job_7/cpu.max": "250000 100000",
        "slurm/job_7/step_0/task_0/memory.max": "max",
        "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 2 * GB,
    },
    "Slurm, version 1": {
        "membership": "5:pids:/other\n4:memory:/slurm/job_7\n2:cpu,cpuacct:/slurm/job_7\n0::/",
        "memory/memory.limit_in_bytes": 9223372036854771712,
        "memory/slurm/job_7/memory.limit_in_bytes": 4 * GB,
        "memory/other/memory.limit_in_bytes": 2 * GB,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/slurm/cpu.cfs_quota_us": 300000,
        "cpu/slurm/cpu.cfs_period_us": 100000,
    },
    "a container that sees its own group as the root": {
        "membership": "0::/docker/a:b",
        "memory.max": 4 * GB,
        "cpu.max": "300000 100000",
    },
}


@pytest.mark.parametrize("name", GROUPS)
def test_every_group_above_the_process_binds_it(machine, tmp_path, name):
    for file, content in GROUPS[name].items():
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text(f"{content}\n")
    assert (memory.memory_limit(), cgroups.core_limit()) == (3 * GB, 3)


@pytest.mark.parametrize(
    ("text", "size"),
    [("8GB", 8 * GB), ("1.5 g", 1.5 * GB), ("2GiB", 2**31), ("3e9", 3 * GB), ("1TB", 1000 * GB)],
)
def test_the_override_stands_for_the_machine(machine, monkeypatch, text, size):
    monkeypatch.setenv("HIER_SPARSE_MEMORY_LIMIT", text)
    assert memory.memory_limit() == size - GB
    with pytest.raises(hs.TooLargeError, match="may use only"):
        memory.check_fits(size, "This")


def test_an_override_that_is_no_size_is_named(machine, monkeypatch):
    monkeypatch.setenv("HIER_SPARSE_MEMORY_LIMIT", "plenty")
    with pytest.raises(ValueError, match="HIER_SPARSE_MEMORY_LIMIT is 'plenty'"):
        memory.memory_limit()


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        pd.errors.ParserError("Error tokenizing data. C error: out of memory"),
    ],
    ids=["python", "system", "pandas"],
)
def test_running_out_of_memory_is_called_that(error):
    with pytest.raises(hs.TooLargeError, match="This ran out"), memory.blaming_memory("This"):
        raise error


def test_a_sound_file_is_not_blamed_for_a_lack_of_memory(tmp_path, monkeypatch):
    hs.save(hs.Hierarchy.flat(3), tmp_path / "saved.npz")
    np.save(tmp_path / "table.npy", np.eye(3))
    monkeypatch.setattr(np.lib.format, "read_array", Mock(side_effect=MemoryError))
    for read, name in ((hs.load, "saved.npz"), (hs.read_table, "table.npy")):
        with pytest.raises(MemoryError, match=f"{name} ran out of memory"):
            read(tmp_path / name)


UNDER_A_LIMIT = """
import resource, sys, warnings, numpy as np, psutil, hier_sparse as hs
warnings.simplefilter("ignore")
Y = np.random.default_rng(0).random((500, 30_000))
fit = lambda Y: hs.MultilevelFactorAnalysis(2, max_iter=2).fit(Y).loglik_
expected = fit(Y)
for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
    before = resource.getrlimit(kind)
    held = getattr(psutil.Process().memory_info(), field)
    resource.setrlimit(kind, (held + Y.nbytes * 3 // 4, before[1]))
    print(abs(fit(Y) / expected - 1) < 1e-9)
    resource.setrlimit(kind, before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
def test_an_array_is_streamed_when_what_is_held_leaves_no_room_for_its_copy():
    assert subprocess.check_output([sys.executable, "-c", UNDER_A_LIMIT]).split() == [b"True"] * 2
