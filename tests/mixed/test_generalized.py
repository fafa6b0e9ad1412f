"""Generalized models against lme4, dense algebra and numerical integration."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import hier_sparse as hs
from hier_sparse.cli import main
from tests.mixed.lme4_inference import GENERALIZED
from tests.mixed.models import Dense, dataset, outcomes

pytestmark = pytest.mark.filterwarnings("error")
DATA = outcomes()
HERDS = "cbind(incidence, size - incidence) ~ factor(period) + (1|herd)"
MEANS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "log": np.exp,
}
FAMILIES = [("binomial", link) for link in ("logit", "probit", "cloglog")]
FAMILIES += [("poisson", "log"), ("negative_binomial", "log")]


def fit_family(family, link, random, **options):
    left = "cbind(k, n - k)" if family == "binomial" else "count"
    return hs.glmer(f"{left} ~ x + offset(z / 9) + {random}", DATA, family, link, **options)


def law(family, mean, shape, data=DATA):
    """SciPy's distribution of each row, and the observed counts."""
    if family == "binomial":
        return stats.binom(data.n.to_numpy(), mean), data.k.to_numpy()
    other = (
        stats.poisson(mean) if family == "poisson" else stats.nbinom(shape, shape / (shape + mean))
    )
    return other, data["count"].to_numpy()


def parameters(fit):
    return np.r_[fit.theta, fit.fixed_effects, [fit.shape] if fit.shape else []]


@pytest.mark.parametrize("case", GENERALIZED, ids=lambda c: f"{c[1]}-{c[3]}-{c[4]}-{c[5]}")
def test_lme4s_fits(case):
    package, name, formula, family, link, nodes, criterion, shape, fixed, variances = case
    fit = hs.glmer(formula, dataset(name, package), family, link, nodes)
    beta, se = np.array(list(fixed.values()), dtype=float).T
    assert fit.converged and fit.n_iter <= 12 and list(fit.fixed_effects.index) == list(fixed)
    assert criterion is None or abs(fit.criterion - criterion) < 0.005
    assert np.all(abs(fit.fixed_effects - beta) < 0.01 * fit.standard_errors)
    if shape is None:
        assert_allclose(fit.standard_errors, se, rtol=0.005)
        assert_allclose(fit.variance_components.vcov, variances, rtol=0.005)
    else:
        assert_allclose(fit.shape, shape, rtol=0.001)


@pytest.mark.parametrize("family, link", FAMILIES)
def test_laplaces_approximation_by_dense_algebra(family, link):
    fit = fit_family(family, link, "(x|c) + (1|e)")
    dense = Dense(DATA, [("e", ["one"]), ("c", ["one", "x"])], fit.theta, False)
    values, vectors = np.linalg.eigh(dense.T)
    Z = dense.Z @ vectors * np.sqrt(np.maximum(values, 0))
    fixed, u = (DATA.z / 9 + dense.X @ fit.fixed_effects).to_numpy(), np.zeros(Z.shape[1])
    for _ in range(20):  # Fisher's scoring
        means = [MEANS[link](fixed + Z @ u + h) for h in (0, 1e-5, -1e-5)]
        (rows, y), above, below = (law(family, mean, fit.shape) for mean in means)
        slope = (above[0].mean() - below[0].mean()) / 2e-5
        A = np.eye(len(u)) + (Z.T * slope**2 / rows.var()) @ Z
        u += np.linalg.solve(A, (y - rows.mean()) * slope / rows.var() @ Z - u)
    assert_allclose(fit.criterion, u @ u - 2 * rows.logpmf(y).sum() + np.linalg.slogdet(A)[1])
    assert_allclose(fit.fitted_values, means[0], rtol=1e-6)
    assert_allclose(fit.pearson_residuals, (y - rows.mean()) / rows.std(), atol=1e-6)
    best = law(family, np.maximum(y / (DATA.n if family == "binomial" else 1), 1e-12), fit.shape)[0]
    assert_allclose(fit.deviance_residuals**2 / 2, best.logpmf(y) - rows.logpmf(y), atol=1e-6)


