"""Agreement with lme4 1.1-31. Figures outside lme4_fits.py are from bobyqa with rhoend=1e-10."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hier_sparse as hs
from tests.mixed.lme4_fits import FITS
from tests.mixed.models import SLEEP, dataset, sleepstudy


@pytest.fixture(scope="module")
def fit():
    return hs.lmer(SLEEP, sleepstudy())


@pytest.mark.parametrize("case", FITS, ids=lambda case: f"{case[1]}-{case[3]}")
def test_reference_fits(case):
    package, name, formula, reml, nobs, criterion, singular, fixed, components = case
    fit = hs.lmer(formula, dataset(name, package), reml=reml)
    beta, se = np.array(list(fixed.values())).T
    assert (fit.nobs, fit.converged, fit.is_singular) == (nobs, True, singular)
    assert abs(fit.criterion - criterion) < 1e-3
    assert list(fit.fixed_effects.index) == list(fixed)
    assert np.all(abs(fit.fixed_effects - beta) < 1e-3 * se)
    assert_allclose(fit.standard_errors, se, rtol=1e-3)
    groups, variances = zip(*components, strict=True)
    assert tuple(fit.variance_components.grp) == groups
    assert_allclose(fit.variance_components.vcov, variances, rtol=2e-3)
    assert fit.n_iter <= 12


def test_modes_and_their_variances(fit):
    modes = fit.random_effects["Subject"]
    assert list(modes.columns) == ["(Intercept)", "Days"]
    expected = [[2.2585655, 9.1989719], [-40.398577, -8.6197032]]
    assert_allclose(modes.loc[[308, 309]], expected, rtol=1e-4)
    variances = [[145.70509, -21.444425], [-21.444425, 5.3122735]]
    assert_allclose(fit.conditional_variances["Subject"][0], variances, rtol=1e-5)
    assert_allclose(fit.conditional_sd["Subject"].loc[308] ** 2, np.diag(variances), rtol=1e-5)
    assert_allclose(fit.coefficients["Subject"].loc[308], [253.66367, 19.666258], rtol=1e-5)


def test_other_results(fit):
    assert_allclose(fit.theta, [0.96673279, 0.01516906, 0.23090960], rtol=1e-4)
    assert_allclose([fit.aic, fit.bic], [1755.628272, 1774.786013], atol=1e-5)
    assert_allclose(fit.fitted_values[:2], [253.66367, 273.32993], rtol=1e-6)
    assert_allclose(fit.residuals + fit.fitted_values, sleepstudy().Reaction)
    assert_allclose(fit.confint(), [[238.02922, 264.78099], [7.437595, 13.496977]], rtol=1e-5)
    assert_allclose(fit.variance_components.sdcor[2], 0.06555, atol=1e-4)


def test_anova_refits_by_maximum_likelihood(fit):
    small = hs.lmer("Reaction ~ Days + (1|Subject)", sleepstudy())
    table = hs.anova(fit, small, names=["slopes", "intercepts"])
    assert list(table.index) == ["intercepts", "slopes"]
    expected = [6, 1763.939344, 1783.097086, -875.9696722, 1751.939344, 42.1392985, 2, 7.072413e-10]
    assert_allclose(table.loc["slopes"], expected, rtol=1e-6)
    assert fit.reml


def test_weights_and_offset():
    fit = hs.lmer(SLEEP, sleepstudy(), weights="w", offset="o")
    assert_allclose(fit.criterion, 1733.837201, atol=1e-5)
    assert_allclose([fit.sigma, *fit.fixed_effects], [31.838492, 249.21913, 10.401399], rtol=1e-5)


# The fixed part beside (1|Subject): the REML criterion, and the last coefficient's name and value.
# A name that starts with * follows the term as it was typed.
FIXED_PARTS = {
    "I(Days^2)": (1795.988591, "*", 1.102546),
    "I(Days**2)": (1795.988591, "*", 1.102546),
    "I(-Days^2/2 + 2^Days)": (1840.691188, "*", 0.1721275),
    "poly(Days, 2)": (1769.332634, "*2", 32.85579),
    "scale(Days)": (1784.349301, "*", 30.14885),
    "I((Days - mean(Days)) / sd(Days))": (1784.349301, "*", 30.14885),
    "bs(Days, df = 4)": (1758.827767, "*4", 93.56624),
    "ns(Days, df = 3)": (1767.420217, "*3", 80.30876),
    "f*Days": (1768.382872, "fc:Days", -0.6304152),
    "f/Days": (1768.382872, "fc:Days", 10.79382),
    "0 + f": (1892.509776, "fc", 299.0663),
    "Days + f:Days": (1781.835882, "Days:fc", -0.1605376),
    "I(Days > 4)": (1813.826638, "*TRUE", 53.75543),
    "I(Days > 2 & f %in% c('a', 'b'))": (1880.489627, "*TRUE", 27.60423),
    "factor(Days%/%4)": (1791.303202, "*2", 76.365),
    "relevel(factor(f), ref = 'c')": (1892.509776, "*b", -1.5075),
    "C(f, Treatment('c'))": (1892.509776, "*b", -1.5075),
    "C(factor(f), contr.sum)": (1894.707000, "*2", -0.9499803),
    "C(factor(f), contr.helmert)": (1896.093295, "*2", 0.2787598),
    "C(factor(f), contr.poly)": (1893.608388, "*.Q", 1.163484),
    "log(Days + 1) + offset(o)": (1806.109141, "log(Days + 1)", 38.76174),
}


@pytest.mark.parametrize("part", FIXED_PARTS)
def test_fixed_parts_and_their_predictions(part, tmp_path):
    data, (criterion, name, value) = sleepstudy(), FIXED_PARTS[part]
    fit = hs.lmer(f"Reaction ~ {part} + (1|Subject)", data)
    assert_allclose(fit.criterion, criterion, atol=1e-5)
    assert fit.fixed_effects.index[-1] == name.replace("*", part)
    assert_allclose(fit.fixed_effects.iloc[-1], value, rtol=1e-5)
    hs.save(fit, tmp_path / "fit.npz")
    for model in (fit, hs.load(tmp_path / "fit.npz")):  # one row must not retrain a transform
        assert_allclose(model.predict(data.iloc[[47]]), fit.fitted_values[[47]])
