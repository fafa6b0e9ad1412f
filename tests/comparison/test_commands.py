import gzip
import json
from pathlib import Path

import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.matrices.workloads import SHAPES
from tests.cases import random_case

LOWER = ["1 1", "2 1", "3 1", "4 1"]  # an arrow, hub first
BOTH = [*LOWER, "1 2", "1 3", "1 4"]
QUICK = ["--repeats", "1", "--orderings", "tree"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hs.save(random_case(3, n=40, ranks=(2, 1, 2)).cov, "model.npz")
    Path("arrow.mtx").write_text(coordinates("pattern symmetric", LOWER))


@pytest.fixture
def run(capsys):
    def run(*words):
        status = main(words)
        return status, *capsys.readouterr()

    return run


def coordinates(kind, places, value=""):
    lines = [f"%%MatrixMarket matrix coordinate {kind}", f"4 4 {len(places)}"]
    return "\n".join(lines + [f"{place} {value}" for place in places]) + "\n"


@pytest.mark.parametrize("name", ["A.mtx", "A.mtx.gz"])
@pytest.mark.parametrize(
    "text",
    [
        coordinates("pattern symmetric", LOWER),
        coordinates("pattern general", BOTH),
        coordinates("integer symmetric", LOWER, "7"),
        coordinates("real general", BOTH, "-1.5e3"),
        coordinates("real symmetric", LOWER, "0"),
        coordinates("real skew-symmetric", LOWER[1:], "2"),
        coordinates("complex hermitian", LOWER[1:], "0 1"),
        "%%MatrixMarket matrix array real symmetric\n4 4\n" + "\n".join("1111100101") + "\n",
    ],
)
def test_etree_reads_every_symmetric_kind(run, text, name):
    Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith("gz") else text.encode())
    status, out, _ = run("etree", name, "--json")
    result = json.loads(out)
    assert (status, result["matrix_nnz"], result["nnz"], result["fill"]) == (0, 7, 10, 3)
    assert (result["parent"], result["column_counts"]) == ([1, 2, 3, -1], [4, 3, 2, 1])


def test_etree_prints_the_tree_in_the_files_rows(run):
    Path("order.txt").write_text("3, 2\n0 1\n")
    _, out, _ = run("etree", "arrow.mtx", "--permutation", "order.txt")
    assert out.endswith("1 (1)\n`- 0 (2)\n   |- 3 (2)\n   `- 2 (2)\n")


def test_etree_compares_and_draws(run):
    flags = ["--plot", "fill.png", "--plot-tree", "tree.svg", "--game", "game.html"]
    _, out, _ = run("etree", "arrow.mtx", "--compare", "--json", *flags)
    assert {row["ordering"]: row["nnz"] for row in json.loads(out)["orderings"]}["reverse"] == 7
    assert Path("fill.png").read_bytes().startswith(b"\x89PNG")
    assert b"<svg" in Path("tree.svg").read_bytes() and b"slider" in Path("game.html").read_bytes()


def test_etree_symmetrizes_only_when_asked(run):
    Path("half.mtx").write_text(coordinates("real general", LOWER, "0"))
    status, _, err = run("etree", "half.mtx")
    assert status == 1 and "not symmetric" in err and "--symmetrize" in err
    assert json.loads(run("etree", "half.mtx", "--symmetrize", "--json")[1])["nnz"] == 10


@pytest.mark.cholmod
def test_compare_shows_all_methods_agreeing(run):
    status, out, _ = run("compare", "model.npz", "--json", *QUICK)
    result = json.loads(out)
    assert status == 0 and result["ok"]
    assert {"smw", "ldl", "cholmod", "dense"} <= {row["method"] for row in result["methods"]}
    for row in result["methods"]:
        assert max(row["solve"], row["logdet"], row["inverse_diagonal"]) < 1e-9
    assert {"superlu", "qdldl"} <= {row["method"] for row in result["comparison"]}


def test_compare_writes_a_workloads_table_and_picture(run, monkeypatch):
    monkeypatch.setitem(SHAPES, "small", (200, (4,), (2, 1), 10))
    flags = ["--methods", "ldl,superlu", "--csv", "costs.csv", "--plot", "costs.pdf"]
    status, out, _ = run("compare", "small", *flags, *QUICK)
    assert status == 0 and "200 features" in out
    assert pd.read_csv("costs.csv")["method"].tolist() == ["ldl", "superlu"]
    assert Path("costs.pdf").read_bytes().startswith(b"%PDF")


def test_compare_fails_when_a_plugins_method_disagrees(run):
    Path("wrong.py").write_text(
        "import types, hier_sparse as hs\n"
        "hs.register_method('identity', lambda cov: types.SimpleNamespace(solve=lambda B: B))"
    )
    try:
        status, out, _ = run("compare", "model.npz", "--plugin", "wrong.py", *QUICK)
    finally:
        hs.unregister_method("identity")
    assert status == 1 and "identity is off" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("etree absent.mtx", "absent.mtx"),
        ("etree arrow.mtx --ordering best", "one of natural"),
        ("etree arrow.mtx --ordering bates --sizes 1,x", "--sizes must hold whole numbers"),
        ("etree arrow.mtx --ordering bates --sizes 1,2", "add up"),
        ("compare absent.npz", "neither a file nor a workload"),
        ("compare paper --orderings best", "Unknown ordering"),
        ("compare model.npz --methods lu", "some of smw"),
    ],
)
def test_a_mistake_is_one_line(run, words, message):
    status, out, err = run(*words.split())
    assert (status, out, len(err.splitlines())) == (1, "", 1) and message in err