@pytest.mark.parametrize("family, link", FAMILIES)
def test_quadrature_converges_to_the_integral(family, link):
    fit, total = fit_family(family, link, "(0 + w|d)", nodes=15), 0.0
    u = np.linspace(-8, 8, 401)[:, None]
    for _, rows in DATA.groupby("d"):
        eta = (
            fit.predict(rows, random=False, scale="link").to_numpy()
            + fit.theta * u * rows.w.to_numpy()
        )
        given, y = law(family, MEANS[link](eta), fit.shape, rows)
        total += special.logsumexp(given.logpmf(y).sum(axis=1) + stats.norm.logpdf(u[:, 0]), b=0.04)
    assert_allclose(fit.loglik, total, atol=1e-6, rtol=0)


@pytest.mark.parametrize("family, link", FAMILIES)
@pytest.mark.parametrize(
    "random, options",
    [
        ("(1|a) + (x|b)", {}),
        ("(x||d) + (x|a)", {}),
        ("(0 + x|a)", {"nodes": 3}),
        pytest.param("(1|a) + (1|d)", {"solver": "cholmod"}, marks=pytest.mark.cholmod),
    ],
)
def test_the_gradient_is_exact(family, link, random, options):
    fit = fit_family(family, link, random, max_iter=0, **options)
    point = parameters(fit) * np.random.default_rng(0).uniform(0.5, 1.5, fit.n_parameters)
    point[1] *= len(fit.theta) == 1  # a variance of zero
    steps = 1e-4 * np.eye(len(point))
    slopes = [(fit.criterion_at(point + h) - fit.criterion_at(point - h)) / 2e-4 for h in steps]
    assert_allclose(fit.gradient_at(point), slopes, rtol=1e-4, atol=1e-4)


def test_standard_errors_are_the_whole_hessians():
    fit = fit_family("binomial", "probit", "(1|a) + (1|d)")
    point, steps = parameters(fit), 1e-4 * np.eye(4)
    H = [(fit.gradient_at(point + h) - fit.gradient_at(point - h)) / 2e-4 for h in steps]
    assert_allclose(fit.fixed_covariance, 2 * np.linalg.inv(H)[2:, 2:], rtol=1e-3)
    assert (
        fit.criterion < optimize.minimize(fit.criterion_at, point, jac=fit.gradient_at).fun + 1e-5
    )


def test_every_way_to_write_a_binomial_response():
    right, counts = " ~ x + (1|a)", hs.glmer("cbind(k, n - k) ~ x + (1|a)", DATA)
    assert_allclose(hs.glmer("I(k / n)" + right, DATA, weights="n").criterion, counts.criterion)
    rows = DATA.loc[DATA.index.repeat(DATA.n)]
    rows = rows.assign(yes=rows.groupby(level=0).cumcount() < rows.k)
    text = rows.yes.map({True: "win", False: "loss"})
    rows = rows.assign(text=text, own=pd.Categorical(text.str[-1], ["s", "n"]), two=rows.yes + 1)
    for left in ("yes", "as.numeric(yes)", "text", "own", "factor(two)"):
        assert_allclose(hs.glmer(left + right, rows).fixed_effects, counts.fixed_effects, atol=1e-4)
    assert "a success is 'win'" in hs.glmer("text" + right, rows).summary()


def test_rows_without_trials_are_left_out():
    data = DATA.assign(n=DATA.n * (DATA.index > 4), k=DATA.k * (DATA.index > 4))
    fit = hs.glmer("cbind(k, n - k) ~ scale(x) + (1|a)", data)
    assert fit.n_dropped == 5
    assert_allclose(fit.fixed_effects, hs.glmer(fit.formula, data[5:]).fixed_effects)


@pytest.mark.parametrize(
    "left, options, message",
    [
        ("k", {}, r"between 0 and 1, but it is \d in row \d+"),
        ("I(k / n)", {}, "trials as `weights`"),
        ("factor(c)", {}, "has two labels, but .* has 4"),
        ("cbind(k, 2 - k)", {}, "negative counts"),
        ("cbind(k, n - k)", {"weights": "n"}, "the trials are the weights"),
        ("one", {}, "the same outcome in every row"),
        ("I(0 * k)", {"family": "poisson"}, "the count 0 in every row"),
        ("w", {"family": "poisson"}, "is a count"),
        ("I(k - 1)", {"family": "negative_binomial"}, "is a count.* but it is -1"),
        ("k", {"family": "poisson", "offset": 900 * DATA.e}, "give its logarithm"),
        ("yes", {"family": "gamma"}, "family must be"),
        ("y", {"family": "normal"}, "call lmer"),
        ("k", {"family": "poisson", "link": "logit"}, "must be 'log'"),
        ("yes", {"nodes": 5}, "single random term"),
        ("yes", {"nodes": 0}, "nodes must be"),
    ],
)
def test_what_cannot_be_fitted_is_explained(left, options, message):
    with pytest.raises(ValueError, match=message):
        hs.glmer(f"{left} ~ x + (1|a) + (1|d)", DATA, **options)


