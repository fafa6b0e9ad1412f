"""A comparison over a collection: its failures, its file, its reports, and the peers' settings."""

import json
import os
import re
import threading
import time
from functools import partial
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from scipy.sparse.linalg import splu

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.comparison import peers, timing
from hier_sparse.comparison.study import runner
from hier_sparse.factorization.registry import registered_names
from tests.sparse.matrices import indefinite, laplacian
from tests.sparse.saddle_points import saddle_point

A, K = laplacian(6), indefinite(1, "saddle point")
FREE = A - sparse.diags_array(A.sum(axis=0))
ODD = '<script>$\\x_1$ & "007"\n=1%'


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    for name in registered_names("sparse"):
        hs.unregister_method(name)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """The default study of good and bad matrices, and its CSV."""
    path = tmp_path_factory.mktemp("study") / "study.csv"
    matrices = {"007": A, ODD: K, "NA": A * (1 + 1j), "free": FREE, "half": sparse.triu(A)}
    matrices |= {"lost": "no/such.mtx", "dense": np.eye(2)}
    return hs.compare(matrices, repeats=1, csv=path), path, matrices


def test_a_bad_matrix_is_a_row_with_its_reason(saved):
    study, frame = saved[0], saved[0].to_frame()
    assert list(study) == ["007", ODD, "NA"] and not study.disagreed
    reasons = {
        "free": "singular",
        "half": "not symmetric",
        "lost": "neither a file",
        "dense": "none",
    }
    assert all(reasons[name] in why and why in repr(study) for name, why in study.failed.items())
    assert frame[frame.method.isna()].matrix.tolist() == list(reasons)
    ours = frame[frame.ordering.eq("auto") & frame.method.eq("multifrontal")]
    assert ours.kind.tolist() == ["definite", "indefinite", "indefinite"]
    assert ours.n.tolist() == [36, K.shape[0], 36] and set(ours.verification) == {"ok"}
    negatives = int((np.linalg.eigvalsh(K.toarray()) < 0).sum())
    assert ours.inertia.tolist() == [[36, 0], [K.shape[0] - negatives, negatives], None]
    assert f"numpy {np.__version__}" in study.machine["versions"] and study.machine["threads"]


def test_the_default_asks_about_methods_and_orderings_apart(saved):
    study, path, _ = saved
    methods = {"multifrontal", "up_looking", *filter(peers.is_installed, peers.PACKAGES)}
    for given in (study, path):
        labels = [line.get_label() for line in hs.plot.performance_profile(given).lines]
        assert sorted(x.split(",")[0] for x in labels) == sorted(methods)
    lines = hs.plot.performance_profile(str(path), "flops", by="ordering").lines
    assert len(lines) == 6 and all(x.get_label().startswith("multifrontal, ") for x in lines)
    assert len(study["007"]) == len(methods) + 5


def test_the_file_gives_back_the_study_and_a_finished_one_runs_nothing(saved, monkeypatch):
    study, path, matrices = saved
    again = hs.Study.from_csv(path)
    assert again.to_records() == study.to_records() and again.to_html() == study.to_html()
    assert (
        len(pd.read_csv(path)) == len(study.to_frame()) == len(json.loads(study.to_json())["rows"])
    )
    monkeypatch.setattr(runner.Worker, "call", lambda *_, **__: pytest.fail("it ran again"))
    good = {name: matrices[name] for name in study}
    assert dict(hs.compare(good, repeats=1, csv=path)) == dict(study)
    assert hs.Study.from_csv(path).to_records() == study.to_records()


def test_names_stay_text_in_the_page_and_in_latex(saved):
    class Page(HTMLParser):
        tags, texts = [], []

        def handle_starttag(self, tag, attributes):
            self.tags.append(tag)

        def handle_data(self, data):
            self.texts.append(data)

    study = saved[0]
    Page().feed(text := study.to_html("report.html"))
    assert Page.tags.count("script") == 1 and Page.texts.count(ODD) == len(study[ODD]) + 1
    assert Page.tags.count("tr") == len(study.to_records()) + 1
    assert (
        not re.search(r"src=|href=|url\(", text) and Path("report.html").read_text("utf-8") == text
    )
    lines = study.to_latex().splitlines()
    assert lines[6].startswith(
        r'\textless{}script\textgreater{}\$\textbackslash{}x\_1\$ \& "007" =1\% &'
    )
    assert [line.count(r"\textbf") for line in lines[5:8]] == [1, 1, 1]


def test_a_crash_or_a_hang_costs_one_row():
    hs.register_method("crash", lambda A: os._exit(3))
    hs.register_method("hang", lambda A: time.sleep(600))
    hs.register_method("wrong", lambda A: print("noise") or SimpleNamespace(solve=lambda B: B))
    hs.register_method("stuck", partial(print, threading.Lock()))
    study = hs.compare([A], ["crash", "hang", "stuck", "wrong", "superlu"], repeats=1, timeout=3)
    crash, hang, stuck, wrong, *others = study["matrix 0"]
    assert "exit status 3" in crash.not_run and "timeout of 3 s" in hang.not_run
    assert "cannot be sent" in stuck.not_run
    assert wrong.has_failed and wrong.not_run is None and not any(x.has_failed for x in others)
    assert "wrong is off" in study.disagreed["matrix 0"]


