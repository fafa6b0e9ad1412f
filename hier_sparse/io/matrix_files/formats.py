"""The reader for each file format that declares itself to hold a matrix."""

import io
from typing import Any

import numpy as np
from scipy import sparse

from ...inputs.sparse import without_padding
from ..request import Request, reporting_damage
from .boeing import read_boeing
from .entries import check_shape
from .market import read_matrix_market
from .matlab import read_matlab


def _read_npz(data: bytes, request: Request) -> Any:
    matrix = sparse.load_npz(io.BytesIO(data))
    check_shape(matrix.shape, request)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return without_padding(matrix)


READERS: dict[str, Any] = {
    "mtx": read_matrix_market,
    "boeing": read_boeing,
    "mat": read_matlab,
    "sparse": _read_npz,
}


def read_sparse(form: str, content: str | bytes, request: Request) -> sparse.csc_array:
    """The matrix in what `read_content` gave, if `READERS` has its format."""
    with reporting_damage(request, "matrix"):
        matrix = READERS[form](content, request)
        return sparse.csc_array(matrix, dtype=np.result_type(matrix.dtype, np.float64))
