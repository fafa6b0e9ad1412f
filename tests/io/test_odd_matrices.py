"""Matrix files that bend their format's rules, or use its rarer parts."""

import io
import sys

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import hier_sparse as hs
from hier_sparse.cli import main, progress

pytestmark = pytest.mark.filterwarnings("error")
A = np.array([[4.0, 1, 0], [1, 4, 2], [0, 2, 5]])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "matrix").write_text(text)
        return hs.read_matrix(tmp_path / "matrix", **options)

    return read


@pytest.mark.parametrize("comment", ["", "% which takes the slow way\n"])
def test_a_symmetric_file_that_lists_both_triangles(read, comment):
    def text(symmetry, upper):
        lines = f"2 2 4\n1 1 4\n{comment}2 1 1\n1 2 {upper}\n2 2 4\n"
        return f"%%MatrixMarket matrix coordinate real {symmetry}\n{lines}"

    matrix = read(text("symmetric", 1))
    assert matrix.toarray().tolist() == [[4, 1], [1, 4]] and "both" in matrix.attrs["notes"][0]
    assert read(text("skew-symmetric", -1))[[0, 1], [1, 0]].tolist() == [-1, 1]
    with pytest.raises(ValueError, match=r"\(2, 1\) and \(1, 2\).*do not agree"):
        read(text("symmetric", 2))


@pytest.mark.parametrize(
    ("formats", "body"),
    [
        ("(4I2) (3I2) (1P3D9.2)", " 1 2 3 4\n 1 2 3\n 1.50D 00-2.00D-010.0"),
        ("(1X,8I2) (1X,2I1) (2X,3F4.1)", "  1 2 3 4\n 12\n 3\n   1.5-0.2 0.0"),
        ("(1X,2(I1)) (I1/2I1) (2(1X,F4.1))", " 12\n34\n1\n23\n  1.5 -0.2\n  0.0"),
        ("(T3,4I1) (3(I1,TR1)) (F3.1,1P,F5.1,F3.1)", "##1234\n1 2 3\n1.5 -2.0 0."),
        ("(4I1) (3I1) (3F5.2)", "1234\n123\n1 .5 - .2 0."),
    ],
)
def test_fortran_formats(read, formats, body):
    """gfortran reads 1.5, -0.2 and 0 from each."""
    matrix = read(f"title\n 3 1 1 1 0\nRUA 3 3 3 0\n{formats}\n{body}\n")
    assert matrix.nnz == 3 and matrix.diagonal().tolist() == [1.5, -0.2, 0]


@pytest.mark.parametrize("kind", ["single", "int8", "uint64", "logical"])
def test_dense_classes_of_matlab_7_3(tmp_path, kind):
    h5py, path = pytest.importorskip("h5py"), tmp_path / "A.mat"
    values = np.triu(A).astype({"single": "f4", "logical": "?"}.get(kind, kind))
    with h5py.File(path, "w", userblock_size=512) as file:
        stored = values.T.astype("u1") if kind == "logical" else values.T
        file.create_dataset("M", data=stored).attrs["MATLAB_class"] = np.bytes_(kind)
        file.create_dataset("text", data=np.ones((2, 2), "u2")).attrs["MATLAB_class"] = b"char"
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert np.array_equal(hs.read_matrix(path).toarray(), values)


@pytest.mark.parametrize("version", "45")
def test_a_variable_is_chosen_by_name(tmp_path, capsys, version):
    path, B = tmp_path / "many.mat", np.triu(A)[:2]
    held = {
        "K": sparse.csc_array(A),
        "M": sparse.csc_array(1j * B),
        "b": B.astype("i2"),
        "c": B + 1j,
    }
    scipy.io.savemat(path, held | {"title": "text"}, format=version)
    for name, matrix in held.items():
        assert (hs.read_matrix(path, variable=name) != sparse.csc_array(matrix)).nnz == 0
    with pytest.raises(ValueError, match="'K', 'M'.*variable='K'"):
        hs.read_matrix(path)
    with pytest.raises(ValueError, match="no matrix named 'k', only 'K'"):
        hs.read_matrix(path, variable="k")
    assert main(["etree", str(path), "--variable", "K"]) == 0 and "3" in capsys.readouterr().out
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="is it whole"):
        hs.read_matrix(path, variable="K")


@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("units", [False, True])
@pytest.mark.parametrize("remark", ["checked", "", "7", None])
def test_triplets_beside_remarks_or_under_units(read, sep, units, remark):
    lines = [["row", "column", "value", "remarks"], *units * [["-", "-", "N/m", ""]]]
    lines += [[i + 1, j + 1, A[i, j], remark] for i, j in np.argwhere(A)]
    matrix = read("\n".join(sep.join(map(str, line[: 4 - (remark is None)])) for line in lines))
    notes = " ".join(matrix.attrs["notes"])
    assert np.array_equal(matrix.toarray(), A)
    assert ("under its header" in notes, "'remarks'" in notes) == (units, remark is not None)


def test_a_spreadsheets_error_at_the_start_of_a_line_is_no_comment(read):
    with pytest.raises(ValueError, match="line 3 has the error #REF!"):
        read("row,column,value\n1,1,4.5\n#REF!,2,1\n2,2,3")


def test_a_log_gets_a_few_plain_lines_for_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())
    with progress.progress("fitting", 1000) as bar:
        for step in range(1000):
            bar.start_t -= 0.1
            bar.set_description(f"step {step}")
            bar.update()
    assert log.getvalue().count("\n") == 4 and "\r" not in log.getvalue()