@pytest.mark.parametrize("family, link", FAMILIES)
def test_separation_is_named_and_spares_the_other_effects(family, link):
    left = "yes" if family == "binomial" else "count"
    data = DATA.assign(rare=DATA.index < 9, **{left: DATA[left] * (DATA.index >= 9)})
    with pytest.warns(hs.FitWarning, match="Separation: the fixed effects 'rareTRUE' .* in 9 of"):
        fit = hs.glmer(f"{left} ~ x + rare + (1|a)", data, family, link)
    expected = hs.glmer(f"{left} ~ x + (1|a)", data[9:], family, link)
    assert not fit.converged
    assert_allclose(fit.fixed_effects[:2], expected.fixed_effects, atol=1e-3)


@pytest.mark.parametrize(
    "formula, options, message",
    [
        ("I(x > 2) ~ x + (1|a)", {}, "Separation: the fixed effects .*'x'"),
        ("I(a %% 2) ~ z + (1|a)", {}, "each level of 'a' has only successes or only failures"),
        ("I(z * cos(d) > 0) ~ 1 + (0 + z|d)", {}, "Near separation"),
        ("yes ~ x + (1|z)", {}, "variance of a single trial"),
        ("n ~ x + (1|a)", {"family": "negative_binomial"}, "no more than Poisson"),
        ("yes ~ x + (1|a)", {"max_iter": 1}, "did not converge in max_iter=1"),
        ("I(k / n) ~ x + (1|a)", {"weights": "w"}, "not whole"),
        ("count ~ factor(e) + (1|e)", {"family": "poisson"}, "already separate the levels"),
    ],
)
def test_doubtful_fits_name_their_cause(formula, options, message):
    with pytest.warns(hs.FitWarning, match=message):
        hs.glmer(formula, DATA, **options)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("far", [1e2, 1e4, 1e6])
def test_one_far_row_that_is_predicted_well_is_no_separation(link, far):
    data = DATA.assign(x=DATA.x.mask(DATA.index == 0, far), yes=DATA.yes | (DATA.index == 0))
    fit, rest = (hs.glmer("yes ~ x + (1|a)", rows, link=link) for rows in (data, data[1:]))
    assert_allclose(fit.tests().iloc[:, :2], rest.tests().iloc[:, :2], rtol=0.01)


