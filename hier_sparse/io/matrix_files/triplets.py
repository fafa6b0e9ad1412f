"""Lists of row, column and value, which have no header to say what they are.

A line of sizes may come first: rows and columns, then perhaps the number of entries, then perhaps
CHOLMOD's mark for symmetry, which is 0 for a whole matrix and ±1 for one triangle.
"""

import io
import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...support.memory import check_fits
from ...support.types import Floats
from ..request import Request
from .entries import assemble, check_shape, is_one_triangle

_DATA_LINE = re.compile(r"^[ \t]*[^%#\s].*", re.MULTILINE)
_SPREADSHEET_ERROR = re.compile(r"^(#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|N/A))[,;\t]", re.M)
INDEX_NAMES = [  # The usual headings of the row indices, and those of the column indices.
    re.compile(f"({words})([ _]?(id|idx|ind|index))?", re.IGNORECASE)
    for words in ("i|r|rows?|source|from", "j|c|cols?|columns?|target|to")
]
_MAX_AMBIGUOUS_LINES = 10  # A table this short may well be a small dense matrix.


class Listing(NamedTuple):
    """A table of numbers that may list entries."""

    table: Floats
    sizes: list[int]  #: the line above it, if that has another length
    is_declared: bool  #: whether something besides the numbers says that it lists entries


def parse_listing(text: str, request: Request) -> Listing | None:
    """The numbers in a text, if it has up to four to a line and nothing else but comments."""
    if "#" in text and (error := _SPREADSHEET_ERROR.search(text)):  # which is no comment
        number = text.count("\n", 0, error.start()) + 1
        raise request.error(f"line {number} has the error {error[1]} where a number should be.")
    lines = _DATA_LINE.finditer(text)
    if not (first := next(lines, None)):
        return None
    second = next(lines, first)
    sep = "," if re.fullmatch(r"[^\s;]+(, *[^\s;]+)+\s*", second[0].lstrip()) else None
    head, row = (re.split("[%#]", line[0])[0].split(sep) for line in (first, second))
    if not 2 <= len(row) <= 4:
        return None
    check_fits(8 * len(text), f"Reading {request.path}")
    has_sizes = len(head) != len(row) and 2 <= len(head) <= 4
    names = [word.strip(' "') for word in head]
    is_named = len(head) == len(row) and bool(column_order(names))
    body = text[second.start() if has_sizes or is_named else first.start() :]
    body = body.replace("%", "#").replace("D", "e").replace("d", "e")
    try:
        sizes = [int(word) for word in head] if has_sizes else []
        table = np.loadtxt(io.StringIO(body), delimiter=sep, ndmin=2)
    except ValueError:
        if has_sizes and all(re.fullmatch(r"\s*-?[0-9]+\s*", word) for word in head):
            _raise_at_bad_line(text, second.start(), len(row), sep, request)
        return None
    if is_named:
        return named_listing(table, names)
    return Listing(table, sizes, bool(sizes) or text.startswith("%"))


def _raise_at_bad_line(
    text: str, start: int, width: int, sep: str | None, request: Request
) -> None:
    for line in _DATA_LINE.finditer(text, start):
        words = re.split("[%#]", line[0])[0].split(sep)
        if len(words) != width or not all(re.fullmatch(r"\s*[-+.0-9eEdD]+\s*", w) for w in words):
            number = text.count("\n", 0, line.start()) + 1
            raise request.error(
                f"line {number} should hold {width} numbers, not {line[0].strip()[:40]!r}. "
                "Is the file whole?"
            )


def named_listing(table: Floats, names: list[str]) -> Listing:
    """A table whose columns have names. They may show it to list entries, in any order."""
    order = column_order(names)
    return Listing(table[:, order] if order else table, [], bool(order))


def column_order(names: list[str]) -> list[int]:
    """The places of row, column and value among three names, if they say."""
    rows, columns = ([k for k, x in enumerate(names) if key.fullmatch(x)] for key in INDEX_NAMES)
    is_clear = len(names) == 3 and len(rows) == len(columns) == 1
    return [*rows, *columns, 3 - rows[0] - columns[0]] if is_clear else []


