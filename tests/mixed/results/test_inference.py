"""Tests and intervals of linear models, against lmerTest, emmeans and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import hier_sparse as hs
from tests.mixed.lme4_inference import EMMEANS, PROFILES, TESTS, TYPE_THREE
from tests.mixed.models import SLEEP, Dense, dataset, simulated, sleepstudy

pytestmark = pytest.mark.filterwarnings("error", "ignore:Dropped .* collinear")


@pytest.fixture(scope="module")
def oats():
    return hs.lmer("yield ~ Variety*factor(nitro) + (1|Block/Variety)", dataset("Oats", "nlme"))


@pytest.mark.parametrize("package, name, formula, coefficients, terms", TESTS)
def test_lmertests_tables(package, name, formula, coefficients, terms):
    fit = hs.lmer(formula, dataset(name, package))
    tests, table = fit.tests(), hs.anova(fit)
    assert list(tests.index) == list(coefficients) and list(table.index) == list(terms)
    assert_allclose(tests[["df", "p"]], list(coefficients.values()), rtol=0.005)
    assert_allclose(table[["F", "num_df", "den_df", "p"]], list(terms.values()), rtol=0.005)
    assert (
        f"{tests.df.iloc[-1]:.1f}" in fit.summary() and f"{tests.p.iloc[-1]:.3g}" in fit.summary()
    )


@pytest.mark.parametrize("package, name, formula, expected", TYPE_THREE)
def test_type_three_tests_of_unbalanced_data(package, name, formula, expected):
    table = hs.anova(hs.lmer(formula, dataset(name, package)))
    assert_allclose(table[["F", "num_df", "den_df"]], expected, rtol=0.005)


@pytest.mark.parametrize("package, name, formula, factor, mean, pair", EMMEANS)
def test_emmeans_last_mean_and_last_pair(package, name, formula, factor, mean, pair):
    fit = hs.lmer(formula, dataset(name, package))
    assert_allclose(fit.marginal_means(factor).iloc[-1], mean, rtol=0.005)
    assert_allclose(fit.pairwise(factor).iloc[-1], pair, rtol=0.005)


@pytest.mark.parametrize("name, formula, expected", PROFILES)
def test_lme4s_profile_intervals(name, formula, expected):
    table = hs.lmer(formula, dataset(name)).confint(method="profile")
    assert_allclose(table.loc[list(expected)], list(expected.values()), rtol=0.005)


def test_a_profile_stops_at_the_boundary():
    fit = hs.lmer("Yield ~ (1|Batch)", dataset("Dyestuff2"))
    assert_allclose(fit.confint(method="profile").iloc[0], [0, 2.084], rtol=0.005)
    assert_allclose(fit.tests().df, 29)  # with no variance between batches, a plain t test
    table = hs.lmer("y ~ x + (z|d)", simulated()).confint(method="profile", level=0.99)
    assert table.loc["sd_z|d"].iloc[0] == 0 and list(table.iloc[2]) == [-1, 1]


def test_a_profile_among_three_correlated_effects():
    """With the correlation held at either limit, the best deviance is higher by the χ² quantile."""
    data, name = simulated(1).assign(y=lambda d: d.y + 3 * d.z * np.cos(d.d)), "cor_z.x|d"
    fit = hs.lmer("y ~ x + (x + z|d)", data, reml=False)

    def correlation(theta):
        second, third = np.r_[theta[[1, 3]], 0], theta[[2, 4, 5]]
        return second @ third / np.linalg.norm(second) / np.linalg.norm(third)

    for limit in fit.confint(0.8, "profile", parameters=name).loc[name]:
        held = optimize.NonlinearConstraint(correlation, limit, limit)
        best = optimize.minimize(
            fit.criterion_at, fit.theta, jac=fit.gradient_at, constraints=[held]
        )
        assert_allclose(best.fun - fit.criterion, stats.chi2.ppf(0.8, 1), atol=2e-3)


def test_intervals_do_not_depend_on_units():
    near = hs.lmer(SLEEP, sleepstudy())
    far = hs.lmer(
        SLEEP,
        sleepstudy().assign(Days=lambda d: d.Days + 2000, Reaction=lambda d: d.Reaction / 1e6),
    )
    wanted = {"method": "profile", "parameters": ["sd_Days|Subject", "sigma", "Days"]}
    assert_allclose(1e6 * far.confint(**wanted), near.confint(**wanted), rtol=1e-3)
    assert_allclose(far.tests().df["Days"], 17, rtol=1e-4)


def test_contrasts_by_position_and_by_name(oats):
    L = np.eye(12)[1] - np.eye(12)[2]
    named = {"VarietyVictory": -1, "VarietyMarvellous": 1}
    expected = oats.pairwise("Variety", at={"nitro": 0}, adjust="none").iloc[2]
    for weights in (
        L,
        [L],
        named,
        [named],
        pd.Series(named),
        {"gap": named},
        pd.DataFrame([named]),
    ):
        assert_allclose(oats.contrast(weights).iloc[0, :5], expected)
    assert_allclose(oats.contrast(L, oats.contrast(L, level=0.9).upper).p, 0.1)
    rows = np.eye(12)[[*range(6, 12), 6]]  # the last repeats the first
    assert_allclose(oats.contrast(rows, joint=True).iloc[0], hs.anova(oats).iloc[2], rtol=1e-4)
    assert_allclose(
        oats.contrast(np.eye(12))[["lower", "upper"]], oats.confint(method="satterthwaite")
    )


def test_marginal_means_of_a_balanced_trial_are_its_averages(oats):
    data = dataset("Oats", "nlme")
    for factors in (["nitro"], ["Variety", "nitro"]):
        means, expected = oats.marginal_means(factors), data.groupby(factors)["yield"].mean()
        assert means.index.equals(expected.index)
        assert_allclose(means.estimate, expected)
    assert oats.marginal_means("factor(nitro)").equals(oats.marginal_means("nitro"))
    assert_allclose(oats.marginal_means().estimate, data["yield"].mean())


def test_means_take_numbers_before_their_transforms():
    fit = hs.lmer("Reaction ~ f * log(Days + 1) + offset(o) + (1|Subject)", data := sleepstudy())
    rows = pd.DataFrame({"f": [*"abc"], "Days": 4.5, "o": data.o.mean()})
    expected = fit.predict_interval(rows, random=False)
    assert_allclose(fit.marginal_means("f"), expected, rtol=1e-6)
    days = fit.marginal_means("Days", at={"Days": [4.5, 9], "f": ["a", "b"]})
    assert_allclose(days.estimate[4.5], expected.estimate[:2].mean())


def test_a_mean_that_needs_an_empty_cell_is_not_given():
    data = dataset("Oats", "nlme").query("Variety != 'Victory' or nitro > 0")
    fit = hs.lmer("yield ~ Variety*factor(nitro) + (1|Block)", data)
    assert fit.marginal_means("nitro").estimate.isna().tolist() == [True, False, False, False]
    assert fit.pairwise("Variety").p.isna().tolist() == [False, True, True]


def test_corrections_for_multiplicity(oats):
    p = {
        x: oats.pairwise("nitro", by="Variety", adjust=x).p["Victory"]
        for x in ("none", "holm", "bonferroni", "sidak", "fdr", "tukey")
    }
    raw, ranks = p["none"], p["none"].rank()
    assert raw.index[0] == "0 - 0.2" and np.all((raw < p["tukey"]) & (p["tukey"] < p["sidak"]))
    assert_allclose(p["bonferroni"], np.minimum(6 * raw, 1))
    assert_allclose(p["sidak"], 1 - (1 - raw) ** 6, rtol=1e-6)
    assert_allclose(p["holm"], [(raw * (7 - ranks))[raw <= x].max() for x in raw])
    assert_allclose(p["fdr"], [(raw * 6 / ranks)[raw >= x].min() for x in raw])


def test_prediction_errors_are_hendersons():
    data, terms = simulated(), [("a", ["one", "x"]), ("d", ["one"])]
    fit = hs.lmer("y ~ x + (x|a) + (1|d)", data, weights="w", offset="z")
    new = pd.DataFrame(
        {"a": range(36), "d": [*range(14)] * 2 + [99] * 8, "x": 1.5, "z": 0.0, "w": 2.0}
    )
    d = Dense(data, terms, fit.theta, True)
    x = np.array([[1, 1.5]] * 36)
    z = np.hstack([np.kron(np.eye(36), [1, 1.5]), new.d.to_numpy()[:, None] == np.arange(14)])
    gain = z @ d.T @ d.Z.T @ d.Vi
    rest = x - gain @ d.X
    errors = rest @ np.linalg.solve(d.information, rest.T) + (z - gain @ d.Z) @ d.T @ z.T
    expected = d.variance * (np.diag(errors) + d.T[-1, -1] * (new.d == 99))
    table = fit.predict_interval(new)
    assert_allclose(table.estimate, fit.predict(new))
    assert_allclose(table.se**2, expected)
    wide = fit.predict_interval(new, kind="prediction", weights="w")
    assert_allclose(wide.se**2, expected + d.variance / 2)
    assert_allclose(fit.predict_interval()[:5], fit.predict_interval(data[:5]), rtol=1e-6)


def test_a_new_row_in_a_new_group_has_the_textbook_interval():
    fit, data = hs.lmer("Yield ~ (1|Batch)", dataset("Dyestuff")), dataset("Dyestuff")
    groups = data.groupby("Batch").Yield
    parts = np.array([5 * groups.mean().var() * (1 / 5 + 1 / 30), groups.var().mean() * 4 / 5])
    df = parts.sum() ** 2 / np.sum(parts**2 / [5, 24])
    upper = data.Yield.mean() + stats.t.ppf(0.95, df) * parts.sum() ** 0.5
    for options in ({"data": {"Batch": "new"}}, {"data": {"x": 0}, "random": False}):
        row = fit.predict_interval(level=0.9, kind="prediction", **options).iloc[0]
        assert_allclose(row[["df", "upper"]], [df, upper], rtol=1e-4)


def test_gaps_and_arrays():
    data = simulated()
    fit = hs.lmer_arrays(data.y, data[["one", "x"]], data[["a"]])
    assert_allclose(hs.anova(fit).p, fit.tests().p)
    new = data[["one", "x"]][:2].assign(x=[np.nan, 1]), data[["a"]][:2]
    assert fit.predict_interval(new).isna().all(axis=1).tolist() == [True, False]
    assert hs.anova(hs.lmer("y ~ (1|a)", data)).empty


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda f: f.contrast([1, 0]), "each of the 12 coefficients"),
        (lambda f: f.contrast({"Victory": 1}), "no coefficient 'Victory'"),
        (lambda f: f.contrast(np.zeros(12)), "all zeros"),
        (lambda f: f.contrast(np.ones((2, 12)), [0, 9], joint=True), "contradict"),
        (lambda f: f.marginal_means("Block"), "no column 'Block'"),
        (lambda f: f.marginal_means("Variety", at={"nitro": 7}), "categories 7"),
        (lambda f: f.pairwise("Variety", adjust="x"), "adjust must be"),
        (lambda f: f.pairwise("nitro", at={"nitro": 0}), "only one mean"),
        (lambda f: f.confint(method="profile", parameters="tau"), "no interval for 'tau'"),
        (lambda f: f.predict_interval(kind="new"), "kind must be"),
        (lambda f: f.predict_interval(level=95), "level must lie"),
    ],
)
def test_mistakes_are_explained(oats, call, message):
    with pytest.raises(ValueError, match=message):
        call(oats)
