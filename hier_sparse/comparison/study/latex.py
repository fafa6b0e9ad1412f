"""A study as a LaTeX table."""

from collections.abc import Mapping

import numpy as np

from ..profiles import Question, costs
from ..table import Comparison

_ESCAPES = str.maketrans(
    {x: "\\" + x for x in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)
_ROWS_ON_A_PAGE = 45


def _text(name: str) -> str:
    return "".join(c if c.isprintable() else " " for c in name).translate(_ESCAPES)


def latex_table(tables: Mapping[str, Comparison], cost: str, by: Question | None) -> str:
    """Times are in milliseconds, and a dash is a failure. A long one is a `longtable`."""
    found, is_time = costs(list(tables.values()), cost, by), cost.endswith("_seconds")
    lines = [["matrix", "$n$", "entries", *map(_text, found)]]
    for number, (name, table) in enumerate(tables.items()):
        values = [x[number] * (1e3 if is_time else 1) for x in found.values()]
        best, first = np.fmin.reduce(values, initial=np.inf), table.rows[0]
        cells = [_number(x, is_time) for x in values]
        cells = [rf"\textbf{{{x}}}" if y == best else x for x, y in zip(cells, values, strict=True)]
        sizes = (_number(np.nan if x is None else x, False) for x in (first.n, first.entries))
        lines.append([_text(name), *sizes, *cells])
    header, *body = (" & ".join(line) + r" \\" for line in lines)
    kind = "tabular" if len(body) <= _ROWS_ON_A_PAGE else "longtable"
    return "\n".join(
        [
            f"% {cost.replace('_seconds', ', in milliseconds').replace('_', ' ')}",
            rf"\begin{{{kind}}}{{l{'r' * (len(lines[0]) - 1)}}}",
            *(
                r"\hline",
                header,
                r"\hline" + r" \endhead" * (kind == "longtable"),
                *body,
                r"\hline",
            ),
            rf"\end{{{kind}}}" + "\n",
        ]
    )


def _number(value: float, is_time: bool) -> str:
    if np.isnan(value):
        return "--"
    if is_time and value < 100:
        return np.format_float_positional(value, 3, unique=False, fractional=False)
    return f"{value:,.0f}".replace(",", "{,}")
