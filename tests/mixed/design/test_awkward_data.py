"""Data and formulas that trip mixed-model software."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hier_sparse as hs
from tests.mixed.models import SLEEP, dataset, simulated, sleepstudy

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("random", ["(1|g)", "(x|g)", "(1|g) + (1|h)"])
def test_no_variation_between_groups(random):
    x, y = np.arange(6.0), np.array([1, 3, 2, 5, 3, 7.0])
    data = {
        "x": np.tile(x, 4),
        "y": np.tile(y, 4),
        "g": np.arange(24) // 6,
        "h": np.arange(24) // 12,
    }
    fit = hs.lmer(f"y ~ x + {random}", data)
    assert fit.is_singular and fit.converged and "singular" in fit.summary()
    assert not fit.theta.any() and not fit.random_effects["g"].to_numpy().any()
    assert_allclose(fit.fixed_effects, np.polyfit(x, y, 1)[::-1])


def test_many_groups_of_two_rows():
    rng, m = np.random.default_rng(0), 125_000
    y = rng.normal(size=(m, 2)) + rng.normal(size=(m, 1))
    hs.lmer("y ~ (1|a)", simulated())  # compile
    tracemalloc.start()
    fit = hs.lmer("y ~ (1|g)", {"y": y.ravel(), "g": np.arange(2 * m) // 2})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var(ddof=1) - within / 2
    assert_allclose(fit.variance_components.vcov, [between, within], rtol=1e-6)
    assert_allclose(fit.icc, between / (between + within), rtol=1e-6)
    assert peak < 500 * y.size


def test_six_nested_factors_code_only_what_occurs():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(np.repeat(rng.integers(100, size=(250, 6)), 2, axis=0), columns=[*"abcdef"])
    with pytest.warns(hs.FitWarning, match="same groups"):
        fit = hs.lmer("y ~ (1|a/b/c/d/e/f)", data.assign(y=rng.normal(size=500) + data.a % 3))
    assert fit.converged and fit.symbolic.fill == 0
    expected = [len(data.iloc[:, :k].drop_duplicates()) for k in range(6, 0, -1)]
    assert list(fit.n_groups.values()) == expected
    assert "c:(b:a)" in fit.n_groups


def test_reused_labels_are_distinct_groups():
    data = dataset("Pastes")
    fit = hs.lmer("strength ~ (1|batch/cask)", data)
    assert fit.n_groups == {"cask:batch": 30, "batch": 10}
    assert fit.random_effects["cask:batch"].index[1] == "a:B"
    for random in ("(1|batch) + (1|sample)", "(1|batch) + (1|batch:cask)"):
        assert_allclose(hs.lmer(f"strength ~ {random}", data).criterion, fit.criterion)


def test_labels_that_join_alike_stay_apart():
    data = simulated().assign(p=["x:y", "x"] * 120, q=["z", "y:z"] * 120)
    assert hs.lmer("y ~ (1|p:q)", data).n_groups == {"p:q": 2}


@pytest.mark.parametrize("nullable", [False, True])
def test_gaps_on_different_rows(nullable):
    data = sleepstudy().astype({"Subject": object, "Days": float, "w": float})
    data.index = data.index[::-1] * 3
    for row, column in enumerate(["Reaction", "Days", "Subject", "f", "w", "o"]):
        data.loc[30 * row, column] = None
    data = data.convert_dtypes() if nullable else data
    before, formula = data.copy(), "Reaction ~ scale(Days) + f + (Days|Subject)"
    complete = data.drop([0, 30, 60, 90, 120])  # the model does not use o
    fit = hs.lmer(formula, data, weights="w")
    assert (fit.nobs, fit.n_dropped) == (175, 5) and "5 dropped" in fit.summary()
    assert_allclose(fit.criterion, hs.lmer(formula, complete, weights="w").criterion)
    assert fit.residuals.index.equals(complete.index)
    assert list(data.index[fit.predict(data).isna()]) == [90, 30]
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ z + x + (1|d) + (x|a)",
        "y ~ I(x * 1e4) + z + (I(x * 1e4)|a) + (1|d)",
        "y ~ I(x / 1e9) + z + (I(x / 1e9)|a) + (1|d)",
        "y ~ I(x + 2000) + z + (I(x + 2000)|a) + (1|d)",
        "I(y + 1e7) ~ I(x + 1e7) + z + (I(x + 1e7)|a) + (1|d)",
    ],
)
def test_order_scale_and_centre_do_not_matter(formula):
    expected = hs.lmer("y ~ x + z + (x|a) + (1|d)", simulated(), reml=False)
    fit = hs.lmer(formula, simulated().sample(frac=1, random_state=0), reml=False)
    assert_allclose(fit.history, expected.history, atol=1e-6, rtol=0)
    assert fit.is_singular == expected.is_singular


def test_a_caret_is_a_power_on_small_integers():
    data = sleepstudy().assign(age=lambda d: (d.Days + 20).astype(np.int8))
    fit = hs.lmer("Reaction ~ I((age + 1)^2) + (1|Subject)", data)
    expected = hs.lmer("Reaction ~ s + (1|Subject)", data.assign(s=(data.Days + 21.0) ** 2))
    assert_allclose(fit.fixed_effects, expected.fixed_effects)


def test_unusual_column_names():
    names = {"Reaction": "time (ms)", "Days": "Day.no", "Subject": "class", "o": "T"}
    data = sleepstudy().rename(columns=names)
    fit = hs.lmer("`time (ms)` ~ Day.no + I(T * Day.no) + (Day.no | factor(class))", data)
    expected = hs.lmer("Reaction ~ Days + I(o * Days) + (Days|Subject)", sleepstudy())
    assert_allclose(fit.criterion, expected.criterion)
    with pytest.raises(ValueError, match="no column 'T'"):  # not R's TRUE
        fit.predict(data.drop(columns="T"))


def test_categoricals_keep_their_order_and_lose_unused_levels():
    data = sleepstudy()
    data["f"] = pd.Categorical(data.f, ["c", "unused", "a", "b"])
    data["Subject"] = pd.Categorical(data.Subject, [1, *data.Subject.unique()[::-1]])
    fit = hs.lmer("Reaction ~ f + (1|Subject)", data)
    assert list(fit.fixed_effects.index) == ["(Intercept)", "fa", "fb"]
    assert list(fit.random_effects["Subject"].index[:2]) == [372, 371]


def test_no_fixed_effects():
    fit, ml = (hs.lmer("y ~ 0 + (1|a) + (1|d)", simulated(), reml) for reml in (True, False))
    assert fit.fixed_effects.empty and "No fixed effects" in fit.summary()
    assert_allclose(fit.criterion, ml.criterion)
    assert_allclose(fit.predict(simulated()), fit.fitted_values)


def test_a_collinear_predictor_is_named_and_dropped():
    data = sleepstudy().assign(hours=lambda d: 24 * d.Days + 3, fixed=0.1, zero=0)
    with pytest.warns(hs.FitWarning, match="'hours', 'fixed', 'zero'.*collinear"):
        fit = hs.lmer("Reaction ~ Days + hours + fixed + zero + o + (Days|Subject)", data)
    expected = hs.lmer("Reaction ~ Days + o + (Days|Subject)", data)
    assert fit.dropped_columns == ["hours", "fixed", "zero"] and "'hours'" in fit.summary()
    pd.testing.assert_series_equal(fit.fixed_effects, expected.fixed_effects)
    assert_allclose(fit.predict(data), expected.fitted_values)


@pytest.mark.parametrize(
    "formula, message",
    [
        ("y ~ factor(e) + (1|e)", "already separate the levels of 'e'"),
        ("y ~ (1|a) + (x|a)", "'a' and 'a.1' give the same groups the same effect"),
        ("y ~ (I(a > 9)|a)", r"not determine 'cov\(.*, I\(a > 9\)TRUE . a\)', 'var\(I.*constant"),
        ("sin(a) ~ x + (1|a)", "no residual variance"),
    ],
)
def test_undetermined_variances_are_named(formula, message):
    with pytest.warns(hs.FitWarning, match=message):
        hs.lmer(formula, simulated())


@pytest.mark.parametrize(
    "formula, message",
    [
        ("one ~ x + (1|a)", "response is constant"),
        ("I(2 * x + 1) ~ x + (1|a)", "fitted exactly by the fixed effects"),
        ("y ~ x + (1|z)", "'z' has as many levels as there are rows"),
        ("y ~ x + (1|one)", "'one' has a single level"),
        ("y ~ (visit|pair)", "240 random effects .* mimic the noise"),
        ("y ~ xx + (1|a)", "no column 'xx'. Did you mean 'x'"),
        ("y ~ log(z) + (1|a)", r"'log\(z\)' is infinite or undefined in \d+ of 240"),
        ("y ~ factor(one) + (1|a)", "fewer than two categories"),
        ("text ~ x + (1|a)", "'text' must be numeric"),
        ("y ~ date + (1|a)", "'date' must be numeric"),
        ("y ~ empty + (1|a)", "'empty' has no values"),
        ("y ~ x", "no random term"),
        ("x + (1|a)", "one ~"),
        ("y ~ x + 1|a", "in parentheses"),
        ("y ~ x + (1|a", "never closes"),
        ("y ~ x + (1|a) +", "Cannot read the terms"),
        ("y ~ x * (1|a)", "cannot be multiplied"),
        ("y ~ (0|a)", "no effects"),
        ("y ~ (1|a + d)", "a term each"),
        ("y ~ (1|mean(a))", "one label for each row"),
        ("y ~ offset(z):x + (1|a)", "offset has no coefficient"),
        ("y ~ . + (1|a)", "'empty' has no values"),
    ],
)
def test_what_cannot_be_fitted_is_explained(formula, message):
    data = simulated().assign(text="t", empty=np.nan, date=pd.Timestamp("2020-01-01"))
    data = data.assign(pair=data.index // 2, visit=data.index % 2)
    with pytest.raises(ValueError, match=message):
        hs.lmer(formula, data)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"weights": "Days"}, "positive.*row 0"),
        ({"weights": "none"}, "no column 'none'"),
        ({"offset": [1, 2]}, r"shape \(180,\)"),
        ({"weights": pd.Series(1.0, range(1, 181))}, "index of weights"),
        ({"solver": "dense"}, "'builtin' or 'cholmod'"),
        ({"start": [1, 2]}, "3 finite numbers"),
        ({"max_iter": -1}, "max_iter"),
        ({"tol": 0}, "tol"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        hs.lmer(SLEEP, sleepstudy(), **options)


@pytest.mark.parametrize(
    "variable",
    [
        "open('made', 'w')",
        "np.save('made', x)",
        "x.to_csv('made')",
        "I(x.values[0])",
        "np.exp(x, x)",
    ],
)
def test_a_formula_reaches_only_its_own_functions(variable, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = simulated()
    with pytest.raises(ValueError, match="Cannot evaluate|no column"):
        hs.lmer(f"y ~ {variable} + (1|a)", data)
    assert not list(tmp_path.iterdir()) and data.equals(simulated())
