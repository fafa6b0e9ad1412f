"""What every command shares: JSON, errors, warnings and the checks on outputs."""

import json
import subprocess
import sys
import types
import warnings

import numpy as np
import pandas as pd
import pytest

from hier_sparse import cli
from hier_sparse.cli.paths import Input, output, table_output
from hier_sparse.cli.result import Result
from hier_sparse.cli.tables import add_table_flags, read_grouped


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run a made-up command, whose work is the function given."""

    def add_arguments(parser):
        parser.add_argument("--data", type=Input)
        parser.add_argument("--groups", type=Input)
        parser.add_argument("-o", type=output())
        parser.add_argument("--table", type=table_output)
        add_table_flags(parser, "numeric", groups=True)

    def command(run, *words):
        module = types.SimpleNamespace(__doc__="", add_arguments=add_arguments, run=run)
        monkeypatch.setitem(sys.modules, "hier_sparse.cli.trial", module)
        try:
            status = cli.main(["trial", *words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    monkeypatch.setitem(cli.COMMANDS, "trial", "")
    monkeypatch.chdir(tmp_path)
    return command


def test_json_is_strict_and_alone_on_stdout(command):
    def run(args):
        warnings.warn("look\n  again", stacklevel=1)
        data = {"a": np.array([np.nan, 1]), "b": pd.Series({7: np.inf}), "c": np.True_}
        return Result("text", data, ok=False)

    status, out, err = command(run, "--json")
    assert json.loads(out) == {"a": [None, 1], "b": {"7": None}, "c": True}
    assert (status, err) == (1, "warning: look again\n")


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ValueError("bad\ninput \x1b[2J"), 1, "bad input \\x1b[2J"),
        (FileNotFoundError(2, "No such file", "a.csv"), 1, "a.csv: No such file"),
        (MemoryError(), 1, "out of memory"),
        (KeyError("x"), 1, "KeyError: 'x' (--traceback shows where)"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_an_error_is_one_line(command, error, status, line):
    def run(args):
        raise error

    assert command(run) == (status, "", f"error: {line}\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "nowhere/model.npz"], "folder does not exist"),
        (["-o", "."], "is a folder"),
        (["--data", "a.csv", "-o", "./a.csv"], "named twice"),
        (["--table", "b.csv", "-o", "b.csv"], "named twice"),
        (["--table", "b.doc"], "must end in"),
    ],
)
def test_outputs_are_checked_before_the_work(command, words, cause):
    status, _, err = command(lambda args: pytest.fail("the work began"), *words)
    assert status and cause in err and err.count("\n") == 1


def test_table_flags_reach_the_reader_and_notes_the_user(command, tmp_path):
    (tmp_path / "a.csv").write_text("day;x;é\n1.1.24;1.500;-1\n2.1.24;2;4\n", encoding="cp1250")
    (tmp_path / "g.csv").write_text("name:group\né:1\nx:2\n", encoding="cp1250")

    def run(args):
        data, groups = read_grouped(args, args.data, args.groups)
        return Result("", {"data": data.to_numpy(), "groups": groups["group"]})

    words = "--data a.csv --groups g.csv --decimal , --missing -1 --encoding cp1250 --groups-sep :"
    status, out, err = command(run, *words.split(), "--groups-encoding", "cp1250", "--json")
    assert json.loads(out) == {"data": [[1500, None], [2, 4]], "groups": {"x": "2", "é": "1"}}
    assert status == 0 and err.startswith("note: a.csv: set aside column 1 ('day')")


def test_help_of_every_command_loads_nothing_heavy():
    script = """
import contextlib, sys
from hier_sparse import cli
for words in [[], *([name] for name in cli.COMMANDS)]:
    with contextlib.suppress(SystemExit):
        cli.main([*words, "--help"])
sys.exit(str({"numba", "pandas", "scipy", "sklearn", "matplotlib"} & set(sys.modules) or ""))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stderr.strip() == ""
    assert result.stdout.count("usage:") == 1 + len(cli.COMMANDS)
