"""Mixed models: threads, blocks of rows and the choice of solver, against dense algebra."""

import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from hier_sparse.mixed import threads
from hier_sparse.mixed.fitting import gram_kernels, newton
from hier_sparse.mixed.fitting.solvers import CrossedSolver, bordered
from hier_sparse.mixed.results.inference import prediction_variance
from tests.cases import assert_close
from tests.mixed.models import Dense, simulated

pytestmark = pytest.mark.filterwarnings("ignore::hier_sparse.FitWarning")

ONE, BOTH = ["one"], ["one", "x"]
CROSSED = [
    ("(1|a) + (1|d)", [("a", ONE), ("d", ONE)]),
    ("(x|a) + (1|d) + (1|e)", [("a", BOTH), ("d", ONE), ("e", ONE)]),
    ("(x|a) + (x|d)", [("a", BOTH), ("d", BOTH)]),
]
ENGINE = ["tasks.serve"]


@pytest.fixture
def data(seed, rng):
    """Each level of a meets only a few of d, so that the elimination tree has many branches."""
    frame = simulated(seed, int(rng.integers(250, 400)))
    a = rng.integers(100, size=len(frame))
    return frame.assign(a=a, d=a // 6 + rng.integers(2, size=len(a)), yes=frame.y > frame.y.mean())


def fit_to(data, random, **options):
    return hs.lmer(f"y ~ x + {random}", data, weights="w", offset="z", **options)


def test_a_crossed_model_on_threads_and_with_a_dense_border(
    data, seed, rng, monkeypatch, on_threads
):
    (random, terms), solvers = CROSSED[seed % 3], []
    theta = rng.normal(size=sum(len(own) * (len(own) + 1) // 2 for _, own in terms))

    def compute():
        fit = fit_to(data, random, max_iter=0)
        solvers.append(type(fit._model.solver("builtin")))
        by_level = fit.random_effects["a"].to_numpy(), fit.conditional_sd["d"].to_numpy()
        return fit.criterion_at(theta), fit.gradient_at(theta), *by_level

    direct = compute()
    monkeypatch.setattr(bordered, "_MAX_BORDER_COLUMNS", 0)
    found = on_threads(compute, ENGINE)
    assert solvers[0] is bordered.BorderedSolver and set(solvers[1:]) == {CrossedSolver}
    for actual, expected in zip(found, direct, strict=True):
        assert_close(actual, expected)
    assert_close(found[0], Dense(data, terms, theta, reml=True).criterion, 1e-12)


def test_a_generalized_crossed_model_on_threads(data, monkeypatch, on_threads):
    monkeypatch.setattr(bordered, "_MAX_BORDER_COLUMNS", 0)

    def compute():
        fit = hs.glmer("yes ~ x + (1|a) + (1|d)", data, "binomial", max_iter=2)
        return fit.history, fit.theta, fit.fixed_effects.to_numpy()

    on_threads(compute, ENGINE, [3, 32], tolerance=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_holding_blas_to_one_thread_changes_nothing(seed, monkeypatch, spy):
    data = simulated(seed, 26_000)

    def compute():
        fit = fit_to(data, "(x|a) + (1|d)", max_iter=2)
        return np.concatenate([fit.theta, fit.fixed_effects, fit.standard_errors])

    holds, thin, small = spy(threads, "single_threaded_blas"), (), (1,)
    monkeypatch.setattr(threads, "_MIN_EFFECTS", 0)
    held = compute()
    assert thin in holds and small in holds
    holds.clear()
    monkeypatch.setattr(threads, "_PARALLEL_COLUMNS", 0)
    monkeypatch.setattr(threads, "_PARALLEL_FLOPS", 0)
    assert_close(held, compute())
    assert not holds


@pytest.mark.parametrize(
    "n",
    [
        gram_kernels._ROWS_PER_PASS - 1,
        gram_kernels._ROWS_PER_PASS,
        gram_kernels._ROWS_PER_PASS + 1,
        5 * gram_kernels._ROWS_PER_PASS,
    ],
)
def test_sums_by_level_at_the_edge_of_a_block_of_rows(n, seed, rng):
    m, q, r = rng.integers(1, 5, 3)
    codes, weights = rng.integers(m, size=n), rng.uniform(0.5, 2, n)
    codes = np.sort(codes) if seed % 2 else codes  # so that a run of one code crosses the edge
    left, right = rng.standard_normal((n, q)), rng.standard_normal((n, r))
    sums, forms = np.zeros((m, q, r)), np.zeros(n)
    gram_kernels.add_products(codes, weights, left, right, sums.ravel())
    gram_kernels.add_forms(codes, 2.0, left, right, sums.ravel(), forms)
    assert_close(sums, np.einsum("im,i,ia,ib->mab", np.eye(m)[codes], weights, left, right), 1e-13)
    assert_close(forms, 2 * np.einsum("ia,iab,ib->i", left, sums[codes], right), 1e-13)


def test_steps_by_jacobi_and_by_lapack(seed, monkeypatch, spy):
    data, rotations, ends = simulated(seed), spy(newton, "eigen"), []
    for most in (0, 100):
        monkeypatch.setattr(newton, "_MAX_JACOBI_ORDER", most)
        ends.append(fit_to(data, "(x + z|a) + (x|d)", max_iter=3).history)
        assert bool(rotations) == bool(most)
    assert_close(*ends)


def test_prediction_errors_in_batches(data, seed, rng, monkeypatch, spy):
    fit = fit_to(data, CROSSED[seed % 3][0], max_iter=0)
    new = pd.DataFrame({name: rng.permutation(data[name])[:40] for name in "adexz"})
    products = spy(prediction_variance, "transform")
    whole, calls = fit.predict_interval(new).se.to_numpy(), len(products)
    monkeypatch.setattr(prediction_variance, "_BATCH_ENTRIES", seed % 4 * fit._model.gram.size)
    assert_close(fit.predict_interval(new).se.to_numpy(), whole, 1e-12)
    assert len(products) > 2 * calls
