import csv
import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import hier_sparse as hs
from hier_sparse.factorization.registry import method_names
from tests.cases import random_case
from tests.symbolic.patterns import brute_force

COV = random_case(3, n=40, ranks=(2, 1, 2)).cov


@pytest.fixture
def register():
    """Registers methods for one test."""
    yield hs.register_method
    for name in {"mine", "other"} & set(method_names()):
        hs.unregister_method(name)


def by_name(table):
    return {row.name: row for row in table}


@pytest.mark.cholmod
def test_every_method_and_ordering_runs_and_solves():
    calls = []
    table = hs.compare(COV, repeats=2, callback=lambda *call: calls.append(call))
    assert {row.method for row in table} == {*method_names(), "superlu", "qdldl"}
    for method in "cholmod", "multifrontal", "superlu":
        orderings = {row.ordering for row in table if row.method == method}
        assert orderings == {"tree", *hs.compare_orderings(np.eye(2))}
    for row in table:
        assert row.not_run is None and row.backward_error < 1e-13
        assert min(row.analysis_seconds, row.factor_seconds, row.solve_seconds) > 0
    assert [call[:2] for call in calls] == [(k, len(table)) for k in range(len(table))]


@pytest.mark.parametrize("method", ["superlu", pytest.param("cholmod", marks=pytest.mark.cholmod)])
def test_fill_equals_brute_force(method):
    E = COV.expanded()
    own = np.count_nonzero(np.tril(E.toarray()))
    perms = {
        "mine": np.random.default_rng(0).permutation(E.shape[0]),
        "same": np.arange(E.shape[0]),
    }
    rows = by_name(hs.compare(COV, [method, "ldl"], perms, repeats=1))
    for title, perm in perms.items():
        assert rows[f"{method}, {title}"].fill == brute_force(E, perm).sum() - own
    assert rows["ldl, tree"].stored_entries == brute_force(E, perms["same"]).sum()
    assert rows["ldl, tree"].fill == rows[f"{method}, same"].fill


def test_an_ordering_that_will_not_fit_is_reported_and_not_run():
    n = 1_000_000
    cov = hs.MLRCovariance(hs.Hierarchy.flat(n), 1, np.ones((n, 1)), 1)
    (row,) = table = hs.compare(cov, "superlu", "reverse", repeats=1, max_flops=np.inf)
    assert row.fill == n * (n - 1) // 2 and row.factor_seconds is None
    assert "500,001,500,001 entries needs about" in row.not_run and row.not_run in str(table)


def test_max_flops():
    limit = hs.symbolic_factor(COV.expanded()).flops
    tree, reverse = hs.compare(COV, "superlu", ["tree", "reverse"], repeats=1, max_flops=limit)
    assert tree.not_run is None and "max_flops" in reverse.not_run


def test_missing_packages_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    monkeypatch.setitem(sys.modules, "qdldl", None)
    rows = by_name(hs.compare(COV, repeats=1))
    absent = {name: row.not_run for name, row in rows.items() if row.not_run}
    assert set(absent) == {"cholmod", "qdldl, amd"}
    assert "scikit-sparse" in absent["cholmod"] and "qdldl" in absent["qdldl, amd"]
    assert rows["superlu, amd"].backward_error < 1e-13


def test_a_users_method_joins_compare_and_verify(register):
    register("mine", lambda cov: SimpleNamespace(solve=lambda B: np.linalg.solve(cov.toarray(), B)))
    row = by_name(hs.compare(COV, orderings="tree", repeats=1))["mine"]
    assert row.backward_error < 1e-14 and row.stored_entries is None
    assert hs.verify(COV).methods["mine"].ok


def test_wrong_and_broken_methods_show_in_the_table(register):
    register("mine", lambda cov: SimpleNamespace(solve=lambda B: B / cov.noise[:, None], nnz=40))
    register("other", lambda cov: 1 / 0)
    wrong, broken, ldl = hs.compare(COV, ["mine", "other", "ldl"], repeats=1)
    assert wrong.backward_error > 1e-3 and wrong.stored_entries == 40
    assert broken.not_run.startswith("ZeroDivisionError") and ldl.not_run is None


def test_json_csv_and_text_hold_the_same_rows(register):
    register("mine", lambda cov: SimpleNamespace(solve=lambda B: B * np.nan))
    table = hs.compare(COV, ["ldl", "mine"], repeats=1)
    from_json = json.loads(table.to_json())["rows"]
    from_csv = list(csv.DictReader(table.to_csv().splitlines()))
    assert from_json[0] == table.to_records()[0] and from_json[1]["backward_error"] is None
    assert [row["fill"] for row in from_csv] == [str(table.rows[0].fill), ""]
    assert [line.split()[0] for line in str(table).splitlines()[2:]] == ["ldl", "mine"]


def test_subjects():
    (row,) = hs.compare("paper", "smw", repeats=1)
    assert row.stored_entries == 10_000 * 25
    assert hs.compare(SimpleNamespace(covariance_=COV), "ldl", repeats=1).subject == repr(COV)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"subject": "huge"}, ValueError, "choose from paper"),
        ({"subject": np.eye(3)}, TypeError, "compare_orderings"),
        ({"methods": ["lu"]}, ValueError, "some of smw"),
        ({"orderings": ["best"]}, ValueError, "Unknown ordering"),
        ({"orderings": [[0, 1]]}, ValueError, "rows once"),
        ({"orderings": []}, ValueError, "empty"),
        ({"repeats": 0}, ValueError, "repeats"),
        ({"max_flops": float("nan")}, ValueError, "max_flops"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        hs.compare(**{"subject": COV, **arguments})