def test_a_study_resumes_after_a_kill_and_runs_a_changed_matrix_again():
    def compare(matrices, callback):
        options = {"repeats": 1, "verify": False, "csv": "c.csv", "callback": callback}
        return hs.compare(matrices, "superlu", ["amd", "rcm"], **options)

    def killed(done, total, step):
        if step == "c: reading":
            left.append(Path("c.csv").read_bytes())
            raise KeyboardInterrupt

    left, steps = [], []
    with pytest.raises(KeyboardInterrupt):
        compare({"a": A, "b": A, "c": A}, killed)
    Path("c.csv").write_bytes(left[0][:-30])  # in the middle of its fourth row
    first = hs.Study.from_csv("c.csv")
    study = compare({"a": 2 * A, "b": A, "c": A}, lambda *call: steps.append(call[2]))
    ran = [x.replace(": superlu,", "") for x in steps if "superlu" in x]
    assert ran == ["a amd", "a rcm", "b rcm", "c amd", "c rcm"]
    assert study["b"].rows[0] == first["b"].rows[0] and len(pd.read_csv("c.csv")) == 6
    Path("c.csv").write_text("my,own\n1,2\n")
    with pytest.raises(ValueError, match="not the CSV of a study"):
        compare([A], None)
    assert Path("c.csv").read_text() == "my,own\n1,2\n"


def test_the_command_takes_a_folder(capsys):
    Path("set/more").mkdir(parents=True)
    io.mmwrite("set/A.mtx", A), io.mmwrite("set/more/free.mtx", FREE)
    Path("set/notes.json").write_text("{}"), Path("set/dense.csv").write_text("2,1\n1,2\n")
    flags = ["--methods", "multifrontal,dense", "--max-flops", "2000", "--repeats", "1"]
    assert main(["compare", "set", "--csv", "set/dense.csv"]) == 1
    outputs = ["--csv", "set/c.csv", "--html", "r.html", "--latex", "t.tex", "--plot", "p.svg"]
    assert main(["compare", "set", "--json", *flags, *outputs]) == 0
    matrices = {x["name"]: x for x in json.loads(capsys.readouterr().out)["matrices"]}
    assert list(matrices) == ["A.mtx", "dense.csv", "more/free.mtx"]
    assert "singular" in matrices["more/free.mtx"]["not_run"]
    assert "max_flops" in matrices["A.mtx"]["comparison"][-1]["not_run"]
    assert [x["method"] for x in matrices["A.mtx"]["methods"]] == ["multifrontal"]
    assert all(Path(name).stat().st_size for name in outputs[1::2])


def test_max_flops_binds_dense_and_the_verification_of_one_matrix(capsys):
    io.mmwrite("A.mtx", A)
    assert main(["compare", "A.mtx", "--max-flops", "100", "--json", "--orderings", "amd"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert not result["methods"] and "max_flops" in result["skipped"]["dense"]
    assert all(row["not_run"] for row in result["comparison"])


@pytest.mark.parametrize("peer", ["superlu", "pardiso", "feral", "rslab"])
def test_a_peer_pivots_for_an_indefinite_matrix(peer):
    if not peers.is_installed(peer):
        pytest.skip(f"{peer} is not installed")
    K = saddle_point(1, 200)
    for row in hs.compare(K, peer, ["amd", "own"], definite=False, repeats=1):
        assert row.backward_error < (1e-8 if peer == "rslab" else 1e-12)  # it only perturbs


def test_superlus_fill_is_its_own_where_it_pivots():
    shifted = laplacian(15) - 3.9 * sparse.eye_array(225)
    (row,) = hs.compare(shifted, "superlu", ["amd"], definite=False, repeats=1)
    s = hs.symbolic_factor(shifted, "amd")
    lu = splu(shifted.tocsc()[s.perm][:, s.perm], "NATURAL")
    assert row.fill == lu.nnz // 2 - s.matrix_nnz > s.fill


@pytest.mark.parametrize("has_analysis", [False, True])
def test_a_registered_method_is_crossed_with_orderings(has_analysis):
    def factorize(A, perm):
        lu = splu(A[perm][:, perm], "NATURAL", 0, options={"SymmetricMode": True})
        return SimpleNamespace(solve=lambda B: lu.solve(B[perm])[np.argsort(perm)], nnz=lu.L.nnz)

    hs.register_method(
        "lu", factorize, (lambda A, ordering: ordering) if has_analysis else None, ordered=True
    )
    for row in hs.compare(A, "lu", ["amd", "natural"], repeats=1):
        assert row.stored_entries == hs.symbolic_factor(A, row.ordering).nnz and not row.has_failed
    assert hs.verify(A, "lu").ok


@pytest.mark.parametrize("is_hermitian", [True, False])
def test_a_complex_matrix_is_verified_and_compared(is_hermitian):
    U = sparse.triu(A, 1) * 0.1j
    Z, options = A + U + (U.conj() if is_hermitian else U).T, {"definite": is_hermitian}
    assert hs.verify(Z, **options).ok and hs.verify(Z, [hs.factorize(Z, **options)], **options).ok
    assert not hs.verify(Z, [hs.factorize(Z.conj(), **options)], **options).ok
    for row in hs.compare(Z, ["multifrontal", "superlu"], ["amd", range(36)], repeats=1, **options):
        assert row.n == 36 and row.backward_error < 1e-14


def test_a_call_that_compiles_is_timed_again():
    import numba

    calls, kernel = [], numba.njit(lambda: 1)
    for expected in (2, 3):
        timing.timed(lambda: calls.append(kernel()))
        assert len(calls) == expected
