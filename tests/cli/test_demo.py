import json
import sys

import pytest

from hier_sparse.cli import main


@pytest.mark.cholmod
def test_demo_fits_and_verifies(capsys):
    assert main(["demo", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    fits, methods = result["fits"], result["verification"]["methods"]
    assert fits["flat"]["score"] < fits["multilevel"]["score"] < result["true_score"]
    assert {"smw", "ldl", "cholmod", "dense"} <= {row["method"] for row in methods if row["ok"]}
    assert result["sparse"]["logdet"] == pytest.approx(result["sparse"]["exact_logdet"], 1e-12)


def test_demo_without_cholmod_runs_and_says_so(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    assert main(["demo"]) == 0
    assert "CHOLMOD did not run" in capsys.readouterr().out
