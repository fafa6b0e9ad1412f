import json

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse.cli import main

GROUPS = pd.Series(["NA", "=bank", "007"] * 6, [f"s{i}" for i in range(18)], name="sector")
H = hs.Hierarchy.from_labels(GROUPS)
TRUTH = hs.MLRCovariance(H, (2, 1), np.random.default_rng(0).standard_normal((18, 3)), 1.0)
Y = pd.DataFrame(TRUTH.sample(250, 1), pd.date_range("2024", periods=250, name="day"), GROUPS.index)
FIT = "fit data.csv --groups groups.csv "

pytestmark = pytest.mark.filterwarnings("ignore:The noise rests on its floor")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("data.csv")
    GROUPS[::-1].rename_axis("ticker").to_csv("groups.csv")

    def run(words, status=0):
        assert main([*words.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return (json.loads(out) if status == 0 else None), err

    return run


def test_fit_saves_a_model_that_compare_verifies(run):
    result, notes = run(FIT + "--ranks 2,1 -o model.npz")
    expected = hs.MultilevelFactorAnalysis((2, 1), H).fit(Y)
    assert result["loglik"] == pytest.approx(expected.loglik_) == hs.load("model.npz").loglik_
    assert (result["n_samples"], result["n_features"], result["converged"]) == (250, 18, True)
    assert "day" in notes
    assert run("compare model.npz --methods ldl,smw,dense --repeats 1")[0]["ok"]


def test_tables_and_the_picture(run, tmp_path):
    Y.mask(Y > 4).to_csv("data.csv")
    outputs = "--loadings l.csv --scores s.csv --explained e.csv --imputed i.csv --plot p.png"
    run(FIT + "--ranks 2,1 --varimax --standardized -o m.npz " + outputs)
    model = hs.load("m.npz")
    assert np.allclose(hs.read_table("l.csv"), model.loadings(standardized=True))
    scores = hs.read_table("s.csv")
    assert list(scores.columns[2:]) == ["NA.1", "=bank.1", "007.1"]
    assert np.allclose(scores, model.transform(Y.mask(Y > 4)))
    assert np.allclose(hs.read_table("i.csv"), model.impute(Y.mask(Y > 4)))
    assert "'=bank" in (tmp_path / "e.csv").read_text()
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", ["--ranks auto", "--total-rank 3"])
def test_ranks_are_chosen(run, flags):
    assert run(FIT + flags + " --tol 1e-5")[0]["ranks"] == [2, 1]


def test_covariates_are_matched_by_row_label(run):
    X = pd.DataFrame({"rate": np.random.default_rng(0).random(250)}, Y.index)
    X[::-1].to_csv("x.csv")
    expected = hs.MultilevelFactorAnalysis(2).fit(Y, X).loglik_
    assert run("fit data.csv --ranks 2 --covariates x.csv")[0]["loglik"] == pytest.approx(expected)


def test_a_mapped_file_resumes_from_its_checkpoint(run):
    np.save("data.npy", Y.to_numpy())
    GROUPS.rename_axis("ticker").to_csv("groups.csv")
    words = "fit data.npy --mmap --groups groups.csv --ranks 2,1 --checkpoint c.npz"
    assert not run(words + " --max-iter 2")[0]["converged"]
    result, notes = run(words)
    assert "Resuming" in notes
    assert result["loglik"] == pytest.approx(run(FIT + "--ranks 2,1")[0]["loglik"], abs=1e-3)


def test_a_mapped_file_follows_the_numbers_in_the_group_table(run):
    np.save("data.npy", Y.to_numpy())
    numbered = GROUPS.reset_index(drop=True).rename_axis("feature")
    numbered.sample(frac=1, random_state=0).to_csv("numbered.csv")
    result = run("fit data.npy --mmap --groups numbered.csv --ranks 2,1")[0]
    assert result["loglik"] == pytest.approx(run(FIT + "--ranks 2,1")[0]["loglik"], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit data.csv --ranks 2,1", "no --groups"),
        (FIT + "--ranks 2", "2 levels"),
        (FIT + "--ranks 1,1 --mmap", ".npy"),
        (FIT + "--ranks 1,1 --mmap --missing -999", "without --missing"),
    ],
)
def test_errors_are_one_line(run, words, message):
    assert message in run(words, status=1)[1].splitlines()[-1]


def test_ranks_by_group_are_given_or_chosen(run):
    ranks = {"NA": 1, "=bank": 2, "007": 0}
    expected = hs.MultilevelFactorAnalysis((2, ranks), H, n_init=1).fit(Y)
    for given in ("2,1,=bank=2,007=0", "2,NA=1,=bank=2,007=0"):
        result = run(FIT + f"--starts 1 --ranks {given}")[0]
        assert result["ranks"] == [2, ranks]
        assert result["loglik"] == pytest.approx(expected.loglik_)
    assert "'oil', which is none of the groups" in run(FIT + "--ranks 2,1,oil=2", 1)[1]
    assert "no rank for '=bank', '007'" in run(FIT + "--ranks 2,NA=2", 1)[1]
    chosen = run(FIT + "--starts 1 --tol 1e-5 --ranks auto --by-group")[0]
    assert chosen["bic"] == min(row["bic"] for row in chosen["search"])
    assert any(isinstance(row["ranks"][1], dict) for row in chosen["search"])


@pytest.mark.parametrize("form", ["whole", "blank", "ragged", "zeros"])
def test_a_correlation_matrix_is_refused_or_taken_with_its_sample_size(run, tmp_path, form):
    S, lower = Y.iloc[:, :7].corr(), np.tri(7, dtype=bool)
    text = {"whole": S[::-1], "zeros": S * lower}.get(form, S.where(lower)).to_csv()
    lines = [line.rstrip(",") if form == "ragged" else line for line in text.splitlines()]
    (tmp_path / "r.csv").write_text("\n".join(lines))
    assert "--covariance N" in run("fit r.csv --ranks 2" + " --fill" * (form == "ragged"), 1)[1]
    expected = hs.MultilevelFactorAnalysis(2).fit_covariance(S, 250)
    result = run("fit r.csv --ranks 2 --covariance 250")[0]
    assert result["loglik"] == pytest.approx(expected.loglik_)
    assert result["rmsea"] == pytest.approx(expected.fit_indices_.rmsea)
    if form == "whole":
        table = run("fit r.csv --ranks auto --covariance 250")[0]["search"]
        assert [row["loglik"] for row in table if row["ranks"] == [2]] == [
            pytest.approx(expected.loglik_)
        ]
        assert "needs samples" in run("fit r.csv --ranks 2 --covariance 250 --scores s.csv", 1)[1]
