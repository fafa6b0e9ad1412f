"""The options of one read of a file, its errors and notes, and the matching of names."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from ..support.errors import TooLargeError, warn
from ..support.memory import blaming_memory


class FileError(ValueError):
    """A fault in a file, with a message that is ready for the user."""


@dataclass
class Request:
    """The arguments of `read_table` or `read_matrix`, and the notes made while reading."""

    path: str
    kind: str = "numeric"
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_rows: int | None = None
    header: bool | None = None
    missing: Sequence[str] = ()
    fill: bool = False
    transpose: bool = False
    index: int | None = None
    drop: Sequence[str] = ()
    features: Sequence[str] = ()
    columns: Sequence[str] | None = None
    labels: Sequence[str] | None = None
    variable: str | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def expected(self) -> set[str]:
        """The keys of the names that the caller expects to find."""
        return {name_key(name) for name in (*self.features, *(self.columns or ()))} - {""}

    def option(self, name: str, value: object) -> str:
        """An option as it is written on the command line and in Python, for a message.

        >>> Request("a.csv").option("skip_rows", 2)
        '--skip-rows 2 (in Python, skip_rows=2)'
        """
        flag = ("groups-" if self.kind == "groups" else "") + name.replace("_", "-")
        if isinstance(value, bool):
            typed = f"--{flag}" if value else f"--no-{flag}"
        else:
            typed = f"--{flag} {value!r}"
        return f"{typed} (in Python, {name}={value!r})"

    def error(self, message: str) -> ValueError:
        """An error that names the file, for the caller to raise."""
        return FileError(f"{self.path}: {message}")

    def warn(self, message: str) -> None:
        """Report a guess that may be wrong."""
        warn(f"{self.path}: {message}")

    def note(self, message: str) -> None:
        """Record a routine decision."""
        self.notes.append(f"{self.path}: {message}")


@contextmanager
def reporting_damage(request: Request, what: str) -> Iterator[None]:
    """Report whatever a library raises on a broken file as one ValueError."""
    try:
        with blaming_memory(f"Reading {request.path}"):
            yield
    except (FileError, ImportError, TooLargeError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise request.error(f"cannot read this {what}; is it whole? ({detail})") from error


def clean(text: str) -> str:
    """Text without outer spaces, invisible marks, or the escapes that spreadsheets need.

    >>> clean(" a\\u00a0b\\u200b"), clean('="007"'), clean("'=x")
    ('a b', '007', '=x')
    """
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE_CHARACTERS)
    text = text.strip()
    if text.startswith('="') and text.endswith('"') and len(text) > 2:
        return text[2:-1]
    return text[1:] if text.startswith("'") and looks_like_formula(text) else text


def looks_like_formula(text: str) -> bool:
    """Whether a spreadsheet might run this text, once any apostrophes before it are gone."""
    return text.startswith(("\t", "\r")) or text.lstrip("'").lstrip().startswith(
        tuple("=+-@＝＋－＠")
    )


def name_key(name: object) -> str:
    """A key by which to compare names, ignoring letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", clean(str(name))).casefold().split())


def match_names(wanted: Iterable[str], found: Sequence[str]) -> dict[str, int]:
    """The place in `found` of each wanted name that is there: as spelled or, failing that, loosely.

    >>> match_names(["a", "B", "c"], ["b", "A", "a"])
    {'a': 2, 'B': 0}
    """
    wanted = list(wanted)
    exact = {name: place for place, name in enumerate(found)}
    places = {name: exact[name] for name in wanted if name in exact}
    loose: dict[str, list[int]] = {}
    for place, name in enumerate(found):
        if name not in places:
            loose.setdefault(name_key(name), []).append(place)
    for name in wanted:
        if name not in places and len(loose.get(name_key(name), ())) == 1:
            places[name] = loose.pop(name_key(name))[0]
    return places


_INVISIBLE_CHARACTERS = {0xA0: " ", 0x202F: " ", 0x2009: " "} | dict.fromkeys(
    [0xFEFF, 0x200B, 0x200E, 0x200F]
)
