"""A caller's SciPy sparse matrix, in any format, as compressed columns."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..support.types import Floats, Ints
from .symmetry import COMPUTED

Triangle = Literal["upper", "lower"] | None


class Compressed(NamedTuple):
    """The arrays of a square CSC matrix. They may be the caller's own, so nothing changes them."""

    indptr: Ints
    indices: Ints
    data: Floats
    is_transposed: bool  #: whether they are those of a CSR matrix, taken as they are
    rounding: float  #: the fraction by which an entry may differ from its mirror image

    def coordinates(self) -> tuple[Ints, Ints]:
        """Each entry's row and column in the caller's matrix."""
        columns = np.repeat(np.arange(len(self.indptr) - 1), np.diff(self.indptr))
        return (columns, self.indices) if self.is_transposed else (self.indices, columns)

    def without_data(self) -> "Compressed":
        return Compressed(self.indptr, self.indices, np.empty(0), self.is_transposed, self.rounding)

    def canonical(self) -> "Compressed":
        """With valid and sorted indices of the narrowest width, and duplicates added up."""
        n = len(self.indptr) - 1
        A = sparse.csc_array((self.data, self.indices, self.indptr), shape=(n, n))
        A.check_format(full_check=True)
        if is_copied := not A.has_canonical_format:
            A = A.copy()
            A.sum_duplicates()
        index = np.int32 if 2 * A.nnz + n < 2**31 else np.int64
        indptr, indices = A.indptr.astype(index), A.indices.astype(index, copy=not is_copied)
        return self._replace(indptr=indptr, indices=indices, data=_floats(A.data))


def as_compressed(A: Any, triangle: Triangle = None) -> Compressed:
    """A square matrix of real numbers. The zeros that pad blocks or diagonals are no entries."""
    if triangle not in (None, "upper", "lower"):
        raise ValueError(f'triangle must be "upper", "lower" or None, not {triangle!r}')
    if not sparse.issparse(A):
        raise TypeError(f"expected a scipy.sparse matrix, not {type(A).__name__}")
    shape, dtype, form = A.shape, A.dtype, A.format
    if len(shape) != 2 or not 0 < shape[0] == shape[1]:
        raise ValueError(
            f"the matrix must be square and not empty, but its shape is {A.shape}. "
            "For a least-squares problem, factor A.T @ A."
        )
    if dtype.kind not in "biuf":
        raise ValueError(f"the matrix must hold real numbers, but its dtype is {dtype}")
    if form not in ("csc", "csr"):
        A = without_padding(A.astype(np.float64)).tocsc()
    return Compressed(A.indptr, A.indices, _floats(A.data), form == "csr", rounding_of(dtype))


def rounding_of(dtype: np.dtype) -> float:
    """The fraction by which an entry of this type may differ from its mirror image."""
    return 1e-5 if dtype.char in "fF" else COMPUTED


def without_padding(matrix: Any) -> Any:
    """A sparse matrix without the zeros that only fill out its blocks or its diagonals."""
    if matrix.format == "dia" or (matrix.format == "bsr" and matrix.blocksize != (1, 1)):
        matrix = sparse.csc_array(matrix, copy=True)
        matrix.eliminate_zeros()
    return matrix


def check_finite_entries(A: Any, what: str) -> None:
    """Raise a ValueError that names an entry of a compressed matrix that is NaN or infinite."""
    if len(bad := np.flatnonzero(~np.isfinite(A.data))):
        i, j = (index[bad[0]] for index in A.tocoo().coords)
        raise ValueError(f"{what}[{i}, {j}] is {A.data[bad[0]]}; every entry must be finite")


def _floats(data: np.ndarray) -> Floats:
    is_ready = data.dtype == np.float64 and data.flags.carray
    return data if is_ready else np.array(data, np.float64, order="C")
