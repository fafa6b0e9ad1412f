"""Harwell-Boeing, Rutherford-Boeing, MATLAB and triplet files, and the Collection's archives."""

import gzip
import json
import lzma
import os
import random
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.io.saved.archive import is_saved_object
from tests.io import matrix_writers as write
from tests.io.test_damage import assert_clear, damaged

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RNG = np.random.default_rng(0)
B = RNG.integers(-40, 40, (12, 12)) / 8 * (RNG.random((12, 12)) < 0.3) + 9 * np.eye(12)
S, C = B + B.T, B + 1j * B.T**2


@pytest.fixture
def read(tmp_path):
    def read(content, name="A", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return hs.read_matrix(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("rb", [False, True])
@pytest.mark.parametrize(
    ("A", "kind"),
    [
        (B, "RUA"),
        (B[:5], "RRA"),
        (S, "RSA"),
        (B - B.T, "RZA"),
        (S != 0, "PSA"),
        (C, "CUA"),
        (C + C.T, "CSA"),
        (C + C.conj().T, "CHA"),
    ],
)
def test_assembled(read, A, kind, rb):
    assert_array_equal(read(write.assembled(A, kind, rb=rb)).toarray(), A)


@pytest.mark.parametrize("kind", ["RUE", "RSE", "RZE", "CHE", "PSE"])
def test_elements_add_up(read, kind):
    lists, total, values = (
        [[3, 0, 11], [11, 3], [5], [1, 10, 2, 0]],
        np.zeros((12, 12), complex),
        [],
    )
    source = {"RUE": B + 1, "RZE": B - B.T + np.tri(12).T - np.tri(12), "CHE": C + C.conj().T + 1}
    for rows in lists:
        element = source.get(kind, S + 1)[: len(rows), : len(rows)]
        total[np.ix_(rows, rows)] += element
        kept = np.tri(len(rows), k={"U": 9, "Z": -1}.get(kind[1], 0), dtype=bool)
        values += [] if kind[0] == "P" else element.T[kept.T].tolist()
    text = write.boeing(kind, [12, 4, 10, len(values)], [0, 3, 5, 6, 10], sum(lists, []), values)
    assert_array_equal(read(text).toarray(), total != 0 if kind[0] == "P" else total)


@pytest.mark.parametrize(
    ("form", "fields", "values"),
    [
        ("(1P,2D9.2)", "-1.50D+02-2.00D-01", [-150, -0.2]),
        ("(2e9.2)", " 1.50-100 2.00E 01", [1.5e-100, 20]),
        ("(2P2F8.2)", "  150.00 -200.00", [1.5, -2]),
        ("( 2(1X, ES8.1E2) )", "  1.5E+00 -2.0E+00", [1.5, -2]),
        ("(2I3)", "100-20", [100, -20]),
    ],
)
def test_fortran_formats(read, form, fields, values):
    text = write.assembled(np.diag([7.0, 7.0]), "RUA", form=form, spelling="%d")
    assert read(text.replace("\n77\n", f"\n{fields}\n")).diagonal().tolist() == values


def test_a_value_without_its_point_is_reported(read):
    with pytest.warns(UserWarning, match="no decimal point"):
        assert read(write.assembled(np.eye(2), "RUA", spelling="%20d")).sum() == 2


def test_scipys_harwell_boeing_files_and_right_hand_sides(read, tmp_path):
    scipy.io.hb_write(tmp_path / "A.rua", sparse.csc_array(B / 3))
    assert_array_equal(read((tmp_path / "A.rua").read_text().rstrip()).toarray(), B / 3)
    lines = write.assembled(B, "RUA").splitlines()
    lines[1] = lines[1][:-1] + "1"
    A = read("\r\n".join([*lines[:4], "F    1    0", *lines[4:], " 1.0 2.0"]))
    assert np.array_equal(A.toarray(), B) and "right-hand sides" in A.attrs["notes"][0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RSA", "RXA", "line 3 should give a type"),
        ("RSA", "RRE", "rectangular elements"),
        ("(40I2)", "(40A2)", "line 4 should give Fortran formats"),
        ("\n    1", "\n    2", "pointers should rise"),
        ("\n 1", "\n99", "the row 99"),
        ("E+01", "X+01", "line 8 has"),
        ("  12            12", "  999999999999  12", "needs about"),
    ],
)
def test_harwell_boeing_faults_are_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(write.assembled(S, "RSA").replace(old, new, 1))


def test_both_triangles_are_never_doubled(read):
    both = read(write.assembled(S, "RUA").replace("RUA", "RSA"))
    assert (both != read(write.assembled(S, "RSA"))).nnz == 0
    with pytest.raises(ValueError, match="some entries stand in both"):
        read(write.assembled(S, "RUA").replace("RUA", "RZA"))


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("sep", [" ", "\t", ","])
@pytest.mark.parametrize("head", ["", "% note\n", "12 12\n", "12 12 N\n", "12 12 N 0\n", "i j x\n"])
def test_triplets(read, base, sep, head):
    head = head.replace("N", str(np.count_nonzero(B))).replace(" ", sep)
    A = read(head + write.triplets(B / 3, base, sep))
    assert np.array_equal(A.toarray(), B / 3) and f"numbered from {base}" in A.attrs["notes"][-1]


def test_triplets_from_spreadsheets(read):
    text = write.triplets(B, sep=";").replace(".", ",")
    frame = pd.DataFrame(np.loadtxt(write.triplets(B).splitlines()), columns=["r", "c", "v"])
    for content in text, "Zeile;Spalte;Wert\n" + text, write.written(frame.to_excel, index=False):
        assert_array_equal(read(content).toarray(), B)


def test_named_columns_may_come_in_any_order(read):
    frame = pd.DataFrame(np.loadtxt(write.triplets(B).splitlines()), columns=["Row", "col", "x"])
    for sep in ",;":
        text = frame[["x", "col", "Row"]].to_csv(index=False, sep=sep)
        assert_array_equal(read(text).toarray(), B)


def test_sizes_keep_empty_rows_and_a_last_entry_may_come_first(read):
    assert read("5 7 3\n1 1 0.5\n2 3 0\n4 4 1\n").shape == (5, 7)
    assert read("3 3 4 1\n1 1\n1 2\n2 2\n3 3\n").toarray().sum() == 5
    backwards = write.triplets(800 * S).splitlines()[::-1]
    assert_array_equal(read("\n".join(backwards)).toarray(), 800 * S)


def test_one_triangle_is_mirrored_with_a_warning_unless_settled(read):
    text = write.triplets(np.tril(S), base=0)
    with pytest.warns(UserWarning, match="one triangle.*--no-mirror"):
        assert_array_equal(read(text).toarray(), S)
    assert_array_equal(read(text, mirror=True).toarray(), S)
    assert_array_equal(read(text, mirror=False).toarray(), np.tril(S))
    assert_array_equal(read(f"12 12 {text.count(chr(10))} -1\n{text}").toarray(), S)
    assert_array_equal(read(write.assembled(np.triu(S), "RUA"), mirror=True).toarray(), S)
    with pytest.raises(ValueError, match="neither one triangle nor symmetric"):
        read(write.triplets(B), mirror=True)


@pytest.mark.parametrize(
    ("text", "taken"),
    [
        ("1 1 4\n2 2 5\n3 3 6\n", "triplets"),
        ("2 2 2\n1 1 4\n2 2 5\n", "triplets"),
        ("1 1 1\n1 2 1\n2 1 1\n2 2 1\n2 2 1\n", "triplets"),
        ("2 1 0\n1 2 1\n0 1 2\n", "dense"),
        ("1 2 3\n4 5 6\n7 8 9\n10 11 12\n", "dense"),
        ("1 0 .5\n1 1 .2\n1 0 .7\n1 1 .1\n1 1 .3\n", "dense"),
    ],
)
def test_a_table_that_reads_both_ways(read, text, taken):
    with pytest.warns(UserWarning, match="--layout 'triplets'"):
        assert_array_equal(read(text).toarray(), read(text, layout=taken).toarray())
    assert_array_equal(read(text, layout="dense").toarray(), np.loadtxt(text.splitlines()))


def test_a_matrix_with_names_is_no_list(read):
    assert_array_equal(read(",a,b,c\na,1,1,4\nb,2,2,5\nc,3,3,6\n").toarray()[:, 2], [4, 5, 6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12 12 99\n" + write.triplets(B), "promises 99 entries"),
        ("12 12 9\n" + write.triplets(B), "promises 9 entries"),
        ("11 12\n" + write.triplets(B), "says 11 × 12"),
        ("12 12\n1 1 1\n2 2", "line 3 should hold 3"),
        (write.triplets(B) + "2 2", "has 2 cells"),
        (write.triplets(B) + "2 -2 1", "whole numbers, 0 or more"),
        (write.triplets(B) + "999999999999 2 1", "needs about"),
    ],
    ids=range(7),
)
def test_triplet_faults_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_the_collections_archives(read):
    rb = write.assembled(B, "RUA", rb=True).encode()
    for content in (
        write.collection_tar(B),
        write.collection_tar(B, "w"),
        write.tar({"m/m.txt": b"notes", "m/m.rb": rb, "m/m_b.rb": b""}),
        write.collection_mat(B),
        write.collection_mat(B, compress=False),
    ):
        A = read(content)
        assert np.array_equal(A.toarray(), B) and "main matrix" in A.attrs["notes"][0]
    assert_array_equal(read(write.tar({"x.gz": gzip.compress(rb), "._x": b""})).toarray(), B)
    with pytest.raises(ValueError, match="holds 2 files"):
        read(write.tar({"a.rb": rb, "b.rb": rb}))


@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("A", [B[:5], C, B != 0, 0 * B, (8 * B).astype(np.int16)])
def test_matlab_variables(read, store, A):
    content = write.written(scipy.io.savemat, {"stiffness": store(A), "b": np.ones(4), "s": "x"})
    assert_array_equal(read(content).toarray(), A)


def test_matlab_files_without_one_clear_matrix(read):
    for variables, message in ({"K": B, "M": S}, "'K', 'M'"), ({"n": 3}, "no matrix"):
        with pytest.raises(ValueError, match=message):
            read(write.written(scipy.io.savemat, variables))


def test_matlab_version_7_3(tmp_path):
    A, path = sparse.csc_array(B[:5]), tmp_path / "A.mat"
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        group = file.create_group("Problem/A")
        group.attrs["MATLAB_sparse"] = np.uint64(5)
        group.update(data=A.data, ir=A.indices.astype("u8"), jc=A.indptr.astype("u8"))
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(hs.read_matrix(path).toarray(), B[:5])
    os.truncate(path, 2000)
    with pytest.raises(ValueError, match="is it whole"):
        hs.read_matrix(path)


def test_archives_have_the_limits_of_other_files(read, monkeypatch):
    zeros = bytes(20 * 2**20)
    with pytest.raises(ValueError, match="thousands of times"):
        read(lzma.compress(write.tar({"m/m.mtx": gzip.compress(zeros)}, "w"), preset=0))
    monkeypatch.setattr("hier_sparse.support.memory.memory_limit", lambda: 2**26)
    mat = write.written(scipy.io.savemat, {"A": np.zeros((1600, 1600))}, do_compression=True)
    for content in write.tar({"m/m.mtx": zeros}), mat:
        with pytest.raises(hs.TooLargeError):
            read(content)


FILES = {
    "A.rsa": write.assembled(S[:5, :5], "RSA").encode(),
    "A.rse": write.boeing("RSE", [3, 2, 4, 6], [0, 2, 4], [0, 1, 2, 1], np.arange(6.0)).encode(),
    "A.tri": f"4 4 {np.count_nonzero(S[:4, :4])} 0\n{write.triplets(S[:4, :4])}".encode(),
    "A.tar.gz": write.collection_tar(S),
    "A.tar": write.collection_tar(S, "w"),
    "A.mat": write.collection_mat(S[:5, :5]),
    "plain.mat": write.collection_mat(S[:5, :5], compress=False),
}


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"A.tri"}))
def test_a_cut_file_is_refused_unless_its_matrix_is_whole(read, name):
    content, refused = FILES[name], 0
    whole = read(content, name)
    for size in {*range(1, len(content), len(content) // 40), *range(len(content))[-8:]}:
        try:
            assert (read(content[:size], name) != whole).nnz == 0
        except ValueError as error:
            refused += name in str(error)
    assert refused >= 10


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_gives_one_error(tmp_path, name):
    warnings.simplefilter("ignore")
    rng = random.Random(0)
    for _ in range(2 * int(os.environ.get("FUZZ_ROUNDS", 30))):
        (tmp_path / name).write_bytes(damaged(FILES[name], rng))
        assert_clear(hs.read_matrix, tmp_path / name)


def test_the_command_line_takes_the_flags_and_tells_the_notes(tmp_path, capsys):
    (tmp_path / "A").write_text("1 1 4\n2 1 5\n2 2 6\n")
    assert main(["etree", str(tmp_path / "A"), "--layout", "triplets", "--mirror", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["parent"] == [1, -1] and "numbered from 1" in printed.err
    saved = Path(__file__).parent / "saved" / "covariance.npz"
    (tmp_path / "cut").write_bytes(saved.read_bytes()[:200])
    found = [is_saved_object(str(path)) for path in (saved, tmp_path / "cut", tmp_path / "A")]
    assert found == [True, True, False]
