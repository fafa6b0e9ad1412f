"""Sparse matrices in files. SciPy parses Matrix Market, once the text is known to be sound."""

import io
import re
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from ...support.memory import check_fits
from ..content import damage
from ..request import Request

_BANNER = re.compile(
    r"%%?matrixmarket matrix (coordinate|array) (real|double|integer|complex|pattern)"
    r"(?: (general|symmetric|skew-symmetric|hermitian))?"
)
_INDEX = r"[0-9]{1,18}"
_REAL = r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?|inf(?:inity)?|nan)"
_VALUES = {"pattern": [], "complex": [_REAL, _REAL]}


def read_sparse(form: str, content: Any, request: Request) -> sparse.csc_array:
    """The matrix in Matrix Market text ("mtx") or in SciPy's .npz file ("sparse")."""
    text = _normalized(content, request) if form == "mtx" else None
    with damage(request, "matrix"):
        if text is not None:
            matrix = scipy.io.mmread(io.BytesIO(text.encode()))
        else:
            matrix = sparse.load_npz(io.BytesIO(content))
            _check_shape(matrix.shape, request)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
        return sparse.csc_array(matrix, dtype=np.result_type(matrix.dtype, np.float64))


def _normalized(text: str, request: Request) -> str:
    """The text without comments or liberties. SciPy reads 1,5 and 1D5 as 1 without a word."""
    numbered = enumerate((" ".join(line.split()) for line in text.lower().split("\n")), start=1)
    banner = _BANNER.fullmatch(next(line for _, line in numbered if line))
    if not banner or banner.group(1, 2) == ("array", "pattern"):
        raise request.error(
            "the first line must be '%%MatrixMarket matrix', then coordinate or array; real, "
            "integer, complex or pattern; and general, symmetric, skew-symmetric or hermitian."
        )
    layout, field, symmetry = banner.groups("general")
    lines = ((number, line) for number, line in numbered if line and line[0] != "%")
    number, size = next(lines, (1, ""))
    if not re.fullmatch(" ".join([_INDEX] * (2 if layout == "array" else 3)), size):
        raise request.error(f"line {number} should give the size of the matrix, not {size[:40]!r}.")
    count = _entry_count([int(word) for word in size.split()], symmetry, request)
    parts = [_INDEX] * (0 if layout == "array" else 2) + _VALUES.get(field, [_REAL])
    pattern, entries = re.compile(" ".join(parts)), []
    for number, line in lines:
        if not pattern.fullmatch(line):
            raise request.error(
                f"line {number} should hold {len(parts)} numbers, with a point for any decimal "
                f"mark, not {line[:40]!r}."
            )
        entries.append(line)
    if len(entries) != count:
        raise request.error(
            f"it promises {count:,} entries and holds {len(entries):,}. Is the file whole?"
        )
    field = field if field in _VALUES else "real"
    body = "\n".join(entries).replace("d", "e").replace("+", "")
    return f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{size}\n{body}\n"


def _entry_count(size: list[int], symmetry: str, request: Request) -> int:
    rows, columns = size[:2]
    _check_shape((rows, columns), request)
    if symmetry != "general" and rows != columns:
        raise request.error(f"a {symmetry} matrix must be square, not {rows} × {columns}.")
    if len(size) == 3:
        return size[2]
    if symmetry == "general":
        return rows * columns
    return rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2


def _check_shape(shape: tuple[int, ...], request: Request) -> None:
    if not min(shape):
        raise request.error("the matrix is empty.")
    check_fits(64 * max(shape), f"The {shape[0]:,} × {shape[-1]:,} matrix in {request.path}")
