"""R's operators and functions inside a formula."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hier_sparse as hs
from tests.mixed.lme4_formulas import PARTS
from tests.mixed.models import simulated, sleepstudy_with_k

pytestmark = pytest.mark.filterwarnings("error")
DATA = sleepstudy_with_k()
WARNINGS = {
    "C(factor(k), contr.treatment(4))": "4 is the number of levels, as in R",
    "relevel(factor(Days), ref = 3)": "3 is a position, as in R, so the reference level is '2'",
    "cut(Days, c(0, 3, 6, 9))": "18 rows lie outside the breaks",
}


def fit_part(part, data=DATA):
    return hs.lmer(f"Reaction ~ {part} + (1|Subject)", data)


@pytest.mark.parametrize("part", PARTS)
def test_lme4s_fit_and_a_prediction_from_one_row(part):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        fit = fit_part(part)
    assert [WARNINGS.get(part, "?") in str(x.message) for x in seen] == [True] * (part in WARNINGS)
    assert_allclose([fit.criterion, fit.fixed_effects.iloc[-1]], PARTS[part], rtol=1e-5)
    assert_allclose(fit.criterion, PARTS[part][0], atol=1e-4, rtol=0)
    assert_allclose(fit.predict(DATA.iloc[[47]]), fit.fitted_values[[47]])


def test_what_a_formula_learnt_is_saved(tmp_path):
    parts = "cut(o, 3) + dummy(f, 'b') + as.numeric(factor(Days^2)) + factor(k, labels = 4:1)"
    hs.save(fit := fit_part(f". - Subject - f - k - Days + {parts}"), tmp_path / "fit")
    assert_allclose(hs.load(tmp_path / "fit").predict(DATA[47:48]), fit.fitted_values[[47]])
    assert fit.fixed_effects.index[3] == "cut(o, 3)(2,3]"
    assert fit.predict(DATA[:2].assign(o=[1, 9])).isna().tolist() == [False, True]


def test_a_number_that_r_would_refuse_is_still_a_label():
    expected = fit_part("relevel(factor(k + 10), ref = '13')").fixed_effects.to_numpy()
    assert_allclose(fit_part("relevel(factor(k + 10), ref = 13)").fixed_effects, expected)
    assert_allclose(fit_part("C(k, Treatment(3))").fixed_effects, expected)
    with pytest.warns(hs.FitWarning, match="taken for the reference level"):
        assert_allclose(fit_part("C(k, contr.treatment(3))").fixed_effects, expected)


def test_a_categorical_is_numbered_in_its_own_order():
    data = DATA.assign(
        f=pd.Categorical(DATA.f, [*"cba"]), number=DATA.f.map({"c": 1, "b": 2, "a": 3})
    )
    fit = fit_part("as.numeric(f)", data)
    assert_allclose(fit.fixed_effects, fit_part("number", data).fixed_effects)
    assert_allclose(fit.predict(DATA[:3]), fit.fitted_values[:3])


@pytest.mark.parametrize(
    "part, message",
    [
        ("ns(Days, dff = 3)", r"ns takes \(x, df, knots, intercept, Boundary.knots\).*'dff'"),
        ("sqrt(Days, 2)", r"sqrt takes \(x\): too many"),
        ("C(f, contr.sum(4))", "codes 4 levels, but there are 3"),
        ("relevel(factor(f), 7)", "reference .* is not among 'a', 'b', 'c'"),
        ("as.numeric(f)", r"as.numeric\(factor"),
        ("dummy(f, 'z')", "only levels are 'a', 'b', 'c'"),
        ("I(Days:o)", "A product is written with"),
        ("I(1 < Days < 3)", "Cannot read"),
        ("cut(Days, c(1, 1, 5))", "breaks must differ"),
    ],
)
def test_mistakes_are_explained_in_the_formulas_words(part, message):
    with pytest.raises(ValueError, match=message):
        fit_part(part)


def test_a_saved_fit_keeps_the_reading_that_it_was_made_with(tmp_path):
    """The file's formula has 2 * a %% 7, 2 * e %in% c(2, 3), ref=2 and contr.treatment(5)."""
    data = simulated(n=40).assign(k=lambda d: d.e + 1)
    expected = [-72.208922935, -0.246734145, -156.427627551, 0.206136116]
    old = hs.load(Path(__file__).with_name("python_precedence.npz"))
    hs.save(old, tmp_path / "again")
    for fit in (old, hs.load(tmp_path / "again")):
        assert_allclose(fit.predict(data), fit.fitted_values)
        assert_allclose(fit.predict(data[:4].assign(x=[-3, 2, 9, 1.0])), expected)
    with pytest.raises(ValueError, match="does not say how .* Fit the model again"):
        hs.anova(old)  # it lacks the column that was dropped
    with pytest.raises(ValueError, match="no values of .*'x'.* Give them in `at`"):
        old.marginal_means("c")
