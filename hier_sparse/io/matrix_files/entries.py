"""Assembling a matrix from a list of entries, with the size checks that all formats need."""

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


def with_images(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, symmetry: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The entries and their mirror images. Those come first, which keeps the columns sorted."""
    if symmetry == "general":
        return rows, columns, values
    off = rows != columns
    images = values[off].conj() if symmetry == "hermitian" else values[off]
    return (
        np.concatenate([columns[off], rows]),
        np.concatenate([rows[off], columns]),
        np.concatenate([-images if symmetry == "skew-symmetric" else images, values]),
    )


def mirrored(
    matrix: sparse.csc_array, request: Request, symmetry: str = "symmetric"
) -> sparse.csc_array:
    """The "symmetric", "skew-symmetric" or "hermitian" matrix of which this is one half.

    An entry that stands on both sides of the diagonal counts once, if the two agree.
    """
    if matrix.shape[0] != matrix.shape[1]:
        rows, columns = matrix.shape
        raise request.error(f"a {symmetry} matrix must be square, not {rows} × {columns}.")
    half = matrix.tocoo()
    rows, columns, values = with_images(half.row, half.col, half.data, symmetry)
    whole = assemble(rows, columns, values, matrix.shape)
    if whole.nnz == len(values):
        return whole
    places = columns.astype(np.int64) * matrix.shape[0] + rows
    _, first, same = np.unique(places, return_index=True, return_inverse=True)
    own = values[first][same]
    if len(differ := np.flatnonzero(~np.isclose(values, own, 0, 0, equal_nan=True))):
        i, j = rows[differ[0]] + 1, columns[differ[0]] + 1
        raise request.error(
            f"it should hold one triangle of a {symmetry} matrix, but some entries stand in both, "
            f"and those at ({i}, {j}) and ({j}, {i}), counting from 1, do not agree."
        )
    request.note(f"it lists both triangles of a {symmetry} matrix, so each entry was taken once.")
    return assemble(rows[first], columns[first], values[first], matrix.shape)


def is_one_triangle(matrix: sparse.csc_array) -> bool:
    """Whether there are entries on one side of the diagonal, and none on the other."""
    entries = matrix.tocoo()
    return bool(np.any(entries.row > entries.col) != np.any(entries.row < entries.col))
