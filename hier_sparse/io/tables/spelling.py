"""How cells spell numbers, dates and missing values."""

import datetime as dt
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from ...support.types import Bools, Floats
from ..request import Request, clean

# Among numbers these mark a gap, in any letter case. Among labels they are labels.
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "#n/a", "#na", "null", "#null!", "none"}
    | {"nil", "missing", "(null)", "\\n", ".", "..", "?", "-", "--", "–", "—"}
)
_TRUTH = {"true": 1.0, "false": 0.0}


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    size = rf"(?:{digits})(?:e[-+−]?[0-9]+)?"
    return re.compile(rf"[-+−]?(?:{size}|inf|infinity)|\( ?{size} ?\)", re.I | re.A)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("−(", "--", ", '’)"), ",": str.maketrans("−(,", "--.", ". '’)")}
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?")
_AMOUNT = re.compile(r"[-+(]?[$€£¥] ?-?[\d.,]+\)?|[-+]?[\d.,]+ ?[%$€£¥-]|\([\d.,]+%?\)")


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark. Accountants write -5 as (5)."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_word(text: str) -> bool:
    """Whether the text is neither a number nor a spelling of a gap."""
    return text.lower() not in MISSING and not is_number(text)


def is_amount(text: str) -> bool:
    """Whether the text is a number with a currency or a percent sign, such as 5%, $3.20 or ($4)."""
    return bool(_AMOUNT.fullmatch(text))


def is_numbering(texts: Iterable[str]) -> bool:
    """Whether the texts are whole numbers in brackets, such as (1), (2), (3)."""
    return all(re.fullmatch(r"\([0-9]+\)", text) for text in texts)


def is_padded(text: str) -> bool:
    """Whether the text is digits with a leading zero, such as 007: a label, not a number."""
    return len(text) > 1 and text[0] == "0" and text.isdigit()


def is_date(text: str) -> bool:
    """Whether the text is a date in digits, such as 2024-01-31 or 31.1.24."""
    return bool(_DATE.fullmatch(text))


def as_text(cell: object) -> str:
    """A cell of any type as the text that a user sees in it; "" for an empty one."""
    if isinstance(cell, str):
        return clean(cell)
    if isinstance(cell, bytes):
        return clean(cell.decode(errors="replace"))
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, dt.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell).removesuffix(".0")


def parse_numbers(
    cells: np.ndarray, request: Request, semicolons: bool = False
) -> tuple[Floats, Bools]:
    """The numbers in an array of cells, with NaN elsewhere, and the places that hold words.

    All cells share one decimal mark. A file with `semicolons` between its cells hints at commas.
    """
    codes, distinct = pd.factorize(cells.ravel())
    is_typed = np.array([isinstance(cell, Real | Decimal) for cell in distinct], dtype=bool)
    texts = [as_text(cell) for cell in distinct[~is_typed]]
    mark = request.decimal or _decimal_mark(texts, request, semicolons)
    parsed = [_parse(text, mark, request) for text in texts]
    values = np.full(len(distinct) + 1, np.nan)  # the last entry serves code -1, an empty cell
    words = np.zeros(len(distinct) + 1, dtype=bool)
    values[:-1][is_typed] = distinct[is_typed]
    values[:-1][~is_typed] = [np.nan if value is None else value for value in parsed]
    words[:-1][~is_typed] = [value is None for value in parsed]
    return values[codes].reshape(cells.shape), words[codes].reshape(cells.shape)


def missing_codes(request: Request) -> list[float]:
    """The numbers, such as -999, that the caller uses for a gap."""
    codes = [code for code in request.missing if _NUMBER["."].fullmatch(code) and "(" not in code]
    return [float(code.translate(_TO_PYTHON["."])) for code in codes]


def _parse(text: str, mark: str, request: Request) -> float | None:
    if text in request.missing:
        return np.nan
    if _NUMBER[mark].fullmatch(text):
        return float(text.translate(_TO_PYTHON[mark]))
    if text.lower() in MISSING:
        return np.nan
    return _TRUTH.get(text.lower()) if request.kind == "numeric" else None


def _decimal_mark(texts: Iterable[str], request: Request, semicolons: bool) -> str:
    """Numbers such as 0,5 or 1,234.5 settle the mark; 1,234 does not."""
    marked = [text for text in texts if "," in text or "." in text]
    if not semicolons and not any("," in text for text in marked):
        return "."
    fits = [{mark for mark in ".," if _NUMBER[mark].fullmatch(text)} for text in marked]
    points, commas = fits.count({"."}), fits.count({","})
    if points or commas:
        return "." if points >= commas else ","
    for text, marks in zip(marked, fits, strict=True):
        if marks and ("." if semicolons else ",") in text:
            raise request.error(
                f"{text!r} may have a decimal mark or a thousands separator. Give the decimal "
                f"mark: {request.option('decimal', ',')} or --decimal '.'."
            )
    return "," if semicolons else "."
