"""What `verify` found."""

import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from ..support.text import Formats, format_records, milliseconds, spelled_out

_COLUMNS: Formats = {
    "method": ("method", str),
    "seconds": ("ms", str),
    "backward_error": ("backward error", "{:.1e}".format),
    "solve": ("Δ solve", "{:.1e}".format),
    "logdet": ("Δ logdet", "{:.1e}".format),
    "inverse_diagonal": ("Δ inverse diagonal", "{:.1e}".format),
    "ok": ("", str),
}


@dataclass(frozen=True)
class MethodCheck:
    """One method's line of a `Verification`. What it does not offer is None.

    Each difference is the largest from any sound method, and none depends on the features' units.

    Attributes
    ----------
    method : str
    ok : bool
    seconds : float or None
        The numeric factorization. None for one that the caller passed in.
    backward_error : float
        ‖b - Σx‖ / (‖Σ‖‖x‖ + ‖b‖), with Σ scaled to a unit diagonal.
    solve : float or None
        The relative difference in x.
    logdet : float or None
        The difference in log det Σ, which is the relative one in det Σ.
    inverse_diagonal : float or None
        The largest relative difference in an entry.
    """

    method: str
    ok: bool
    seconds: float | None
    backward_error: float
    solve: float | None
    logdet: float | None
    inverse_diagonal: float | None


@dataclass(frozen=True, repr=False)
class Verification:
    """The result of `verify`. It prints as a table, and is true if `ok`.

    Attributes
    ----------
    ok : bool
        Whether some method ran, and there are no `problems`.
    matrix : str
        A description of the matrix, which is called Σ here.
    condition : float
        An estimate of the condition number of Σ scaled to a unit diagonal.
    tolerances : dict
        The limit of each figure, by its name.
    methods : dict of MethodCheck
    factors : dict
        The largest relative differences between the entries of "L", and of "D", from "ldl" and
        "cholmod". Empty unless both ran.
    skipped : dict
        Why each method that could not run did not.
    problems : list of str
        Each failed check, with its cause where that is known.

    Examples
    --------
    >>> import hier_sparse as hs
    >>> report = hs.verify(hs.MLRCovariance(hs.Hierarchy.flat(2), 1, [[1], [1]], 1), ["smw"])
    >>> report.methods["smw"].ok, report.problems
    (True, [])
    """

    matrix: str
    condition: float
    tolerances: dict[str, float]
    methods: dict[str, MethodCheck]
    factors: dict[str, float]
    skipped: dict[str, str]
    problems: list[str]

    @property
    def ok(self) -> bool:
        return bool(self.methods) and not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Every attribute as plain Python values, with `methods` as a list."""
        fields = asdict(self)
        return {"ok": self.ok} | fields | {"methods": list(fields["methods"].values())}

    def __repr__(self) -> str:
        lines = [self.matrix]
        if self.methods:
            lines += [f"Condition number, scaled to a unit diagonal: about {self.condition:.1e}"]
            limits = {"method": "tolerance", "seconds": "", "ok": ""} | self.tolerances
            lines += [
                "",
                format_records([*map(_record, self.methods.values()), limits], _COLUMNS),
                "",
            ]
        notes = [f"{name} did not run: {reason}" for name, reason in self.skipped.items()]
        if self.factors:
            notes.insert(
                0,
                f"ldl against cholmod, entry by entry: L differs by {self.factors['L']:.1e} "
                f"and D by {self.factors['D']:.1e}.",
            )
        lines += [
            textwrap.fill(note, 100, subsequent_indent="  ", break_on_hyphens=False)
            for note in notes + self.problems
        ]
        verdict = "OK: every method that ran agrees with the matrix and with the others."
        return spelled_out(
            "\n".join(
                [*lines, verdict if self.ok else "FAILED" if self.problems else "No method ran."]
            )
        )


def _record(check: MethodCheck) -> dict[str, Any]:
    seconds = None if check.seconds is None else milliseconds(check.seconds)
    return asdict(check) | {"seconds": seconds, "ok": "ok" if check.ok else "FAILED"}
