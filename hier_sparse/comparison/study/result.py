"""The result of a study."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...support.atomic import FilePath, atomic_write
from ...support.text import counted, format_records, spelled_out
from ..profiles import Question, costs, ratios
from ..report import Verification
from ..table import COUNTS, Comparison, Strategy
from . import journal
from .journal import MACHINE, STRATEGY, Record
from .latex import latex_table
from .webpage import webpage

_SUMMARY: Any = {
    "strategy": ("strategy", str),
    "solved": ("solved", str),
    "best": ("best on", str),
    "ratio": ("factor time over the best", "{:.2f}".format),
}
_KEYS = ["matrix", *STRATEGY, "kind", "verification"]
_MOST_LISTED = 10


class Study(Mapping[str, Comparison]):
    """What `compare` returns for a collection: the `Comparison` of each matrix, by its name.

    It prints as a summary. `hs.plot.performance_profile` draws it.

    Attributes
    ----------
    failed : dict
        The reason for each matrix that no method could have: unreadable, unsymmetric or singular.
    disagreed : dict
        The problems of each matrix whose verification failed.
    verifications : dict of Verification
        Of the matrices that this run has verified. A CSV keeps just the verdicts.
    machine : dict
        The `processor`, the `threads` and the `versions`.

    Examples
    --------
    >>> from hier_sparse import compare
    >>> from scipy.sparse import eye_array
    >>> study = compare({"I": eye_array(9), "lost": "no/such.mtx"}, "superlu", "amd", repeats=1)
    >>> study["I"].rows[0].fill, list(study.failed)
    (0, ['lost'])
    """

    def __init__(
        self, records: tuple[Record, ...], verifications: dict[str, Verification] | None = None
    ) -> None:
        self._records, self.verifications = records, verifications or {}
        self.failed = {x["matrix"]: x["not_run"] for x in records if x["method"] is None}
        verdicts = ((x["matrix"], x["verification"] or "") for x in records)
        self.disagreed = {name: x[8:] for name, x in verdicts if x.startswith("failed: ")}
        self.machine = {key: _union(str(x[key]) for x in records if x[key]) for key in MACHINE}

    @classmethod
    def from_csv(cls, path: FilePath) -> "Study":
        """The study that wrote this file, as far as it has come."""
        return cls(tuple(journal.read(path)))

    @cached_property
    def _tables(self) -> dict[str, Comparison]:
        grouped: dict[str, list[Record]] = {}
        for record in self._records:
            if record["method"] is not None:
                grouped.setdefault(record["matrix"], []).append(record)
        return {
            name: Comparison(
                records[0]["description"] or name, tuple(map(Strategy.from_record, records))
            )
            for name, records in grouped.items()
        }

    def __getitem__(self, name: str) -> Comparison:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def to_records(self) -> list[dict[str, Any]]:
        """A dict for each row: its `matrix`, the attributes of `Strategy`, `kind`, `verification`.

        A matrix that has `failed` has one row, with no method.
        """
        return [{key: record[key] for key in _KEYS} for record in self._records]

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.to_records(), columns=_KEYS).astype(dict.fromkeys(COUNTS, "Int64"))

    def to_json(self) -> str:
        """The machine and the rows as strict JSON, in which an infinite error is null."""
        rows = [{k: None if v == math.inf else v for k, v in x.items()} for x in self.to_records()]
        return json.dumps({"machine": self.machine, "rows": rows}, indent=2, allow_nan=False)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The text from which a study resumes. It is also written to any `path`."""
        return _written(journal.as_text(self._records), path)

    def to_html(self, path: FilePath | None = None) -> str:
        """A page that needs no other file: the profiles, a sortable table, and the patterns."""
        return _written(webpage(self._records, self._tables, self.machine), path)

    def to_latex(
        self, path: FilePath | None = None, cost: str = "factor_seconds", by: Question | None = None
    ) -> str:
        """A row for each matrix, with the best cost in bold. See `plot.performance_profile`."""
        return _written(latex_table(self._tables, cost, by), path)

    def __repr__(self) -> str:
        lines = [f"A study of {counted(len(self), 'matrix', 'matrices')}"]
        questions: dict[Question, str] = {
            "method": "Each method under its own ordering:",
            "ordering": "Each ordering under one method:",
        }
        for by, title in questions.items():
            found = ratios(costs(list(self.values()), "factor_seconds", by))
            rows = [
                {"strategy": name, "solved": len(x), "best": (x == 1).sum()}
                | {"ratio": np.exp(np.log(x).mean()) if len(x) else None}
                for name, x in found.items()
            ]
            if len(rows) > (by == "ordering"):
                lines += ["", title, format_records(rows, _SUMMARY)]
        for title, faults in (("Not compared", self.failed), ("FAILED to verify", self.disagreed)):
            listed = [f"{title} ({name}): {why}" for name, why in faults.items()]
            more = len(listed) - _MOST_LISTED
            lines += [""] * bool(listed) + listed[:_MOST_LISTED] + [f"and {more} more"] * (more > 0)
        return spelled_out("\n".join(lines))


def _union(lists: Iterable[str]) -> str:
    """A study may have been resumed on another machine, or with more packages."""
    return "; ".join(dict.fromkeys(x for text in dict.fromkeys(lists) for x in text.split("; ")))


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        with atomic_write(path) as stream:
            stream.write(text.encode(errors="backslashreplace"))
    return text
