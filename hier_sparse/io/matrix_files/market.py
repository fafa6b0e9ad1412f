"""Matrix Market files. SciPy parses them, but it reads 1,5 and 1D5 as 1 without an error.

So the entries are checked: on the way through SciPy if they are plain, and else line by line.
"""

import io
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy import sparse

from ..request import Request
from .entries import assemble, check_shape, mirrored, with_images

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) "
    r"(real|double|integer|unsigned-integer|complex|pattern)"
    r"(?: (general|symmetric|skew-symmetric|hermitian))?"
)
_INDEX = r"[0-9]{1,18}"
_REAL = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?|inf(?:inity)?|nan)"
_VALUES = {"pattern": [], "complex": [_REAL, _REAL]}
_LINE = re.compile(rb"[^\n]*\n|[^\n]+")
_PIECE = 2**18  # This many bytes are checked at a time, so that they stay in the cache.
_SENTINEL = 7  # `_read_plain` appends this number to every line.


class _Header(NamedTuple):
    layout: str
    field: str
    symmetry: str
    size: list[int]
    n_entries: int
    last_line: int
    end: int  # where the entries start

    def text(self, field: str) -> str:
        """The header as SciPy wants it."""
        size = " ".join(map(str, self.size))
        return f"%%MatrixMarket matrix {self.layout} {field} {self.symmetry}\n{size}\n"


def read_matrix_market(data: bytes, request: Request) -> Any:
    """The matrix, sparse or dense."""
    header, listed = _header(data, request), None
    if header.layout == "coordinate" and header.field != "complex" and header.n_entries < len(data):
        with suppress(ValueError, OverflowError):
            listed = _read_plain(data, header)
        if listed is not None:
            return _whole(listed, header, request)
    body = "\n".join(_checked_entries(data, header, request)).replace("d", "e").replace("+", "")
    field = header.field if header.field in _VALUES else "real"
    is_dense = header.layout == "array"
    text = (header if is_dense else header._replace(symmetry="general")).text(field)
    matrix = scipy.io.mmread(io.BytesIO(f"{text}{body}\n".encode()), spmatrix=False)
    return matrix if is_dense else _whole(matrix, header, request)


def _whole(listed: sparse.coo_array, header: _Header, request: Request) -> sparse.csc_array:
    """The matrix that the listed entries stand for. Those of one triangle take the quick way."""
    entries, symmetry = (listed.row, listed.col, listed.data), header.symmetry
    if symmetry != "general" and np.any(listed.row < listed.col):
        return mirrored(assemble(*entries, listed.shape), request, symmetry)
    return assemble(*with_images(*entries, symmetry), listed.shape)


def _header(data: bytes, request: Request) -> _Header:
    lines = (
        (number, " ".join(line[0].decode(errors="replace").lower().split()), line.end())
        for number, line in enumerate(_LINE.finditer(data), start=1)
    )
    banner = _BANNER.fullmatch(next(line for _, line, _ in lines if line))
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        raise request.error(
            "the first line must be '%%MatrixMarket matrix', then coordinate or array; real, "
            "integer, complex or pattern; and general, symmetric, skew-symmetric or hermitian."
        )
    layout, field, symmetry = banner.groups("general")
    number, line, end = next((x for x in lines if x[1] and x[1][0] != "%"), (2, "", 0))
    if not re.fullmatch(" ".join([_INDEX] * (2 if layout == "array" else 3)), line):
        raise request.error(f"line {number} should give the size of the matrix, not {line[:40]!r}.")
    size = [int(word) for word in line.split()]
    rows, columns = size[:2]
    check_shape((rows, columns), request)
    if symmetry != "general" and rows != columns:
        raise request.error(f"a {symmetry} matrix must be square, not {rows} × {columns}.")
    triangle = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    count = size[2] if size[2:] else rows * columns if symmetry == "general" else triangle
    return _Header(layout, field, symmetry, size, count, number, end)


def _read_plain(data: bytes, header: _Header) -> sparse.coo_array:
    """The quick way, which raises ValueError unless every line is just an entry.

    SciPy ignores whatever follows the last number that it wants. So each line gets one more,
    as an imaginary part or a pattern's value, and SciPy must arrive at exactly that.
    """
    is_pattern = header.field == "pattern"
    as_listed = header._replace(symmetry="general").text("real" if is_pattern else "complex")
    stream = _MarkedLines(as_listed, data, header.end)
    entries = scipy.io.mmread(stream, spmatrix=False)
    if stream.words != header.n_entries * (2 if is_pattern else 3):
        raise ValueError("some line is too long or too short")
    if np.any((entries.data if is_pattern else entries.data.imag) != _SENTINEL):
        raise ValueError("some number was not read to its end")
    entries.data = entries.data / _SENTINEL if is_pattern else entries.data.real
    return entries


class _MarkedLines:
    """A stream of a header and `data[start:]`, with `_SENTINEL` on each line. It counts words."""

    def __init__(self, header: str, data: bytes, start: int) -> None:
        self._header, self._data, self._start, self.words = header.encode(), data, start, 0

    def read(self, _: int = -1) -> bytes:
        """The next lines. SciPy takes any amount, and parses it on other threads meanwhile."""
        piece = b""
        while not piece and self._start < len(self._data):
            stop = self._data.find(b"\n", self._start + _PIECE) + 1 or len(self._data)
            piece, self._start = self._data[self._start : stop].rstrip(), stop
        piece += b"\n" if piece else b""
        is_space = np.frombuffer(piece, np.uint8) <= ord(" ")
        self.words += int(np.count_nonzero(is_space[1:] > is_space[:-1]))
        header, self._header = self._header, b""
        return header + piece.replace(b"\n", b" %d\n" % _SENTINEL)


def _checked_entries(data: bytes, header: _Header, request: Request) -> list[str]:
    """The lines of entries, without comments or extra spaces. An error names the line at fault."""
    indices = [] if header.layout == "array" else [f"({_INDEX})"] * 2
    parts = indices + _VALUES.get(header.field, [_REAL])
    ignored = f"(?: {_REAL})*" if header.field == "pattern" else ""
    pattern, entries = re.compile(" ".join(parts) + ignored), []
    rows, columns = header.size[:2]
    lines = data[header.end :].decode(errors="replace").rstrip("\x1a").lower().split("\n")
    for number, line in enumerate(lines, header.last_line + 1):
        if not (line := " ".join(line.split())) or line[0] == "%":
            continue
        if not (entry := pattern.fullmatch(line)):
            raise request.error(
                f"line {number} should hold {len(parts)} numbers, with a point for any decimal "
                f"mark, not {line[:40]!r}."
            )
        if indices and not (0 < int(entry[1]) <= rows and 0 < int(entry[2]) <= columns):
            cause = (
                "The file seems to be numbered from 0, but Matrix Market numbers rows and columns "
                "from 1. Add 1 to each."
                if 0 in map(int, entry.groups())
                else f"The matrix is {rows:,} × {columns:,}."
            )
            raise request.error(f"line {number}, {line[:40]!r}, is out of bounds. {cause}")
        entries.append(line)
    if len(entries) != header.n_entries:
        raise request.error(
            f"it promises {header.n_entries:,} entries and holds {len(entries):,}. "
            "Is the file whole?"
        )
    if ignored and entries and entries[0].count(" ") > 1:
        request.note("its first line calls it a pattern, so its values were read as ones.")
    return entries
