"""Arguments that name files. Outputs are checked before the work starts, not after it."""

import argparse
import os
from collections.abc import Callable

from ..support.atomic import check_writable


class Input(str):
    """The argument type of a file to read."""


class _Output(str):
    """Marks a file to write, so that `check_outputs` finds it among the arguments."""


def output(*suffixes: str) -> Callable[[str], str]:
    """The argument type of a file to write, whose name ends in one of `suffixes` if given."""

    def parse(text: str) -> str:
        if suffixes and not text.lower().endswith(suffixes):
            raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(suffixes)}")
        return _Output(text)

    return parse


def table_output(text: str) -> str:
    """The argument type of a file for `write_table`."""
    from ..io.tables.writing import table_writer

    try:
        table_writer(text)
    except (ValueError, ImportError) as error:
        raise argparse.ArgumentTypeError(str(error)) from error
    return _Output(text)


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    paths = [
        item
        for value in vars(args).values()
        for item in (value if isinstance(value, list) else [value])
    ]
    taken = [path for path in paths if isinstance(path, Input)]
    for path in paths:
        if isinstance(path, _Output):
            check_writable(path)
            if any(_same_file(path, other) for other in taken):
                raise ValueError(
                    f"{path} is named twice, and writing it would lose what it holds. "
                    "Choose another name for the output."
                )
            taken.append(Input(path))


def _same_file(first: str, second: str) -> bool:
    first, second = (os.path.realpath(os.path.expanduser(path)) for path in (first, second))
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return first == second