def lists_entries(listing: Listing, request: Request) -> bool:
    """Whether a table lists entries, or is the matrix itself. Warns if it might be either."""
    table = listing.table
    if listing.sizes or table.shape[1] != 3:
        return bool(listing.sizes)
    if not are_indices(table[:, :2]).all():
        # A long table whose first columns are nearly all indices is a damaged list.
        return len(table) > _MAX_AMBIGUOUS_LINES and are_indices(table[:, :2]).mean() > 0.9
    entries = table[_has_sizes(table) :]
    rows, columns, values = entries.T
    if listing.is_declared or (len(entries) < len(table) != 3):
        return True
    used = np.unique(entries[:, :2])
    is_likely = (
        len(table) > _MAX_AMBIGUOUS_LINES or len(entries) < len(table) or bool(np.any(values % 1))
    )
    is_likely |= used[0] <= 1 and used[-1] - used[0] < len(used)  # no row goes unused
    if repeats := len(np.unique(rows + 1j * columns)) < len(rows) - _may_be_sizes(entries):
        is_likely &= np.array_equal(np.unique(rows), np.unique(columns))
    if is_square := len(table) == 3:
        is_likely &= not np.array_equal(table, table.T)
    if is_square or repeats or not is_likely:
        readings = ["a dense matrix", "a list of row, column and value"]
        request.warn(
            f"its {len(table):,} × 3 numbers were read as {readings[int(is_likely)]}, but may be "
            f"{readings[not is_likely]}. Settle it with {request.option('layout', 'triplets')} or "
            f"{request.option('layout', 'dense')}."
        )
    return bool(is_likely)


def read_triplets(listing: Listing, request: Request) -> tuple[sparse.csc_array, bool | None]:
    """The entries as listed, and whether they are half a symmetric matrix: None if they may be."""
    table, sizes = listing.table, listing.sizes
    if not 2 <= table.shape[1] <= 4:
        raise request.error(f"it has {table.shape[1]} columns, and not row, column and value.")
    if not (is_index := are_indices(table[:, :2]).all(axis=1)).all():
        i, j = table[is_index.argmin(), :2]
        raise request.error(
            f"entry {is_index.argmin() + 1:,} has the row {i:g} and the column {j:g}, which must "
            "be whole numbers, 0 or more. For a dense matrix pass "
            f"{request.option('layout', 'dense')}."
        )
    if not sizes and (_has_sizes(table) or _has_wrong_sizes(table)):
        sizes, table = [int(x) for x in table[0]], table[1:]
    if sizes[2:] and sizes[2] != len(table):
        raise request.error(
            f"its first line promises {sizes[2]:,} entries, and {len(table):,} follow. Is the file "
            "whole? If that line is an entry, put the numbers of rows and columns above it."
        )
    base = int(table[:, :2].min() > 0)
    rows, columns = table[:, :2].T.astype(np.int64) - base
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if sizes and (shape[0] > sizes[0] or shape[1] > sizes[1]):
        raise request.error(
            f"its first line says {sizes[0]:,} × {sizes[1]:,}, but numbered from {base}, its "
            f"entries need {shape[0]:,} × {shape[1]:,}."
        )
    if not sizes and (np.all(rows > columns) or np.all(rows < columns)):  # the edges of a graph
        shape = max(shape), max(shape)
    shape = (sizes[0], sizes[1]) if sizes else shape
    check_shape(shape, request)
    values = table[:, 2] if table.shape[1] > 2 else np.ones(len(table))
    values = values + 1j * table[:, 3] if table.shape[1] == 4 else values
    matrix = assemble(rows, columns, values, shape)
    request.note(
        f"read as {len(table):,} entries of a {shape[0]:,} × {shape[1]:,} matrix: row, column and "
        f"value, numbered from {base}.{' Repeated ones were added.' * (matrix.nnz < len(table))}"
    )
    if sizes[3:]:
        return matrix, sizes[3] != 0
    return matrix, None if shape[0] == shape[1] and is_one_triangle(matrix) else False


def are_indices(numbers: Floats) -> np.ndarray:
    return (numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))


def _may_be_sizes(table: Floats) -> bool:
    """Whether the first line is three counts, of which two bound all the other lines."""
    if table.shape[1] != 3 or len(table) < 2 or not are_indices(table[0]).all():
        return False
    return bool(np.all(table[0, :2] >= np.maximum(table[1:, :2].max(axis=0), 1)))


def _has_sizes(table: Floats) -> bool:
    return _may_be_sizes(table) and bool(table[0, 2] == len(table) - 1)


def _has_wrong_sizes(table: Floats) -> bool:
    """Whether the first line is sizes that the rest do not match, and not the last entry."""
    if not _may_be_sizes(table):
        return False
    is_repeated = np.all(table[1:, :2] == table[0, :2], axis=1).any()
    is_descending = np.all(table[1, :2] >= table[0, :2] - 1) and len(table) > 2
    return bool(is_repeated or (table[0, 2] >= len(table) and not is_descending))
