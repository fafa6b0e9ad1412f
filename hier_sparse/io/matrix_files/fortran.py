"""Numbers as Fortran writes them: so many to a line, in fields that may touch."""

import re
from typing import NamedTuple

import numpy as np

from ..request import Request

# As in (16I5), (1P,4D20.12), (3E26.18E3) and (10(1X,I7)), once the spaces and the P are gone.
_FORMAT = re.compile(
    r"\((?P<count>[1-9][0-9]{0,5})?\(?(?:(?P<skip>[0-9]{1,2})X,?)?(?P<letter>I|F|D|G|E[SN]?)"
    r"(?P<width>[1-9][0-9]{0,2})(?:\.(?P<decimals>[0-9]{1,3}))?(?:E[0-9])?\)?\)"
)
_SCALE = re.compile(r"(-?[0-9]{1,2})P,?")
_REAL = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[EDQ]([-+]?[0-9]+)|([-+][0-9]+))?")


class Format(NamedTuple):
    """How a section of numbers is laid out."""

    per_line: int
    width: int
    is_integer: bool
    decimals: int
    scale: int  #: a number without an exponent was multiplied by 10 to this power

    def lines(self, count: int) -> int:
        """The lines that `count` numbers take."""
        return -(-count // self.per_line)


def read_formats(line: str) -> list[Format]:
    """The formats in a line, up to the first that is not understood."""
    formats = []
    for text in re.findall(r"\((?:[^()]|\([^()]*\))*\)", "".join(line.upper().split())):
        if not (found := _FORMAT.fullmatch(_SCALE.sub("", text))):
            break
        scale = _SCALE.search(text)
        formats.append(
            Format(
                int(found["count"] or 1),
                int(found["width"]) + int(found["skip"] or 0),
                found["letter"] == "I",
                int(found["decimals"] or 0),
                int(scale[1]) if scale else 0,
            )
        )
    return formats


def read_numbers(
    lines: list[str], first_line: int, count: int, form: Format, request: Request
) -> np.ndarray:
    """The `count` numbers in `lines`. Spaces are tried first, as writers miscount columns."""
    text = " ".join(lines).upper()
    if len(words := text.split()) != count:
        words = _fields(lines, first_line, count, form, request)
    # Python reads numbers as Fortran does if each real one has a point and needs no scaling.
    if "_" not in text and (form.is_integer or (text.count(".") == count and not form.scale)):
        try:
            return np.array(words, np.int64 if form.is_integer else np.float64)
        except (ValueError, OverflowError):
            pass
    numbers = [_number(word, form) for word in words]
    if None in numbers:
        place = numbers.index(None)
        raise request.error(
            f"line {first_line + place // form.per_line} has {words[place][:30]!r} where "
            f"{'a whole' if form.is_integer else 'a'} number should be."
        )
    without_point = (
        w for w, x in zip(words, numbers, strict=True) if "." not in w and abs(x or 0) > 0
    )
    if form.decimals and not form.is_integer and (word := next(without_point, "")).strip("+-INFA"):
        request.warn(
            f"the value {word} has no decimal point, and was read as it stands. Fortran would "
            f"take its last {form.decimals} digits for decimals."
        )
    return np.array(numbers)


def _fields(
    lines: list[str], first_line: int, count: int, form: Format, request: Request
) -> list[str]:
    """The numbers, cut out by their columns. Only a card's label, from column 73, may follow."""
    words: list[str] = []
    for number, line in enumerate(lines, first_line):
        wanted = min(form.per_line, count - len(words))
        end = wanted * form.width
        if len(line.rstrip()) < end or line[end:72].strip(" 0.E+"):
            raise request.error(
                f"line {number} should hold {wanted} numbers of {form.width} characters each, "
                f"not {line.strip()[:40]!r}. Is the file whole?"
            )
        for start in range(0, end, form.width):
            words.append(
                re.sub("(?<=[ED]) ", "+", line[start : start + form.width].upper().strip())
            )
    return words


def _number(word: str, form: Format) -> float | None:
    """A field's value. An exponent may have the letter D, or none: 1.5-100."""
    if form.is_integer:
        return int(word) if re.fullmatch(r"[-+]?[0-9]{1,18}", word) else None
    if found := _REAL.fullmatch(word):
        return float(f"{found[1]}E{found[2] or found[3] or -form.scale}")
    return float(word) if re.fullmatch(r"[-+]?(NAN|INF|INFINITY)", word) else None
