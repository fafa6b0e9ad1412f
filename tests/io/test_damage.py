"""Fuzzing: a damaged file is read or gives one ValueError. FUZZ_ROUNDS sets how hard to try."""

import copy
import gzip
import io
import os
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse.io import read_matrix
from hier_sparse.io.saved.archive import read_archive, write_archive
from hier_sparse.io.saved.kinds import KINDS

pytestmark = pytest.mark.filterwarnings("ignore")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 30))
SAVED = Path(__file__).parent / "saved"
FRAME = pd.DataFrame({"name": list("abcd"), "x": [0.5, -1, None, 2e3], "y": [4, 2, 2, 9]})
PIECES = [b"", b'"', b",", b";", b"\t", b" ", b"\n", b"\r", b"\0", b"\xff", b"#", b"-", b".", b"e"]
PIECES += [b"0", b"9" * 20, b"NA", b"1e999", "²".encode(), b",,,", b"\n\n", b'""', b"%"]
WRONG_VALUES = [None, -1, 0, 10**12, float("nan"), "", "x", True, [], {}, np.zeros(0), np.eye(2)]


def written(write, **options):
    stream = io.BytesIO()
    write(stream, **options)
    return stream.getvalue()


TABLES = {
    "csv": FRAME.to_csv(index=False).encode(),
    "german": b"Title\n\n" + FRAME.to_csv(sep=";", decimal=",", quoting=1).encode(),
    "spaces": FRAME.to_string().encode(),
    "gzip": gzip.compress(FRAME.to_csv().encode(), mtime=0),
    "xlsx": written(FRAME.to_excel, engine="openpyxl"),
    "parquet": written(FRAME.to_parquet),
    "npy": written(np.save, arr=np.eye(3)),
    "mtx": b"%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 2.5\n3 1 -1e2\n2 2 1\n",
    "array": b"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2.5\n-3\n",
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice(PIECES) if rng.random() < 0.7 else rng.randbytes(1)
        data = data[:start] + piece + data[start + rng.choice([0, len(piece), 1, 10, 10**6]) :]
    return data


def assert_clear(read, path, *arguments, **options):
    try:
        read(path, *arguments, **options)
    except ValueError as error:
        assert "\n" not in str(error)
        assert str(path) in str(error) or isinstance(error, hs.TooLargeError)


@pytest.mark.parametrize("name", TABLES)
def test_damaged_table(tmp_path, name):
    rng, path = random.Random(0), tmp_path / "table"
    for _ in range(ROUNDS):
        path.write_bytes(damaged(TABLES[name], rng))
        assert_clear(hs.read_table, path, rng.choice(["groups", "mixed"]))
        assert_clear(hs.read_table, path, transpose=rng.random() < 0.3)
        assert_clear(read_matrix, path)


@pytest.mark.parametrize("kind", KINDS)
def test_damaged_bytes_never_load_as_something_else(tmp_path, kind):
    rng, path, original = random.Random(0), tmp_path / "saved", SAVED / f"{kind}.npz"
    for _ in range(3 * ROUNDS):
        path.write_bytes(damaged(original.read_bytes(), rng))
        try:
            state = read_archive(path)
        except ValueError as error:
            assert str(path) in str(error)
        else:
            assert repr(state) == repr(read_archive(original))


def slots(state):
    """Every (container, key) in a nested state."""
    for key in state if isinstance(state, dict) else range(len(state)):
        yield state, key
        if isinstance(state[key], dict | list):
            yield from slots(state[key])


def wrong(value, rng):
    if isinstance(value, np.ndarray) and value.size and value.ndim and rng.random() < 0.7:
        if value.dtype.kind not in "if" or rng.random() < 0.3:
            return rng.choice([value[1:], value[::-1], value[None]])
        value.flat[rng.randrange(value.size)] = rng.choice([-2, -1, 0, 1, 5, 2**30])
        return value
    if isinstance(value, tuple) and rng.random() < 0.7:
        return (*value[1:], rng.choice(WRONG_VALUES))
    return copy.deepcopy(rng.choice(WRONG_VALUES))


@pytest.mark.parametrize("kind", KINDS)
def test_sound_file_with_a_wrong_state(tmp_path, kind):
    rng, path = random.Random(0), tmp_path / "saved"
    original = read_archive(SAVED / f"{kind}.npz")[1]
    for _ in range(ROUNDS):
        state = copy.deepcopy(original)
        container, key = rng.choice(list(slots(state)))
        container[key] = wrong(container[key], rng)
        write_archive(path, kind, state)
        assert_clear(hs.load, path)
