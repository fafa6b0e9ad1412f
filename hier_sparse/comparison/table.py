"""The result of `compare`, as text, JSON, CSV or a DataFrame."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from ..support.text import Formats, format_records, milliseconds, spelled_out

#: A larger backward error makes a row a failure.
MOST_ERROR = 1e-8
#: The right-hand sides of `many_solves_seconds`.
MANY = 32

_PHASES = "analysis_seconds", "factor_seconds", "solve_seconds"
COSTS = (
    *_PHASES,
    "total_seconds",
    "many_solves_seconds",
    "stored_entries",
    "fill",
    "flops",
    "peak_bytes",
)
COUNTS = "stored_entries", "fill", "peak_bytes", "n", "entries", "flops", "n_delayed"

_COLUMNS: Formats = {
    "method": ("method", str),
    "ordering": ("ordering", str),
    **{f"{x}_seconds": (f"{x} ms", milliseconds) for x in ("analysis", "factor", "solve")},
    "stored_entries": ("stored entries", "{:,}".format),
    "fill": ("fill", "{:,}".format),
    "peak_bytes": ("peak MB", lambda size: f"{size / 1e6:,.1f}"),
    "backward_error": ("backward error", str),
}


@dataclass(frozen=True)
class Strategy:
    """One method under one ordering. A value that does not apply, or is unknown, is None.

    Attributes
    ----------
    method, ordering : str
        `ordering` is None for a method that has no order of the rows of A, or of E.
    analysis_seconds, factor_seconds, solve_seconds : float
        The analysis includes the ordering. The solve is for one right-hand side.
    stored_entries : int
        What the factors hold; for a strategy that did not run, what they would hold.
    fill : int
        The entries of L that the lower triangle of A, or of E, lacks.
    backward_error : float
        Of the solve, as in `verify`. Infinite if the solution is not finite.
    not_run : str
        Why there are no times: too much fill, a missing package, or the method's own error.
    peak_bytes : int
        The most memory that an analysis and a factorization hold.
    n, entries : int
        The rows of the matrix, and the entries of a sparse one in both triangles.
    flops : int
        The sum of L's squared column counts, as the ordering predicts it.
    inertia : tuple of int
        The positive and the negative eigenvalues of a sparse matrix, as the method reports them.
    n_delayed : int
        The columns whose pivots were delayed.
    many_solves_seconds : float
        For 32 right-hand sides at once.
    """

    method: str
    ordering: str | None = None
    analysis_seconds: float | None = None
    factor_seconds: float | None = None
    solve_seconds: float | None = None
    stored_entries: int | None = None
    fill: int | None = None
    backward_error: float | None = None
    not_run: str | None = None
    peak_bytes: int | None = None
    n: int | None = None
    entries: int | None = None
    flops: int | None = None
    inertia: tuple[int, int] | None = None
    n_delayed: int | None = None
    many_solves_seconds: float | None = None

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Strategy":
        """The reverse of `to_record`. Other keys are passed over."""
        values = {field.name: record[field.name] for field in fields(cls)}
        return cls(**values | {"inertia": record["inertia"] and tuple(record["inertia"])})

    def to_record(self) -> dict[str, Any]:
        """The attributes, as JSON would give them back."""
        return asdict(self) | {"inertia": self.inertia and [*map(int, self.inertia)]}

    @property
    def has_failed(self) -> bool:
        """Whether it did not run, or left a backward error above 10⁻⁸."""
        return self.backward_error is None or not self.backward_error <= MOST_ERROR

    def cost(self, name: str) -> float:
        """An attribute, or "total_seconds" for the three phases. NaN if it is unknown."""
        if name not in COSTS:
            raise ValueError(f"cost must be one of {', '.join(COSTS)}, not {name!r}.")
        values = [getattr(self, x) for x in (_PHASES if name == "total_seconds" else [name])]
        return math.nan if None in values else sum(values)

    @property
    def name(self) -> str:
        """The method with its ordering, as in "cholmod, amd"."""
        return self.method if self.ordering is None else f"{self.method}, {self.ordering}"


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. It prints as a table, and `hs.plot.comparison` draws it.

    Attributes
    ----------
    subject : str
        The matrix, in words.
    rows : tuple of Strategy
        Iterating gives these.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> cov = hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], noise=1)
    >>> hs.compare(cov, ["ldl", "dense"]).to_frame()["stored_entries"].tolist()
    [5, 3]
    """

    subject: str
    rows: tuple[Strategy, ...]

    def to_records(self) -> list[dict[str, Any]]:
        """A dict for each row, with the attributes of `Strategy` as keys."""
        return [row.to_record() for row in self.rows]

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self.to_records()).astype(dict.fromkeys(COUNTS, "Int64"))

    def to_csv(self) -> str:
        """The rows as CSV text."""
        return self.to_frame().to_csv(index=False, lineterminator="\n")

    def to_json(self) -> str:
        """The subject and the rows as strict JSON, in which an infinite error is null."""
        rows = [
            {key: None if value == math.inf else value for key, value in record.items()}
            for record in self.to_records()
        ]
        return json.dumps({"subject": self.subject, "rows": rows}, indent=2, allow_nan=False)

    def __iter__(self) -> Iterator[Strategy]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        rows = self.to_records()
        for cells, row in zip(rows, self.rows, strict=True):
            error, mark = row.backward_error, "FAILED " * row.has_failed
            cells["backward_error"] = "not run" if error is None else f"{mark}{error:.1e}"
        lines = [self.subject, format_records(rows, _COLUMNS, left=2)]
        by_reason: dict[str, list[str]] = {}
        for row in self.rows:
            if row.not_run is not None:
                by_reason.setdefault(row.not_run, []).append(row.name)
        lines += [f"Not run ({'; '.join(names)}): {why}" for why, names in by_reason.items()]
        return spelled_out("\n".join(lines))
