"""Harwell-Boeing files, and Rutherford-Boeing files, which differ only in their header.

After a title come a line that counts the lines, one with the type and the size, and one with
Fortran formats. Then come pointers, indices and values, numbered from 1. An *assembled* matrix is
stored by columns. An *elemental* one is a sum of small dense matrices, each on a list of rows.
SciPy's `hb_read` takes only real, unsymmetric, assembled matrices.
"""

import re

import numpy as np
from scipy import sparse

from ...support.memory import check_fits
from ...support.types import Ints
from ..content import BOEING_HEADER
from ..request import Request
from .edit_descriptors import Format, read_formats
from .entries import BYTES_PER_ENTRY, assemble, check_shape, mirrored
from .fortran import read_numbers

_TYPE = re.compile(r"([RCIPQ])([SUHZR])([AE])((?:\s+[0-9]{1,18}){3,4})")
_SYMMETRIES = {"S": "symmetric", "H": "hermitian", "Z": "skew-symmetric"}
_NUMBERS_PER_VALUE = {"R": 1, "I": 1, "C": 2, "P": 0, "Q": 0}


def read_boeing(text: str, request: Request) -> sparse.csc_array:
    """The matrix. Right-hand sides that follow it are left out."""
    check_fits(12 * len(text), f"Reading {request.path}")
    found = BOEING_HEADER.search(text)
    lines, top = text.split("\n"), text.count("\n", 0, found.start() if found else 0)
    if not (kind := _TYPE.fullmatch(lines[top + 1].strip().upper())):
        raise request.error(
            f"line {top + 2} should give a type of matrix, such as RSA, and its size, not "
            f"{' '.join(lines[top + 1].split())[:60]!r}."
        )
    field, symmetry, storage, size = kind.groups()
    n, n_lists, n_indices, n_values = map(int, [*size.split(), "0"][:4])
    is_elemental = storage == "E"
    if is_elemental and symmetry == "R":
        raise request.error("rectangular elements are not read. Assemble the matrix first.")
    shape = (n, n if is_elemental else n_lists)
    check_shape(shape, request)
    n_numbers = _NUMBERS_PER_VALUE[field] * (n_values if is_elemental else n_indices)
    pointers, indices, values = _sections(lines, top, [n_lists + 1, n_indices, n_numbers], request)
    _check_lists(pointers, indices, n, request)
    values = values.astype(np.float64).view(np.complex128 if field == "C" else np.float64)
    if is_elemental:
        rows, columns = _element_entries(pointers - 1, indices - 1, symmetry, request)
    else:
        rows, columns = indices - 1, np.repeat(np.arange(n_lists), np.diff(pointers))
    if field in "PQ":
        values = np.ones(len(rows))
    if len(values) != len(rows):
        raise request.error(f"its elements have {len(rows):,} entries, but {n_values:,} values.")
    if is_elemental and symmetry in _SYMMETRIES:  # An element's rows may be in any order.
        is_upper = rows < columns
        image = -values if symmetry == "Z" else values.conj() if symmetry == "H" else values
        rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
        values = np.where(is_upper, image, values)
    matrix = assemble(rows, columns, values, shape)
    if field in "PQ":
        matrix.data[:] = 1
    return mirrored(matrix, request, _SYMMETRIES[symmetry]) if symmetry in _SYMMETRIES else matrix


def _sections(lines: list[str], top: int, counts: list[int], request: Request) -> list[np.ndarray]:
    """The pointers, the indices and the values. `lines[top]` is the one that counts the lines."""
    formats = read_formats("".join(lines[top + 2 : top + 3]))
    are_whole = all(field.is_integer for form in formats[:2] for field in form.fields)
    if len(formats) < 2 + (counts[2] > 0) or not are_whole:
        raise request.error(
            f"line {top + 3} should give Fortran formats for the pointers, the indices and any "
            "values, as in '(16I5) (16I5) (4E20.12)'. Is the file whole?"
        )
    forms = [*formats, formats[0]][:3]
    right_sides = int([*lines[top].split(), "0"][4]) > 0  # published files miscount their lines
    start = top + 3 + right_sides  # Right-hand sides add a line to the header.
    needed = start + sum(map(Format.lines, forms, counts)) + right_sides
    if (held := len(lines) - (not lines[-1])) < needed:
        raise request.error(f"it needs {needed:,} lines and has {held:,}. Is the file whole?")
    sections = []
    for count, form in zip(counts, forms, strict=True):
        stop = start + form.lines(count)
        if count and stop == len(lines) and _is_cut(lines[start:], count, form):
            raise request.error(f"line {stop} ends in the middle. Is the file whole?")
        sections.append(read_numbers(lines[start:stop], start + 1, count, form, request))
        start = stop
    if right_sides:
        request.note("its right-hand sides were left out.")
    return sections


def _is_cut(section: list[str], count: int, form: Format) -> bool:
    """Whether a last line without a line break is too short for its numbers."""
    first, *_, last = 2 * [*form.layout(count)]
    if not last:
        return False
    narrowing = min(len(section[0]) / max(first).stop, 1) if section[1:] and first else 1
    return len(section[-1]) < int(max(last).stop * narrowing)  # writers miscount columns


def _check_lists(pointers: Ints, indices: Ints, n: int, request: Request) -> None:
    if pointers[0] != 1 or pointers[-1] != len(indices) + 1 or np.any(pointers[1:] < pointers[:-1]):
        raise request.error(
            f"its pointers should rise from 1 to {len(indices) + 1:,}, and they do not."
        )
    if len(wrong := indices[(indices < 1) | (indices > n)]):
        raise request.error(f"it has the row {wrong[0]}, but its rows go from 1 to {n:,}.")


def _element_entries(
    starts: Ints, variables: Ints, symmetry: str, request: Request
) -> tuple[Ints, Ints]:
    """Where the values go: each element's by columns, and only its lower triangle if symmetric."""
    sizes = np.diff(starts)
    check_fits(2 * BYTES_PER_ENTRY * np.sum(sizes**2.0), f"Assembling {request.path}")
    place = np.arange(len(variables))  # each stands for one column of one element
    first = np.repeat(starts[:-1], sizes) if symmetry == "U" else place + (symmetry == "Z")
    heights = np.repeat(starts[1:], sizes) - first
    rows = np.arange(heights.sum()) + np.repeat(first - (np.cumsum(heights) - heights), heights)
    return variables[rows], np.repeat(variables, heights)
