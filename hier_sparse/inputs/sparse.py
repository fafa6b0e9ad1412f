"""A caller's SciPy sparse matrix, in any format, as compressed columns."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..support.types import Floats, Ints

Triangle = Literal["upper", "lower"] | None


class Compressed(NamedTuple):
    """The arrays of a square CSC matrix. They may be the caller's own, so nothing changes them."""

    indptr: Ints
    indices: Ints
    data: Floats
    is_transposed: bool  #: whether they are those of a CSR matrix, taken as they are
    rounding: float  #: the share by which an entry may differ from its mirror image

    def coordinates(self) -> tuple[Ints, Ints]:
        """Each entry's row and column in the caller's matrix."""
        columns = np.repeat(np.arange(len(self.indptr) - 1), np.diff(self.indptr))
        return (columns, self.indices) if self.is_transposed else (self.indices, columns)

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
    if A.ndim != 2 or not 0 < A.shape[0] == A.shape[1]:
        raise ValueError(
            f"the matrix must be square and not empty, but its shape is {A.shape}. "
            "For a least-squares problem, factor A.T @ A."
        )
    if A.dtype.kind not in "biuf":
        raise ValueError(f"the matrix must hold real numbers, but its dtype is {A.dtype}")
    rounding = 1e-5 if A.dtype == np.float32 else 1e-10
    if A.format not in ("csc", "csr"):
        is_padded, A = A.format in ("bsr", "dia"), A.astype(np.float64).tocsc()
        if is_padded:
            A.eliminate_zeros()
    return Compressed(A.indptr, A.indices, _floats(A.data), A.format == "csr", rounding)


def _floats(data: np.ndarray) -> Floats:
    return np.require(data, np.float64, ["C", "W"])
