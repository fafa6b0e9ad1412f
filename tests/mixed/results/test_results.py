"""Prediction, simulation, refits, the array interface and the picture."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hier_sparse as hs
from tests.mixed.models import SLEEP, simulated, sleepstudy

pytestmark = pytest.mark.filterwarnings("error")
FORMULA = "Reaction ~ Days + f + (Days||Subject) + (1|Subject:f)"


@pytest.fixture(scope="module")
def fit():
    return hs.lmer(FORMULA, sleepstudy())


def test_one_row_has_the_batchs_value(fit):
    data = sleepstudy()
    assert_allclose(fit.predict(data), fit.fitted_values)
    assert_allclose(fit.predict(), fit.fitted_values)
    row = data.iloc[33]
    for one in (data.iloc[[33]], row, row.to_dict(), {**row, "Subject": str(row.Subject)}):
        assert_allclose(fit.predict(one), fit.fitted_values[33])
    assert fit.predict(data.iloc[:0]).empty


def test_unseen_groups_get_the_population_mean(fit):
    rows = pd.DataFrame({"Days": 2, "f": "b", "Subject": [999, None, 308]}, index=[*"xyz"])
    mean = fit.fixed_effects @ [1, 2, 1, 0]
    assert_allclose(fit.predict(rows)[["x", "y"]], mean)
    assert_allclose(fit.predict(rows.drop(columns="Subject"), random=False), mean)
    own = fit.random_effects["Subject"].loc[308] @ [1, 2]
    assert_allclose(fit.predict(rows, random="Subject")["z"], mean + own)
    with pytest.raises(ValueError, match="not in the fit: '999"):
        fit.predict(rows, new_groups="error")


def test_a_new_child_keeps_its_parents_effect():
    fit = hs.lmer("y ~ (1|b/a)", simulated())
    expected = fit.fixed_effects.iloc[0] + fit.random_effects["b"].loc[2].iloc[0]
    assert_allclose(fit.predict({"b": 2, "a": 0}), expected)


@pytest.mark.parametrize(
    "change, message",
    [({"f": "z"}, "'f' has the categories 'z'"), ({"Days": "two"}, "'Days' must be numeric")],
)
def test_rows_that_cannot_be_predicted(fit, change, message):
    with pytest.raises(ValueError, match=message):
        fit.predict(sleepstudy().head(1).assign(**change))


def test_offsets_in_prediction():
    data = sleepstudy()
    named, given = (hs.lmer(SLEEP, data, offset=o) for o in ("o", data.o[::-1]))
    assert_allclose(named.predict(data), named.fitted_values)
    assert_allclose(given.predict(data, offset=data.o), named.fitted_values)
    with pytest.raises(ValueError, match="offset"):
        given.predict(data)


def test_simulation_has_the_models_moments():
    data = simulated(n=40)
    fit = hs.lmer("y ~ x + (x|c) + (1|b)", data, weights="w", offset="z")
    cov, draws = fit.marginal_covariance().toarray(), fit.simulate(4000, rng=0)
    white = np.linalg.solve(np.linalg.cholesky(cov), (draws - fit.predict(random=False).values).T)
    assert_allclose(white @ white.T / 4000, np.eye(40), atol=0.08)
    noise = fit.simulate(4000, rng=0, conditional=True) - fit.fitted_values.to_numpy()
    assert_allclose(np.mean(noise**2, axis=0), fit.sigma**2 / data.w, rtol=0.1)
    assert_array_equal(fit.simulate(2, rng=0), draws[:2])


def test_refit_equals_a_new_fit_and_leaves_the_old(fit):
    before, y = fit.summary(), fit.simulate(rng=1)[0]
    expected = hs.lmer(FORMULA, sleepstudy().assign(Reaction=y))
    for response in (y, y[None], pd.Series(y)[::-1]):
        assert_allclose(fit.refit(response).criterion, expected.criterion, atol=1e-6, rtol=0)
    assert fit.summary() == before
    with pytest.raises(ValueError, match="gaps"):
        fit.refit(np.where(y > y.mean(), np.nan, y))


def test_refit_takes_a_column_of_the_data_with_its_gaps():
    data = sleepstudy().assign(Reaction=lambda d: d.Reaction.mask(d.index < 4))
    expected = hs.lmer("log(Reaction) ~ Days + (Days|Subject)", data).criterion
    assert_allclose(hs.lmer(SLEEP, data).refit(np.log(data.Reaction)).criterion, expected)


def test_bootstrap():
    fit = hs.lmer("Reaction ~ Days + (1|Subject)", sleepstudy())
    draws = fit.bootstrap(120, rng=0)
    assert list(draws) == ["sd_(Intercept)|Subject", "sigma", "(Intercept)", "Days"]
    assert_allclose(draws.std()[2:], fit.standard_errors, rtol=0.2)
    assert_allclose(draws.mean(), [*fit.variance_components.sdcor, *fit.fixed_effects], rtol=0.05)
    assert_allclose(fit.bootstrap(3, rng=0, statistic=lambda f: f.sigma)[0], draws.sigma[:3])
    interval = fit.confint(0.5, "bootstrap", n_samples=9, rng=0)
    assert_allclose(interval[["25 %", "75 %"]], draws[:9].quantile([0.25, 0.75]).T)


def test_anova_refuses_other_rows_or_responses(fit):
    with pytest.raises(ValueError, match=r"different numbers of rows: \[180, 179\]"):
        hs.anova(fit, hs.lmer(SLEEP, sleepstudy()[1:]))
    with pytest.raises(ValueError, match="different responses"):
        hs.anova(fit, fit.refit(fit.simulate(rng=0)))


def test_arrays_give_the_formulas_fit():
    data = simulated().assign(x=lambda d: d.x.mask(d.index == 5))
    expected = hs.lmer("y ~ x + (x|a) + (1|d)", data, weights="w")
    X = data[["one", "x"]].to_numpy()
    random = {"d": data.d.to_numpy(), "a": (list(data.a), X)}
    for terms in (random, list(random.values())):
        fit = hs.lmer_arrays(data.y, X, terms, weights=data.w)
        assert_allclose(fit.history, expected.history)
        assert_allclose(fit.predict((X, terms)), expected.predict(data))
    named = hs.lmer_arrays(data.y[::-1], data[["one", "x"]], data[["a"]])
    assert_allclose(named.predict((data[["x", "one"]], data[["a"]])).dropna(), named.fitted_values)
    assert_allclose(named.criterion, hs.lmer("y ~ x + (1|a)", data).criterion)
    with pytest.raises(ValueError, match=r"labels of 'a' must have shape \(240,\)"):
        hs.lmer_arrays(data.y, X, {"a": [1, 2]})


def test_a_fit_shares_nothing_with_the_caller():
    data = sleepstudy().astype({"Days": float})
    fit = hs.lmer(SLEEP, data)
    before = fit.summary()
    data.iloc[:, 1:4] = 0
    for table in (fit.fixed_effects, fit.random_effects["Subject"], fit.fixed_covariance):
        table.iloc[:] = 0
    assert fit.summary() == before == pickle.loads(pickle.dumps(fit)).summary()


def test_caterpillar(fit):
    ax = hs.plot.caterpillar(fit, "Subject", "Days", ax=Figure().subplots())
    modes = fit.random_effects["Subject"]["Days"].sort_values()
    assert [label.get_text() for label in ax.get_yticklabels()] == [str(x) for x in modes.index]
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    spread = 1.959964 * fit.conditional_sd["Subject"]["Days"][modes.index]
    assert_allclose(ends.T, [modes - spread, modes + spread], atol=1e-5)
    with pytest.raises(ValueError, match="'day' is no effect of 'Subject'"):
        hs.plot.caterpillar(fit, "Subject", "day")
