"""The flags that say how to read a table: one for each option of `read_table`."""

from __future__ import annotations

import argparse
import os
from typing import TYPE_CHECKING, Any

from .progress import print_notes

if TYPE_CHECKING:
    import pandas as pd

_FLAGS: dict[str, dict[str, Any]] = {
    "sep": {"metavar": "CHAR", "help": "what separates cells: a character, 'tab' or 'space'"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, '.' or ','"},
    "encoding": {"metavar": "NAME", "help": "the text's encoding, such as cp1250 or shift_jis"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook, by name or number from 1"},
    "skip_rows": {"type": int, "metavar": "N", "help": "the number of rows above the table"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "whether row 1 holds names"},
    "missing": {"action": "append", "metavar": "TEXT", "help": "TEXT marks a gap (repeatable)"},
    "fill": {"action": "store_true", "help": "complete rows that end early with missing values"},
    "transpose": {"action": "store_true", "help": "the features are in rows"},
    "index": {"type": int, "metavar": "N", "help": "the number of leading columns to set aside"},
    "drop": {"action": "append", "metavar": "COLUMN", "help": "leave COLUMN out (repeatable)"},
    "labels": {"action": "append", "metavar": "COLUMN", "help": "read COLUMN as text (repeatable)"},
}
_EVERY_KIND = ["sep", "encoding", "sheet", "skip_rows", "header", "missing"]
_OPTIONS = {
    "numeric": [*_EVERY_KIND, "decimal", "fill", "transpose", "index", "drop"],
    "mixed": [*_EVERY_KIND, "decimal", "fill", "labels"],
    "groups": [*_EVERY_KIND, "drop"],
}


def add_table_flags(parser: argparse.ArgumentParser, kind: str, groups: bool = False) -> None:
    """Add the flags for a table of this kind and, if `groups`, those for a group table."""
    section = parser.add_argument_group("reading the data (detected, unless given)")
    for name in _OPTIONS[kind]:
        section.add_argument(f"--{name}".replace("_", "-"), **_FLAGS[name])
    if groups:
        section = parser.add_argument_group("reading the group table (detected, unless given)")
        for name in _OPTIONS["groups"]:
            section.add_argument(f"--groups-{name}".replace("_", "-"), **_FLAGS[name])


def read_data(args: argparse.Namespace, path: str, kind: str, **more: Any) -> pd.DataFrame:
    """Read a table as the flags say, and print what was set aside or assumed."""
    from ..io import read_table

    options = _given(args, kind, "groups_" if kind == "groups" else "")
    if kind == "mixed":
        more["labels"] = [*more.get("labels", ()), *options.get("labels", ())]
    return print_notes(read_table(path, kind, **(options | more)))


def read_grouped(
    args: argparse.Namespace, data_path: str, groups_path: str | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Numeric data, and the group table if there is one, with a row for each column of the data."""
    from ..io.tables.grouped import read_with_groups

    if groups_path is None:
        return read_data(args, data_path, "numeric"), None
    data, groups = read_with_groups(
        data_path, groups_path, _given(args, "numeric"), _given(args, "groups", "groups_")
    )
    return print_notes(data), print_notes(groups)


def read_mapped(
    args: argparse.Namespace, data_path: str, groups_path: str | None
) -> tuple[Any, pd.DataFrame | None]:
    """As `read_grouped`, but the data is a .npy file that stays on the disk."""
    import numpy as np

    from ..io.tables.grouped import read_groups_of_array

    for name, value in _given(args, "numeric").items():
        if value is not False and name != "transpose":
            raise ValueError(f"--mmap takes the array as it is, without --{name.replace('_', '-')}")
    try:
        Y = np.lib.format.open_memmap(os.path.expanduser(data_path), "r")
    except ValueError as error:
        raise ValueError(
            f"--mmap needs a whole .npy file of numbers; {data_path}: {error}"
        ) from None
    Y = Y.T if args.transpose else Y
    if groups_path is None or Y.ndim != 2:
        return Y, None
    return Y, print_notes(
        read_groups_of_array(Y.shape, groups_path, _given(args, "groups", "groups_"))
    )


def _given(args: argparse.Namespace, kind: str, prefix: str = "") -> dict[str, Any]:
    values = {name: getattr(args, prefix + name) for name in _OPTIONS[kind]}
    return {name: value for name, value in values.items() if value is not None}
