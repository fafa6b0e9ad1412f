"""The criterion, its gradient and the estimates against dense algebra, for every solver."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import hier_sparse as hs
from hier_sparse.mixed.fitting.solvers import crossed
from hier_sparse.sparse import cholmod
from hier_sparse.support import memory
from tests.mixed.models import Dense, dataset, simulated

ONE, BOTH = ["one"], ["one", "x"]
MODELS = {
    "(1|a)": [("a", ONE)],
    "(1|c) + (x|a) + (1|b)": [("a", BOTH), ("b", ONE), ("c", ONE)],
    "(x + z|b)": [("b", [*BOTH, "z"])],
    "(1|a) + (1|d)": [("a", ONE), ("d", ONE)],
    "(x||d) + (x|a) + (0 + z|e)": [("a", BOTH), ("d", ONE), ("d", ["x"]), ("e", ["z"])],
    "(1|a) + (1|b) + (x + z|d)": [("a", ONE), ("d", [*BOTH, "z"]), ("b", ONE)],
}
SOLVERS = ["builtin", pytest.param("cholmod", marks=pytest.mark.cholmod)]
DATA = simulated()


def fit_to_data(random, **options):
    return hs.lmer(f"y ~ x + {random}", DATA, weights="w", offset="z", **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize("random", MODELS)
def test_criterion_and_gradient(random, reml, solver):
    fit = fit_to_data(random, reml=reml, solver=solver, max_iter=0)
    theta = np.random.default_rng(1).normal(size=len(fit.theta))
    for point in (theta, np.where(np.arange(len(theta)) % 2, theta, 0)):
        expected = Dense(DATA, MODELS[random], point, reml).criterion
        assert_allclose(fit.criterion_at(point), expected, rtol=1e-11)
        steps = 1e-5 * np.eye(len(point))
        slopes = [(fit.criterion_at(point + h) - fit.criterion_at(point - h)) / 2e-5 for h in steps]
        assert_allclose(fit.gradient_at(point), slopes, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("random", MODELS)
def test_estimates(random):
    fit = fit_to_data(random)
    dense = Dense(DATA, MODELS[random], fit.theta, reml=True)
    assert_allclose([fit.criterion, fit.sigma**2], [dense.criterion, dense.variance])
    assert_allclose(fit.fixed_effects, dense.beta)
    assert_allclose(fit.fixed_covariance, dense.variance * np.linalg.inv(dense.information))
    gain = dense.T @ dense.Z.T @ dense.Vi
    modes = gain @ dense.residual
    assert_allclose(fit.fitted_values, DATA.z + dense.X @ dense.beta + dense.Z @ modes)
    first, sd = (
        next(iter(x.values())).to_numpy() for x in (fit.random_effects, fit.conditional_sd)
    )
    posterior = dense.variance * np.diag(dense.T - gain @ dense.Z @ dense.T)
    assert_allclose(first.ravel(), modes[: first.size], atol=1e-10)
    assert_allclose(sd.ravel() ** 2, posterior[: sd.size], atol=1e-10)
    lower = optimize.minimize(fit.criterion_at, fit.theta + 0.1, jac=fit.gradient_at)
    assert fit.converged and fit.criterion < lower.fun + 1e-5


@pytest.mark.cholmod
def test_three_crossed_factors_agree_by_either_solver():
    random = "(x||d) + (x|a) + (0 + z|e)"
    expected, fit = (fit_to_data(random, max_iter=0, solver=s) for s in ("builtin", "cholmod"))
    assert_allclose(fit.criterion, expected.criterion, rtol=1e-12)
    assert_allclose(fit.gradient_at(fit.theta), expected.gradient_at(fit.theta), rtol=1e-9)


@pytest.mark.cholmod
@pytest.mark.parametrize("formula", ["(1|id) + (1|tch) + (1|sch)", "(yrs|sch) + (1|tch)"])
def test_cholmod_fits_real_data_alike(formula):
    data = dataset("star", "mlmRev").iloc[:8000]
    ours, theirs = (
        hs.lmer(f"math ~ yrs + {formula}", data, solver=s) for s in ("builtin", "cholmod")
    )
    assert_allclose(theirs.history, ours.history, rtol=1e-10)
    assert_allclose(ours.criterion_at(ours.theta, solver="cholmod"), ours.criterion, rtol=1e-12)


def test_without_cholmod(monkeypatch):
    def missing():
        raise ImportError("CHOLMOD needs scikit-sparse")

    monkeypatch.setattr(cholmod, "require", missing)
    fit = hs.lmer("math ~ yrs + (1|id) + (1|tch) + (1|sch)", dataset("star", "mlmRev"))
    assert abs(fit.criterion - 240002.953134) < 1e-3
    with pytest.raises(ImportError, match="scikit-sparse"):
        fit_to_data("(1|a)", solver="cholmod")


@pytest.mark.parametrize("reml", [True, False])
def test_ecme_steps_are_those_of_the_paper(reml):
    with pytest.warns(hs.FitWarning, match="max_iter=1"):
        fit = fit_to_data("(1|a)", reml=reml, start=[2.0], ecme_steps=1, max_iter=1)
    d = Dense(DATA, MODELS["(1|a)"], [2.0], reml)
    P = d.Vi - reml * d.Vi @ d.X @ np.linalg.solve(d.information, d.X.T @ d.Vi)
    modes, variances = 4 * d.Z.T @ d.Vi @ d.residual, 4 - 16 * np.diag(d.Z.T @ P @ d.Z)
    assert not fit.converged
    assert_allclose(fit.theta**2, np.mean(modes**2 / d.variance + variances))


def test_the_criterion_never_rises_and_a_start_at_zero_is_left():
    seen = []
    fit = fit_to_data("(x|a) + (1|d)", ecme_steps=6, callback=seen.append)
    assert np.all(np.diff(fit.history) < 1e-9) and seen == list(fit.history[1:])
    assert_allclose(fit_to_data("(x|a) + (1|d)", start=[0] * 4).criterion, fit.criterion, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_few_levels_with_many_effects_reach_a_minimum(seed):
    fit = hs.lmer("y ~ x + (x*z|c) + (x|e)", simulated(seed, n=80), reml=seed % 2 == 0)
    polished = optimize.minimize(fit.criterion_at, fit.theta + 1e-3, jac=fit.gradient_at)
    assert fit.converged and fit.is_singular and fit.criterion < polished.fun + 1e-4


@pytest.mark.parametrize("ratio", [1e-3, 1e2, 1e5])
def test_variances_far_apart_match_the_analysis_of_variance(ratio):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(30, 4))
    y = noise - noise.mean(axis=1, keepdims=True)
    within, means = np.sum(y**2) / 90, stats.zscore(rng.normal(size=30), ddof=1)
    y += np.sqrt(within * (ratio**2 + 1 / 4)) * means[:, None]
    fit = hs.lmer("y ~ (1|g)", {"y": y.ravel(), "g": np.arange(120) // 4})
    assert fit.converged and not fit.is_singular
    assert_allclose([fit.sigma**2, fit.theta[0]], [within, ratio], rtol=1e-3)


@pytest.mark.parametrize("random", ["(1|a)", "(1|c) + (x|a) + (1|b)", "(x||b) + (1|a)"])
def test_marginal_covariance_has_the_models_log_density(random):
    fit = fit_to_data(random, reml=False)
    cov, residual = fit.marginal_covariance(), (DATA.y - fit.predict(random=False)).to_numpy()
    factor = hs.factorize(cov)
    deviance = factor.logdet() + residual @ factor.solve(residual) + fit.nobs * np.log(2 * np.pi)
    assert isinstance(cov, hs.MLRCovariance)
    assert_allclose(deviance, fit.criterion, rtol=1e-11)
    assert_allclose(stats.multivariate_normal(cov=cov.toarray()).logpdf(residual), fit.loglik)


def test_crossed_factors_have_no_multilevel_covariance():
    with pytest.raises(ValueError, match="'a' is crossed with 'd'"):
        fit_to_data("(1|a) + (1|d)").marginal_covariance()


def test_the_analysis_is_bates_and_is_shared():
    data = dataset("ScotsSec", "mlmRev")
    fit = hs.lmer("attain ~ verbal + (1|second) + (1|primary)", data)
    Z = pd.get_dummies(data[["primary", "second"]].astype("category"), dtype=int).to_numpy()
    assert_array_equal(fit.pattern().toarray(), Z.T @ Z > 0)
    assert_array_equal(fit.symbolic.perm, hs.bates_ordering(Z.T @ Z, [148, 19]))
    assert fit.refit(reml=False).symbolic is fit.symbolic
    assert fit_to_data("(1|c) + (x|a) + (x|b)").symbolic.fill == 0


def test_a_factor_too_large_is_refused_before_it_is_allocated(monkeypatch):
    rng = np.random.default_rng(0)
    data = {"y": rng.normal(size=60_000), **{g: rng.integers(6000, size=60_000) for g in "ab"}}
    monkeypatch.setattr(memory, "memory_limit", lambda: 2 * 10**8)
    monkeypatch.setitem(crossed.METHODS, "multifrontal", lambda *_: pytest.fail("allocated"))
    with pytest.raises(hs.TooLargeError, match=r"[\d,]+ entries.*needs about \d+ MB"):
        hs.lmer("y ~ (1|a) + (1|b)", data)


def test_a_covariance_matrix_too_large_is_refused(monkeypatch):
    rows = np.arange(1000)
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**9)
    with pytest.raises(hs.TooLargeError, match="5,050 covariance parameters"):
        hs.lmer("y ~ (factor(f)|g)", {"y": np.sin(rows), "f": rows % 100, "g": rows // 250})


def test_the_lower_of_two_minima_is_found():
    """A large group on the mean favours a variance of 0, and a lone far row favours a large one."""
    y = np.r_[np.tile([-1.0, 1.0], 100), 4.0]
    fit = hs.lmer("y ~ (1|g)", {"y": y, "g": np.arange(201) // 100}, reml=False)
    curve = np.array([fit.criterion_at([theta]) for theta in np.linspace(0, 4, 81)])
    assert curve[0] < curve[1] and np.any(np.diff(curve) < 0)
    assert fit.is_singular and fit.criterion <= curve.min() + 1e-9
