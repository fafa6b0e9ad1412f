"""Fortran's formats, such as (16I5), (1P,4D20.12) or (1X,2(I7)/4I8): where each number stands."""

import re
from collections.abc import Iterator
from itertools import chain, repeat
from typing import NamedTuple

_TOKEN = re.compile(
    r"(?P<count>[-+]?[0-9]{1,6})?(?:(?P<letter>I|F|D|G|E[SN]?)(?P<width>[1-9][0-9]{0,2})"
    r"(?:\.(?P<decimals>[0-9]{1,3})(?:E[0-9](?![0-9.]))?)?|(?P<tab>T[LR]?)(?P<to>[0-9]{1,4})"
    r"|(?P<sign>[(),/:XP]|B[NZ]|S[SP]?))"
)
_MOST_DESCRIPTORS = 200_000  # after groups are written out


class Field(NamedTuple):
    """The columns of one number."""

    start: int
    stop: int
    is_integer: bool
    decimals: int
    scale: int  #: a number without an exponent was multiplied by 10 to this power
    blank: str  #: what a space within it stands for


class Format(NamedTuple):
    """The fields of the `first` lines, and of those that are then `repeated`."""

    first: list[list[Field]]
    repeated: list[list[Field]]

    @property
    def fields(self) -> set[Field]:
        return {field for line in self.first + self.repeated for field in line}

    def layout(self, count: int) -> Iterator[list[Field]]:
        """The fields of each line that `count` numbers take.

        A slash that follows the last number still starts a line, which stays empty.
        """
        for lines in chain([self.first], repeat(self.repeated)):
            if count <= 0:
                return
            for line in lines:
                yield line[:count]
                if (count := count - len(line)) < 0:
                    return

    def lines(self, count: int) -> int:
        """How many lines that is."""
        first, repeated = (sum(map(len, lines)) for lines in self)
        rounds = max(count - first - 1, 0) // repeated
        return rounds * len(self.repeated) + sum(1 for _ in self.layout(count - rounds * repeated))


def read_formats(line: str) -> list[Format]:
    """The formats in a line, up to the first that is not understood."""
    formats, text = [], "".join(line.upper().split())
    while (start := text.find("(")) >= 0 and (found := _written_out(text[start:])):
        descriptors, again, text = found
        lines = _lines([*descriptors, None, *descriptors[again:]])
        if not any(lines.repeated):
            break
        formats.append(lines)
    return formats


def _written_out(text: str) -> tuple[list[re.Match], int, str] | None:
    """The descriptors without groups; where the last outer group starts; and the text after them.

    When the format runs out, Fortran takes a new line and goes on from that group.
    """
    descriptors: list[re.Match] = []
    groups: list[tuple[int, int]] = []  # the start and the count of each that is open
    again = place = 0
    while token := _TOKEN.match(text, place):
        count, place = int(token["count"] or 1), token.end()
        if token["sign"] == "(":
            again = len(descriptors) if len(groups) == 1 else again
            groups.append((len(descriptors), count))
            continue
        if token["sign"] == ")":
            start, count = groups.pop()
        else:
            start, count = len(descriptors), 1 if token["sign"] in ("X", "P") else count
            descriptors.append(token)
        if count < 1 or start + count * (len(descriptors) - start) > _MOST_DESCRIPTORS:
            return None
        descriptors[start:] *= count
        if not groups:
            return descriptors, again, text[place:]
    return None


def _lines(descriptors: list[re.Match | None]) -> Format:
    """Follow the descriptors. None divides the first lines from the repeated ones."""
    form, column, scale, blank = Format([[]], [[]]), 0, 0, ""
    lines = form.first
    for token in descriptors:
        if token is None:
            lines, column = form.repeated, 0
        elif token["letter"]:
            start, column = column, column + int(token["width"])
            decimals = int(token["decimals"] or 0)
            lines[-1].append(Field(start, column, token["letter"] == "I", decimals, scale, blank))
        elif token["tab"]:
            to = int(token["to"])
            column = max({"T": to - 1, "TL": column - to, "TR": column + to}[token["tab"]], 0)
        elif token["sign"] == "X":
            column += int(token["count"] or 1)
        elif token["sign"] == "P":
            scale = int(token["count"] or 0)
        elif token["sign"] == "/":
            lines.append([])
            column = 0
        elif token["sign"] in ("BN", "BZ"):
            blank = "0" * (token["sign"] == "BZ")
    return form
