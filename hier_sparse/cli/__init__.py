"""The `hier-sparse` command.

Each command is a module with `add_arguments(parser)` and `run(args) -> Result`, and one line in
`COMMANDS`. Its docstring is its help. Only the chosen command is imported, and it leaves heavy
imports to `run`. Printing, `--json`, warnings, errors and the exit status are handled here.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from .paths import check_outputs
from .progress import note

COMMANDS = {
    "demo": "sample from a multilevel model, fit it, and verify its factorizations",
    "fit": "fit a multilevel factor model to a table of data",
    "compare": "factor a sparse matrix or a covariance by every method, and compare them",
    "etree": "show the elimination tree and the fill of a sparse matrix",
    "lmer": "fit a linear mixed model to a table of data",
    "glmer": "fit a mixed model of outcomes or counts to a table of data",
    "warm": "compile the library's loops ahead of their first use",
}

_USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError, ArithmeticError)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 for success, 1 for failure and 2 for wrong usage."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack Σ, or a user's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser(words[0] if words else None).parse_args(words or ["--help"])
    try:
        return _run(args)
    except KeyboardInterrupt:
        note("interrupted", "error")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has closed the pipe
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if args.traceback:
            raise
        note(_error_message(error), "error")
        return 1


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hier-sparse",
        description="Hierarchical sparse linear algebra, and the statistical models on it.",
    )
    parser.add_argument("--version", action="version", version=f"hier-sparse {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # A script's abbreviation of a flag would break as soon as a release added a similar one.
        command = commands.add_parser(
            name,
            help=summary,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f".{name}", __name__)
            command.description = module.__doc__
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.add_argument(
                "--traceback", action="store_true", help="show where an error arose"
            )
            command.set_defaults(run=module.run)
    return parser


def _run(args: argparse.Namespace) -> int:
    check_outputs(args)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(str(message), "warning")
        result = args.run(args)
    print(result.to_json() if args.json else result.text, flush=True)
    return 0 if result.ok else 1


def _error_message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, _USER_ERRORS) and str(error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {error} (--traceback shows where)"
