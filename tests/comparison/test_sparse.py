"""`verify`, `compare` and the command, on a sparse matrix."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.sparse.linalg import splu

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.comparison import memory
from hier_sparse.comparison.peers import PACKAGES
from hier_sparse.comparison.table import Comparison, Strategy
from tests.sparse.matrices import definite, indefinite, laplacian

A, K = laplacian(7), indefinite(2, "saddle point")
BUILT_IN = ["multifrontal", "up_looking", "left_looking", "cholmod", "dense"]


@pytest.mark.cholmod
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["definite", "saddle point", "any"])
def test_every_method_agrees(seed, kind):
    matrix = definite(seed) if kind == "definite" else indefinite(seed, kind)
    report = hs.verify(matrix, definite=kind == "definite")
    skipped = BUILT_IN[1:4] if kind == "any" else []  # its zero pivots need exchanges
    assert report.ok and list(report.methods) == [x for x in BUILT_IN if x not in skipped]
    assert list(report.skipped) == skipped and all("pivot" in x for x in report.skipped.values())


def test_verify_finds_a_stale_factor_and_a_matrix_that_is_not_definite():
    report = hs.verify(A, ["dense", hs.factorize(A + 1e-7 * sparse.eye_array(49), "up_looking")])
    assert report.methods["dense"].ok and "up_looking is off" in str(report) and not report.ok
    assert "definite=False" in hs.verify(K).problems[0]
    assert hs.verify(sparse.triu(A), "dense", triangle="upper").ok


@pytest.mark.cholmod
def test_every_method_and_ordering_is_compared():
    table = hs.compare(A, repeats=1)
    orderings = hs.compare_orderings(A)
    assert {row.method for row in table} == {*BUILT_IN, *PACKAGES}
    for row in table:
        if row.method == "pardiso" and row.not_run:
            assert "pip install pypardiso" in row.not_run
            continue
        assert row.not_run is None and row.backward_error < 1e-14 and row.peak_bytes >= 0
        assert (row.n, row.entries) == (49, A.nnz) and row.many_solves_seconds > 0
        assert row.inertia == (None if row.method == "superlu" else (49, 0))
        if row.method in BUILT_IN[:4] and row.ordering not in ("random", "own"):
            assert (row.fill, row.flops) == (
                orderings[row.ordering].fill,
                orderings[row.ordering].flops,
            )
    assert sum(row.method == "up_looking" for row in table) == len(orderings)


def test_a_users_method_and_ordering_join_in():
    hs.register_method("lu", lambda A, perm: splu(A), lambda A: None, takes="sparse")
    hs.register_method("mlr", lambda cov: SimpleNamespace(solve=cov.inverse().dot), takes="mlr")
    try:
        orderings = {"backwards": lambda pattern: np.arange(49)[::-1]}
        ours, theirs = hs.compare(A, ["multifrontal", "lu"], orderings, repeats=1)
        assert ours.fill == hs.symbolic_factor(A, "reverse").fill and theirs.backward_error < 1e-15
        report = hs.verify(A)
        assert report.methods["lu"].ok and report.ok and "mlr" not in report.methods
        assert "lu" not in hs.verify(hs.MLRCovariance(hs.Hierarchy.flat(1), 1, [[1]], 1)).methods
    finally:
        hs.unregister_method("lu"), hs.unregister_method("mlr")


@pytest.mark.parametrize("on_linux", [True, False])
def test_peak_memory_sees_a_temporary(monkeypatch, on_linux):
    if not on_linux:
        monkeypatch.setattr(memory, "Path", lambda path: Path("/no/such/folder/file"))
        assert memory.peak_bytes(list, is_traced=False) is None
    assert 7e7 < memory.peak_bytes(lambda: np.ones(10**7).sum()) < 1e8


def test_a_performance_profile():
    def table(*seconds):
        rows = [
            Strategy(name, factor_seconds=x, backward_error=error)
            for name, x, error in zip("abc", seconds, (0, 0, 1), strict=True)
        ]
        return Comparison("", tuple(rows))

    a, b, c = hs.plot.performance_profile(
        [table(1, 4, 0.1), table(6, 3, 0.1), table(1, None, 1)]
    ).lines
    assert a.get_xdata()[:-1].tolist() == [1, 1, 1, 2] and a.get_ydata()[-1] == 1
    assert b.get_xdata()[:-1].tolist() == [1, 1, 4] and b.get_ydata()[-1] == 2 / 3
    assert c.get_ydata().max() == 0


def test_the_command_takes_matrix_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    io.mmwrite("A.mtx", A), io.mmwrite("K.mtx", K), io.mmwrite("U.mtx", sparse.triu(A))
    quick = ["--repeats", "1", "--orderings", "auto", "--methods", "multifrontal,dense,superlu"]
    assert main(["compare", "A.mtx", "--json", *quick]) == 0
    assert json.loads(capsys.readouterr().out)["comparison"][0]["backward_error"] < 1e-15
    assert main(["compare", "A.mtx", "K.mtx", "--csv", "c.csv", "--plot", "p.png", *quick]) == 0
    assert "K.mtx is not positive definite" in capsys.readouterr().err
    assert pd.read_csv("c.csv")["matrix"].tolist() == ["A.mtx"] * 3 + ["K.mtx"] * 3
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert main(["compare", "U.mtx", *quick]) == 1 and "--mirror" in capsys.readouterr().err
    assert main(["compare", "U.mtx", "--mirror", *quick]) == 0
