import datetime as dt
import os
import pickle
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import hier_sparse as hs
from hier_sparse.io.saved.archive import VERSION, read_archive, write_archive
from hier_sparse.io.saved.kinds import KINDS
from hier_sparse.support.atomic import atomic_write

SAVED = Path(__file__).parent / "saved"

TREE = hs.Hierarchy.from_labels({"NA": ["a", 1], "007": ["b", None], "é": ["a", 2], 4: ["a", 1]})
LOADINGS = np.array([[1, 2, 3], [4, 5, 0], [6, 7, 8], [9, 10, 11]]) / 4
OBJECTS = {
    "hierarchy": TREE,
    "covariance": hs.MLRCovariance(TREE, (1, 1, 1), LOADINGS, [1, 2, 3, 0]),
    "matrix": hs.MLRMatrix(TREE, (1, 1, 1), LOADINGS, -(LOADINGS**2), [1, -2, 3, 0]),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved"


def assert_same(loaded, original):
    assert type(loaded) is type(original)
    if isinstance(original, hs.MLRMatrix):
        assert loaded.ranks == original.ranks
        assert_array_equal(loaded.toarray(), original.toarray())
        loaded, original = loaded.hierarchy, original.hierarchy
    assert loaded == original
    assert nx.utils.graphs_equal(loaded.tree, original.tree)


@pytest.mark.parametrize("kind", OBJECTS)
def test_round_trip_and_file_of_version_1(path, kind):
    hs.save(OBJECTS[kind], path)
    assert_same(hs.load(path), OBJECTS[kind])
    assert_same(hs.load(SAVED / f"{kind}.npz"), OBJECTS[kind])
    with np.load(path, allow_pickle=False) as archive:
        assert not any(archive[name].dtype.hasobject for name in archive)


def test_only_ranks_by_group_need_format_2(path):
    loadings = [[1, 2, 3, 4], [5, 6, 0, 0], [7, 8, 9, 0], [10, 11, 12, 13]]
    ranks = (1, {"a": 2, "b": 1}, {("a", 1): 1, ("a", 2): 0})
    cov = hs.MLRCovariance(TREE, ranks, loadings, [1, 2, 3, 4])
    assert_same(hs.load(SAVED / "covariance-2.npz"), cov)
    for version, things in ((1, OBJECTS.values()), (2, [cov, cov.inverse()])):
        for thing in things:
            hs.save(thing, path)
            assert_same(hs.load(path), thing)
            with np.load(path) as archive:
                assert archive["version"] == version


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_file_that_still_loads(kind):
    assert type(hs.load(SAVED / f"{kind}.npz")) is getattr(hs, KINDS[kind])


def test_hierarchies_of_other_shapes(path):
    graph = nx.DiGraph([("all", "x"), ("all", ("p", 1)), (("p", 1), "y"), (("p", 1), "z")])
    graph.nodes["all"]["colour"] = "red"
    for tree in (
        hs.Hierarchy.from_networkx(graph),
        hs.Hierarchy.from_networkx(nx.path_graph(2000, nx.DiGraph)),
        hs.Hierarchy.from_labels([["a", None]]),
        hs.Hierarchy.flat(3, feature_names=pd.date_range("2024-01-01", periods=3)),
    ):
        hs.save(tree, path)
        assert_same(hs.load(path), tree)


@pytest.mark.parametrize(
    "value",
    [
        [None, True, 10**30, -0.0, float("inf"), 1j, "\ud800é", b"\0", (), {1: (2,), (3,): {4}}],
        [dt.date(2024, 2, 29), dt.datetime(2024, 1, 1, 12, tzinfo=dt.UTC), dt.time(1, 2)],
        [dt.timedelta(1, 2, 3), Decimal("1.10"), np.datetime64("2024-01"), frozenset("a")],
        [pd.Timestamp("2024-07-01 00:00:00.000000001", tz="Europe/Oslo"), pd.Timedelta(1)],
        [pd.Period("2024Q1"), pd.Interval(0, 1.5), pd.NA, pd.NaT, float("nan")],
        [np.array([["a", None], [1, (2, 3)]], dtype=object), np.zeros((0, 3)), np.array(["é"])],
    ],
    ids=range(6),
)
def test_labels_keep_their_type(path, value):
    write_archive(path, "test", value)
    assert repr(read_archive(path)) == repr(("test", value))


def test_foreign_files_are_refused(path):
    hs.save(TREE, path)
    whole = path.read_bytes()
    with np.load(path) as archive:
        newer = dict(archive) | {"version": np.array(VERSION + 1)}
    writers = {
        "newer hier_sparse.*Upgrade": lambda stream: np.savez(stream, **newer),
        "truncated": lambda stream: stream.write(whole[:-30]),
        "not written by hier_sparse.save, or": lambda stream: np.savez(stream, a=np.eye(2)),
        "no .npz file": lambda stream: pickle.dump([1], stream),
        "pickled": lambda stream: np.savez(stream, version=1, manifest=np.array([{}])),
        "claim to hold": lambda stream: np.savez_compressed(
            stream, version=1, manifest=np.zeros(2**25, dtype=np.uint8)
        ),
    }
    for message, write in writers.items():
        with open(path, "wb") as stream:
            write(stream)
        with pytest.raises(ValueError, match=message):
            hs.load(path)
    with pytest.raises(FileNotFoundError):
        hs.load(path.with_name("absent"))


def test_failed_save_leaves_the_earlier_file(path):
    hs.save(TREE, path)
    with pytest.raises(TypeError, match="Cannot save a dict"):
        hs.save({}, path)
    with pytest.raises(TypeError, match="Names and labels"):
        hs.save(hs.Hierarchy.flat(1, feature_names=[object()]), path)
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert hs.load(path) == TREE
    assert os.listdir(path.parent) == [path.name]


def test_replacing_keeps_links_and_permissions(path):
    path.touch(mode=0o600)
    link = path.with_name("link")
    link.symlink_to(path)
    hs.save(TREE, link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert hs.load(path) == TREE
