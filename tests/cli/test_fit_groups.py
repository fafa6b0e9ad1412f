import json

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse.cli import main

GROUPS = pd.Series(list("abc") * 5, [f"s{i}" for i in range(15)], name="sector")
H = hs.Hierarchy.from_labels(GROUPS)
Y = pd.DataFrame(hs.MLRCovariance(H, (1, 1), [[1, 2]] * 15, 1.0).sample(200, 1), None, GROUPS.index)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("data.csv", index=False)

    def run(words, status=0):
        assert main(["fit", "data.csv", "--starts", "1", *words.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if status == 0 else err

    return run


def test_learnt_groups_are_written_as_a_table_that_is_read_back(run, tmp_path):
    learnt = run("--ranks 1,1 --learn-groups --write-groups groups.csv --plot-groups groups.png")
    assert learnt["n_groups"] == [3] and (tmp_path / "groups.png").stat().st_size
    assert hs.Hierarchy.from_labels(pd.read_csv("groups.csv", index_col=0)) == H
    assert np.isclose(run("--ranks 1,1 --groups groups.csv")["loglik"], learnt["loglik"])


def test_given_groups_are_mended(run):
    GROUPS.mask(GROUPS.index == "s0", "b").rename_axis("ticker").to_csv("groups.csv")
    (moved,) = run("--ranks 1,1 --groups groups.csv --learn-groups")["misplaced"]
    assert (moved["feature"], moved["group"], moved["better"]) == ("s0", "b", "a")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ranks auto --learn-groups", "needs --ranks with a count"),
        ("--ranks 1,1 --n-groups 2,4", "--n-groups needs a count"),
        ("--ranks 1 --write-groups groups.csv", "no groups to write"),
    ],
)
def test_flags_that_do_not_go_together(run, words, message):
    assert message in run(words, status=1)
