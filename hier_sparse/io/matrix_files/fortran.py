"""Numbers as Fortran writes them: so many to a line, in fields that may touch."""

import re
from contextlib import suppress

import numpy as np

from ..request import Request
from .edit_descriptors import Field, Format

_REAL = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[EDQ]([-+]?[0-9]+)|([-+][0-9]+))?")


def read_numbers(
    lines: list[str], first_line: int, count: int, form: Format, request: Request
) -> np.ndarray:
    """The `count` numbers in `lines`. Spaces are tried first, as writers miscount columns."""
    text, kinds = " ".join(lines).upper(), form.fields
    if len(words := text.split()) != count or any(field.blank for field in kinds):
        words = _words(lines, first_line, count, form, request)
    # Python reads numbers as Fortran does if each real one has a point and needs no scaling.
    is_integer = all(field.is_integer for field in kinds)
    is_plain = text.count(".") == count and not any(field.scale for field in kinds)
    if "_" not in text and (is_integer or is_plain):
        with suppress(ValueError, OverflowError):
            return np.array(words, np.int64 if is_integer else np.float64)
    numbers, has_warned = [], False
    places = ((i, x) for i, line in enumerate(form.layout(count), first_line) for x in line)
    for word, (line, field) in zip(words, places, strict=True):
        if (number := _number(word, field)) is None:
            raise request.error(
                f"line {line} has {word[:30]!r} where {'a whole' if field.is_integer else 'a'} "
                "number should be."
            )
        has_no_point = "." not in word and 0 < abs(number) < np.inf
        if has_no_point and field.decimals and not (field.is_integer or has_warned):
            has_warned = True
            request.warn(
                f"the value {word} has no decimal point, and was read as it stands. Fortran would "
                f"take its last {field.decimals} digits for decimals."
            )
        numbers.append(number)
    return np.array(numbers)


def _words(
    lines: list[str], first_line: int, count: int, form: Format, request: Request
) -> list[str]:
    """The numbers, cut out by their columns. Only a card's label, from column 73, may follow.

    As in Fortran, spaces within a field do not count, and an empty one is 0. But a line that ends
    before its last field is taken for a damaged one.
    """
    words: list[str] = []
    for number, (line, fields) in enumerate(
        zip(lines, form.layout(count), strict=True), first_line
    ):
        last = max(fields, default=None)
        if last and (len(line.rstrip()) <= last.start or line[last.stop : 72].strip(" 0.E+")):
            raise request.error(
                f"line {number} should hold {len(fields)} numbers of {last.stop - last.start} "
                f"characters each, not {line.strip()[:40]!r}. Is the file whole?"
            )
        words += (
            line[x.start : x.stop].lstrip().upper().replace(" ", x.blank) or "0" for x in fields
        )
    return words


def _number(word: str, field: Field) -> float | None:
    """A field's value. An exponent may have the letter D, or none: 1.5-100."""
    if field.is_integer:
        return int(word) if re.fullmatch(r"[-+]?[0-9]{1,18}", word) else None
    if found := _REAL.fullmatch(word):
        return float(f"{found[1]}E{found[2] or found[3] or -field.scale}")
    return float(word) if re.fullmatch(r"[-+]?(NAN|INF|INFINITY)", word) else None
