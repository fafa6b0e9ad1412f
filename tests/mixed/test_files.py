"""Saved fits, and the command."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hier_sparse as hs
from hier_sparse.cli import main
from hier_sparse.io.saved.archive import read_archive, write_archive
from tests.mixed.models import SLEEP, simulated, sleepstudy

VERSION_1 = Path(__file__).parents[1] / "io" / "saved" / "mixed.npz"


def small_fit():
    """The fit in VERSION_1."""
    data = simulated(n=40).assign(f=list("uv") * 20)
    return hs.lmer("y ~ poly(x, 2) + f + (scale(x)|e) + (1|c:f)", data, weights="w"), data


def assert_same(loaded, fit):
    assert loaded.summary() == fit.summary() and repr(loaded) == repr(fit)
    pd.testing.assert_series_equal(loaded.residuals, fit.residuals, check_index_type=False)
    for group, sd in fit.conditional_sd.items():
        assert list(loaded.conditional_sd[group].index) == list(sd.index)
        assert_allclose(loaded.conditional_sd[group], sd)
    assert_allclose(loaded.bootstrap(2, rng=0), fit.bootstrap(2, rng=0))
    assert loaded.symbolic.nnz == fit.symbolic.nnz


@pytest.mark.parametrize(
    "relabel",
    [str, lambda s: pd.Timestamp(s, unit="D", tz="UTC"), lambda s: (s, "x"), lambda s: s / 2],
)
def test_a_loaded_fit_is_whole(relabel, tmp_path):
    data = sleepstudy().assign(
        Subject=lambda d: d.Subject.map(relabel), band=lambda d: pd.cut(d.o, 3)
    )
    data = data.set_index(["f", "rownames"], drop=False)
    data.iloc[3, 1] = np.nan
    fit = hs.lmer("Reaction ~ band + (center(Days)|Subject)", data, weights="w", offset="o")
    hs.save(fit, tmp_path / "fit")
    loaded = hs.load(tmp_path / "fit")
    assert_same(loaded, fit)
    assert_allclose(loaded.predict(data[5:8], new_groups="error"), fit.predict(data)[5:8])


def test_a_fit_from_arrays(tmp_path):
    data = simulated()
    arrays = data[["one", "x"]].to_numpy(), {"a": data.a, "d": data.d}
    hs.save(fit := hs.lmer_arrays(data.y, *arrays), tmp_path / "fit")
    assert_same(loaded := hs.load(tmp_path / "fit"), fit)
    assert_allclose(loaded.predict(arrays), fit.fitted_values)


def small_generalized_fit():
    """The fit in mixed-2.npz."""
    data = simulated(n=120)
    return hs.glmer("I(y > 1) ~ x + (1|a)", data, family="binomial", link="probit"), data


def test_a_file_of_version_2(tmp_path):
    fit, data = small_generalized_fit()
    saved = hs.load(VERSION_1.with_name("mixed-2.npz"))
    assert_allclose(saved.predict(data[:3]), fit.fitted_values[:3], atol=1e-3)
    hs.save(fit, tmp_path / "fit")
    with np.load(tmp_path / "fit") as archive:
        assert archive["version"] == 2


def test_a_file_of_version_1():
    fit, data = small_fit()
    assert_allclose(hs.load(VERSION_1).predict(data[:3]), fit.fitted_values[:3], atol=1e-3)
    assert_allclose(hs.anova(hs.load(VERSION_1)), hs.anova(fit), rtol=1e-2)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["groupings"]["e"].update(codes=state["groupings"]["e"]["codes"] + 1),
        lambda state: state.update(y=state["y"][:-1]),
        lambda state: state["estimates"]["modes"].pop(),
        lambda state: state["terms"].reverse(),
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    kind, state = read_archive(VERSION_1)
    damage(state)
    write_archive(tmp_path / "fit", kind, state)
    with pytest.raises(ValueError, match="damaged"):
        hs.load(tmp_path / "fit")


def test_a_saved_formula_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind, state = read_archive(VERSION_1)
    state["recipe"]["formula"] = "y ~ open('made', 'w') + (1|e)"
    write_archive("fit", kind, state)
    with pytest.raises(ValueError, match="open is not among the functions"):
        hs.load("fit").predict(simulated())
    assert not Path("made").exists()


@pytest.fixture
def table(tmp_path):
    sleepstudy().to_csv(tmp_path / "sleep.csv", index=False)
    return str(tmp_path / "sleep.csv")


def test_command_prints_a_summary_and_writes_files(table, tmp_path, capsys):
    model, effects = str(tmp_path / "fit.npz"), str(tmp_path / "effects.csv")
    assert main(["lmer", table, SLEEP, "-o", model, "--effects", effects]) == 0
    fit = hs.lmer(SLEEP, sleepstudy())
    assert capsys.readouterr().out.strip() == fit.summary()
    assert_allclose(hs.load(model).predict(sleepstudy()), fit.fitted_values)
    assert_allclose(pd.read_csv(effects)["mode"], fit.random_effects["Subject"].T.stack())


def test_command_as_json(table, capsys):
    formula = "Reaction ~ f + poly(Days, 2, raw=TRUE) + (1|Subject) + (1|Days)"
    assert main(["lmer", table, formula, "--ml", "--weights", "w", "--offset", "o", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    fit = hs.lmer(formula, sleepstudy(), reml=False, weights="w", offset="o")
    assert report["criterion"] == pytest.approx(fit.criterion)
    assert report["fixed_effects"] == pytest.approx(fit.fixed_effects.to_dict())
    assert (report["nobs"], report["reml"], report["converged"]) == (180, False, True)
    assert report["variance_components"][-1]["sdcor"] == pytest.approx(fit.sigma)


def test_command_names_a_missing_column(table, capsys):
    assert main(["lmer", table, "Reaction ~ Hours + (1|Subject)"]) == 1
    assert "no column 'Hours'" in capsys.readouterr().err
