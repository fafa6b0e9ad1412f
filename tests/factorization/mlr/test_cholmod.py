import sys

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from hier_sparse.sparse import cholmod
from tests.cases import assert_close, random_case
from tests.factorization.mlr.test_methods import assert_factors


@pytest.mark.parametrize(
    "method", [pytest.param("cholmod", marks=pytest.mark.cholmod), "multifrontal"]
)
@pytest.mark.parametrize("ordering", ["tree", "amd", "metis", "natural", "rcm", "given"])
def test_every_ordering(ordering, method):
    for seed in range(8):
        _, cov, dense = random_case(seed)
        E = cov.expanded().toarray()
        given = np.random.default_rng(seed).permutation(len(E))
        f = hs.factorize(cov, method, ordering=given if ordering == "given" else ordering)
        assert_factors(f, dense)
        L = f.L.toarray()
        assert_close(L * f.D @ L.T, E[f.perm][:, f.perm])
        assert ordering != "given" or np.array_equal(f.perm, given)


@pytest.mark.cholmod
@pytest.mark.parametrize("ordering", ["tree", "amd"])
def test_one_analysis_serves_every_factorization(monkeypatch, ordering):
    module, calls = cholmod.require(), []
    name = "CholeskyFactor" if hasattr(module, "CholeskyFactor") else "analyze"
    real = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(1) or real(*a, **k))
    _, cov, dense = random_case(0, n=40, ranks=(2, 1))
    plan = hs.analyze(cov.hierarchy, cov.ranks, "cholmod", ordering=ordering)
    for scale in (1, 2, 3):
        scaled = hs.MLRCovariance(
            cov.hierarchy, cov.ranks, scale * cov.loadings, scale**2 * cov.noise
        )
        assert_factors(plan.factorize(scaled), scale**2 * dense)
    assert len(calls) == 1


@pytest.mark.cholmod
def test_zero_loadings_stay_in_the_pattern_of_L():
    cov = random_case(4, n=30, ranks=(2, 2, 1)).cov
    loadings = cov.loadings * (np.random.default_rng(0).random(cov.loadings.shape) < 0.3)
    cov = hs.MLRCovariance(cov.hierarchy, cov.ranks, loadings, cov.noise)
    f, swept = hs.factorize(cov, "cholmod"), hs.factorize(cov, "ldl")
    assert np.array_equal(f.L.indices, swept.L.indices)
    assert_close(f.L.data, swept.L.data)
    assert_factors(f, cov.toarray())


@pytest.mark.cholmod
def test_a_size_at_which_cholmod_would_go_supernodal():
    cov = random_covariance(2_000, (4,), (100, 3))
    f, smw = hs.factorize(cov, "cholmod"), hs.factorize(cov, "smw")
    assert_close(f.solve(np.ones(2_000)), smw.solve(np.ones(2_000)))
    assert f.logdet() == pytest.approx(smw.logdet(), rel=1e-12)


@pytest.mark.cholmod
def test_an_ordering_that_fills_in_past_memory_is_refused():
    with pytest.raises(hs.TooLargeError, match="entries"):
        hs.analyze(hs.Hierarchy.flat(500_000), 1, "cholmod", ordering="reverse")


def test_without_scikit_sparse_there_is_advice_and_no_substitute(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    _, cov, dense = random_case(0)
    with pytest.raises(ImportError, match="pip install"):
        hs.factorize(cov, "cholmod")
    assert_factors(hs.factorize(cov), dense)