@pytest.mark.parametrize("nodes", [1, 7])
def test_no_variation_between_groups_gives_the_plain_model(nodes):
    fit = hs.glmer(
        "y ~ (1|g)", {"y": [1, 2, 6] * 5, "g": np.arange(15) // 3}, "poisson", nodes=nodes
    )
    assert fit.is_singular and fit.converged and fit.theta == 0
    assert_allclose([*fit.fixed_effects, *fit.standard_errors], [np.log(3), 45**-0.5], rtol=1e-4)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_large_counts_and_predictors_far_from_zero(family):
    data = DATA.assign(count=DATA["count"] * 10_000 + DATA.n)
    near, far = (
        hs.glmer(f"count ~ {x} + ({x}|a)", data, family) for x in ("x", "I(1e3 * x + 1e7)")
    )
    assert near.converged and far.converged
    assert_allclose(far.criterion, near.criterion, atol=1e-3, rtol=0)
    assert_allclose(far.tests().t.iloc[1], near.tests().t.iloc[1], rtol=1e-2)


@pytest.mark.parametrize("family, link", FAMILIES[2:])
def test_simulation_prediction_refit_and_saving(family, link, tmp_path):
    fit = fit_family(family, link, "(1|a)")
    rows, draws = (
        law(family, fit.fitted_values, fit.shape)[0],
        fit.simulate(300, 0, conditional=True),
    )
    white = (draws * (DATA.n.to_numpy() if family == "binomial" else 1) - rows.mean()) / rows.std()
    assert_allclose([white.mean(), white.var()], [0, 1], atol=0.05)
    assert_allclose(MEANS[link](fit.predict(DATA, scale="link")), fit.predict())
    y = fit.simulate(rng=1)[0]
    new = hs.glmer(fit.formula, DATA.assign(k=np.round(y * DATA.n), count=y), family, link)
    assert_allclose(fit.refit(y).criterion, new.criterion, atol=1e-5, rtol=0)
    hs.save(fit, tmp_path / "fit")
    for copy in (hs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary() and link in repr(copy)
        assert_allclose(copy.predict_interval(DATA[:3]), fit.predict_interval(DATA[:3]))
        assert_allclose(copy.bootstrap(2, rng=0), fit.bootstrap(2, rng=0))
    assert len(hs.plot.caterpillar(fit, ax=Figure().subplots()).lines[1].get_xdata()) == 36


def test_a_bootstrap_outlives_samples_without_a_success():
    fit = hs.glmer("y ~ (1|g)", {"y": [0] * 9 + [1], "g": [0, 1] * 5})
    with pytest.warns(hs.FitWarning, match=r"\d+ of 8 refits did not converge"):
        assert fit.bootstrap(8, rng=0)["(Intercept)"].min() < -10


def test_a_file_saved_earlier():
    fit = fit_family("negative_binomial", "log", "(1|a)", nodes=3)
    saved = hs.load(Path(__file__).with_name("generalized.npz"))
    assert_allclose(saved.predict(DATA), fit.fitted_values, rtol=1e-3)
    assert_allclose(saved.criterion_at(saved.theta), fit.criterion)


def test_refit_takes_labels_and_counts():
    data = DATA.assign(text=np.where(DATA.yes, "y", "n"))
    fit = hs.glmer("text ~ x + (1|a)", data)
    assert_allclose(fit.refit(data.text[::-1]).criterion, fit.criterion)
    counts = fit.refit(np.column_stack([data.k, data.n - data.k]))
    assert_allclose(counts.criterion, hs.glmer("cbind(k, n - k) ~ x + (1|a)", data).criterion)
    for response, options, message in [
        (data.k, {}, "between 0"),
        (None, {"reml": True}, "no REML"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.refit(response, **options)


def test_inference_on_the_herds_is_that_of_lme4_and_emmeans():
    fit = hs.glmer(HERDS, dataset("cbpp"))
    assert_allclose(
        fit.confint(method="profile")[:2], [[0.346094, 1.09988], [-1.90116, -0.947791]], rtol=2e-3
    )
    assert_allclose(fit.conditional_sd["herd"].iloc[:2, 0], [0.348265, 0.365558], rtol=1e-3)
    expected = [0.1980492, 0.03692251, np.inf, 0.1353842, 0.2803158]
    assert_allclose(fit.marginal_means("period").loc[1], expected, rtol=1e-4)
    assert_allclose(
        fit.pairwise("period").loc["2 - 3", ["t", "p"]], [0.3581205, 0.9842742], rtol=1e-4
    )
    beta, covariance = fit.fixed_effects[1:], fit.fixed_covariance.iloc[1:, 1:]
    wald = beta @ np.linalg.solve(covariance, beta)
    assert_allclose(hs.anova(fit).iloc[0], [wald / 3, 3, np.inf, stats.chi2.sf(wald, 3)])


def test_likelihoods_compare_within_a_kind_of_response():
    poisson, other = (fit_family(family, "log", "(1|a)") for family, _ in FAMILIES[3:])
    assert_allclose(
        hs.anova(poisson, other).iloc[1, -3:-1], [poisson.criterion - other.criterion, 1]
    )
    with pytest.raises(ValueError, match="do not compare"):
        hs.anova(poisson, hs.lmer("count ~ x + (1|a)", DATA))


def test_command(tmp_path, capsys):
    dataset("cbpp").to_csv(table := str(tmp_path / "herds.csv"), index=False)
    assert main(["glmer", table, HERDS, "--link", "probit", "--nodes", "5"]) == 0
    fit = hs.glmer(HERDS, dataset("cbpp"), link="probit", nodes=5)
    assert capsys.readouterr().out.strip() == fit.summary()
    formula = "incidence ~ . - herd - rownames + (1|herd)"
    assert (
        main(["glmer", table, formula, "--family", "poisson", "--anova", "--profile", "--json"])
        == 0
    )
    report, fit = json.loads(capsys.readouterr().out), hs.glmer(formula, dataset("cbpp"), "poisson")
    assert report["tests"]["size"]["p"] == pytest.approx(fit.tests().p["size"])
    assert report["anova"]["size"]["p"] == pytest.approx(fit.tests().p["size"])
    assert report["profile"]["size"]["2.5 %"] < fit.fixed_effects["size"]
