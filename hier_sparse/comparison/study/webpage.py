"""A study as one page of HTML, which completes `webpage.html`. Every name is escaped."""

import base64
import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ...support.text import counted
from ..profiles import Question, costs, extent, ratios, staircase
from ..table import COSTS, Comparison, Strategy
from .journal import Record

# Okabe and Ito's, which readers with any common colour blindness can tell apart.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#888888"
_DASHES = "none", "7 4", "2 3", "9 3 2 3"
_WIDTH, _HEIGHT = 480, 260
_QUESTIONS: dict[Question, str] = {
    "method": "Which method, under its own ordering?",
    "ordering": "Which ordering, under one method?",
}
_TIMES = {"analysis": "analysis", "factor": "factor", "solve": "solve", "many_solves": "32 solves"}
_COLUMNS: dict[str, tuple[str, Any]] = {
    "n": ("rows", "{:,}".format),
    **{f"{x}_seconds": (f"{y} ms", lambda t: f"{1e3 * t:,.3f}") for x, y in _TIMES.items()},
    "stored_entries": ("stored entries", "{:,}".format),
    "flops": ("flops", "{:.1e}".format),
    "n_delayed": ("delayed", "{:,}".format),
    "peak_bytes": ("peak MB", lambda size: f"{size / 1e6:,.1f}"),
    "backward_error": ("backward error", "{:.0e}".format),
}


def webpage(
    records: Sequence[Record], tables: Mapping[str, Comparison], machine: dict[str, str]
) -> str:
    headings = ["matrix", "strategy", *(heading for heading, _ in _COLUMNS.values())]
    titles = {cost: cost.replace("_", " ").replace("many solves", "32 solves") for cost in COSTS}
    template = Template(files(__package__).joinpath("webpage.html").read_text("utf-8"))
    return template.substitute(
        title=f"A study of {counted(len(tables), 'matrix', 'matrices')}",
        machine="<br>".join(escape(f"{key}: {value}") for key, value in machine.items() if value),
        costs="".join(f'<option value="{x}">{title}</option>' for x, title in titles.items()),
        profiles="".join(_profiles(list(tables.values()), cost) for cost in COSTS),
        patterns="".join(_cards(records)),
        headings="".join(
            f"<th><button>{x}</button></th>" for x in [*headings, "inertia", "remark"]
        ),
        rows="\n".join(map(_row, records)),
    )


def _profiles(tables: list[Comparison], cost: str) -> str:
    figures = []
    for by, title in _QUESTIONS.items():
        found = costs(tables, cost, by)
        if len(found) > (by == "ordering"):
            figures.append(f"<figure><h3>{title}</h3>{_profile(found, len(tables))}</figure>")
    return f'<div class="profiles" data-cost="{cost}">{"".join(figures)}</div>'


def _profile(found: dict[str, Any], count: int) -> str:
    """A strategy keeps its colour from cost to cost."""
    ranked, style = ratios(found), {name: k for k, name in enumerate(found)}
    end, marks, key = extent(ranked), [], []

    def across(tau: Any) -> Any:
        return _WIDTH * np.log(tau) / math.log(end)

    for fraction in (0, 0.25, 0.5, 0.75, 1):
        y = _HEIGHT * (1 - fraction)
        marks.append(f'<path class="grid" d="M0 {y}H{_WIDTH}"/>')
        marks.append(f'<text x="-6" y="{y + 4}" text-anchor="end">{fraction:.0%}</text>')
    steps = (1, 1.5, 2, 3, 5) if end < 10 else (1, 2, 5) if end < 300 else (1,)
    for tau in (x * 10**k for k in range(20) for x in steps if x * 10**k < end):
        marks.append(f'<path class="grid" d="M{across(tau):.1f} 0V{_HEIGHT}"/>')
        marks.append(f'<text x="{across(tau):.1f}" y="{_HEIGHT + 16}">{tau:g}</text>')
    for name, x in ranked.items():
        dashes, colour = divmod(style[name], len(_COLOURS))
        pen = f'stroke="{_COLOURS[colour]}" stroke-dasharray="{_DASHES[dashes % len(_DASHES)]}"'
        taus, fractions = staircase(x, count, end)
        corners = zip(across(taus), _HEIGHT * (1 - fractions), strict=True)
        path = "".join(f"H{x:.1f}V{y:.1f}" for x, y in corners)
        marks.append(f'<path {pen} d="M0 {_HEIGHT}{path}"><title>{escape(name)}</title></path>')
        sample = f'<svg viewBox="0 0 24 8"><path {pen} d="M0 4H24"/></svg>'
        key.append(f"<li>{sample}{escape(name)} <small>{len(x)} solved</small></li>")
    marks.append(f'<text x="{_WIDTH / 2}" y="{_HEIGHT + 34}">τ: the cost over the best one</text>')
    box = f"-44 -10 {_WIDTH + 60} {_HEIGHT + 52}"
    return f'<svg class="profile" viewBox="{box}">{"".join(marks)}</svg><ul>{"".join(key)}</ul>'


def _cards(records: Sequence[Record]) -> Iterator[str]:
    for name, record in {x["matrix"]: x for x in records if x["pattern"]}.items():
        with suppress(ValueError, zlib.error):  # a spreadsheet has changed it
            cells = np.frombuffer(zlib.decompress(base64.b32decode(record["pattern"])), np.int8)
            side = math.isqrt(len(cells))
            edges = np.diff(cells.reshape(side, side), prepend=0, append=0)
            runs = zip(*np.nonzero(edges > 0), np.nonzero(edges < 0)[1], strict=True)
            path = "".join(f"M{left} {row}.5H{right}" for row, left, right in runs)
            yield (
                f'<button class="card"><svg viewBox="0 0 {side} {side}"><path d="{path}"/></svg>'
                f"<b>{escape(name)}</b>{record['n'] or 0:,} rows, {escape(record['kind'] or '')}"
                "</button>"
            )


def _row(record: Record) -> str:
    row = Strategy.from_record(record)
    remark = row.not_run or "Its backward error makes it a failure." * row.has_failed
    if not remark and (record["verification"] or "ok") != "ok":
        remark = f"Verification {record['verification']}"
    cells = [f"<td>{escape(x)}</td>" for x in (record["matrix"], row.name if row.method else "")]
    for key, (_, show) in _COLUMNS.items():
        value = record[key]
        cells.append(
            "<td></td>" if value is None else f'<td data-x="{min(value, 1e308)}">{show(value)}</td>'
        )
    inertia = (
        f'<td data-x="{row.inertia[1]:d}">{escape(str(row.inertia))}</td>'
        if row.inertia
        else "<td></td>"
    )
    kind = ' class="failed"' * row.has_failed
    return f"<tr{kind}>{''.join(cells)}{inertia}<td>{escape(remark)}</td></tr>"
