"""Files that are read in pieces, against what was written."""

import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import hier_sparse as hs
from hier_sparse.io import containers
from hier_sparse.io.matrix_files import market
from hier_sparse.io.request import Request
from hier_sparse.io.tables import delimited
from tests.cases import assert_close


@pytest.mark.parametrize("field", ["real", "pattern"])
def test_matrix_market_in_pieces(field, seed, rng, tmp_path, monkeypatch, spy):
    A = sparse.random_array((30, 30), density=0.1, rng=rng)
    A, path = A + A.T if seed % 2 else A, tmp_path / "A.mtx"
    scipy.io.mmwrite(path, A, field=field, symmetry="symmetric" if seed % 2 else "general")
    text = path.read_bytes().rstrip() + b"\n" * int(rng.integers(4))
    path.write_bytes(text.replace(b"\n", b"\r\n") if seed % 3 else text)
    reads, by_lines = spy(market._MarkedLines, "read"), spy(market, "_checked_entries")
    expected = A.toarray() if field == "real" else A.toarray() != 0
    for piece in (0, *rng.integers(1, 100, 3).tolist()):
        monkeypatch.setattr(market, "_PIECE", piece)
        assert np.array_equal(hs.read_matrix(path).toarray(), expected)
        assert len(reads) > 4 and not by_lines
        reads.clear()


def test_a_bad_line_is_found_in_any_piece(seed, rng, tmp_path, monkeypatch):
    lines, path = [f"{k} {k} 1.5" for k in range(1, 41)], tmp_path / "A.mtx"
    bad = int(rng.integers(20, 40))
    lines[bad] += (",5", " 7", "x", " 1 1 2")[seed % 4]
    path.write_text(
        "\n".join(["%%MatrixMarket matrix coordinate real general", "40 40 40", *lines])
    )
    monkeypatch.setattr(market, "_PIECE", int(rng.integers(50)))
    with pytest.raises(ValueError, match=f"line {bad + 3} should hold 3 numbers"):
        hs.read_matrix(path)


def test_a_wide_tables_layout_is_found_from_fewer_rows(seed, rng, tmp_path, monkeypatch, spy):
    frame = pd.DataFrame(rng.standard_normal((70, rng.integers(2, 9)))).add_prefix("x")
    frame, path = frame.rename(index="row{}".format), tmp_path / "table.txt"
    frame.to_csv(path, sep=",;\t|"[seed % 4], index=seed % 3 > 0, header=seed % 5 > 0)
    heads, plain = spy(delimited, "find_start"), hs.read_table(path)
    monkeypatch.setattr(delimited, "_HEAD_SIZE", 0)
    pd.testing.assert_frame_equal(hs.read_table(path), plain)
    assert [len(head) for head, _ in heads] == [delimited.HEAD_ROWS, 8]
    assert_close(plain.to_numpy(), frame.to_numpy(), 1e-15)


def test_a_matlab_variable_is_inflated_in_pieces(rng, tmp_path):
    A = sparse.random_array((150, 150), density=rng.uniform(0.3, 0.6), rng=rng)
    scipy.io.savemat(path := tmp_path / "A.mat", {"A": A}, do_compression=True)
    assert path.stat().st_size > 2 * 2**14
    assert np.array_equal(hs.read_matrix(path).toarray(), A.toarray())


def test_a_packed_file_is_unpacked_in_pieces(spy):
    data, pieces = np.arange(2**21 + 1).tobytes(), spy(containers, "check_growth")
    request = Request("data.gz")
    assert containers._unpack(io.BytesIO(data), len(data), request) == data
    assert len(pieces) == 2
