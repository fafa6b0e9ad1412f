import gzip

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from hier_sparse.io import read_matrix

B = np.array([[2.0, 0, -1], [3, 4, 0], [0, 5, 6]])
C = B + 1j * B.T**2
TEXT = "%%MatrixMarket matrix coordinate real symmetric\n% note\n2 2 3\n1 1 150\n2 1 -1\n2 2 0\n"


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    ("A", "symmetry"),
    [
        (B[:2], "general"),
        (B.astype(int), "general"),
        (B + B.T, "symmetric"),
        (B - B.T, "skew-symmetric"),
        (C + C.conj().T, "hermitian"),
    ],
)
def test_every_kind(tmp_path, store, A, symmetry):
    scipy.io.mmwrite(tmp_path / "A.mtx", store(A), symmetry=symmetry)
    assert_array_equal(read_matrix(tmp_path / "A.mtx").toarray(), A)


@pytest.mark.filterwarnings("ignore:.*3 × 3 numbers were read as a dense")
def test_pattern_and_dense_formats(tmp_path):
    scipy.io.mmwrite(tmp_path / "A.mtx", sparse.coo_array(B), field="pattern")
    assert_array_equal(read_matrix(tmp_path / "A.mtx").toarray(), B != 0)
    for A in (B, np.array([[1, 2, 3], [2, 1, 0], [3, 0, 1]]), np.add.outer(range(12), range(12))):
        np.save(tmp_path / "A.npy", A)
        np.savetxt(tmp_path / "A.csv", A, delimiter=",", fmt="%g")
        sparse.save_npz(tmp_path / "A.npz", sparse.coo_array(A))
        for name in ("A.npy", "A.csv", "A.npz"):
            assert_array_equal(read_matrix(tmp_path / name).toarray(), A)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-16"),
        gzip.compress(TEXT.encode("utf-8-sig")),
        TEXT.upper().replace("\n", " \r\n\r\n").replace(" ", "\t").encode(),
        TEXT.replace("150", "+1.5D+02").strip().encode(),
    ],
    ids=range(5),
)
def test_variants_keep_the_stored_zero(tmp_path, content):
    (tmp_path / "A.mtx").write_bytes(content)
    A = read_matrix(tmp_path / "A.mtx")
    assert (A.toarray().tolist(), A.nnz) == ([[150, -1], [-1, 0]], 4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("150", "1,5", "line 4"),
        ("2 2 0\n", "", "promises 3 entries and holds 2"),
        ("2 2 3", "2 2 999999999999", "promises"),
        ("2 2 3", "2 3 3", "square"),
        ("2 2 3", "999999999999 999999999999 3", "needs about"),
        ("2 1 -1", "3 1 -1", "out of bounds"),
        ("2 1 -1", "0 1 -1", "line 5, .* out of bounds.* numbered from 0"),
        *(("150", wrong, "line 4") for wrong in ["1-5", "1.5.3", "1e", "150 7", "0x1F", "1_0"]),
        ("150", "150 1 \0", "not a text file"),
        ("1 1 150", "1 1.5", "line 4"),
        ("1 1 150", "1 1.5 2", "line 4"),
        ("real", "quaternion", "first line"),
        ("%%MatrixMarket", "%", "starts with"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    (tmp_path / "A.mtx").write_text(TEXT.replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "A.mtx")


@pytest.mark.filterwarnings("error")
def test_whatever_scipy_writes_or_reads(tmp_path):
    path = tmp_path / "A.mtx"
    for field in "unsigned-integer", "pattern":
        path.write_text(TEXT.replace("real", field).replace("-1", "3"))
        expected = scipy.io.mmread(path, spmatrix=False)
        assert_array_equal(read_matrix(path).toarray(), expected.toarray())
    assert "read as ones" in read_matrix(path).attrs["notes"][0]
    path.write_text(TEXT.replace("symmetric", "hermitian").replace("150", "inf"))
    assert read_matrix(path).toarray().tolist() == [[np.inf, -1], [-1, 0]]


def test_npz_files_lose_their_padding_however_well_they_pack(tmp_path):
    band = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(10**6, 10**6))
    for A, entries in (band, 3 * 10**6 - 2), (sparse.bsr_array(np.eye(4), blocksize=(2, 2)), 4):
        sparse.save_npz(tmp_path / "A.npz", A)
        found = read_matrix(tmp_path / "A.npz")
        assert found.nnz == entries and (found != A).nnz == 0


@pytest.mark.parametrize("field", ["real", "pattern"])
def test_a_plain_file_is_never_read_line_by_line(tmp_path, monkeypatch, field):
    monkeypatch.delattr("hier_sparse.io.matrix_files.market._checked_entries")
    A = sparse.random_array((300, 200), density=0.6, rng=0)
    scipy.io.mmwrite(tmp_path / "A.mtx", A, field=field)
    assert (read_matrix(tmp_path / "A.mtx") != (A if field == "real" else A != 0)).nnz == 0
