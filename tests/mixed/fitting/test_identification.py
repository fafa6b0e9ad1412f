"""Designs that determine their variances only just, or give the criterion several minima."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import hier_sparse as hs
from tests.mixed.models import Dense, dataset

pytestmark = pytest.mark.filterwarnings("error")


def test_a_slope_that_is_constant_within_groups_is_named():
    with pytest.warns(hs.FitWarning, match=r"var\(SexMale \| Subject\)") as seen:
        hs.lmer("distance ~ age + (Sex|Subject)", dataset("Orthodont", "nlme"))
    assert "var((Intercept)" not in str(seen[0].message)  # the girls' variance is determined


def test_more_effects_than_rows_are_fitted_if_the_visits_differ():
    rng = np.random.default_rng(0)
    a = np.repeat(np.arange(60), rng.integers(1, 3, 60))
    x, effects = rng.uniform(0, 4, len(a)), rng.normal(size=(2, 60))[:, a]
    y = effects[0] + x * effects[1] + rng.normal(size=len(a))
    data = pd.DataFrame({"y": y, "x": x, "a": a, "z": 0.0, "w": 1.0, "one": 1.0})
    fit = hs.lmer("y ~ x + (x|a)", data)
    best = optimize.minimize(
        lambda t: Dense(data, [("a", ["one", "x"])], t, True).criterion, fit.theta + 0.1, tol=1e-3
    )
    assert len(data) < 2 * 60 and fit.converged
    assert_allclose(fit.criterion, best.fun, atol=1e-5, rtol=0)


def test_a_level_for_each_row_needs_unequal_weights():
    rng = np.random.default_rng(0)
    w = rng.choice([0.1, 10], 4000)
    data = {"y": rng.normal(size=4000) * np.sqrt(4 + 1 / w), "g": np.arange(4000)}
    assert_allclose(
        hs.lmer("y ~ (1|g)", data, weights=w).variance_components.vcov, [4, 1], rtol=0.1
    )


def lopsided(seed):
    """Three large groups that agree, and many small ones that vary more."""
    rng = np.random.default_rng(seed)
    sizes = np.r_[rng.integers(40, 121, 3), rng.integers(1, 3, rng.integers(11, 40))]
    g = np.repeat(np.arange(len(sizes)), sizes)
    effects = rng.normal(size=len(sizes)) * np.where(sizes > 2, 0.05, rng.uniform(0.5, 1.5))
    return {"y": effects[g] + rng.normal(size=len(g)), "g": g}


def test_the_global_minimum_is_found_by_fits_and_refits():
    n_double = 0
    for seed in range(30):
        fit = hs.lmer("y ~ 1 + (1|g)", data := lopsided(seed))
        flat = hs.lmer("y ~ 1 + (1|g)", data | {"y": np.sin(np.arange(fit.nobs))})
        for result in (fit, flat.refit(data["y"], reml=False)):
            curve = np.array([result.criterion_at([t]) for t in np.linspace(0, 1.3, 40) ** 2])
            assert result.criterion < curve.min() + 1e-4
            n_double += np.count_nonzero(np.diff(np.diff(curve, prepend=np.inf) > 0)) > 1
    assert n_double >= 5
