import mpmath
import numpy as np
import pandas as pd
import pytest

import hier_sparse as hs
from tests.cases import assert_close, random_case, uneven_case
from tests.noise import as_array, exact_matrix, in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")


def on_pattern(cov, dense):
    """The entries of an n×s array that F has, laid out as the loadings."""
    used = cov.loadings != 0
    places = used * np.arange(1, used.size + 1).reshape(used.shape)
    F = hs.MLRCovariance(cov.hierarchy, cov.ranks, places, 1).F.tocoo()
    result = np.zeros(used.size)
    result[F.data.astype(int) - 1] = dense[F.row, F.col]
    return result.reshape(used.shape)


@pytest.mark.parametrize("seed", range(16))
def test_gradients_match_dense_algebra(seed):
    _, cov, S = (uneven_case if seed % 2 else random_case)(seed, n=400 if seed < 2 else None)
    rng, inverse, F = np.random.default_rng(seed), np.linalg.inv(S), cov.F.toarray()
    for method in ("auto", "ldl", "smw", "cholesky", "dense"):
        gradient = hs.factorize(cov, method).logdet_gradient()
        assert_close(gradient.loadings, on_pattern(cov, 2 * inverse @ F))
        assert_close(gradient.noise, inverse.diagonal())
    g = hs.Gaussian(rng.standard_normal(len(S)), cov)
    Y = g.sample([1, 5, 600, 0][seed % 4], rng)
    gradient, solved = g.gradient(Y[0] if len(Y) == 1 else Y), inverse @ (Y - g.mean).T
    twice = solved @ solved.T - len(Y) * inverse
    assert_close(gradient.mean, solved.sum(axis=1))
    assert_close(gradient.loadings, on_pattern(cov, twice @ F))
    assert_close(gradient.noise, twice.diagonal() / 2)


@pytest.mark.parametrize("seed", range(8))
def test_gradients_match_finite_differences(seed):
    cov, rng = uneven_case(seed, n=25).cov, np.random.default_rng(seed)
    dF = rng.standard_normal(cov.loadings.shape) * (cov.loadings != 0)
    dd, dm, *Y = rng.standard_normal((5, 25))

    def at(t):
        moved = hs.MLRCovariance(
            cov.hierarchy, cov.ranks, cov.loadings + t * dF, cov.noise + t * dd
        )
        return np.array([hs.factorize(moved).logdet(), hs.Gaussian(t * dm, moved).logpdf(Y).sum()])

    gradients = hs.factorize(cov).logdet_gradient(), hs.Gaussian(0, cov).gradient(Y)
    slopes = [np.vdot(g.loadings, dF) + g.noise @ dd for g in gradients]
    slopes[1] += gradients[1].mean @ dm
    assert slopes == pytest.approx((at(1e-6) - at(-1e-6)) / 2e-6, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("noise", [1e-4, 1e-7, 1e-12, 0])
def test_tiny_noise_costs_no_digits_in_any_units(noise):
    cov = with_noise(random_case(7, n=18, ranks=(3, 1, 1)).cov, [0, 2, 5], noise)
    with mpmath.workdps(40):
        inverse = exact_matrix(cov) ** -1
        expected = on_pattern(cov, as_array(2 * inverse * mpmath.matrix(cov.F.toarray())))
    scaled, units = in_units(cov, 0)
    for method in ("auto", "ldl", "smw") if noise else ("auto",):
        gradient = hs.factorize(scaled, method).logdet_gradient()
        assert_close(gradient.loadings * units[:, None], expected)
        assert_close(gradient.noise * units**2, as_array(inverse).diagonal())


@pytest.mark.parametrize("noise", [1e-2, 1e-3, 1e-4, 1e-5, 1e-7, 0])
def test_tiny_noise_costs_the_gradient_of_a_density_no_digits(noise):
    cov = with_noise(random_case(7, n=18, ranks=(3, 1, 1)).cov, [0, 2, 5], noise)
    y = cov.sample(1, rng=0)[0]
    with mpmath.workdps(40):
        inverse = exact_matrix(cov) ** -1
        x = inverse * mpmath.matrix(y.tolist())
        twice = x * x.T - inverse
        expected = on_pattern(cov, as_array(twice * mpmath.matrix(cov.F.toarray())))
    gradient = hs.Gaussian(0, cov).gradient(y)
    assert_close(gradient.loadings, expected)
    assert_close(gradient.noise, as_array(twice).diagonal() / 2)
    assert_close(gradient.mean, as_array(x)[:, 0])


def test_samples_are_aligned_by_name_and_checked():
    h = hs.Hierarchy.from_labels({"x": "a", "y": "b", "z": "a"})
    g = hs.Gaussian(0, hs.MLRCovariance(h, (1, 1), [[1, 2], [3, 4], [5, 6]], [1, 2, 3]))
    Y = pd.DataFrame(g.sample(4, rng=0), columns=list("xyz"))
    assert_close(g.gradient(Y[list("zxy")]).loadings, g.gradient(Y.to_numpy()).loadings)
    with pytest.raises(ValueError, match="feature 'y'"):
        g.gradient([0, np.nan, 0])
