"""Plain text for reports and messages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

Formats = Mapping[str, tuple[str, Callable[[Any], str]]]

_SPELLINGS = str.maketrans(
    {"Σ": "Sigma", "Δ": "Delta", "Λ": "Lambda", "σ": "sigma", "θ": "theta", "ᵀ": "'", "⁻": "^-"}
    | {"¹": "1", "²": "^2", "×": "x", "−": "-", "‖": "|", "≤": "<=", "≥": ">=", "≈": "~"}
)


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Align cells in columns: the first `left` columns to the left, the others to the right.

    >>> print(format_table(["method", "ms"], [["ldl", "1.2"], ["cholmod", "15.5"]]))
    method     ms
    ldl       1.2
    cholmod  15.5
    """
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def format_records(
    records: Iterable[Mapping[str, Any]],
    columns: Formats,
    left: int = 1,
) -> str:
    """The table of every kind of result: each key's heading and format, with "-" for None.

    >>> print(format_records([{"s": 0.5}, {"s": None}], {"s": ("ms", milliseconds)}, left=0))
        ms
    500.00
         -
    """
    rows = (
        [
            "-" if record.get(key) is None else show(record[key])
            for key, (_, show) in columns.items()
        ]
        for record in records
    )
    return format_table([heading for heading, _ in columns.values()], rows, left)


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.2f}"


def list_some(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and a count of the others.

    >>> list_some("abcde", most=2)
    "'a', 'b' and 3 more"
    """
    every = list(items)
    shown = ", ".join(repr(str(x)) if isinstance(x, str) else str(x) for x in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def spelled_out(text: str) -> str:
    """A report without the symbols that `print` cannot write to a file or a pipe on Windows.

    >>> spelled_out("log det Σ, from LDLᵀ")
    "log det Sigma, from LDL'"
    """
    return text.translate(_SPELLINGS)


def counted(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "1 level" and "1,000 levels"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
