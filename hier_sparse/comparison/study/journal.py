"""A study's CSV: a record for each row, appended as soon as it is known.

A later record of a matrix and a strategy replaces an earlier one. A last line that a kill has cut
short is dropped. Every name is quoted, and is read as text.
"""

import ast
import csv
import io
import os
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ...support.atomic import FilePath, atomic_write
from ..table import COUNTS, Strategy

Record = dict[str, Any]

STRATEGY = [field.name for field in fields(Strategy)]
MACHINE = "processor", "threads", "versions"
COLUMNS = ["matrix", *STRATEGY, "kind", "verification", "timeout", "max_flops", *MACHINE]
COLUMNS += ["description", "digest", "pattern"]

_FLOATS = "backward_error", "timeout", "max_flops"


def key(record: Record) -> tuple[str, str | None, str | None]:
    return record["matrix"], record["method"], record["ordering"]


def as_text(records: Iterable[Record], header: bool = True) -> str:
    stream = io.StringIO()
    stream.write((",".join(COLUMNS) + "\n") * header)
    rows = ([_cell(record.get(name)) for name in COLUMNS] for record in records)
    csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return stream.getvalue()


def _cell(value: Any) -> Any:
    return str(tuple(value)) if isinstance(value, list | tuple) else value


def is_study(path: FilePath) -> bool:
    """Whether a file starts as a study's does."""
    with open(os.path.expanduser(path), "rb") as stream:
        names = stream.readline(10_000).decode("utf-8-sig", "replace").replace('"', "")
    return {"matrix", "method", "digest"} <= {*names.strip().split(",")}


def read(path: FilePath) -> list[Record]:
    """The records of a study's file, or of any table with some of its columns."""
    text = Path(path).expanduser().read_bytes().decode("utf-8-sig", "replace")
    rows = csv.DictReader(io.StringIO(text, newline=""))
    if not {"matrix", "method"} <= {*(rows.fieldnames or ())}:
        raise ValueError(f"{os.fspath(path)} is not the CSV of a study: it lacks matrix and method")
    lines = [*rows]
    if lines and (None in lines[-1].values() or not text.endswith(("\n", "\r"))):
        lines.pop()
    records = ({name: _value(name, line.get(name), path) for name in COLUMNS} for line in lines)
    return list({key(record): record for record in records}.values())


def _value(name: str, text: str | None, path: FilePath) -> Any:
    try:
        if not text:
            return "" if name == "matrix" else None
        if name == "inertia":
            return list(ast.literal_eval(text))
        if name in (*COUNTS, "threads"):
            return int(text) if text.isdigit() else int(float(text))
        return float(text) if name in _FLOATS or name.endswith("_seconds") else text
    except (ValueError, SyntaxError, TypeError):
        raise ValueError(f"{os.fspath(path)} has {text!r} in its column {name}") from None


class Journal:
    """The records so far by matrix, and their file if there is one."""

    def __init__(self, path: FilePath | None) -> None:
        self._path = None if path is None else Path(path).expanduser()
        self._last: tuple[Any, int] = None, 0
        self._matrices: dict[str, dict[Any, Record]] = {}
        if self._path and self._path.is_file() and self._path.stat().st_size:
            if not is_study(self._path):
                raise ValueError(
                    f"{path} exists, and is not the CSV of a study: choose another name"
                )
            for record in read(self._path):
                self.of(record["matrix"])[key(record)] = record
        self.rewrite()

    def of(self, matrix: str) -> dict[Any, Record]:
        """Its records by their keys, which the caller may change."""
        return self._matrices.setdefault(matrix, {})

    def add(self, record: Record) -> None:
        """It is kept as it is, with every column."""
        self.of(record["matrix"])[key(record)] = record
        if self._path:
            with open(self._path, "r+b") as stream:
                is_again = self._last[0] == key(record)  # then it takes its own line back
                stream.truncate(
                    stream.seek(self._last[1]) if is_again else stream.seek(0, os.SEEK_END)
                )
                self._last = key(record), stream.tell()
                stream.write(as_text([record], header=False).encode(errors="backslashreplace"))

    def rewrite(self) -> None:
        """Leave only the records that still count."""
        if self._path:
            text = as_text(x for records in self._matrices.values() for x in records.values())
            with atomic_write(self._path) as stream:
                stream.write(text.encode(errors="backslashreplace"))
