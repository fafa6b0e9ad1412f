import json
import sys
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.matrices.workloads import random_covariance
from tests.cases import random_case
from tests.noise import in_units, with_noise

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cov():
    return random_case(1, n=40, ranks=(3, 2, 1)).cov


@pytest.fixture
def register():
    yield lambda factorize: hs.register_method("mine", factorize)
    hs.unregister_method("mine")


@pytest.mark.cholmod
@pytest.mark.parametrize("seed", range(12))
def test_every_method_agrees_in_any_units(seed):
    seen = []
    report = hs.verify(in_units(random_case(seed).cov, seed)[0], progress=seen.append)
    assert report.ok and report and not report.skipped
    assert seen == list(report.methods) == ["smw", "ldl", "cholmod", "cholesky", "dense"]
    for check in report.methods.values():
        assert check.seconds > 0 and check.backward_error < 1e-13
        assert max(check.solve, check.logdet, check.inverse_diagonal) < 1e-11
    assert max(report.factors["L"], report.factors["D"]) < 1e-12
    assert json.loads(json.dumps(report.to_dict()))["methods"][1]["method"] == "ldl"


@pytest.mark.parametrize(
    ("method", "part"),
    [
        ("ldl", "_sweep.triangle"),
        ("ldl", "_sweep.pivots"),
        ("smw", "_H"),
        ("cholesky", "_V"),
        ("dense", "_cholesky._C"),
    ],
)
@pytest.mark.parametrize("damage", [1 + 1e-7, np.nan])
def test_a_corrupted_factor_is_caught_and_alone_blamed(cov, method, part, damage):
    cov, _ = in_units(cov, 0)
    f = hs.factorize(cov, method)
    factor = attrgetter(part)(f)
    factor[(2, 0)[: factor.ndim]] *= damage
    report = hs.verify(cov, [f, "auto"])
    assert not report.ok and not report.methods[method].ok and report.methods["auto"].ok
    assert f"{method} is off" in str(report) and "FAILED" in str(report)


@pytest.mark.cholmod
def test_one_wrong_entry_of_L_is_caught(cov, monkeypatch):
    f = hs.factorize(cov, "ldl")
    L = f.L
    L.data[1] *= 1 + 1e-6
    monkeypatch.setattr(type(f), "L", L)
    report = hs.verify(cov, [f, "cholmod"])
    assert not report.ok and report.factors["L"] > 1e-8 > report.factors["D"]


def test_methods_that_cannot_run_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    report = hs.verify(random_covariance(6_000, (3,), (2, 1)))
    assert report.ok and list(report.skipped) == ["cholmod", "dense"]
    assert "cholmod did not run" in str(report) and "5,000" in report.skipped["dense"]
    assert not hs.verify(random_case(0).cov, "cholmod").ok


def test_tiny_noise_is_explained(cov):
    report = hs.verify(with_noise(cov, [9], 1e-13), ["ldl", "cholesky", "dense", "auto"])
    assert [check.ok for check in report.methods.values()] == [False, True, True, True]
    assert "divides by the noise" in report.problems[0] and "feature 9" in report.problems[0]
    report = hs.verify(with_noise(cov, [9], 0))
    assert report.ok and "feature 9" in report.skipped["ldl"]


def test_tolerances_follow_the_conditioning(cov):
    good, bad = (
        hs.verify(with_noise(cov, slice(None), d), ["cholesky", "dense"]) for d in (1, 1e-10)
    )
    assert good.ok and bad.ok and bad.condition > 1e10
    assert good.tolerances["solve"] < 1e-11 < 1e-8 < bad.methods["dense"].solve


def test_a_singular_matrix_fails_with_its_cause(cov):
    report = hs.verify(with_noise(cov, slice(None), 0))
    assert not report.ok and "not positive definite" in str(report)


def test_a_registered_method_needs_only_a_solve(cov, register):
    register(lambda cov: SimpleNamespace(solve=lambda B: np.linalg.solve(cov.toarray(), B)))
    report = hs.verify(cov)
    assert report.ok and report.methods["mine"].solve < 1e-12
    assert report.methods["mine"].logdet is report.methods["mine"].inverse_diagonal is None


@pytest.mark.parametrize(
    ("solve", "message"), [(lambda B: B, "mine is off"), (lambda B: 1 / 0, "ZeroDivisionError")]
)
def test_a_faulty_registered_method_fails(cov, register, solve, message):
    register(lambda cov: SimpleNamespace(solve=solve))
    report = hs.verify(cov)
    assert not report.ok and len(report.problems) == 1 and message in report.problems[0]


def test_bad_arguments(cov):
    with pytest.raises(ValueError, match="unknown method 'qr'"):
        hs.verify(cov, ["ldl", "qr"])
    with pytest.raises(ValueError, match="empty"):
        hs.verify(cov, [])
    with pytest.raises(TypeError, match="MLRCovariance"):
        hs.verify(np.eye(2))
