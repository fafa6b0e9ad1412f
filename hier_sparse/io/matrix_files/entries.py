"""What the formats share: from a list of entries to a matrix, within the limits on size."""

import numpy as np
from scipy import sparse

from ...support.memory import check_fits
from ..request import Request

BYTES_PER_ENTRY = 64  # its row, column and value, listed and then sorted


def check_shape(shape: tuple[int, ...], request: Request) -> None:
    """Refuse a matrix that is empty, or whose rows and columns alone would not fit in memory."""
    if len(shape) != 2:
        raise request.error(f"it holds an array of shape {shape}, and no matrix.")
    if min(shape) <= 0:
        raise request.error("the matrix is empty.")
    check_fits(64 * max(shape), f"The {shape[0]:,} × {shape[1]:,} matrix in {request.path}")


def assemble(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> sparse.csc_array:
    """The matrix with these entries, numbered from 0. Repeated ones add up, and zeros stay."""
    values = values.astype(np.result_type(values.dtype, np.float64), copy=False)
    return sparse.csc_array((values, (rows, columns)), shape)


def mirrored(
    matrix: sparse.csc_array, request: Request, symmetry: str = "symmetric"
) -> sparse.csc_array:
    """The "symmetric", "skew-symmetric" or "hermitian" matrix of which this is one half."""
    if matrix.shape[0] != matrix.shape[1]:
        rows, columns = matrix.shape
        raise request.error(f"a {symmetry} matrix must be square, not {rows} × {columns}.")
    half = matrix.tocoo()
    off = half.row != half.col
    image = half.data[off].conj() if symmetry == "hermitian" else half.data[off]
    whole = assemble(
        np.concatenate([half.row, half.col[off]]),
        np.concatenate([half.col, half.row[off]]),
        np.concatenate([half.data, -image if symmetry == "skew-symmetric" else image]),
        matrix.shape,
    )
    if whole.nnz != half.nnz + len(image):
        raise request.error(
            f"it should hold one triangle of a {symmetry} matrix, but some entries stand in both."
        )
    return whole


def is_one_triangle(matrix: sparse.csc_array) -> bool:
    """Whether there are entries on one side of the diagonal, and none on the other."""
    entries = matrix.tocoo()
    return bool(np.any(entries.row > entries.col) != np.any(entries.row < entries.col))
